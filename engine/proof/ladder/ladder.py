"""Theorem 7. If L1 to L5 hold, an equilibrium that stays in the top rung stays in the first band.

So a set that holds every equilibrium within that band holds every one within the top rung's.
A rung is [shock, *node, auxiliary, side]: the lower and upper face, at the nodes of a regular grid.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from engine.basics.arrays import Floats, Ints
from engine.basics.record import step
from engine.proof.arithmetic.affine import ROUNDING
from engine.proof.ladder import faces, refutation
from engine.proof.ladder.faces import Faces, Patch
from engine.proof.malformed import require
from engine.proof.outer.outer_set import OuterSet
from engine.proof.tubes.chart import Axes
from engine.proof.tubes.planes import outward
from engine.proof.tubes.strips import Overlay
from engine.proof.tubes.tube import Tube
from mpi_jobs import Mapper

MARGIN = 1e-9
"""The theorem's ε, as a share of each variable's declared range."""
SIDES = np.array([-1.0, 1.0])


@dataclass(frozen=True)
class Ladder:
    """Made only by `begin`, by `Ascent.result`, or from a checkpoint."""

    tube: Tube
    outer: OuterSet
    top: Floats
    """Every equilibrium that stays in V0 and in this rung stays in `outer`."""

    @classmethod
    def begin(cls, outer: OuterSet, tube: Tube, rung: Floats) -> Ladder:
        near = outer.near
        require(near is not None and near.tube is tube, "The set has no band around this tube.")
        assert near is not None
        require(near.band > 0 and not near.only_the_tube, "The set has no band to widen.")
        require(band_around(tube, rung) <= near.band, "The first rung leaves the band.")
        return cls(tube, outer.after(step("ladder", rung=rung)), rung)


def band_around(tube: Tube, rung: Floats) -> float:
    """L4. A band that holds the rung."""
    level = tube.tangents.plane_less_chart(0 * tube.tangents.linear)
    least = tube.guide.sizes(np.maximum(np.maximum(level[..., 0], -level[..., 1]), 0))
    return float((abs(_from_chart(tube, rung)).max(axis=(2, 3)) / least).max() * (1 + ROUNDING))


def band_within(outer: OuterSet, tube: Tube, rung: Floats) -> float:
    """L5. A band whose part of V0 the rung holds, to two digits. Infinite if it holds all of V0."""
    overlay, tangents = Overlay(tube, outer.first_grid), tube.tangents
    room = (_from_chart(tube, rung) * SIDES[:, None]).min(axis=3)
    strips, declared = outer.v0[overlay.site], [v.outer for v in outer.statement.auxiliaries]
    is_held = np.zeros(room.shape, bool)
    for ends, slope in (strips[..., :2], strips[..., 2:]), (declared, 0 * tangents.linear):
        is_held |= room >= outward(tangents.plane_less_chart(slope) + ends) * SIDES
    band = float(np.where(is_held, np.inf, room / overlay.band(1.0)[..., None]).min())
    if not 1e-9 < band < np.inf:
        return band if band == np.inf else 0.0
    digits = 1 - math.floor(math.log10(band))
    return math.floor(band * 10**digits * (1 - ROUNDING)) / 10**digits


def _from_chart(tube: Tube, rung: Floats) -> Floats:
    """[leaf, auxiliary, side, end] encloses each face less the chart."""
    table, tree, tangents = _faces(tube, rung, rung), tube.tree, tube.tangents
    count, auxiliaries, states = tangents.linear.shape
    # The tangents' own boxes are these, but for a rounding that the planes' errors allow for.
    boxes = np.zeros((count, states + 1, 2))
    boxes[:, :states] = tube.guide.chart.axes.boxes(tree, tree.leaves)
    planes = np.empty((count, auxiliaries, 2, faces.SLOPES + states + 1))
    by_face = planes.reshape(count, 2 * auxiliaries, -1)
    shocks, slots = tree.label[tree.leaves], np.arange(states + 1)
    faces.enclose_many(table, shocks, boxes, slots, Patch.of(table), by_face)
    tilt = abs(planes[..., faces.SLOPES : -1] + tangents.linear[:, :, None]).sum(axis=3)
    ends = planes[..., faces.CENTRE, None] + tangents.rest[:, :, None]
    reach = (tilt + planes[..., faces.ERROR])[..., None]
    return ends + SIDES * (reach + (states + 2) * ROUNDING * (abs(ends) + reach))


def _faces(tube: Tube, inner: Floats, outer: Floats) -> Faces:
    problem = tube.guide.problem
    require(tube.guide.scheme.is_markov(problem), "The tube has more than one label a shock.")
    for rung in (inner, outer):
        ends = len(problem.shocks), problem.system.auxiliary_count, 2
        is_rung = (
            rung.ndim == 3 + problem.system.state_count and min(rung.shape[1:-2], default=2) > 1
        )
        require(is_rung and (len(rung), *rung.shape[-2:]) == ends, "A rung has the wrong shape.")
        require((abs(rung) < 1e100).all(), "A rung is not finite.")
    require(outer.shape == inner.shape, "Two rungs have different grids.")
    cells = tuple(count - 1 for count in inner.shape[1:-2])
    return Faces.between(Axes(problem.statement.grid_states, cells), inner, outer)


@dataclass
class Ascent:
    """L3, from a ladder's top to one more rung. A *task* is one face on one block of states."""

    ladder: Ladder
    rung: Floats
    blocks: int
    """Along each axis."""
    most_tries: int
    refuted: int = field(default=0, init=False)
    """How many tasks, in their order. It is no argument, as a file supplies those."""

    @cached_property
    def faces(self) -> Faces:
        require(self.blocks > 0, "A rung needs a block of states.")
        return _faces(self.ladder.tube, self.ladder.top, self.rung)

    @cached_property
    def order(self) -> Ints:
        """Shuffled, so that the first tasks are a sample, and ranks get like shares."""
        return np.argsort(np.arange(math.prod(self._shape)) * 0.6180339887 % 1, kind="stable")

    def refute_some(self, team: Mapper, count: int) -> tuple[int, tuple[int, Floats] | None]:
        """The next tasks. Returns their tries and, if a face stands, a shock and a box for it."""
        turns = np.arange(self.refuted, min(self.refuted + count, len(self.order)))
        _, is_refuted, tries, shocks, boxes = team.map(self._refute, turns)
        if not is_refuted.all():
            first = is_refuted.argmin()
            return int(tries.sum()), (int(shocks[first]), boxes[first])
        self.refuted += len(turns)
        return int(tries.sum()), None

    def result(self) -> Ladder:
        require(self.refuted == len(self.order), "A face of the rung is not refuted.")
        tube, outer, near = self.ladder.tube, self.ladder.outer, self.ladder.outer.near
        assert near is not None
        band = max(band_within(outer, tube, self.rung), near.band or np.inf)
        one = step("rung", rung=self.rung, blocks=self.blocks, most_tries=self.most_tries)
        outer = outer.after(one, near=near._replace(band=band if band < np.inf else 0.0))
        return replace(self.ladder, outer=outer, top=self.rung)

    @property
    def _shape(self) -> tuple[int, ...]:
        faces = self.faces
        return len(faces.values), len(faces.largest), *[self.blocks] * (len(faces.cells) - 1)

    def _refute(self, turns: Ints) -> tuple[NDArray[Any], ...]:
        operator = self.ladder.outer.operator
        shocks, sides, *blocks = np.array(np.unravel_index(self.order[turns], self._shape))
        declared = np.column_stack(operator.system.outer_bounds)[: operator.system.stored]
        boxes = np.tile(np.vstack([declared, [0.0, 1.0]]), (len(turns), 1, 1))
        for axis, block in enumerate(blocks):
            edges = np.linspace(declared[axis, 0], declared[axis, 1], self.blocks + 1)
            boxes[:, axis] = np.column_stack([edges[:-1], edges[1:]])[block]
        margins = MARGIN * np.ptp(declared[self.ladder.tube.guide.problem.auxiliaries], axis=1)
        bench = refutation.Bench.of(operator.program, self.faces, margins + 1e-100)
        is_refuted, tries = np.zeros(len(turns), bool), np.zeros(len(turns), np.int64)
        refutation.refute(bench, shocks, sides, self.most_tries, boxes, is_refuted, tries)
        return turns, is_refuted, tries, shocks, boxes
