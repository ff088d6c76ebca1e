"""C1 to C3. On a box, the conditions' slopes are enclosed and invertible in every regime.

Between two points of the box, min(a, b) changes by a mix of the changes in a and b. By Cramer's
rule the solution of such a mixed system lies in the hull of the regimes' solutions, provided that
their determinants have one sign. So no gap between the regimes ever enters a bound.
"""

from engine.basics.arrays import Floats
from engine.numerics.conditions.equations import Equations
from engine.numerics.conditions.regimes import Linear, side_of
from engine.numerics.kernels import inline_kernel, kernel
from engine.numerics.proposals.predictors import invert
from engine.proof.arithmetic import affine, interval, propagation
from engine.proof.arithmetic.affine import middle_and_radius
from engine.proof.arithmetic.interval import ULP, down, up
from engine.proof.arithmetic.taylor import FLOOR, LARGEST, padded
from engine.proof.tubes.chart_bounds import ChartArrays, ChartWork, slopes_over
from engine.proof.tubes.workspace import Averaging

SLACK = 1e-9
"""I - Z is factored with this much off its diagonal, so that its solutions pass their check."""


@kernel
def enclose_jacobian(
    equations: Equations, chart: ChartArrays, label: int, linear: Linear, work: ChartWork
) -> bool:
    """True proves that the conditions are defined and Lipschitz on all of `linear.box`."""
    ranges, size = linear.ranges, equations.size[label]
    if not propagation.forward(equations.tape, label, linear.box, ranges, linear.blame):
        return False
    for i in range(equations.tape.length[label]):
        bounded = ranges[i, 0] > -LARGEST and ranges[i, 1] < LARGEST
        if linear.blame[i] != propagation.POSSIBLE or not bounded:
            return False
    starts = equations.entry_starts[label]
    for side in range(2 * size):
        middle, radius = linear.middle[side], linear.radius[side]
        for column in range(size):
            middle[column] = radius[column] = 0.0
        for entry in range(starts[side], starts[side + 1]):
            i, column = (
                equations.entry_registers[label, entry],
                equations.entry_columns[label, entry],
            )
            middle[column], radius[column] = middle_and_radius(ranges[i, 0], ranges[i, 1])
    slopes = linear.chart_slopes
    for j in range(len(equations.link_slots)):
        then, slots = equations.link_shocks[label, j], equations.link_slots[j]
        if then < 0:
            break
        if not slopes_over(chart, then, linear.box, slots, work, slopes):
            return False
        for a in range(len(slopes)):
            side = 2 * (equations.link_rows[label, j] + a)
            for k in range(slopes.shape[1]):
                column = equations.columns[label, slots[k]]
                if column >= 0:
                    # Two states may share one slot, and then their slopes add.
                    value, error = linear.middle[side, column], linear.radius[side, column]
                    low, high = interval.add(value, value, -error, error)
                    low, high = interval.subtract(low, high, slopes[a, k, 0], slopes[a, k, 1])
                    value, error = middle_and_radius(low, high)
                    linear.middle[side, column], linear.radius[side, column] = value, error
    return True


@kernel
def average_jacobian(
    equations: Equations, label: int, anchor: Floats, linear: Linear, work: Averaging
) -> None:
    """Narrow the Jacobian to its mean along any segment from `anchor` to a point of the box.

    That is all that the mean-value theorem needs, and it halves the effect of a wide tube.
    """
    box, ranges, forms, terms = linear.box, linear.ranges, work.forms, work.terms
    start, slots = work.support.start[label], work.support.slots[label]
    affine.linearise(equations.tape, work.support, label, box, ranges, forms, terms, False)
    for k in range(len(box)):
        middle, radius = middle_and_radius(box[k, 0], box[k, 1])
        work.halfway[k, 0], work.halfway[k, 1] = 0.0, 1.0
        if equations.columns[label, k] >= 0 and radius > 1e-7 * abs(middle) + FLOOR:
            low = 0.5 * (max(anchor[k, 0], box[k, 0]) - middle) / radius - 0.5
            high = 0.5 * (min(anchor[k, 1], box[k, 1]) - middle) / radius + 0.5
            work.halfway[k, 0], work.halfway[k, 1] = middle_and_radius(low - 1e-9, high + 1e-9)
    starts = equations.entry_starts[label]
    for side in range(2 * equations.size[label]):
        for entry in range(starts[side], starts[side + 1]):
            i, column = (
                equations.entry_registers[label, entry],
                equations.entry_columns[label, entry],
            )
            if start[i] == start[i + 1]:
                continue
            centre, reach = forms[i, affine.CENTRE], forms[i, affine.ERROR]
            size = abs(centre) + forms[i, affine.NORM]
            for k in slots[start[i] : start[i + 1]]:
                centre += terms[i, k] * work.halfway[k, 0]
                reach += abs(terms[i, k]) * work.halfway[k, 1]
            reach = padded(reach + (len(box) + 2) * ULP * size, len(box))
            low, high = (
                max(down(centre - reach), ranges[i, 0]),
                min(up(centre + reach), ranges[i, 1]),
            )
            if low <= high:
                linear.middle[side, column], linear.radius[side, column] = middle_and_radius(
                    low, high
                )
    for i in range(equations.tape.length[label]):
        for k in slots[start[i] : start[i + 1]]:
            terms[i, k] = 0.0


