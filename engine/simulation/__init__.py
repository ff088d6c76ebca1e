"""Paths from a solution, and their statistics."""
