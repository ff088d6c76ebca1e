"""Theorem 6: equilibria that take finitely many values, as roots of one system."""
