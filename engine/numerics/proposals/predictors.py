"""Newton's method on a predictor, which gives each unknown as a plane over a cell."""

import numpy as np

from engine.basics.arrays import Floats, Ints
from engine.numerics.conditions.regimes import Linear, side_of
from engine.numerics.elimination import factor, substitute
from engine.numerics.kernels import inline_kernel, kernel


@kernel
def invert(linear: Linear, regime: int, size: int, scale: Floats) -> bool:
    """Find C. It needs no proof, as whatever it misses shows in Z."""
    row_scale, right = linear.vectors[0], linear.vectors[1]
    for row in range(size):
        middle, total = linear.middle[side_of(linear, row, regime)], 0.0
        for column in range(size):
            total += abs(middle[column]) * scale[column]
        row_scale[row] = 1 / total
        for column in range(size):
            linear.matrix[row, column] = middle[column] * row_scale[row]
    if not factor(linear.matrix, size, linear.factors):
        return False
    for row in range(size):
        for i in range(size):
            right[i] = 0.0
        right[row] = row_scale[row]
        substitute(linear.factors, size, right, linear.inverse[regime, row])
    return True


@inline_kernel
def _value_at(model: Floats, place: Floats) -> float:
    value, term = model[0], 1 + len(place)
    for a in range(len(place)):
        value += model[1 + a] * place[a]
        for b in range(a, len(place)):
            value += model[term] * place[a] * place[b]
            term += 1
    return value


@inline_kernel
def _slope_at(model: Floats, place: Floats, axis: int) -> float:
    slope, term = model[1 + axis], 1 + len(place)
    for a in range(len(place)):
        for b in range(a, len(place)):
            slope += model[term] * ((a == axis) * place[b] + (b == axis) * place[a])
            term += 1
    return slope


@kernel
def _likeliest_regime(
    linear: Linear, open_count: int, size: int, sides: Floats, place: Floats
) -> int:
    """The regime whose Newton step at a place leaves the other sides most positive."""
    best, most, step = 0, -np.inf, linear.vectors[1]
    for regime in range(1 << open_count if open_count else 0):
        for i in range(size):
            step[i] = 0.0
        for row in range(size):
            value = _value_at(sides[side_of(linear, row, regime)], place)
            for i in range(size):
                step[i] -= linear.inverse[regime, row, i] * value
        least = np.inf
        for row in linear.open_rows[:open_count]:
            other = side_of(linear, row, regime) ^ 1
            value = _value_at(sides[other], place)
            for i in range(size):
                value += linear.middle[other, i] * step[i]
            least = min(least, value)
        if least > most:
            best, most = regime, least
    return best


@kernel
def mend_predictor(
    linear: Linear,
    open_count: int,
    unknowns: Ints,
    sides: Floats,
    place: Floats,
    share: float,
    predictor: Floats,
) -> None:
    """Move the unknowns by a Newton step, for this share of the cell around `place`."""
    size = len(unknowns)
    regime = _likeliest_regime(linear, open_count, size, sides, place)
    step = linear.vectors[1]
    for k in range(1 + len(place)):
        for i in range(size):
            step[i] = 0.0
        for row in range(size):
            model, column = sides[side_of(linear, row, regime)], linear.inverse[regime, row]
            value = share * _slope_at(model, place, k - 1) if k else _value_at(model, place)
            for i in range(size):
                step[i] += column[i] * value
        for i in range(size):
            predictor[unknowns[i], k] -= step[i]


@kernel
def keep_within(row: Floats, low: float, high: float) -> None:
    """Bend a slot's predictor into the box on which the slopes are known."""
    inset, swing = 2.0**-48 * (abs(low) + abs(high)), 0.0
    for k in range(1, len(row)):
        swing += abs(row[k])
    least, most = max(row[0] - swing, low + inset), min(row[0] + swing, high - inset)
    if row[0] - swing < low + inset or row[0] + swing > high - inset:
        row[0] = min(max(0.5 * (least + most), low + inset), high - inset)
        for k in range(1, len(row)):
            row[k] *= max(most - least, 0.0) / (2 * swing + 1e-300)
