"""The one set type: a grid of states, and the cells that survive on it."""
