"""B1. Each register of a tape is a linear function of the slots, within a proved error.

Slot k is middle[k] + radius[k] * e[k], for some e[k] in [-1, 1]. Register i then lies within
forms[i, ERROR] of forms[i, CENTRE] + sum of terms[i, k] * e[k], at every point of the box at
which all registers lie in `ranges`. Each operation is a * first + b * second + c, give or take d.
"""

import math

from engine.basics.arrays import Floats, Ints
from engine.numerics.conditions import tape as op
from engine.numerics.conditions.tape import CENTRE, ERROR, NORM, Support, Tape
from engine.numerics.kernels import inline_kernel, kernel
from engine.proof.arithmetic import interval
from engine.proof.arithmetic.interval import INF, LIBRARY_ERROR, TINY, ULP, down, up

ROUNDING = 8 * ULP
"""Covers the few roundings in one step, those of its own coefficients included."""

Line = tuple[float, float, float, float]


@kernel
def middle_and_radius(low: float, high: float) -> tuple[float, float]:
    middle = 0.5 * low + 0.5 * high
    return (low, 0.0) if low == high else (middle, up(max(high - middle, middle - low)))


@kernel
def linearise(
    tape: Tape,
    support: Support,
    shock: int,
    box: Floats,
    ranges: Floats,
    forms: Floats,
    terms: Floats,
    is_sharp: bool,
) -> None:
    """Fill `forms` and `terms`, and tighten `ranges`. Terms outside the support must be zero.

    Sharp products cost more, and pay where their factors move together.
    """
    code, numbers = tape.code[shock], tape.numbers[shock]
    start, slots = support.start[shock], support.slots[shock]
    for i in range(tape.length[shock]):
        operation, first, second = code[i, 0], code[i, 1], code[i, 2]
        if operation == op.CONSTANT:
            forms[i, CENTRE], forms[i, ERROR], forms[i, NORM] = numbers[i, 0], numbers[i, 1], 0.0
            continue
        if operation == op.SLOT:
            middle, radius = middle_and_radius(box[first, 0], box[first, 1])
            forms[i, CENTRE], forms[i, ERROR], forms[i, NORM] = middle, 0.0, radius
            terms[i, first] = radius
            continue

        low, high = ranges[first, 0], ranges[first, 1]
        if operation == op.SPLINE:
            pieces = tape.splines[second]
            a, b, c, d = _spline_line(tape.pieces, pieces[0], pieces[1], low, high, numbers[i, 1])
            second = first
        elif operation >= op.POWER and operation <= op.ABS:
            a, b, c, d = _curve_line(operation, low, high, numbers[i, 0], numbers[i, 1])
        else:
            a, b, c, d = _plane(operation, low, high, ranges[second, 0], ranges[second, 1])
        if is_sharp and operation == op.MULTIPLY and d > 0:
            own = slots[start[i] : start[i + 1]]
            shift, d = _remainder(forms, terms, own, first, second, b, a, d)
            c, d = c + shift, d + ROUNDING * abs(c)

        norm = 0.0
        for place in range(start[i], start[i + 1]):
            k = slots[place]
            terms[i, k] = a * terms[first, k] + b * terms[second, k]
            norm += abs(terms[i, k])
        norm *= 1 + (start[i + 1] - start[i] + 1) * ULP
        centre = a * forms[first, CENTRE] + b * forms[second, CENTRE] + c
        size = abs(a) * (abs(forms[first, CENTRE]) + forms[first, NORM]) + abs(c)
        size += abs(b) * (abs(forms[second, CENTRE]) + forms[second, NORM])
        error = abs(a) * forms[first, ERROR] + abs(b) * forms[second, ERROR] + d
        error = (error + ROUNDING * size + TINY) * (1 + ROUNDING)
        if operation == op.DIVIDE:
            # The quotient is c + (plane - c) * middle / divisor, and the ratio is near one.
            middle, radius = middle_and_radius(ranges[second, 0], ranges[second, 1])
            nearest = min(abs(ranges[second, 0]), abs(ranges[second, 1]))
            error += (abs(centre - c) + norm + error) * (radius / nearest)
            error *= 1 + ROUNDING

        if abs(centre) + norm + error < 1e300:
            reach = up(norm + error)
            low, high = (
                max(ranges[i, 0], down(centre - reach)),
                min(ranges[i, 1], up(centre + reach)),
            )
            if low <= high:
                ranges[i, 0], ranges[i, 1] = low, high
        else:
            for place in range(start[i], start[i + 1]):
                terms[i, slots[place]] = 0.0
            norm = 0.0
            centre, error = middle_and_radius(ranges[i, 0], ranges[i, 1])
            if not abs(centre) + error < 1e300:
                centre, error = 0.0, INF
        forms[i, CENTRE], forms[i, ERROR], forms[i, NORM] = centre, error, norm


