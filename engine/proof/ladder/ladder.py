"""Theorem 7. If L1 to L7 hold, an equilibrium that stays in the top rung stays in the first band.

So a set that holds every equilibrium within that band holds every one within the top rung's.
A rung is [shock, *node, auxiliary, side]: the lower and upper face, at the nodes of a regular grid.
It bounds the auxiliary variables themselves, unless the ladder has other `directions`.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from engine.basics.arrays import Floats, Ints
from engine.basics.record import step
from engine.numerics.conditions.program import EQUAL
from engine.proof.arithmetic.affine import ROUNDING
from engine.proof.ladder import refutation
from engine.proof.ladder.bands import band_around, band_within, reach_of
from engine.proof.ladder.directions import Directions
from engine.proof.ladder.faces import SIDES, Faces, faces_of
from engine.proof.ladder.refutation import DEEPEST, Pieces, Slant
from engine.proof.malformed import require
from engine.proof.outer.cells import merged
from engine.proof.outer.operator import Operator
from engine.proof.outer.outer_set import Near, OuterSet
from engine.proof.tubes.strips import Overlay
from engine.proof.tubes.tube import Tube
from mpi_jobs import Mapper

MARGIN = 1e-9
"""The theorem's ε, as a share of each variable's declared range."""
TURN, ABREAST = 24, 16
"""A piece has so many tries before the work is dealt out again, and a task so many pieces."""


@dataclass(frozen=True)
class Ladder:
    """Made only by `begin` or `around`, by `Ascent.result`, or from a checkpoint."""

    tube: Tube
    wide: OuterSet
    """It has no band."""
    outer: OuterSet
    top: Floats
    """Every equilibrium that stays in V0, in this rung and in any fence stays in `outer`."""
    directions: Directions | None = None

    def __post_init__(self) -> None:
        wide, near = self.wide, self.outer.near
        is_whole = wide.near is None and wide.v0 is self.outer.v0 and wide.cells.size
        require(is_whole, "The wide set is not that of V0.")
        require(near is not None and near.tube is self.tube, "The band lies around another tube.")
        require(near and not near.only_the_tube, "The set has no band to widen.")

    @classmethod
    def begin(
        cls, wide: OuterSet, outer: OuterSet, tube: Tube, rung: Floats, **turned: Floats
    ) -> Ladder:
        """L4, for a set that has a band already. `turned` has the arrays of any directions."""
        band, directions = outer.near.band if outer.near else 0.0, _directions(wide, turned)
        require(band > 0, "The set has no band to widen.")
        outer = outer.after(step("ladder", rung=rung, **turned))
        ladder = cls(tube, wide, outer, rung, directions)
        require(band_around(tube, rung, directions) <= band, "The first rung leaves the band.")
        return ladder

    @classmethod
    def around(
        cls, wide: OuterSet, tube: Tube, rung: Floats, band: float, **turned: Floats
    ) -> Ladder:
        """L4, by giving up all that lies outside both the rung and the band."""
        require(tube.guide.problem.statement is wide.statement, "The tube is of another model.")
        require(0 < band < np.inf, "A band must be positive.")
        fine = wide.after(step("merged"), cells=merged(wide.cells)).refined(0)
        overlay, directions = Overlay(tube, fine.grid), _directions(wide, turned)
        radius = np.maximum(reach_of(tube, rung, directions), overlay.band_radius(band))
        require(radius.size and np.isfinite(radius).all(), "The rung has no finite radius.")
        cells, near = (
            overlay.within(fine.cells, radius),
            Near(tube, band, cover=tube.by_node(radius)),
        )
        one = step("first_rung", rung=rung, band=band, **turned)
        outer = wide.after(one, cells=cells, grid=fine.grid, near=near)
        return cls(tube, wide, outer, rung, directions)

    @property
    def operator(self) -> Operator:
        return (self.directions or self.outer).operator


def _directions(wide: OuterSet, turned: dict[str, Floats]) -> Directions | None:
    return Directions(wide.statement, **turned) if turned else None


def coarser_within(rung: Floats) -> Floats:
    """L6. A rung on every other node, whose set lies within this one's."""
    axes = range(1, rung.ndim - 2)
    require(len(axes) and all(rung.shape[k] % 2 for k in axes), "Two rungs have different grids.")
    coarse = again = rung[:, *[slice(None, None, 2)] * len(axes)]
    for axis in axes:
        twice = np.moveaxis(again, axis, 0).repeat(2, axis=0)
        again = np.moveaxis((twice[:-1] + twice[1:]) / 2, 0, axis)
    # Both are multilinear on the finer cells, so their gap is largest at a node.
    excess = ((again - rung) * SIDES).max(axis=(0, *axes))
    return coarse - SIDES * (excess + (len(axes) + 1) * ROUNDING * abs(rung).max(axis=(0, *axes)))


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
        inner = self.ladder.top
        while inner.shape > self.rung.shape and inner.shape[1] > 2:
            inner = coarser_within(inner)
        return faces_of(self.ladder.tube, inner, self.rung)

    @cached_property
    def _slant(self) -> Slant:
        if (directions := self.ladder.directions) is None:
            return Slant(False, np.eye(self.rung.shape[-2]), self.faces)
        fence = faces_of(self.ladder.tube, directions.fence, directions.fence)
        return Slant(True, directions.matrix, fence)

    @cached_property
    def order(self) -> Ints:
        """Shuffled, so that the first tasks are a sample, and ranks get like shares."""
        return np.argsort(np.arange(math.prod(self._shape)) * 0.6180339887 % 1, kind="stable")

    def refute_some(self, team: Mapper, count: int) -> tuple[int, tuple[int, Floats] | None]:
        """The next tasks. Returns their tries and, if a face stands, a shock and a box for it."""
        tasks = self.order[self.refuted : self.refuted + max(count, 0)]
        shocks, sides, *blocks = np.array(np.unravel_index(tasks, self._shape))
        pieces, spent = self._whole(shocks, blocks), np.zeros(len(tasks), np.int64)
        while len(owner := pieces.owner):
            stands = (pieces.depth >= DEEPEST - 1) | (spent[owner] >= self.most_tries)
            if stands.any():
                own = np.flatnonzero(owner == owner[stands.argmax()])
                last = own[pieces.depth[own].argmax()]
                return int(spent.sum()), (int(shocks[owner[last]]), pieces.box[last])
            # A task's last pieces are its deepest, which soonest show that it is hopeless.
            is_due = np.searchsorted(owner, owner, "right") - np.arange(len(owner)) <= ABREAST
            work, waiting = partial(self._refute, shocks, sides, pieces), np.flatnonzero(~is_due)
            rows, tries, is_left, *found = team.map(work, np.flatnonzero(is_due))
            np.add.at(spent, owner[rows], tries)
            joined = zip(pieces.select(waiting), Pieces(*found).select(is_left), strict=True)
            order = np.argsort(np.append(waiting, rows[is_left]), kind="stable")
            pieces = Pieces._make(map(np.concatenate, joined)).select(order)
        self.refuted += len(tasks)
        return int(spent.sum()), None

    def result(self) -> Ladder:
        require(self.refuted == len(self.order), "A face of the rung is not refuted.")
        ladder, outer, near = self.ladder, self.ladder.outer, self.ladder.outer.near
        assert near is not None
        band = band_within(ladder.wide, ladder.tube, self.rung, ladder.directions)
        band = max(band, near.band or np.inf)
        one = step("rung", rung=self.rung, blocks=self.blocks, most_tries=self.most_tries)
        outer = outer.after(one, near=near._replace(band=band if band < np.inf else 0.0))
        return replace(ladder, outer=outer, top=self.rung)

    @property
    def _shape(self) -> tuple[int, ...]:
        faces = self.faces
        return len(faces.values), len(faces.largest), *[self.blocks] * (len(faces.cells) - 1)

    @cached_property
    def _declared(self) -> Floats:
        system = self.ladder.operator.system
        return np.column_stack(system.outer_bounds)[: system.stored]

    def _whole(self, shocks: Ints, blocks: list[Ints]) -> Pieces:
        """Each task as one piece, with every t and no regime chosen."""
        declared, kinds = self._declared, self.ladder.operator.program.kinds[shocks]
        boxes = np.tile(np.vstack([declared, [0.0, 1.0]]), (len(shocks), 1, 1))
        for axis, block in enumerate(blocks):
            edges = np.linspace(declared[axis, 0], declared[axis, 1], self.blocks + 1)
            boxes[:, axis] = np.column_stack([edges[:-1], edges[1:]])[block]
        return Pieces(np.arange(len(shocks)), 0 * shocks, boxes, (kinds == EQUAL).astype(np.int64))

    def _refute(
        self, shocks: Ints, sides: Ints, pieces: Pieces, rows: Ints
    ) -> tuple[NDArray[Any], ...]:
        """A row for each piece with its tries, and then one for each part of it that is left."""
        given, tries = pieces.select(rows), np.zeros(len(rows), np.int64)
        spans = np.ptp(self._declared[self.ladder.tube.guide.problem.auxiliaries], axis=1)
        spans = abs(self._slant.matrix) @ spans
        program, size = self.ladder.operator.program, len(rows) * (TURN + 1)
        bench = refutation.Bench.of(program, self.faces, self._slant, MARGIN * spans + 1e-100)
        left = Pieces._make(np.empty((size, *x.shape[1:]), x.dtype) for x in given)
        tasks = shocks[given.owner], sides[given.owner]
        left = left.select(slice(refutation.refute(bench, *tasks, given, TURN, tries, left)))
        sources = np.append(np.arange(len(rows)), left.owner)
        both = zip(given, left._replace(owner=given.owner[left.owner]), strict=True)
        is_left, order = np.arange(len(sources)) >= len(rows), np.argsort(sources, kind="stable")
        found = rows[sources], tries[sources] * ~is_left, is_left, *map(np.concatenate, both)
        return tuple(array[order] for array in found)
