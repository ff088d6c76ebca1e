"""Theorems 8 and 9: values that are each proved to start an equilibrium."""
