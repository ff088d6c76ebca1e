"""Accuracy and speed against other methods. Run with python -m benchmarks."""
