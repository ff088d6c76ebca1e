"""Finish a draft: find its states, shocks, auxiliary variables and bounds.

Each step rewrites the conditions into equivalent ones, or leaves in the `Written` record what a
claim must check or say. docs/theorems.md lists the steps.
"""
