"""The mean-value form of B applied to a set: every equilibrium in it lies in a thin tube.

The search supplies a box around all the unknowns on each cell, so nothing is assumed of them.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from engine.basics.arrays import Flags, Floats, Ints
from engine.proof.outer.cells import Cells
from engine.proof.outer.operator import Searcher
from engine.proof.outer.grid import Grid
from engine.proof.outer.lookup import Index, build_index
from engine.proof.tubes.strips import Overlay, merged
from engine.proof.tubes import radii
from engine.proof.tubes.cell_kernel import PASSED, Batch
from engine.proof.tubes.examination import cell_predictors, kept_regimes
from engine.proof.tubes.existence import SWEEP_WORK
from engine.search.guide import Arrays
from engine.proof.tubes.radii import Bounds, Links, least_radii
from engine.proof.tubes.tube import Tube
from mpi_jobs import Mapper

SEARCHES = 2
"""How often a cell is searched again when the mean-value form fails on its box."""


class Confined(NamedTuple):
    """A row for each leaf of the tube's tree."""

    alive: Flags
    box: Floats
    """Around every equilibrium of the set that passes through the leaf."""
    radius: Floats
    """How far such an equilibrium's auxiliary variables can be from the chart."""
    passed: Flags
    gain: Floats


@dataclass
class Exclusion:
    tube: Tube
    searcher: Searcher
    cells: Cells
    """The set, with one cell a site."""
    grid: Grid
    confined: Confined
    tested: int = 0
    """How many leaves this round has tested."""

    @classmethod
    def begin(
        cls, tube: Tube, searcher: Searcher, cells: Cells, grid: Grid, radius: Floats | None
    ) -> Exclusion:
        """`radius`, by leaf, narrows V0 to a band."""
        overlay, problem = Overlay(tube, grid), tube.guide.problem
        cells = merged(cells)
        alive, own = overlay.cells_under(cells)
        box = np.tile(np.column_stack(problem.system.outer_bounds), (len(own), 1, 1))
        box[:, : cells.low.shape[1]] = np.stack([cells.low[own], cells.high[own]], axis=2)
        reach = overlay.farthest(cells.select(own))
        reach = np.where(alive[:, None], reach if radius is None else np.minimum(reach, radius), 0)
        shape = (
            kept_regimes(tube.guide.equations),
            reach.shape[1],
            *problem.next_auxiliaries.shape,
        )
        confined = Confined(
            alive, box, reach, np.zeros(len(own), bool), np.zeros((len(own), *shape))
        )
        return cls(tube, searcher, cells, grid, confined)

    @classmethod
    def load(
        cls, tube: Tube, searcher: Searcher, cells: Cells, grid: Grid, arrays: Arrays
    ) -> Exclusion:
        confined = Confined._make(arrays[name].copy() for name in Confined._fields)
        return cls(tube, searcher, cells, grid, confined, int(arrays["tested"]))

    @property
    def arrays(self) -> Arrays:
        return self.confined._asdict() | {"tested": np.array(self.tested)}

    @property
    def share_tested(self) -> float:
        return self.tested / len(self.confined.alive)

    def test_some(self, team: Mapper) -> None:
        count = max(64, int(2 * SWEEP_WORK / int(self.tube.guide.equations.size.max()) ** 2))
        end = min(self.tested + count, len(self.confined.alive))
        rows = np.arange(self.tested, end)
        rows = rows[self.confined.alive[rows] & self.tube.has_root[self._leaves[rows]]]
        radius = self.by_node(self.confined.radius)
        rows, *found = team.map(lambda chosen: self._examine(chosen, radius), rows)
        alive, box, _, passed, gain = self.confined
        alive[rows], box[rows], passed[rows], gain[rows] = found
        self.tested = end

    def shrink(self) -> None:
        """End a round: lower the radii to what its bounds allow."""
        alive, _, radius, passed, gain = self.confined
        radius[~alive] = 0.0
        rows = np.flatnonzero(alive)
        links, nodes = self._links(rows, self.confined.box[rows]), self._leaves[rows]
        residual = np.where(passed[rows, None], self.tube.residual[nodes], np.inf)
        free = np.full((len(rows), *gain.shape[3:]), np.inf)
        bounds = Bounds(residual, gain[rows], free, np.full(residual.shape, np.inf), radius[rows])
        least = least_radii(links, bounds, np.full(self.tube.tree.size, radii.KEPT))
        if least is not None:
            radius[rows] = least[nodes]
        self.tested, passed[:] = 0, False

    def by_node(self, by_leaf: Floats) -> Floats:
        values = np.zeros((self.tube.tree.size, *by_leaf.shape[1:]))
        values[self._leaves] = by_leaf
        return values

    @cached_property
    def _leaves(self) -> Ints:
        return self.tube.tree.leaves

    @cached_property
    def _index(self) -> Index:
        return build_index(self.cells, self.grid, len(self.tube.guide.problem.shocks))

    @cached_property
    def _own_cell(self) -> Ints:
        return Overlay(self.tube, self.grid).cells_under(self.cells)[1]

    def _links(self, rows: Ints, boxes: Floats) -> Links:
        guide, tree, nodes = self.tube.guide, self.tube.tree, self._leaves[rows]
        following, ahead = (
            guide.scheme.following[tree.label[nodes]],
            boxes[:, guide.problem.next_states],
        )
        return Links.of(guide.chart.axes, tree, nodes, following, ahead)

    def _examine(self, rows: Ints, radius: Floats) -> tuple[NDArray[Any], ...]:
        box, alive = self.confined.box[rows], np.ones(len(rows), bool)
        passed, gain = np.zeros(len(rows), bool), np.zeros_like(self.confined.gain[rows])
        for attempt in range(1 + SEARCHES):
            left = np.flatnonzero(alive & ~passed)
            if attempt:
                alive[left], box[left] = self._search(rows[left], box[left])
                left = left[alive[left]]
            found = self._confine(rows[left], box[left], radius)
            good = found.verdict == PASSED
            left, unknown = left[good], self.tube.guide.equations.columns[found.label[good]] >= 0
            low = np.maximum(box[left, :, 0], np.where(unknown, found.box[good, :, 0], -np.inf))
            high = np.minimum(box[left, :, 1], np.where(unknown, found.box[good, :, 1], np.inf))
            alive[left], passed[left], gain[left] = (
                (low <= high).all(axis=1),
                True,
                found.gain[good],
            )
            box[left] = np.stack([low, high], axis=2)
        return rows, alive, box, passed, gain

    def _confine(self, rows: Ints, boxes: Floats, radius: Floats) -> Batch:
        guide, tree, nodes = self.tube.guide, self.tube.tree, self._leaves[rows]
        anchor = self.tube.box[nodes].astype(float)
        predictors = cell_predictors(guide.chart.axes, tree, nodes, anchor.mean(axis=2))
        tube = self._links(rows, boxes).largest(radius)
        return guide.examiner(tree.label[nodes], predictors, tube, within=boxes, anchor=anchor)

    def _search(self, rows: Ints, boxes: Floats) -> tuple[Flags, Floats]:
        """Search each leaf's own part of its cell."""
        own, stored, axes = self._own_cell[rows], self.cells.low.shape[1], len(self.grid.shape)
        states = self.tube.guide.chart.axes.boxes(self.tube.tree, self._leaves[rows])
        boxes[:, :axes] = np.clip(states, boxes[:, :axes, :1], boxes[:, :axes, 1:])
        low, high = (np.array(boxes[:, :stored, end], order="C") for end in range(2))
        parts = self.cells.select(own)._replace(low=low, high=high)
        alive = self.searcher.survives(self._index, own, parts)
        boxes[:, :stored] = np.stack([parts.low, parts.high], axis=2)
        return alive, boxes
