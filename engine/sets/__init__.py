"""The loop that shrinks a set, the sampled test, and the results of both cell tests."""
