"""The continuation that raises an output most, to first order, among those that stay in the domain.

Without the domain a wide set need not shrink: paths that save too much or too little satisfy every
Euler equation, and are ruled out only when they leave it.
"""

from typing import NamedTuple

import numpy as np

from engine.basics.arrays import Floats
from engine.numerics.kernels import kernel


class Corner(NamedTuple):
    """The output less a multiple of each binding limit, whose peak on the box bounds the output.

    That holds for any multipliers of the right sign, so also for a box that has since moved.
    """

    value: Floats
    gain: Floats
    sides: Floats


def best_corner(
    value: Floats,
    gain: Floats,
    sides: Floats,
    radii: Floats,
    room: Floats,
    response: Floats,
) -> Corner:
    """room[point, k] is the distance to limit k, which shrinks by response[point, k] per shift."""
    shape = (len(value), sides.shape[1] * sides.shape[2])
    peak = np.where(gain == 0, sides, np.sign(gain))
    corner = Corner(*(np.array(array, order="C") for array in (value, gain, peak)))
    _respect_limits(
        corner.value,
        corner.gain.reshape(shape),
        corner.sides.reshape(shape),
        np.ascontiguousarray(sides).reshape(shape),
        np.ascontiguousarray(radii).reshape(shape),
        np.ascontiguousarray(room),
        np.ascontiguousarray(response).reshape(*room.shape, shape[1]),
    )
    return corner


@kernel
def _respect_limits(
    value: Floats,
    gain: Floats,
    peak: Floats,
    sides: Floats,
    radii: Floats,
    room: Floats,
    response: Floats,
) -> None:
    """Meet each broken limit in turn, giving up first what costs the output least: a knapsack."""
    for n in range(len(value)):
        for k in range(room.shape[1]):
            push, excess, available = response[n, k], -room[n, k], 0.0
            for i in range(len(push)):
                excess += push[i] * radii[n, i] * (peak[n, i] - sides[n, i])
                available += radii[n, i] * (abs(push[i]) + push[i] * peak[n, i])
            if not 0 < excess < 0.999 * available:
                continue
            multiplier = 0.0
            while excess > 0:
                cheapest, price, relief = -1, np.inf, 0.0
                for i in range(len(push)):
                    offered = radii[n, i] * (abs(push[i]) + push[i] * peak[n, i])
                    if offered > 1e-6 * available and gain[n, i] / push[i] < price:
                        cheapest, price, relief = i, gain[n, i] / push[i], offered
                if cheapest < 0:
                    break
                multiplier = max(price, 0.0)
                peak[n, cheapest] -= min(excess, relief) / (push[cheapest] * radii[n, cheapest])
                excess -= relief
            value[n] += multiplier * room[n, k]
            for i in range(len(push)):
                gain[n, i] -= multiplier * push[i]