@inline_kernel
def _plane(operation: int, a_low: float, a_high: float, b_low: float, b_high: float) -> Line:
    if operation == op.ADD:
        return 1.0, 1.0, 0.0, 0.0
    if operation == op.SUBTRACT:
        return 1.0, -1.0, 0.0, 0.0
    a, a_radius = middle_and_radius(a_low, a_high)
    b, b_radius = middle_and_radius(b_low, b_high)
    if operation == op.MULTIPLY:
        return b, a, -a * b, a_radius * b_radius
    if operation == op.DIVIDE:
        quotient = a / b
        # Beyond these limits a coefficient could underflow, and lose its relative accuracy.
        safe = 1e-70 < abs(b) < 1e70 and (quotient == 0 or abs(quotient) > 1e-200)
        return 1 / b, -quotient / b, quotient, 0.0 if safe and b_low * b_high > 0 else INF
    if operation != op.MINIMUM and operation != op.MAXIMUM:
        return 0.0, 0.0, 0.0, INF
    # max(a, b) and min(a, b) are (a + b) / 2 plus and minus |a - b| / 2.
    half = 0.5 if operation == op.MAXIMUM else -0.5
    low, high = interval.subtract(a_low, a_high, b_low, b_high)
    slope, _, offset, error = _abs_line(low, high)
    error = 0.5 * error + ROUNDING * (abs(a) + a_radius + abs(b) + b_radius)
    return 0.5 + half * slope, 0.5 - half * slope, half * offset, error


@inline_kernel
def _remainder(
    forms: Floats, terms: Floats, slots: Ints, i: int, j: int, x: float, y: float, most: float
) -> tuple[float, float]:
    """The middle and radius of (register i - x) (register j - y), whose size is at most `most`.

    It is a sum of products of their parts, and a product of two terms in one e[k] has one sign.
    """
    rising = falling = 0.0
    for k in slots:
        product = terms[i, k] * terms[j, k]
        rising, falling = rising + max(product, 0.0), falling + max(-product, 0.0)
    total = abs(forms[i, CENTRE] - x) + forms[i, NORM] + forms[i, ERROR]
    total *= abs(forms[j, CENTRE] - y) + forms[j, NORM] + forms[j, ERROR]
    if not total < 1e100:
        return 0.0, most
    total = total * (1 + (len(slots) + 2) * ROUNDING) + TINY
    return middle_and_radius(max(rising - total, -most), min(total - falling, most))


@inline_kernel
def _abs_line(low: float, high: float) -> Line:
    if low >= 0 or high <= 0:
        return 1.0 if low >= 0 else -1.0, 0.0, 0.0, 0.0
    slope = (high + low) / (high - low)
    if not abs(slope) <= 1:
        return 0.0, 0.0, 0.0, INF
    gap = 0.5 * max(high * (1 - slope), -low * (1 + slope)) * (1 + ROUNDING)
    return slope, 0.0, gap, gap


@inline_kernel
def _curve_line(operation: int, low: float, high: float, exponent: float, error: float) -> Line:
    """A convex or concave function leaves its tangent on one side only, and most at the ends."""
    if operation == op.ABS:
        return _abs_line(low, high)
    middle, radius = middle_and_radius(low, high)
    relative = LIBRARY_ERROR
    if operation == op.EXP:
        at_low, at_middle, at_high = math.exp(low), math.exp(middle), math.exp(high)
        slope = at_middle
    elif operation == op.LOG:
        at_low, at_middle, at_high = math.log(low), math.log(middle), math.log(high)
        slope = 1 / middle
    else:
        if operation == op.POWER:
            one_curvature = low >= 0 and abs(exponent) > 2 * error
            relative = interval.power_error(low, high, error) + 2 * error / abs(exponent)
        else:
            even = exponent > 0 and exponent % 2 == 0
            one_curvature = even or low > 0 or high < 0 or (exponent > 0 and low * high == 0)
        if not one_curvature:
            return 0.0, 0.0, 0.0, INF
        at_low, at_middle, at_high = low**exponent, middle**exponent, high**exponent
        if operation == op.POWER:
            slope = exponent * at_middle / middle
        else:
            slope = exponent * middle ** (exponent - 1)
    if not (radius < 1e20 and (middle == 0 or 1e-20 < abs(middle) < 1e20)):
        # Here an underflow in the slope could matter.
        return 0.0, 0.0, 0.0, INF
    left = at_low - at_middle - slope * (low - middle)
    right = at_high - at_middle - slope * (high - middle)
    least, most = min(0.0, min(left, right)), max(0.0, max(left, right))
    size = abs(at_low) + abs(at_high) + 2 * abs(at_middle) + 2 * abs(slope) * radius
    slack = (relative + ROUNDING) * size + ROUNDING * abs(slope * middle) + 1e-250
    return (
        slope,
        0.0,
        at_middle - slope * middle + 0.5 * (least + most),
        0.5 * (most - least) + slack,
    )


@inline_kernel
def _spline_line(
    pieces: Floats, first: int, end: int, low: float, high: float, error: float
) -> Line:
    at_low = interval.spline_less_line(pieces, first, end, low, low, 0.0, 0.0)[0]
    at_high = interval.spline_less_line(pieces, first, end, high, high, 0.0, 0.0)[0]
    slope = (at_high - at_low) / (high - low) if high - low > 1e-10 * abs(high) else 0.0
    least, most = interval.spline_less_line(pieces, first, end, low, high, slope, low)
    middle, radius = middle_and_radius(least, most)
    return slope, 0.0, middle - slope * low, radius + error + ROUNDING * abs(slope * low)
