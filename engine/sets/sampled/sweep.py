"""One solved sweep: each cell's image, and a survey of the whole box where one root may mislead.

A cell counts as monotone if every extreme was reached, with the signs of the witness's responses.
All others are surveyed, and of the monotone ones an even spread. A survey solves at corners and
inner points of the box, some again from other starts and regimes, bisects towards corners that have
no root, and climbs from the best probe.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from engine.basics.arrays import Flags, Floats, Ints, in_batches
from engine.numerics.points.recursion import Expansion
from engine.sets.sampled.ascent import local_maximum, short_ascents
from engine.sets.sampled.extremes import ALIVE, OUTSIDE_V0, Measure, Sample, Sampler
from engine.sets.sampled.image import image_of, signed_slot, widened
from engine.sets.sampled.nodes import Nodes
from engine.sets.sampled.probes import (
    FEWEST_PROBES,
    MOST_PROBES,
    affordable,
    best_of,
    is_small,
    probe,
)
from engine.sets.sampled.start import Start
from mpi_jobs import Team

LONGEST_STRIDE = 31
SURPRISE = 0.01
"""A root this share of a cell's width beyond it shows that the cell's witness misled."""
LARGE_SURPRISE = 0.2
PROBES_AT_ONCE = 8192


class Outcome(NamedTuple):
    """An entry for each cell, dead or alive."""

    nodes: Nodes
    verdicts: Ints
    monotone: Flags
    expansion: Expansion


@dataclass(frozen=True)
class Sweep:
    team: Team
    sampler: Sampler
    start: Start
    before: Nodes
    narrow: bool

    def image(self, nodes: Nodes) -> Outcome:
        problem = nodes.problem
        starts = problem.widened(nodes.witness)
        found = image_of(self.sampler, nodes.shocks, starts, narrow=self.narrow)
        floor, ceiling = self.start.bounds(nodes.shocks, nodes.states)
        slack = 1e-8 * (ceiling - floor)
        inside = ((found.low <= ceiling + slack) & (found.high >= floor - slack)).all(axis=1)
        found.verdicts[(found.verdicts == ALIVE) & ~inside] = OUTSIDE_V0
        bounds = widened(found.low, found.high, floor, ceiling)
        witness = found.witnesses[:, : problem.system.stored]
        image = Nodes(problem, nodes.mesh, nodes.site, *bounds, witness)
        return Outcome(image, found.verdicts, found.monotone, found.expansion)

    def survey(self, outcome: Outcome, *, thorough: bool, brief: bool) -> float:
        """Widen or revive cells by what probes find. Returns the largest surprise.

        That is how far a probe lay beyond its cell, as a share of the new width. If not all cells
        can be afforded, a spread of them is probed, with those whose monotonicity is not
        established if `thorough`. A surprise then extends the survey to all cells of its sort.
        A `brief` survey takes the fewest probes.
        """
        if self.narrow or not outcome.nodes.low.shape[1]:
            return 0.0
        size = outcome.nodes.size
        each = min(affordable(self.sampler, size), FEWEST_PROBES if brief else np.inf)
        count = int(np.clip(each, FEWEST_PROBES, MOST_PROBES))
        stride = min(math.ceil(count / each), LONGEST_STRIDE)
        while math.gcd(stride, outcome.nodes.mesh.size) > 1:
            stride += 1
        dead = outcome.verdicts != ALIVE
        trusted = outcome.monotone & ~dead
        first = dead | (~trusted & thorough) | (np.arange(size) % stride == 0)
        surprise = self._survey(outcome, np.flatnonzero(first), count)
        surprised = surprise > (SURPRISE if is_small(self.sampler) else LARGE_SURPRISE)
        rest = ~first & ((surprised & trusted).any() | (~trusted & surprised.any()))
        if rest.any():
            surprise += self._survey(outcome, np.flatnonzero(rest), count)
        return float(surprise.max())

    def _survey(self, outcome: Outcome, chosen: Ints, count: int) -> Floats:
        """Changes the outcome in place. Returns each cell's surprise."""
        nodes, verdicts, _, expansion = outcome

        def work(some: Ints) -> tuple[NDArray[Any], ...]:
            size = max(1, PROBES_AT_ONCE // count)
            return in_batches(partial(self._probed, outcome, count), some, size)

        rows, surprise, low, high, witness, *expanded = self.team.map(work, chosen)
        verdicts[rows], nodes.witness[rows] = ALIVE, witness
        nodes.low[rows], nodes.high[rows] = low, high
        for array, new in zip(expansion, expanded, strict=True):
            array[rows] = new  # type: ignore[index]
        return np.bincount(rows, surprise, nodes.size).astype(float)

    def _probed(self, outcome: Outcome, count: int, chosen: Ints) -> tuple[NDArray[Any], ...]:
        """The cells that have a root, each with its surprise, contents and expansion."""
        problem, nodes = self.sampler.problem, outcome.nodes
        starts = problem.widened(nodes.witness[chosen])
        owners, found = probe(self.sampler, self.start, nodes.shocks[chosen], starts, count)
        own = ~self._in_another_cell(outcome, chosen[owners], found.points[:, problem.auxiliaries])
        owners, found = chosen[owners[own]], found.select(own)
        rows, firsts = np.unique(owners, return_index=True)
        alive = outcome.verdicts[rows] == ALIVE
        witness = found.points[firsts, : problem.system.stored]
        witness[alive] = nodes.witness[rows[alive]]

        # Each column is a bound, signed so that higher is wider.
        width = nodes.low.shape[1]
        old = np.where(alive[:, None], np.hstack([-nodes.low[rows], nodes.high[rows]]), -np.inf)
        heights, beyond = old.copy(), np.zeros(old.shape)
        expansion = Expansion(*(array[rows] for array in outcome.expansion))
        doubtful = np.flatnonzero(alive & ~outcome.monotone[rows] & is_small(self.sampler))
        shocks, starts = nodes.shocks[rows[doubtful]], problem.widened(witness[doubtful])
        witnesses = self.sampler.witnesses(shocks, starts)
        doubtful, witnesses = doubtful[witnesses.solved], witnesses.select(witnesses.solved)
        heights[doubtful] = -np.inf

        def raise_bound(k: int, sign: int, measure: Measure, places: Ints, seeds: Sample) -> None:
            if len(places):
                top = local_maximum(self.sampler, seeds, measure)
                value, gain = (sign * part[:, None, None] for part in top.corner[:2])
                around = Expansion.around(problem, top.points[:, None], value, gain)
                higher = top.height > heights[places, k]
                heights[places[higher], k] = top.height[higher]
                for array, new in zip(expansion, around, strict=True):
                    array[places[higher], k] = new[higher, 0]  # type: ignore[index]

        for k in range(2 * width):
            sign, slot = (-1 if k < width else 1), problem.auxiliaries.start + k % width
            measure = signed_slot(slot, sign)
            best = found.select(best_of(owners, measure(found)[0]))
            beyond[:, k] = measure(best)[0] - old[:, k]
            raise_bound(k, sign, measure, doubtful, witnesses)
            above = np.flatnonzero(measure(best)[0] > heights[:, k])
            raise_bound(k, sign, measure, above, best.select(above))
            if is_small(self.sampler) and count > FEWEST_PROBES:
                places, tops = short_ascents(self.sampler, owners, found, measure, heights[:, k])
                beyond[places, k] = np.maximum(beyond[places, k], measure(tops)[0] - old[places, k])
                raise_bound(k, sign, measure, places, tops)
        low, high = np.sort([-heights[:, :width], heights[:, width:]], axis=0)
        sizes = np.tile(high - low + 1e-7 * self.before.scale, 2)
        surprise = np.where(alive, (beyond / sizes).max(axis=1, initial=0.0), 1.0)
        floor, ceiling = self.start.bounds(*nodes.mesh.locate(nodes.site[rows]))
        return rows, surprise, *widened(low, high, floor, ceiling), witness, *expansion

    def _in_another_cell(self, outcome: Outcome, owners: Ints, v: Floats) -> Flags:
        """Whether each root belongs to another live branch at its node, and not to its own."""
        nodes, slack = outcome.nodes, 1e-9 * self.before.scale

        def inside(cells: Ints) -> Flags:
            within = (nodes.low[cells] - slack <= v) & (v <= nodes.high[cells] + slack)
            return within.all(axis=1) & (outcome.verdicts[cells] == ALIVE)

        first, end = (np.searchsorted(nodes.site, nodes.site[owners], s) for s in ("left", "right"))
        elsewhere = np.zeros(len(owners), bool)
        for offset in range(int((end - first).max(initial=0))):
            elsewhere |= inside(np.minimum(first + offset, end - 1))
        return elsewhere & ~inside(owners)
