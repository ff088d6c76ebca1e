"""A certified result in words. What is proved is read from its `Claims` alone."""