@inline_kernel
def largest_change(linear: Linear, side: int, moves: Floats, size: int) -> float:
    """How far a side can change within the box, when each unknown moves at most this far."""
    total = 0.0
    for column in range(size):
        total += (abs(linear.middle[side, column]) + linear.radius[side, column]) * moves[column]
    return padded(total, size)


@kernel
def bound_spread(linear: Linear, regime: int, size: int) -> bool:
    """Find Z and factor I - Z. False if its spectral radius seems to be 1 or more."""
    inverse, spread, lu = linear.inverse[regime], linear.spread[regime], linear.factored[regime]
    rounding = (size + 4) * ULP
    for j in range(size):
        for i in range(size):
            lu[j, i] = spread[j, i] = 0.0
        lu[j, j] = 1.0
    for row in range(size):
        side, column = side_of(linear, row, regime), inverse[row]
        for j in range(size):
            middle, radius = linear.middle[side, j], linear.radius[side, j]
            if middle != 0 or radius != 0:
                radius, centre, reach = radius + rounding * abs(middle), lu[j], spread[j]
                for i in range(size):
                    centre[i] -= column[i] * middle
                    reach[i] += abs(column[i]) * radius
    for j in range(size):
        spread[j, j] += rounding
        for i in range(size):
            spread[j, i] = (abs(lu[j, i]) + spread[j, i]) * (1 + 2 * rounding) + FLOOR
            lu[j, i] = -spread[j, i]
        lu[j, j] += 1 - SLACK
    for k in range(size):
        if not lu[k, k] > 1e-6:
            return False
        pivot = lu[k, k + 1 : size]
        for j in range(k + 1, size):
            multiple, target = lu[j, k] / lu[k, k], lu[j, k + 1 : size]
            lu[j, k] = multiple
            for i in range(len(target)):
                target[i] -= multiple * pivot[i]
    return True


@kernel
def dominate(linear: Linear, regime: int, size: int, given: Floats, out: Floats) -> bool:
    """Find out > given + Z out. With `given` positive, that also proves Z's radius below 1."""
    spread, lu, total = linear.spread[regime], linear.factored[regime], linear.vectors[0]
    for i in range(size):
        out[i] = total[i] = given[i] + FLOOR
    for k in range(size):
        out[k] /= lu[k, k]
        for i in range(k + 1, size):
            out[i] -= lu[k, i] * out[k]
    for k in range(size - 1, 0, -1):
        for i in range(k):
            out[i] -= lu[k, i] * out[k]
    for j in range(size):
        for i in range(size):
            total[i] += spread[j, i] * out[j]
    proved = True
    for i in range(size):
        proved &= 0 < total[i] * (1 + (size + 4) * ULP) < out[i] < LARGEST
    return proved


@kernel
def feedback(linear: Linear, regime: int, size: int, unknown: int, out: Floats) -> bool:
    """Find a row G at least that of Z (I - Z)^-1: what curvature adds to one unknown's move."""
    spread, lu = linear.spread[regime], linear.factored[regime]
    for j in range(size):
        out[j] = spread[j, unknown]
        for k in range(j):
            out[j] -= lu[j, k] * out[k]
    for j in range(size - 1, -1, -1):
        for k in range(j + 1, size):
            out[j] -= lu[j, k] * out[k]
        out[j] /= lu[j, j]
    proved = True
    for j in range(size):
        total = spread[j, unknown]
        for i in range(size):
            total += out[i] * spread[j, i]
        proved &= 0 < total * (1 + (size + 4) * ULP) < out[j] < LARGEST
    return proved


@kernel
def determinant_ratio(linear: Linear, regime: int, size: int, row: int) -> float:
    """What a regime's determinant is multiplied by when `row` takes its second side.

    It is taken at the middle of the Jacobian, and is zero unless it is proved to be positive.
    """
    inverse, miss, error = linear.inverse[regime], linear.vectors[1], linear.vectors[2]
    column = inverse[row]
    for i in range(size):
        miss[i] = 0.0
    for other in range(size):
        middle = linear.middle[side_of(linear, other, regime)]
        value = magnitude = 1.0 if other == row else 0.0
        for j in range(size):
            value -= middle[j] * column[j]
            magnitude += abs(middle[j] * column[j])
        residual = 2 * (abs(value) + (size + 4) * ULP * magnitude)
        for i in range(size):
            miss[i] += abs(inverse[other, i]) * residual
    if not dominate(linear, regime, size, miss, error):
        return 0.0
    ratio = doubt = 0.0
    for j in range(size):
        entry = linear.middle[2 * row + 1, j]
        ratio += entry * column[j]
        doubt += abs(entry) * (error[j] + (size + 4) * ULP * abs(column[j]))
    return ratio if ratio > 2 * doubt + FLOOR else 0.0


@kernel
def prepare_regimes(linear: Linear, open_count: int, size: int, scale: Floats) -> bool:
    """C and Z for each regime, and the pairs' weights. False unless the determinants agree."""
    for regime in range(1 << open_count):
        if not (invert(linear, regime, size, scale) and bound_spread(linear, regime, size)):
            return False
        if regime:
            bit = 0
            while not (regime >> bit) & 1:
                bit += 1
            row, before = linear.open_rows[bit], regime - (1 << bit)
            ratio = determinant_ratio(linear, before, size, row)
            if not ratio > 0:
                return False
            if before == 0:
                linear.weight[row] = 1 / ratio
    return True
