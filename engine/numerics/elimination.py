"""Gaussian elimination that skips zeros.

With each successor's rows and columns first and today's last, a Jacobian is block diagonal with a
border. Taking the earliest acceptable pivot keeps that shape, so the cost is linear in the blocks.
"""

from typing import NamedTuple

import numpy as np

from engine.basics.arrays import Floats, Ints
from engine.numerics.kernels import kernel

PIVOT_THRESHOLD = 0.01


class Factors(NamedTuple):
    """Step k's multipliers start at entry starts[2k], and its pivot row at starts[2k + 1]."""

    rows: Ints
    inverse_pivots: Floats
    starts: Ints
    places: Ints
    entries: Floats

    @classmethod
    def empty(cls, size: int) -> "Factors":
        return cls(
            np.empty(size, np.int64),
            np.empty(size),
            np.empty(2 * size + 1, np.int64),
            np.empty(size * size + 1, np.int64),
            np.empty(size * size + 1),
        )


@kernel
def factor(matrix: Floats, size: int, factors: Factors) -> bool:
    """Factor the leading block of the matrix, overwriting it. False if it is singular."""
    rows, inverse_pivots, starts = factors.rows, factors.inverse_pivots, factors.starts
    places, entries = factors.places, factors.entries
    for i in range(size):
        rows[i] = i
    end = 0
    for k in range(size):
        lower = starts[2 * k] = end
        largest = 0.0
        for i in range(k, size):
            value = matrix[np.uint64(rows[i]), np.uint64(k)]
            if value != 0.0:
                places[end], entries[end] = rows[i], value
                largest = max(largest, abs(value))
                end += 1
        if not 0.0 < largest < np.inf:
            return False
        chosen = lower
        while not abs(entries[chosen]) >= PIVOT_THRESHOLD * largest:
            chosen += 1
        pivot, inverse = places[chosen], 1 / entries[chosen]
        end -= 1
        places[chosen], entries[chosen] = places[end], entries[end]
        i, carried = k, pivot
        while True:
            carried, rows[i] = rows[i], carried
            if carried == pivot:
                break
            i += 1
        inverse_pivots[k] = inverse
        upper = starts[2 * k + 1] = end
        for column in range(k + 1, size):
            value = matrix[np.uint64(pivot), np.uint64(column)]
            if value != 0.0:
                places[end], entries[end] = column, value
                end += 1
        for i in range(lower, upper):
            row, multiplier = np.uint64(places[i]), entries[i] * inverse
            entries[i] = multiplier
            for j in range(np.uint64(upper), np.uint64(end)):
                matrix[row, np.uint64(places[j])] -= multiplier * entries[j]
    starts[2 * size] = end
    return True


@kernel
def substitute(factors: Factors, size: int, right: Floats, solution: Floats) -> None:
    """Solve the factored system, overwriting its right-hand side."""
    rows, inverse_pivots, starts = factors.rows, factors.inverse_pivots, factors.starts
    places, entries = factors.places, factors.entries
    for k in range(size):
        value = right[np.uint64(rows[k])]
        if value != 0.0:
            for i in range(np.uint64(starts[2 * k]), np.uint64(starts[2 * k + 1])):
                right[np.uint64(places[i])] -= entries[i] * value
    for k in range(size - 1, -1, -1):
        value = right[np.uint64(rows[k])]
        for i in range(np.uint64(starts[2 * k + 1]), np.uint64(starts[2 * k + 2])):
            value -= entries[i] * solution[np.uint64(places[i])]
        solution[k] = value * inverse_pivots[k]
