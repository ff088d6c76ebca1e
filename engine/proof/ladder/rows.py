"""L2. Linear rows that every solution in a box obeys, and what any mix of them rules out.

Slot k is its middle plus e[k] times its radius, and row i is matrix[i] @ e. `limits` has the range
of each e[k], and then that of each row.
"""

from engine.basics.arrays import Floats
from engine.numerics.kernels import inline_kernel, kernel
from engine.numerics.proposals.tableau import Rows
from engine.proof.arithmetic import interval
from engine.proof.arithmetic.affine import middle_and_radius
from engine.proof.arithmetic.interval import INF, TINY, ULP, down, up


@inline_kernel
def finish_row(rows: Rows, i: int, centre: float, error: float, is_zero: bool) -> None:
    """Say that centre + matrix[i] @ e, give or take the error, is zero or else at least zero."""
    slots, norm = rows.matrix.shape[1], TINY
    for k in range(slots):
        norm += abs(rows.matrix[i, k])
    norm *= 1 + (slots + 1) * ULP
    low, high = down(-centre - error), up(error - centre) if is_zero else INF
    if not norm + abs(centre) + error < 1e100:
        for k in range(slots):
            rows.matrix[i, k] = 0.0
        low, high, norm, error = -1.0, 1.0, 1.0, 0.0
    low = max(low, min(-norm, high))
    rows.limits[slots + i, 0], rows.limits[slots + i, 1] = low, min(high, max(norm, low))
    rows.norms[i], rows.errors[i] = norm, error


@kernel
def narrow(rows: Rows, count: int, multipliers: Floats, mix: Floats) -> bool:
    """Cut the range of each e by the rows times any multipliers. False if nothing is left."""
    slots, limits = len(mix), rows.limits
    for k in range(slots):
        mix[k] = 0.0
    # The sum mix @ e - multipliers @ rows is zero, and lies between `least` and `most`.
    least = most = magnitude = 0.0
    for i in range(count):
        y, row = multipliers[i], rows.matrix[i]
        if y != 0:
            for k in range(slots):
                mix[k] += y * row[k]
            first, second = y * limits[slots + i, 0], y * limits[slots + i, 1]
            least, most = least - max(first, second), most - min(first, second)
            magnitude += abs(y) * rows.norms[i] + abs(first) + abs(second)
    for k in range(slots):
        first, second = mix[k] * limits[k, 0], mix[k] * limits[k, 1]
        least, most = least + min(first, second), most + max(first, second)
    if not magnitude < 1e200:
        return True
    rounding = 2 * (slots + count + 4) * ULP * magnitude + TINY
    least, most = least - rounding, most + rounding
    if least > 0 or most < 0:
        return False
    for k in range(slots):
        low, high, size = limits[k, 0], limits[k, 1], abs(mix[k])
        if size * (high - low) > min(most, -least):
            fall, rise = (most, -least) if mix[k] > 0 else (-least, most)
            limits[k, 0] = max(low, down(high - up(fall / size)))
            limits[k, 1] = min(high, up(low + up(rise / size)))
            if limits[k, 0] > limits[k, 1]:
                return False
    return True


@inline_kernel
def cut_box(rows: Rows, box: Floats) -> bool:
    """To the ranges of e. False if nothing is left."""
    for k in range(len(box)):
        middle, radius = middle_and_radius(box[k, 0], box[k, 1])
        low, high = interval.multiply(rows.limits[k, 0], rows.limits[k, 1], radius, radius)
        low, high = interval.add(low, high, middle, middle)
        box[k, 0], box[k, 1] = max(box[k, 0], low), min(box[k, 1], high)
        if box[k, 0] > box[k, 1]:
            return False
    return True
