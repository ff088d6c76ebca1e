"""For C4. How far a predictor is from solving the conditions is enclosed on the whole cell.

A predictor has a row for each slot: its value in the middle of the cell, and its change out to
each side. The cell is whatever the rows of the given slots sweep out.
"""

from engine.basics.arrays import Floats, Ints
from engine.numerics.conditions.equations import FREE, Equations
from engine.numerics.conditions.regimes import Linear, side_of
from engine.numerics.kernels import inline_kernel, kernel
from engine.proof.arithmetic import taylor
from engine.proof.arithmetic.affine import middle_and_radius
from engine.proof.arithmetic.interval import ULP, down, up
from engine.proof.arithmetic.taylor import padded
from engine.proof.tubes.chart_bounds import ChartArrays, subtract_chart
from engine.proof.tubes.workspace import TaylorWork


@inline_kernel
def sweep_of(row: Floats, beyond: float) -> tuple[float, float]:
    """The range of one slot's predictor, and this much more on each side."""
    for k in range(1, len(row)):
        beyond += abs(row[k])
    if beyond == 0:
        return row[0], row[0]
    beyond *= 1 + (len(row) + 1) * ULP
    return down(row[0] - beyond), up(row[0] + beyond)


@kernel
def model_sides(
    equations: Equations,
    chart: ChartArrays,
    label: int,
    predictor: Floats,
    doubt: Floats,
    work: TaylorWork,
    sides: Floats,
) -> bool:
    """Model each side along the predictor, with the chart as the continuation.

    A given slot may be `doubt` away from its predictor.
    """
    axes, size, length = predictor.shape[1] - 1, equations.size[label], 0
    for slot in range(len(predictor)):
        taylor.set_constant(work.slots[slot], 0.0, doubt[slot])
        for k in range(1 + axes):
            work.slots[slot, k] = predictor[slot, k]
    for side in range(2 * size):
        length = max(length, equations.side_registers[label, side] + 1)
    if not taylor.expand(equations.tape, label, length, work.slots, axes, work.registers):
        return False
    for side in range(2 * size):
        for k in range(sides.shape[1]):
            sides[side, k] = work.registers[equations.side_registers[label, side], k]
    for j in range(len(equations.link_slots)):
        then, slots = equations.link_shocks[label, j], equations.link_slots[j]
        if then < 0:
            break
        if not subtract_chart(chart, then, work.slots, slots, work.chart, work.own):
            return False
        for a in range(len(work.own)):
            for k in range(sides.shape[1]):
                sides[2 * (equations.link_rows[label, j] + a), k] = work.own[a, k]
    return True


@kernel
def load_residuals(
    linear: Linear, regime: int, size: int, held: Ints, sides: Floats, axes: int, right: Floats
) -> None:
    """Each row's residual, in the units of the regime's side. A FREE row has its pair's minimum."""
    for row in range(size):
        out = right[row]
        if held[row] != FREE:
            for k in range(len(out)):
                out[k] = sides[2 * row + held[row], k]
            continue
        first, second, weight = sides[2 * row], sides[2 * row + 1], linear.weight[row]
        taylor.combine(1.0, first, -weight, second, out)
        low, high = taylor.extent(out, axes)
        if low >= 0 or high <= 0:
            taylor.combine(
                0.0 if low >= 0 else 1.0, first, weight if low >= 0 else 0.0, second, out
            )
        else:
            first_low, first_high = taylor.extent(first, axes)
            low, high = taylor.extent(second, axes)
            low, high = min(first_low, down(weight * low)), min(first_high, up(weight * high))
            middle, radius = middle_and_radius(low, high)
            taylor.set_constant(out, middle, radius)
        if side_of(linear, row, regime) & 1:
            taylor.combine(1 / weight, out, 0.0, out, out)
            taylor.shift(out, 0.0, ULP * taylor.size(out))


@kernel
def precondition(
    inverse: Floats, size: int, right: Floats, correction: Floats, out: Floats
) -> None:
    """Model C times the residuals, and put the size of each of its entries in `out`."""
    last = right.shape[1] - 1
    for k in range(last + 1):
        for i in range(size):
            correction[k, i] = 0.0
    for row in range(size):
        column = inverse[row]
        for k in range(last):
            value, target = right[row, k], correction[k]
            for i in range(size):
                target[i] += column[i] * value
        error = right[row, last] + (size + 4) * ULP * taylor.size(right[row])
        target = correction[last]
        for i in range(size):
            target[i] += abs(column[i]) * error
    for i in range(size):
        correction[last, i] = total = padded(correction[last, i], size)
        for k in range(last):
            total += abs(correction[k, i])
        out[i] = padded(total, last)
