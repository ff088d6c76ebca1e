"""B1. Intervals pushed through a tape, and back from its outputs, keep every solution."""

from engine.basics.arrays import Floats, Ints
from engine.numerics.conditions import tape as op
from engine.numerics.conditions.tape import Tape
from engine.numerics.kernels import inline_kernel, kernel
from engine.proof.arithmetic import interval
from engine.proof.arithmetic.interval import INF, Interval

POSSIBLE = -1
"""Returned in place of the number of an output that cannot hold."""
UNDEFINED = -2
"""Some function is defined nowhere on the box."""


@inline_kernel
def may_be_whole(exponent: float, error: float) -> bool:
    """If so, a negative base cannot be ruled out."""
    fraction = abs(exponent) % 1.0
    return min(fraction, 1 - fraction) <= error


@inline_kernel
def _narrow(ranges: Floats, blame: Ints, i: int, low: float, high: float, cause: int) -> bool:
    """Intersect register i with [low, high], and say whether anything is left."""
    if low > ranges[i, 0]:
        ranges[i, 0], blame[i] = low, cause
    if high < ranges[i, 1]:
        ranges[i, 1], blame[i] = high, cause
    return not ranges[i, 0] > ranges[i, 1]


@kernel
def forward(tape: Tape, shock: int, box: Floats, ranges: Floats, blame: Ints) -> bool:
    """Enclose each register on box[slot] = (low, high). False if undefined on all of the box.

    blame[i] is left at POSSIBLE unless register i was cut to the domain of a function.
    """
    code, numbers = tape.code[shock], tape.numbers[shock]
    for i in range(tape.length[shock]):
        operation, a, b = code[i, 0], code[i, 1], code[i, 2]
        number, error = numbers[i, 0], numbers[i, 1]
        blame[i] = POSSIBLE
        if operation == op.CONSTANT:
            low, high = number, number
            if error > 0:
                low, high = interval.add(number, number, -error, error)
        elif operation == op.SLOT:
            low, high = box[a, 0], box[a, 1]
        elif operation == op.SPLINE:
            first, end = tape.splines[b, 0], tape.splines[b, 1]
            if not _narrow(
                ranges, blame, a, tape.pieces[first, 0], tape.pieces[end - 1, 1], UNDEFINED
            ):
                return False
            low, high = ranges[a, 0], ranges[a, 1]
            low, high = interval.spline_less_line(tape.pieces, first, end, low, high, 0.0, 0.0)
            low, high = interval.add(low, high, -error, error)
        elif operation == op.POWER and ranges[a, 0] < 0 and may_be_whole(number, error):
            low, high = -INF, INF
        else:
            needs_positive = operation == op.POWER or operation == op.LOG
            if needs_positive and not _narrow(ranges, blame, a, 0.0, INF, UNDEFINED):
                return False
            low, high = _image(
                operation, ranges[a, 0], ranges[a, 1], ranges[b, 0], ranges[b, 1], number, error
            )
        if low > high:
            return False
        ranges[i, 0], ranges[i, 1] = low, high
    return True


@inline_kernel
def _image(
    operation: int,
    a_low: float,
    a_high: float,
    b_low: float,
    b_high: float,
    exponent: float,
    error: float,
) -> Interval:
    if operation == op.MULTIPLY:
        return interval.multiply(a_low, a_high, b_low, b_high)
    if operation == op.ADD:
        return interval.add(a_low, a_high, b_low, b_high)
    if operation == op.SUBTRACT:
        return interval.subtract(a_low, a_high, b_low, b_high)
    if operation == op.DIVIDE:
        return interval.divide(a_low, a_high, b_low, b_high)
    if operation == op.POWER:
        return interval.power(a_low, a_high, exponent, error)
    if operation == op.WHOLE_POWER:
        return interval.whole_power(a_low, a_high, exponent)
    if operation == op.EXP:
        return interval.exp(a_low, a_high)
    if operation == op.LOG:
        return interval.log(a_low, a_high)
    if operation == op.ABS:
        return interval.magnitude(a_low, a_high)
    if operation == op.MINIMUM:
        return min(a_low, b_low), min(a_high, b_high)
    if operation == op.MAXIMUM:
        return max(a_low, b_low), max(a_high, b_high)
    # LESS, which picks a side's derivative at a kink.
    return 1.0 if a_high < b_low else 0.0, 0.0 if a_low > b_high else 1.0


