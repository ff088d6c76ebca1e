"""A test of what was proved against the model as it was written. It can only withdraw claims."""
