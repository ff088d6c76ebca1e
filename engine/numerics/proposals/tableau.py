"""The dual simplex method on a tableau, for many objectives over the same rows.

Every variable has two limits, so any basis is a start for any objective. It only proposes
multipliers, from which the checker proves its own bounds.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from engine.basics.arrays import Floats, Ints
from engine.numerics.kernels import inline_kernel, kernel

FEASIBLE, WEAKEST_PIVOT, NUDGE, NEGLIGIBLE = map(np.float32, [1e-5, 1e-6, 1e-7, 1e-9])
LANES, INDEX_BITS = 16, 4095
Singles = NDArray[np.float32]
ZERO = np.float32(0)


class Rows(NamedTuple):
    """The variables are the entries of a vector e, and then those of matrix @ e."""

    matrix: Floats
    limits: Floats
    norms: Floats
    """At least the sum of each row's absolute entries."""
    errors: Floats

    @classmethod
    def empty(cls, count: int, slots: int) -> Rows:
        return cls(np.zeros((count, slots)), np.zeros((slots + count, 2)), *np.zeros((2, count)))


class Tableau(NamedTuple):
    """Variable basic[i] is the sum over j of entries[j, i] times variable free[j].

    Here each row is measured against its norm. Single precision will do for a proposal, and is
    quicker, as are arrays that fill whole vector registers and loops that do not branch.
    """

    entries: Singles
    values: Singles
    low: Singles
    high: Singles
    """Those of the basic variables."""
    at: Singles
    across: Singles
    """The limit at which each free variable is, and the way from there to its other one."""
    costs: Singles
    line: Singles
    """The objective's row of the tableau, and the pivot's."""
    scores: Singles
    score_bits: NDArray[np.int32]
    basic: Ints
    free: Ints
    place: Ints
    """Of each variable: i if it is basic, and else -1 - j."""
    units: Floats
    multipliers: Floats

    @classmethod
    def of(cls, rows: Rows) -> Tableau:
        count, slots = rows.matrix.shape
        values, low, high = _aligned(3, count)
        at, across, costs, line = _aligned(4, slots)
        (scores,) = _aligned(1, max(count, slots))
        return cls(
            *(_aligned(slots, count), values, low, high, at, across, costs, line),
            scores=scores,
            score_bits=scores.view(np.int32),
            basic=np.zeros(count, np.int64),
            free=np.zeros(slots, np.int64),
            place=np.zeros(count + slots, np.int64),
            units=np.zeros(count + slots),
            multipliers=np.zeros(count),
        )


