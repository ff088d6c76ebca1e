"""Multipliers for max c @ e, with A @ e <= b and e in [-1, 1], by the dual simplex method."""

from typing import NamedTuple

import numpy as np

from engine.basics.arrays import Floats, Ints
from engine.numerics.kernels import inline_kernel, kernel

PIVOTS_PER_UNKNOWN = 12
FEASIBLE = 1e-9
NUDGE = 1e-8
"""Added to the objective in uneven amounts, so that ties cannot make the method cycle."""
FAR = 1e6
TINY = 1e-300


class Programme(NamedTuple):
    objective: Floats
    matrix: Floats
    limits: Floats
    spans: Ints
    """Row i is read only from column spans[i, 0] up to spans[i, 1], and is zero elsewhere."""
    multipliers: Floats
    point: Floats
    inverse: Floats
    """Row j is how the point moves with the limit of the j-th active constraint."""
    active: Ints
    """A row, or -1 for a side of the cube."""
    scratch: Floats


def make_programme(rows: int, unknowns: int) -> Programme:
    return Programme(
        objective=np.empty(unknowns),
        matrix=np.empty((rows, unknowns)),
        limits=np.empty(rows),
        spans=np.empty((rows, 2), np.int64),
        multipliers=np.empty(rows),
        point=np.empty(unknowns),
        inverse=np.empty((unknowns, unknowns)),
        active=np.empty(unknowns, np.int64),
        scratch=np.empty((3, max(rows, unknowns))),
    )


@kernel
def find_multipliers(lp: Programme, rows: int) -> None:
    """Fill `multipliers` and `point`, from the first rows."""
    size, inverse, point = len(lp.point), lp.inverse, lp.point
    duals, rates, norms = lp.scratch[0], lp.scratch[1], lp.scratch[2]
    total = TINY
    for k in range(size):
        total += abs(lp.objective[k])
    for j in range(size):
        for k in range(size):
            inverse[j, k] = 0.0
        point[j] = inverse[j, j] = -1.0 if lp.objective[j] < 0 else 1.0
        duals[j] = abs(lp.objective[j]) + NUDGE * total * (1 + 0.618034 * j % 1)
        lp.active[j] = -1
    for i in range(rows):
        lp.multipliers[i], norms[i] = 0.0, TINY
        for k in range(lp.spans[i, 0], lp.spans[i, 1]):
            norms[i] += abs(lp.matrix[i, k])

    for _ in range(PIVOTS_PER_UNKNOWN * size):
        row, side, excess = _most_violated(lp, rows, norms)
        if row < 0 and side < 0:
            break
        leaving, step, largest = -1, np.inf, 0.0
        for j in range(size):
            rates[j] = 0.0
            if row < 0:
                rates[j] = inverse[j, side] if point[side] > 0 else -inverse[j, side]
            else:
                for k in range(lp.spans[row, 0], lp.spans[row, 1]):
                    rates[j] += lp.matrix[row, k] * inverse[j, k]
            largest = max(largest, abs(rates[j]))
        for j in range(size):
            if rates[j] > 1e-10 * largest and duals[j] < step * rates[j]:
                leaving, step = j, duals[j] / rates[j]
        if leaving < 0:
            # Nothing limits this multiplier, and a large one shows that there is no point.
            step = min(FAR * total / (norms[row] if row >= 0 else 1.0), 4 * total / excess)
        for j in range(size):
            duals[j] = max(duals[j] - step * rates[j], 0.0)
        if leaving < 0:
            if row >= 0:
                lp.multipliers[row] = step
            break
        duals[leaving], lp.active[leaving] = step, row
        for k in range(size):
            inverse[leaving, k] /= rates[leaving]
            point[k] -= excess * inverse[leaving, k]
        for j in range(size):
            if j != leaving and rates[j] != 0:
                for k in range(size):
                    inverse[j, k] -= rates[j] * inverse[leaving, k]
    for j in range(size):
        if lp.active[j] >= 0:
            lp.multipliers[lp.active[j]] += duals[j]


@inline_kernel
def _most_violated(lp: Programme, rows: int, norms: Floats) -> tuple[int, int, float]:
    """A row or else a coordinate, with -1 for the other, and by how much the point breaks it."""
    row, side, excess, worst = -1, -1, 0.0, FEASIBLE
    for k in range(len(lp.point)):
        if abs(lp.point[k]) - 1 > worst:
            side = k
            excess = worst = abs(lp.point[k]) - 1
    for i in range(rows):
        over = -lp.limits[i]
        for k in range(lp.spans[i, 0], lp.spans[i, 1]):
            over += lp.matrix[i, k] * lp.point[k]
        if over > worst * norms[i]:
            row, side, excess, worst = i, -1, over, over / norms[i]
    return row, side, excess
