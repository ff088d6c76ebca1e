"""A proved upper bound on a small linear programme: max c @ e, with A @ e <= b and e in [-1, 1].

The dual simplex method only proposes multipliers. Any that are not negative give a bound, which is
computed afresh with its rounding, so a poor pivot or an early stop costs width alone.
"""

from engine.numerics.kernels import kernel
from engine.numerics.proposals.simplex import Programme, find_multipliers
from engine.proof.arithmetic.interval import INF, TINY, ULP


@kernel
def maximise(lp: Programme, rows: int) -> float:
    """The bound, or -INF on proof that no point is feasible. Leaves `point` and `multipliers`.

    c @ e <= y @ b + the sum of |c - y @ A|, for any y >= 0.
    """
    find_multipliers(lp, rows)
    size, left, total = len(lp.point), lp.scratch[1], TINY
    for k in range(size):
        left[k] = lp.objective[k]
        total += abs(left[k])
    bound, magnitude = 0.0, total
    for i in range(rows):
        y = lp.multipliers[i]
        if y > 0:
            bound += y * lp.limits[i]
            norm = TINY
            for k in range(lp.spans[i, 0], lp.spans[i, 1]):
                left[k] -= y * lp.matrix[i, k]
                norm += abs(lp.matrix[i, k])
            magnitude += y * (abs(lp.limits[i]) + norm)
    for k in range(size):
        bound += abs(left[k])
    rounding = 2 * (size + rows + 4) * ULP
    bound += rounding * magnitude + TINY
    if not magnitude < 1e200:
        return total * (1 + rounding)
    return -INF if bound < -total * (1 + rounding) else min(bound, total * (1 + rounding))
