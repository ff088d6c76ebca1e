"""Theorem 1: B removes only points that are proved to have no continuation."""
