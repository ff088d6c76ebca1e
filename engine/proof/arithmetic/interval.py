"""B1. Each operation on intervals is rounded outward, in the processor's usual rounding mode.

An interval is a pair (low, high) of real numbers' bounds; low > high is the empty set. Each
result covers the operation wherever it is defined on its arguments, and is never NaN.
"""

import math

from engine.basics.arrays import Floats
from engine.language.numbers import LIBRARY_ULPS
from engine.numerics.conditions.evaluation import find_piece
from engine.numerics.kernels import kernel

Interval = tuple[float, float]

INF = math.inf
ULP = 2.0**-52
"""x * ULP is at least one unit in the last place of x."""
TINY = 1e-300
"""Covers every underflow."""
HUGE = 1.7e308
LIBRARY_ERROR = (LIBRARY_ULPS + 1) * ULP


@kernel
def down(x: float) -> float:
    """A float below every real number that rounds to x."""
    if x < HUGE:
        return x - (abs(x) * ULP + TINY)
    return 0.99 * HUGE if x == x else -INF


@kernel
def up(x: float) -> float:
    return -down(-x)


@kernel
def add(a_low: float, a_high: float, b_low: float, b_high: float) -> Interval:
    # A sum that rounds to zero is zero, and a bound that stays at zero keeps its sign.
    low, high = a_low + b_low, a_high + b_high
    return (0.0 if low == 0 else down(low)), (0.0 if high == 0 else up(high))


@kernel
def subtract(a_low: float, a_high: float, b_low: float, b_high: float) -> Interval:
    return add(a_low, a_high, -b_high, -b_low)


@kernel
def _product_below(a: float, b: float) -> float:
    return 0.0 if a == 0 or b == 0 else down(a * b)


@kernel
def multiply(a_low: float, a_high: float, b_low: float, b_high: float) -> Interval:
    if a_low > 0 and b_low > 0:
        return down(a_low * b_low), up(a_high * b_high)
    low = min(
        min(_product_below(a_low, b_low), _product_below(a_low, b_high)),
        min(_product_below(a_high, b_low), _product_below(a_high, b_high)),
    )
    negated = min(
        min(_product_below(-a_low, b_low), _product_below(-a_low, b_high)),
        min(_product_below(-a_high, b_low), _product_below(-a_high, b_high)),
    )
    return low, -negated


@kernel
def divide(a_low: float, a_high: float, b_low: float, b_high: float) -> Interval:
    if b_low < 0 < b_high:
        return -INF, INF
    if b_low == 0 and b_high == 0:
        return INF, -INF
    if b_high <= 0:
        a_low, a_high, b_low, b_high = -a_high, -a_low, -b_high, -b_low
    b_low = abs(b_low)
    low = 0.0 if a_low == 0 else down(a_low / (b_high if a_low > 0 else b_low))
    high = 0.0 if a_high == 0 else up(a_high / (b_low if a_high > 0 else b_high))
    return low, high


@kernel
def hull_within(
    low: float, high: float, a_low: float, a_high: float, b_low: float, b_high: float
) -> Interval:
    """The hull of the parts of two intervals that lie in [low, high]."""
    a_low, a_high = max(a_low, low), min(a_high, high)
    b_low, b_high = max(b_low, low), min(b_high, high)
    if a_low > a_high:
        return b_low, b_high
    if b_low > b_high:
        return a_low, a_high
    return min(a_low, b_low), max(a_high, b_high)


@kernel
def factor(
    low: float, high: float, c_low: float, c_high: float, b_low: float, b_high: float
) -> Interval:
    """The x in [low, high] for which x * b = c can hold."""
    if b_low <= 0 <= b_high and c_low <= 0 <= c_high:
        return low, high
    if not b_low < 0 < b_high:
        return divide(c_low, c_high, b_low, b_high)
    left_low, left_high = divide(c_low, c_high, b_low, 0.0)
    right_low, right_high = divide(c_low, c_high, 0.0, b_high)
    return hull_within(low, high, left_low, left_high, right_low, right_high)


@kernel
def magnitude(low: float, high: float) -> Interval:
    return max(0.0, max(low, -high)), max(-low, high)


