"""B1 for tubes. Each register is a quadratic in a few coordinates, within a proved remainder.

A model is one row: the constant, a coefficient for each coordinate, one for each product of two
coordinates, and last the remainder. The coordinates lie in [-1, 1]. The remainder is of third order
in the size of a cell, where that of an affine form is of second.
"""

import math

from engine.basics.arrays import Floats
from engine.numerics.conditions import tape as op
from engine.numerics.conditions.tape import Tape
from engine.numerics.kernels import inline_kernel, kernel
from engine.proof.arithmetic import interval
from engine.proof.arithmetic.affine import ROUNDING, _abs_line, _spline_line
from engine.proof.arithmetic.interval import INF, LIBRARY_ERROR, ULP, Interval, down, up

FLOOR = 1e-100
"""Covers every underflow, and keeps remainders clear of the slow subnormal numbers."""
LARGEST = 1e100
MOST_FACTORS = 16
SPARE_ROWS = 1
"""`expand` needs this many rows after its registers."""


def model_length(coordinates: int) -> int:
    return 2 + coordinates + coordinates * (coordinates + 1) // 2


@inline_kernel
def padded(bound: float, terms: int) -> float:
    """An upper bound that survives its own rounding, if it is a sum of this many products."""
    return bound * (1 + (terms + 16) * ULP) + FLOOR


@inline_kernel
def _sizes(x: Floats, d: int) -> tuple[float, float]:
    """The sums of the absolute linear and quadratic coefficients."""
    linear = quadratic = 0.0
    for k in range(1, 1 + d):
        linear += abs(x[k])
    for k in range(1 + d, len(x) - 1):
        quadratic += abs(x[k])
    return linear, quadratic


@inline_kernel
def size(x: Floats) -> float:
    """At least the model's largest absolute value."""
    total = 0.0
    for k in range(len(x)):
        total += abs(x[k])
    return padded(total, len(x))


@kernel
def extent(x: Floats, d: int) -> Interval:
    below = above = x[len(x) - 1]
    k = 1 + d
    for a in range(d):
        below, above = below + abs(x[1 + a]), above + abs(x[1 + a])
        for b in range(a, d):
            below += max(-x[k], 0.0) if a == b else abs(x[k])
            above += max(x[k], 0.0) if a == b else abs(x[k])
            k += 1
    if not abs(x[0]) + size(x) < INF:
        return -INF, INF
    return down(x[0] - padded(below, len(x))), up(x[0] + padded(above, len(x)))


@inline_kernel
def set_constant(out: Floats, value: float, error: float) -> None:
    for k in range(len(out)):
        out[k] = 0.0
    out[0], out[len(out) - 1] = value, error


@inline_kernel
def combine(a: float, x: Floats, b: float, y: Floats, out: Floats) -> None:
    """out = a x + b y. It may be x or y."""
    last, total = len(out) - 1, 0.0
    for k in range(last):
        first, second = a * x[k], b * y[k]
        out[k] = first + second
        total += abs(first) + abs(second)
    out[last] = padded(abs(a) * x[last] + abs(b) * y[last] + 2 * ULP * total, last)


@inline_kernel
def shift(out: Floats, value: float, error: float) -> None:
    """Add a number, give or take `error`."""
    out[0] += value
    out[len(out) - 1] = padded(out[len(out) - 1] + error + ULP * abs(out[0]), 0)


@kernel
def multiply(x: Floats, y: Floats, d: int, out: Floats) -> None:
    last = len(out) - 1
    x_linear, x_square = _sizes(x, d)
    y_linear, y_square = _sizes(y, d)
    out[0] = x[0] * y[0]
    k = 1 + d
    for a in range(1, 1 + d):
        out[a] = x[0] * y[a] + y[0] * x[a]
        for b in range(a, 1 + d):
            cross = x[a] * y[a] if a == b else x[a] * y[b] + x[b] * y[a]
            out[k] = x[0] * y[k] + y[0] * x[k] + cross
            k += 1
    x_size, y_size = abs(x[0]) + x_linear + x_square, abs(y[0]) + y_linear + y_square
    dropped = x_linear * y_square + x_square * (y_linear + y_square)
    inherited = x[last] * (y_size + y[last]) + x_size * y[last]
    out[last] = padded(dropped + inherited + ROUNDING * x_size * y_size, 2 * last)


