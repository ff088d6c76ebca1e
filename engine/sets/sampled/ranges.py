"""A variable's ranges at one state, over the whole of the continuation."""

from __future__ import annotations

from functools import partial

import numpy as np

from engine.basics.arrays import Floats
from engine.core.solution import Intervals, merge_intervals
from engine.sets.sampled.ascent import local_maximum, short_ascents
from engine.sets.sampled.branches import MOST_ROOTS
from engine.sets.sampled.extremes import Sample, Sampler
from engine.sets.sampled.image import widened
from engine.sets.sampled.start import Start


def ranges_of(
    sampler: Sampler, start: Start, name: str, witness: Sample, probes: Sample
) -> Intervals:
    """A range around each witness, stretched to every probe."""
    statement = start.statement
    witness = _in_band(sampler, start, witness)
    if not len(witness.shocks) + len(probes.shocks):
        return []
    low, high = _spans(sampler, name, witness)
    ranges = merge_intervals([(a, b) for a, b in zip(low, high, strict=True) if a <= b])
    column = statement.names.index(name)
    values = sampler.problem.quantities(probes.shocks, probes.points)[:, column]
    probes, values = probes.select(np.isfinite(values)), values[np.isfinite(values)]
    for sign in (-1, 1) if len(values) else ():
        measure = partial(_measure, sampler, column, sign)
        highest = (sign * values).max(keepdims=True)
        hills = short_ascents(sampler, np.zeros_like(probes.shocks), probes, measure, highest)[1]
        for seeds in (probes.select(np.argsort(sign * values)[-1:]), hills):
            ends = sign * local_maximum(sampler, seeds, measure).height
            ranges = _stretched(ranges, np.append(values, ends[np.isfinite(ends)]))
    if len(ranges) >= MOST_ROOTS:
        ranges = [(ranges[0][0], ranges[-1][1])]
    if not ranges:
        # There is an equilibrium, at which this definition has no value.
        return [(-np.inf, np.inf)]
    floor, ceiling = _limits(sampler, start, name, witness if len(witness.shocks) else probes)
    low, high = widened(*np.array(ranges).T, *np.array([[floor], [ceiling]]))
    return merge_intervals(list(zip(low, high, strict=True)))


def _measure(sampler: Sampler, column: int, sign: int, sample: Sample) -> tuple[Floats, Floats]:
    with np.errstate(invalid="ignore"):
        values, gain = sampler.gains(sampler.problem.quantities, sample)
    return sign * values[:, column], sign * gain[:, column]


def _spans(sampler: Sampler, name: str, seeds: Sample) -> tuple[Floats, Floats]:
    measure = partial(_measure, sampler, sampler.problem.statement.names.index(name))
    ends = [sign * local_maximum(sampler, seeds, partial(measure, sign)).height for sign in (-1, 1)]
    return np.minimum(*ends), np.maximum(*ends)


def _stretched(ranges: Intervals, values: Floats) -> Intervals:
    """Nothing says where the branch of a stray value ends, so it joins all the ranges."""
    low, high = np.reshape(ranges, (-1, 2)).T
    slack = 1e-9 * abs(values).max() + 0.05 * (high - low)
    near = (low - slack <= values[:, None]) & (values[:, None] <= high + slack)
    if not near.any(axis=1).all():
        return [(min([values.min(), *low]), max([values.max(), *high]))]
    ends = (np.append(values[own], pair) for own, pair in zip(near.T, ranges, strict=True))
    return merge_intervals([(each.min(), each.max()) for each in ends])


def _in_band(sampler: Sampler, start: Start, witness: Sample) -> Sample:
    problem = sampler.problem
    floor, ceiling = start.bounds(witness.shocks, witness.points[:, problem.states])
    inside = np.ones(len(witness.shocks), bool)
    for a, variable in enumerate(start.statement.auxiliaries):
        v = witness.points[:, problem.auxiliaries.start + a]
        if variable.band is not None and not ((floor[:, a] <= v) & (v <= ceiling[:, a])).all():
            least, most = _spans(sampler, variable.name, witness)
            inside &= (least <= ceiling[:, a]) & (most >= floor[:, a])
    return witness.select(inside)


def _limits(sampler: Sampler, start: Start, name: str, roots: Sample) -> tuple[float, float]:
    variable, auxiliaries = start.statement.variables.get(name), start.statement.auxiliaries
    if variable is None:
        return -np.inf, np.inf
    if variable not in auxiliaries:
        return variable.low, variable.high
    floor, ceiling = start.bounds(roots.shocks, roots.points[:, sampler.problem.states])
    a = auxiliaries.index(variable)
    return floor[:, a].min(), ceiling[:, a].max()