@kernel
def _widened(low: float, high: float, relative: float) -> Interval:
    """Widen the non-negative values of a library function by their relative error."""
    return max(0.0, down(min(low, HUGE) * (1 - relative))), up(high * (1 + relative))


@kernel
def exp(low: float, high: float) -> Interval:
    return _widened(math.exp(low), math.exp(high), LIBRARY_ERROR)


@kernel
def log(low: float, high: float) -> Interval:
    if high <= 0:
        return INF, -INF
    below, above = math.log(low) if low > 0 else -INF, math.log(high)
    return down(below - abs(below) * LIBRARY_ERROR), up(above + abs(above) * LIBRARY_ERROR)


@kernel
def power_error(low: float, high: float, exponent_error: float) -> float:
    """The relative error of x ** p at the ends of a range, when p itself is uncertain."""
    largest_log = 10.0 if low > 1e-4 and high < 1e4 else 750.0
    drift = largest_log * exponent_error
    return LIBRARY_ERROR + 2 * drift if drift < 0.25 else INF


@kernel
def power(low: float, high: float, exponent: float, error: float) -> Interval:
    """x ** p for 0 <= low <= x <= high, and p within `error` of `exponent`."""
    relative = power_error(low, high, error)
    if relative == INF or abs(exponent) <= error:
        return 0.0, INF
    if high == 0 and exponent < 0:
        return INF, -INF
    first, second = abs(low) ** exponent, abs(high) ** exponent
    return _widened(min(first, second), max(first, second), relative)


@kernel
def root(low: float, high: float, exponent: float, error: float) -> Interval:
    """The x >= 0 whose power lies in [low, high]."""
    if high < 0:
        return INF, -INF
    if abs(exponent) <= 2 * error:
        return 0.0, INF
    inverse = 1 / exponent
    return power(max(low, 0.0), high, inverse, abs(inverse) * (ULP + 3 * error * abs(inverse)))


@kernel
def whole_power(low: float, high: float, exponent: float) -> Interval:
    if exponent % 2 == 0:
        least, most = magnitude(low, high)
        if exponent == 2:
            return max(0.0, down(least * least)), up(most * most)
        return power(least, most, exponent, 0.0)
    if low >= 0:
        return power(low, high, exponent, 0.0)
    least, most = power(max(-high, 0.0), -low, exponent, 0.0)
    if high <= 0:
        return -most, -least
    return -most, power(0.0, high, exponent, 0.0)[1]


@kernel
def whole_root(low: float, high: float, c_low: float, c_high: float, exponent: float) -> Interval:
    """The x in [low, high] whose whole power lies in c."""
    right_low, right_high = root(c_low, c_high, exponent, 0.0)
    left_low, left_high = right_low, right_high
    if exponent % 2 != 0:
        left_low, left_high = root(-c_high, -c_low, exponent, 0.0)
    return hull_within(low, high, -left_high, -left_low, right_low, right_high)


@kernel
def spline_less_line(
    pieces: Floats, first: int, end: int, low: float, high: float, slope: float, origin: float
) -> Interval:
    """The range of f(x) - slope * (x - origin) on [low, high], which lies within f's knots."""
    least, most = INF, -INF
    for index in range(find_piece(pieces, first, end, low), end):
        left, right = pieces[index, 0], pieces[index, 1]
        if left > high:
            break
        c0, c1, c2, c3 = pieces[index, 2], pieces[index, 3], pieces[index, 4], pieces[index, 5]
        start, stop = max(low, left) - left, min(high, right) - left
        t, r = 0.5 * (start + stop), 0.5 * (stop - start)
        value = c0 + t * (c1 + t * (c2 + t * c3)) - slope * ((left - origin) + t)
        linear, quadratic = c1 + t * (2 * c2 + 3 * t * c3) - slope, c2 + 3 * t * c3
        reach = r * (abs(linear) + r * (abs(quadratic) + r * abs(c3)))
        span = right - left
        size = abs(c0) + span * (abs(c1) + span * (abs(c2) + span * abs(c3)))
        reach += 64 * ULP * (size + abs(slope) * (abs(left - origin) + span))
        least, most = min(least, down(value - reach)), max(most, up(value + reach))
    return least, most