@kernel
def _curve(operation: int, x: Floats, exponent: float, error: float, d: int, out: Floats) -> bool:
    """exp, log or a power, by its Taylor series at the constant. False where that is unsafe."""
    last, centre = len(out) - 1, x[0]
    linear, square = _sizes(x, d)
    reach = padded(linear + square + x[last], last)
    relative, drift = LIBRARY_ERROR + 2 * ROUNDING, 0.0
    if operation == op.EXP:
        value = first = math.exp(centre)
        second, third = value / 2, value * math.exp(reach) / 6
    else:
        if not 1e-30 < abs(centre) < 1e30 or (centre < 0 and operation != op.WHOLE_POWER):
            return False
        # By Bernoulli's inequality, the third derivative is at most its central value over `room`.
        room = 1 - (abs(exponent - 3) + 1) * reach / abs(centre)
        if not room > 0.1:
            return False
        if operation == op.LOG:
            value, first = math.log(centre), 1 / centre
        else:
            value = centre**exponent
            first = exponent * value / centre
        second = first * (exponent - 1) / (2 * centre)
        third = abs(second * (exponent - 2) / (3 * centre)) / room
        if error > 0:
            drift = interval.power_error(down(centre - reach), up(centre + reach), error)
    if operation != op.LOG and not abs(value) > 1e-150:
        return False
    out[0] = value
    k = 1 + d
    for a in range(1, 1 + d):
        out[a] = first * x[a]
        for b in range(a, 1 + d):
            out[k] = first * x[k] + (1 if a == b else 2) * second * x[a] * x[b]
            k += 1
    beyond = square + x[last]
    tail = 1.01 * third * reach**3
    dropped = abs(first) * x[last] + abs(second) * beyond * (2 * linear + beyond) + tail
    magnitude = abs(value) + reach * (abs(first) + reach * abs(second)) + tail
    out[last] = padded(dropped + (relative + drift) * magnitude, 2 * last)
    return True


@kernel
def _absolute(x: Floats, d: int, out: Floats) -> None:
    low, high = extent(x, d)
    slope, _, offset, error = _abs_line(low, high)
    combine(slope, x, 0.0, x, out)
    shift(out, offset, error)


@kernel
def _extreme(sign: float, x: Floats, y: Floats, d: int, spare: Floats, out: Floats) -> None:
    """The maximum for a sign of 1, and the minimum for -1."""
    combine(sign, x, -sign, y, spare)
    low, high = extent(spare, d)
    if low >= 0 or high <= 0:
        combine(1.0, x if low >= 0 else y, 0.0, x, out)
        return
    _absolute(spare, d, spare)
    combine(0.5, x, 0.5, y, out)
    combine(1.0, out, 0.5 * sign, spare, out)


@kernel
def expand(tape: Tape, shock: int, length: int, slots: Floats, d: int, models: Floats) -> bool:
    """Model the first `length` registers, given a model of each slot.

    True proves that each is defined wherever the slots lie within their models.
    """
    code, numbers = tape.code[shock], tape.numbers[shock]
    spare, last = models[len(models) - 1], models.shape[1] - 1
    for i in range(length):
        operation, out = code[i, 0], models[i]
        number, error = numbers[i, 0], numbers[i, 1]
        if operation == op.CONSTANT:
            set_constant(out, number, error)
            continue
        if operation == op.SLOT:
            for k in range(len(out)):
                out[k] = slots[code[i, 1], k]
            continue
        x, y = models[code[i, 1]], models[code[i, 1] if operation == op.SPLINE else code[i, 2]]
        if operation == op.MULTIPLY:
            multiply(x, y, d, out)
        elif operation == op.ADD or operation == op.SUBTRACT:
            combine(1.0, x, 1.0 if operation == op.ADD else -1.0, y, out)
        elif operation == op.DIVIDE:
            if not _curve(op.WHOLE_POWER, y, -1.0, 0.0, d, spare):
                return False
            multiply(x, spare, d, out)
        elif operation == op.WHOLE_POWER and 0 < number <= MOST_FACTORS:
            combine(1.0, x, 0.0, x, out)
            for _ in range(int(number) - 1):
                multiply(x, out, d, spare)
                combine(1.0, spare, 0.0, spare, out)
        elif op.POWER <= operation <= op.LOG:
            if not _curve(operation, x, 0.0 if operation >= op.EXP else number, error, d, out):
                return False
        elif operation == op.ABS:
            _absolute(x, d, out)
        elif operation == op.MINIMUM or operation == op.MAXIMUM:
            _extreme(1.0 if operation == op.MAXIMUM else -1.0, x, y, d, spare, out)
        elif operation == op.SPLINE:
            first, end = tape.splines[code[i, 2], 0], tape.splines[code[i, 2], 1]
            low, high = extent(x, d)
            if not (tape.pieces[first, 0] <= low and high <= tape.pieces[end - 1, 1]):
                return False
            slope, _, offset, gap = _spline_line(tape.pieces, first, end, low, high, error)
            combine(slope, x, 0.0, x, out)
            shift(out, offset, gap + ROUNDING * abs(offset))
        else:
            return False
        if not abs(out[0]) + out[last] < LARGEST:
            return False
    return True
