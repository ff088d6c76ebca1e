"""Choices that the checker's kernels ask for on the way. Any would be sound, so none is trusted."""
