"""Outward-rounded ways to run a tape: on intervals, affine forms and Taylor models."""
