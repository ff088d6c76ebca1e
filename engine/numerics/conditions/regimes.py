"""The regimes of a square system's open pairs, and the arrays that hold the slopes of each."""

from __future__ import annotations

from typing import NamedTuple

from engine.basics.arrays import Floats, Ints
from engine.numerics.conditions.equations import FREE, Equations
from engine.numerics.elimination import Factors
from engine.numerics.kernels import inline_kernel

MOST_OPEN_PAIRS = 4


class Linear(NamedTuple):
    """The conditions' slopes over a box. Matrices of a regime are stored by column."""

    box: Floats
    ranges: Floats
    blame: Ints
    chart_slopes: Floats
    middle: Floats
    radius: Floats
    """With `middle`, [side, unknown] encloses the Jacobian."""
    held: Ints
    """The side of each row that is zero, or FREE for a pair that is still open."""
    open_rows: Ints
    """Regime k holds side (k >> i) & 1 of row open_rows[i]."""
    weight: Floats
    """A pair asks that the smaller of its first side and `weight` times its second be zero."""
    inverse: Floats
    """[regime] is C, near the inverse of the Jacobian J."""
    spread: Floats
    """[regime] is Z, at least |I - C J| throughout the box."""
    factored: Floats
    """[regime] is the LU factors of I - Z."""
    matrix: Floats
    factors: Factors
    vectors: Floats


def most_regimes(equations: Equations) -> int:
    return 2 ** min(int((equations.held == FREE).sum(axis=1).max()), MOST_OPEN_PAIRS)


@inline_kernel
def side_of(linear: Linear, row: int, regime: int) -> int:
    """The number of the side that a regime holds at zero."""
    if linear.held[row] >= 0:
        return 2 * row + linear.held[row]
    bit = 0
    while linear.open_rows[bit] != row:
        bit += 1
    return 2 * row + ((regime >> bit) & 1)
