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

FEASIBLE, WEAKEST_PIVOT, NUDGE, NEGLIGIBLE = 1e-5, 1e-6, 1e-7, 1e-9
LANES = 8
Singles = NDArray[np.float32]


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
    quicker, as are columns that fill whole vector registers.
    """

    entries: Singles
    values: Singles
    """Of the basic variables."""
    spare: Singles
    basic: Ints
    free: Ints
    place: Ints
    """Of each variable: i if it is basic, and else -1 - j."""
    units: Floats
    basic_limits: Floats
    at: Floats
    across: Floats
    """The limit at which each free variable is, and the way from there to its other one."""
    ratios: Floats
    multipliers: Floats

    @classmethod
    def of(cls, rows: Rows) -> Tableau:
        count, slots = rows.matrix.shape
        columns = np.zeros((slots + 2, count + -count % LANES), np.float32)
        return cls(
            entries=columns[2:],
            values=columns[0],
            spare=columns[1],
            basic=np.zeros(count, np.int64),
            free=np.zeros(slots, np.int64),
            place=np.zeros(count + slots, np.int64),
            units=np.zeros(count + slots),
            basic_limits=np.zeros((2, count)),
            at=np.zeros(slots),
            across=np.zeros(slots),
            ratios=np.zeros(slots),
            multipliers=np.zeros(count),
        )


@kernel
def start(tableau: Tableau, rows: Rows, count: int) -> None:
    slots = len(tableau.free)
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
    entries, values, limits = tableau.entries, tableau.values, tableau.basic_limits
    if tableau.place[variable] < 0 and not _make_basic(tableau, rows, count, variable):
        return -1
    own = tableau.place[variable]
    _go_to_corner(tableau, rows, count, own, sign)
    for _ in range(most):
        if values[own] < limits[0, own] if sign > 0 else values[own] > limits[1, own]:
            break
        row, excess = -1, FEASIBLE
        for i in range(count):
            beyond = max(limits[0, i] - values[i], values[i] - limits[1, i])
            if beyond > excess and i != own:
                row, excess = i, beyond
        if row < 0:
            break
        side = int(values[row] > limits[1, row])
        column = _entering(tableau, own, row, 1.0 - 2 * side, excess)
        if column < 0:
            return row
        move = (limits[side, row] - values[row]) / entries[column, row]
        _add(values, move, entries[column])
        values[row] = tableau.at[column] + move
        tableau.at[column] = limits[side, row]
        tableau.across[column] = limits[1 - side, row] - limits[side, row]
        _pivot(tableau, row, column)
        _read_limits(tableau, rows, row)
    return own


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
        target[np.uint64(i)] += np.float32(multiple) * source[np.uint64(i)]


@inline_kernel
def _read_limits(tableau: Tableau, rows: Rows, i: int) -> None:
    variable = tableau.basic[i]
    for side in range(2):
        tableau.basic_limits[side, i] = rows.limits[variable, side] * tableau.units[variable]


@inline_kernel
def _make_basic(tableau: Tableau, rows: Rows, count: int, variable: int) -> bool:
    """In place of the variable that holds it most tightly."""
    column, row, best = -1 - tableau.place[variable], -1, 0.0
    for i in range(count):
        other, entry = tableau.basic[i], abs(tableau.entries[column, i])
        width = (rows.limits[other, 1] - rows.limits[other, 0]) * tableau.units[other] + 1e-3
        if entry > max(best * width, 1e-6):
            row, best = i, entry / width
    if row >= 0:
        _pivot(tableau, row, column)
    return row >= 0


@inline_kernel
def _go_to_corner(tableau: Tableau, rows: Rows, count: int, own: int, sign: float) -> None:
    for i in range(len(tableau.values)):
        tableau.values[i] = 0.0
    for i in range(count):
        _read_limits(tableau, rows, i)
    for j in range(len(tableau.free)):
        variable, side = tableau.free[j], int(sign * tableau.entries[j, own] > 0)
        tableau.at[j] = rows.limits[variable, side] * tableau.units[variable]
        tableau.across[j] = (
            rows.limits[variable, 1 - side] * tableau.units[variable] - tableau.at[j]
        )
        _add(tableau.values, tableau.at[j], tableau.entries[j])


@inline_kernel
def _entering(tableau: Tableau, own: int, row: int, way: float, excess: float) -> int:
    """Move the cheapest free variables across, and return the one that meets the row's limit."""
    entries, ratios, across = tableau.entries, tableau.ratios, tableau.across
    for j in range(len(ratios)):
        entry = entries[j, row]
        helps = way * entry * across[j] > 0 and abs(entry) > WEAKEST_PIVOT
        ratios[j] = (abs(entries[j, own]) + NUDGE) / abs(entry) if helps else np.inf
    while True:
        column, least = -1, np.inf
        for j in range(len(ratios)):
            if ratios[j] < least:
                column, least = j, ratios[j]
        if column < 0:
            return column
        excess -= abs(entries[column, row] * across[column])
        if excess <= 0:
            return column
        _add(tableau.values, across[column], entries[column])
        tableau.at[column] += across[column]
        across[column], ratios[column] = -across[column], np.inf


@kernel
def _pivot(tableau: Tableau, row: int, column: int) -> None:
    entries, source = tableau.entries, tableau.spare
    inverse = 1 / entries[column, row]
    # The compiler uses vector registers only if the column is read from a copy.
    for i in range(len(source)):
        source[i] = entries[column, i] * np.float32(inverse)
    for j in range(len(entries)):
        entry = entries[j, row]
        if abs(entry) > NEGLIGIBLE and j != column:
            _add(entries[j], -entry, source)
        entries[j, row] = -entry * inverse
    for i in range(len(source)):
        entries[column, i] = source[i]
    entries[column, row] = inverse
    entering, leaving = tableau.free[column], tableau.basic[row]
    tableau.basic[row], tableau.free[column] = entering, leaving
    tableau.place[entering], tableau.place[leaving] = row, -1 - column