def _aligned(rows: int, length: int) -> Singles:
    length += -length % LANES
    space = np.zeros(rows * length + LANES, np.float32)
    return space[-space.ctypes.data // 4 % LANES :][: rows * length].reshape(rows, length)


@kernel
def start(tableau: Tableau, rows: Rows, count: int) -> None:
    slots = len(tableau.free)
    for i in range(len(tableau.values)):
        tableau.low[i] = tableau.high[i] = 0.0
    for j in range(slots):
        tableau.free[j], tableau.place[j], tableau.units[j] = j, -1 - j, 1.0
        for i in range(len(tableau.values)):
            tableau.entries[j, i] = 0.0
    for i in range(count):
        unit = 1 / max(rows.norms[i], 1e-100)
        tableau.basic[i], tableau.place[slots + i], tableau.units[slots + i] = slots + i, i, unit
        for j in range(slots):
            tableau.entries[j, i] = rows.matrix[i, j] * unit


@kernel
def push(tableau: Tableau, rows: Rows, count: int, variable: int, sign: float, most: int) -> int:
    """Seek the largest sign * variable, in at most so many pivots.

    Returns the row of the tableau that bounds it, or that shows that no point is feasible, or -1.
    """
    entries, values, scores = tableau.entries, tableau.values, tableau.scores
    low, high, at = tableau.low, tableau.high, tableau.at
    if tableau.place[variable] < 0 and not _make_basic(tableau, rows, count, variable):
        return -1
    own = found = tableau.place[variable]
    _go_to_corner(tableau, rows, count, own, sign)
    least = sign * (low[own] if sign > 0 else high[own])
    low[own], high[own] = -np.inf, np.inf
    for _ in range(most):
        if sign * values[own] < least:
            break
        for i in range(len(values)):
            scores[i] = max(low[i] - values[i], values[i] - high[i])
        row = _highest_score(tableau, len(values))
        if not scores[row] > FEASIBLE or row >= count:
            break
        is_above = values[row] > high[row]
        limit, other = (high[row], low[row]) if is_above else (low[row], high[row])
        _read_row(tableau, row, tableau.line)
        column = _entering(tableau, -1.0 if is_above else 1.0, scores[row])
        if column < 0:
            found = row
            break
        move = (limit - values[row]) / tableau.line[column]
        _add(values, move, entries[column])
        values[row] = at[column] + move
        at[column], tableau.across[column] = limit, other - limit
        _pivot(tableau, row, column)
        _read_limits(tableau, rows, row)
    _read_limits(tableau, rows, own)
    return found


@inline_kernel
def value_of(tableau: Tableau, variable: int) -> float:
    place = tableau.place[variable]
    return tableau.values[place] if place >= 0 else tableau.at[-1 - place]


@kernel
def write_multipliers(tableau: Tableau, count: int, own: int) -> None:
    """The mix of the first rows that makes this row of the tableau."""
    entries, slots = tableau.entries, len(tableau.free)
    for i in range(count):
        place = tableau.place[slots + i]
        share = entries[-1 - place, own] if place < 0 else -1.0 * (place == own)
        tableau.multipliers[i] = share * tableau.units[slots + i]


@inline_kernel
def _add(target: Singles, multiple: float, source: Singles) -> None:
    for i in range(len(target)):
        target[i] += np.float32(multiple) * source[i]


@inline_kernel
def _highest_score(tableau: Tableau, length: int) -> int:
    """Positive floats are ordered as their bits are, and integers are compared many at a time."""
    best = np.int32(0)
    for i in range(length):
        best = max(best, np.int32(tableau.score_bits[i] & ~INDEX_BITS | i & INDEX_BITS))
    return int(best & INDEX_BITS)


@inline_kernel
def _read_row(tableau: Tableau, row: int, target: Singles) -> None:
    for j in range(len(tableau.free)):
        target[j] = tableau.entries[j, row]


@inline_kernel
def _read_limits(tableau: Tableau, rows: Rows, i: int) -> None:
    variable = tableau.basic[i]
    tableau.low[i] = rows.limits[variable, 0] * tableau.units[variable]
    tableau.high[i] = rows.limits[variable, 1] * tableau.units[variable]


@inline_kernel
def _make_basic(tableau: Tableau, rows: Rows, count: int, variable: int) -> bool:
    """In place of the variable that holds it most tightly."""
    column, scores = -1 - tableau.place[variable], tableau.scores
    for i in range(len(tableau.values)):
        entry, width = abs(tableau.entries[column, i]), tableau.high[i] - tableau.low[i]
        scores[i] = entry / (width + np.float32(1e-3)) if entry > WEAKEST_PIVOT else ZERO
    row = _highest_score(tableau, len(tableau.values))
    if not scores[row] > 0 or row >= count:
        return False
    _read_row(tableau, row, tableau.line)
    _pivot(tableau, row, column)
    return True


@inline_kernel
def _go_to_corner(tableau: Tableau, rows: Rows, count: int, own: int, sign: float) -> None:
    _read_row(tableau, own, tableau.costs)
    for i in range(len(tableau.values)):
        tableau.values[i] = 0.0
    for i in range(count):
        _read_limits(tableau, rows, i)
    for j in range(len(tableau.free)):
        variable, side = tableau.free[j], int(sign * tableau.costs[j] > 0)
        tableau.at[j] = rows.limits[variable, side] * tableau.units[variable]
        tableau.across[j] = (
            rows.limits[variable, 1 - side] * tableau.units[variable] - tableau.at[j]
        )
        _add(tableau.values, tableau.at[j], tableau.entries[j])


@inline_kernel
def _entering(tableau: Tableau, way: float, excess: float) -> int:
    """Move the cheapest free variables across, and return the one that meets the row's limit."""
    line, scores, across = tableau.line, tableau.scores, tableau.across
    for j in range(len(line)):
        helps = (np.float32(way) * line[j] * across[j] > 0) & (abs(line[j]) > WEAKEST_PIVOT)
        worth = abs(line[j]) / (abs(tableau.costs[j]) + np.float32(NUDGE))
        scores[j] = worth if helps else ZERO
    while True:
        column = _highest_score(tableau, len(line))
        if not scores[column] > 0 or column >= len(tableau.free):
            return -1
        excess -= abs(line[column] * across[column])
        if excess <= 0:
            return column
        _add(tableau.values, across[column], tableau.entries[column])
        tableau.at[column] += across[column]
        across[column], scores[column] = -across[column], 0.0


@inline_kernel
def _pivot(tableau: Tableau, row: int, column: int) -> None:
    """`line` holds the row."""
    entries, line, source = tableau.entries, tableau.line, tableau.scores
    inverse = np.float32(1) / line[column]
    # The compiler uses vector registers only if the column is read from a copy.
    for i in range(len(tableau.values)):
        entry = entries[column, i] * inverse
        source[i] = entry if abs(entry) > NEGLIGIBLE else ZERO
        entries[column, i] = 0.0
    source[row], line[column] = inverse, -1.0
    for j in range(len(entries)):
        _add(entries[j], -line[j], source)
        entries[j, row] = -line[j] * inverse
    cost, tableau.costs[column] = tableau.costs[column] * inverse, 0.0
    _add(tableau.costs, -cost, line)
    entering, leaving = tableau.free[column], tableau.basic[row]
    tableau.basic[row], tableau.free[column] = entering, leaving
    tableau.place[entering], tableau.place[leaving] = row, -1 - column
