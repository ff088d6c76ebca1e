"""For E9 and U2. The gap between a plane and the chart is enclosed on each cell."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from engine.basics.arrays import Floats, Ints
from engine.numerics.kernels import kernel
from engine.proof.arithmetic import taylor
from engine.proof.arithmetic.interval import INF, TINY, ULP
from engine.proof.tubes.chart_bounds import ChartArrays, ChartWork, subtract_chart


@dataclass(frozen=True)
class Tangents:
    """On the box middle + radius * u, for u in [-1, 1], -g lies in rest + linear @ u."""

    middle: Floats
    radius: Floats
    linear: Floats
    """[row, auxiliary, axis]."""
    rest: Floats
    """[row, auxiliary, end]."""

    @classmethod
    def of(cls, chart: ChartArrays, labels: Ints, states: Floats) -> Tangents:
        """`states` is [row, axis, end]."""
        (count, axes, _), auxiliaries = states.shape, chart.base.shape[1]
        middle = states.mean(axis=2)
        radius = abs(states - middle[..., None]).max(axis=2, initial=0) * (1 + 4 * ULP)
        linear, rest = np.zeros((count, auxiliaries, axes)), np.empty((count, auxiliaries, 2))
        models = np.zeros((axes + auxiliaries, taylor.model_length(axes)))
        work = models, np.arange(len(models)), ChartWork.of(chart), models[axes:].copy()
        _fill(chart, labels, middle, radius, *work, linear, rest)
        return cls(middle, radius, linear, rest)

    def plane_less_chart(self, slope: Floats) -> Floats:
        """[row, auxiliary, end] encloses slope @ x - g(x) on each box."""
        centre = np.einsum("cak,ck->ca", slope, self.middle)
        reach = np.einsum("cak->ca", abs(slope * self.radius[:, None] + self.linear))
        size = np.einsum("cak,ck->ca", abs(slope), abs(self.middle) + self.radius) + reach
        size += np.maximum(abs(self.rest[..., 0]), abs(self.rest[..., 1]))
        reach += 2 * (slope.shape[2] + 4) * ULP * size + TINY
        return self.rest + np.stack([centre - reach, centre + reach], axis=2)


def outward(ranges: Floats) -> Floats:
    """Ranges [..., end] that are one rounding from the truth, widened to hold it."""
    return np.nextafter(ranges, [-INF, INF])


@kernel
def _fill(
    chart: ChartArrays,
    labels: Ints,
    middle: Floats,
    radius: Floats,
    models: Floats,
    slots: Ints,
    work: ChartWork,
    gaps: Floats,
    linear: Floats,
    rest: Floats,
) -> None:
    axes = len(chart.step)
    for n in range(len(labels)):
        for k in range(axes):
            models[k, 0], models[k, 1 + k] = middle[n, k], radius[n, k]
        known = subtract_chart(chart, labels[n], models, slots, work, gaps)
        for a in range(len(gaps)):
            for k in range(axes if known else 0):
                linear[n, a, k], gaps[a, 1 + k] = gaps[a, 1 + k], 0.0
            rest[n, a, 0], rest[n, a, 1] = taylor.extent(gaps[a], axes) if known else (-INF, INF)