@kernel
def backward(
    tape: Tape, shock: int, is_zero: Ints, box: Floats, ranges: Floats, blame: Ints
) -> int:
    """After `forward`, cut from the box what cannot make each output zero, or at least zero.

    Returns POSSIBLE, or what is to blame if nothing is left. The ranges then hold at every point
    of the box that meets those demands.
    """
    for k in range(tape.output_count[shock]):
        if not _narrow(ranges, blame, tape.outputs[shock, k], 0.0, 0.0 if is_zero[k] else INF, k):
            return k
    code, numbers = tape.code[shock], tape.numbers[shock]
    for i in range(tape.length[shock] - 1, -1, -1):
        operation, a, b, cause = code[i, 0], code[i, 1], code[i, 2], blame[i]
        if cause == POSSIBLE or operation == op.CONSTANT or operation == op.SPLINE:
            continue
        c_low, c_high = ranges[i, 0], ranges[i, 1]
        if operation == op.SLOT:
            box[a, 0], box[a, 1] = c_low, c_high
            continue
        if operation >= op.POWER and operation <= op.ABS:
            low, high = _argument(
                operation, ranges[a, 0], ranges[a, 1], c_low, c_high, numbers[i, 0], numbers[i, 1]
            )
            if not _narrow(ranges, blame, a, low, high, cause):
                return cause
            continue
        for side in range(2):
            own, other = (b, a) if side else (a, b)
            if code[own, 0] == op.CONSTANT:
                continue
            low, high = _operand(operation, side, ranges, own, other, c_low, c_high)
            if not _narrow(ranges, blame, own, low, high, cause):
                return cause
    return POSSIBLE


@inline_kernel
def _argument(
    operation: int,
    low: float,
    high: float,
    c_low: float,
    c_high: float,
    exponent: float,
    error: float,
) -> Interval:
    """Where in [low, high] a function of one argument can take a value in c."""
    if operation == op.POWER:
        return (low, high) if low < 0 else interval.root(c_low, c_high, exponent, error)
    if operation == op.WHOLE_POWER:
        return interval.whole_root(low, high, c_low, c_high, exponent)
    if operation == op.EXP:
        return interval.log(c_low, c_high)
    if operation == op.LOG:
        return interval.exp(c_low, c_high)
    return interval.hull_within(low, high, -c_high, -c_low, c_low, c_high)


@inline_kernel
def _operand(
    operation: int, side: int, ranges: Floats, own: int, other: int, c_low: float, c_high: float
) -> Interval:
    """Where the first (side 0) or second operand can lie, given the other and the result c."""
    low, high = ranges[own, 0], ranges[own, 1]
    other_low, other_high = ranges[other, 0], ranges[other, 1]
    if operation == op.MULTIPLY:
        return interval.factor(low, high, c_low, c_high, other_low, other_high)
    if operation == op.ADD:
        return interval.subtract(c_low, c_high, other_low, other_high)
    if operation == op.SUBTRACT:
        if side:
            return interval.subtract(other_low, other_high, c_low, c_high)
        return interval.add(c_low, c_high, other_low, other_high)
    if operation == op.DIVIDE:
        if side:
            return interval.factor(low, high, other_low, other_high, c_low, c_high)
        return interval.multiply(c_low, c_high, other_low, other_high)
    if operation == op.MINIMUM:
        return c_low, (c_high if other_low > c_high else INF)
    if operation == op.MAXIMUM:
        return (c_low if other_high < c_low else -INF), c_high
    return low, high
