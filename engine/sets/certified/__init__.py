"""The result of the certified test, and paths through it."""
