"""The model language: what an economist writes, and the plain data that it becomes."""
