"""Bounds on the rounding of linear algebra in plain floats."""

from __future__ import annotations

import numpy as np

from engine.basics.arrays import Floats
from engine.proof.arithmetic.interval import TINY, ULP


def middle_and_radius(ranges: Floats, terms: int) -> tuple[Floats, Floats]:
    """The radius also covers the rounding of a sum of so many products with the middle."""
    middle = ranges.mean(axis=-1)
    radius = np.maximum(ranges[..., 1] - middle, middle - ranges[..., 0])
    return middle, summed_up(radius + (terms + 4) * ULP * abs(middle), terms)


def summed_up(sums: Floats, terms: int) -> Floats:
    """Above the exact value of a sum of so many products that are not negative."""
    return sums * (1 + (terms + 8) * ULP) + TINY


def around(centre: Floats, radius: Floats) -> Floats:
    ends = np.stack([centre - radius, centre + radius], axis=-1)
    return np.nextafter(ends, [-np.inf, np.inf])
