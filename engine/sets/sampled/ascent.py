"""The highest value near a root, where it may lie inside the box or where the roots end."""

from typing import NamedTuple

import numpy as np

from engine.basics.arrays import Flags, Floats, Ints
from engine.sets.sampled.corners import Corner
from engine.sets.sampled.extremes import Measure, Sample, Sampler
from engine.sets.sampled.probes import best_of

STEPS = 18
SHORTEST_STEP = 2e-4
NEAR = 0.06
"""The share of the way across the box within which a probe's tangent may point to a hill."""


class Maximum(NamedTuple):
    height: Floats
    points: Floats
    corner: Corner
    """The expansion around `points` whose peak is `height`. It is flat where none holds."""


def local_maximum(sampler: Sampler, seeds: Sample, measure: Measure) -> Maximum:
    """`Sampler.highest`, and then ever shorter steps where that fell short of a corner."""
    first, corner = sampler.highest(seeds, measure)
    height = first.peak(corner)
    short = np.flatnonzero(first.solved & first.is_short_of(corner, measure(first)[1]))
    if not len(short):
        return Maximum(height, first.points, corner)

    best = first.select(short)
    share, at_edge = _ascend(sampler, best, measure, 0.5)
    value, tangent = measure(best)[0], best.peak(sampler.corner(best, measure))
    # At a fold the tangent is all but vertical, and holds only as far as the roots go on.
    near = np.where(at_edge, value + np.minimum(8 * share, 2) * (tangent - value), tangent)
    exceeded = value > height[short]
    new = np.where(
        at_edge | exceeded, np.maximum(near, height[short]), np.fmin(near, height[short])
    )
    changed = short[new != height[short]]
    height[short] = new
    corner.value[changed], corner.gain[changed] = height[changed], 0.0
    return Maximum(height, first.points, corner)


def short_ascents(
    sampler: Sampler, owners: Ints, probes: Sample, measure: Measure, to_beat: Floats
) -> tuple[Ints, Sample]:
    """Short climbs from the probes whose tangents soon pass their owner's height.

    A long step could pass over a narrow hill. Owners are numbered in order, for `to_beat`.
    """
    value, gain = measure(probes)
    room = np.minimum(1 - np.sign(gain) * probes.sides, 2 * NEAR)
    promise = value + (abs(gain) * room * probes.radii).sum(axis=(1, 2))
    best = best_of(owners, promise)
    places = np.flatnonzero(promise[best] > to_beat + 1e-3 * (promise - value)[best] + 1e-12)
    tops = probes.select(best[places])
    _ascend(sampler, tops, measure, NEAR, NEAR / 32)
    return places, tops


def _ascend(
    sampler: Sampler, best: Sample, measure: Measure, first: float, last: float = SHORTEST_STEP
) -> tuple[Floats, Flags]:
    """Move the roots uphill in place. Returns each last step, and whether it found no root."""
    share, at_edge = np.full(len(best.shocks), first), np.zeros(len(best.shocks), bool)
    for _ in range(STEPS):
        active = np.flatnonzero(share > last)
        if not len(active):
            break
        here = best.select(active)
        way = sampler.corner(here, measure).sides - here.sides
        trial = sampler.step(here, here.sides + share[active, None, None] * way)
        rose = trial.solved & (measure(trial)[0] > measure(here)[0])
        best.put(active[rose], trial.select(rose))
        at_edge[active[~rose]] = ~trial.solved[~rose]
        share[active[~rose]] /= 2
    return share, at_edge
