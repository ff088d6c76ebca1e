"""Theorems 2 to 5: the mean-value form of B, in a tube around a chart."""
