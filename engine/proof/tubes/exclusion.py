"""Theorem 4. If radii w meet U1 and U2, then every equilibrium in the set has |v - g| <= w.

The set supplies a box around all the unknowns on each cell, so nothing is assumed of them.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from engine.basics.arrays import Arrays, Flags, Floats, Ints
from engine.basics.record import step
from engine.proof.arithmetic.propagation import POSSIBLE
from engine.proof.malformed import require
from engine.proof.outer.cells import merged
from engine.proof.outer.outer_set import Near, OuterSet
from engine.proof.tubes.cell_kernel import PASSED, Batch
from engine.proof.tubes.examination import cell_predictors, kept_regimes
from engine.proof.tubes.radii import Bounds, Links, Radii, verified
from engine.proof.tubes.strips import Overlay
from engine.proof.tubes.tube import Tube
from engine.proof.tubes.uniqueness import is_unique
from mpi_jobs import Mapper

SEARCHES = 2
"""How often a cell is searched again when the mean-value form fails on its box."""


def within_band(outer: OuterSet, tube: Tube, band: float) -> OuterSet:
    """Give up what is further from the chart than this share of it. The claims then say so."""
    near = _near(outer, tube)
    require(0 < band < np.inf, "A band must be positive.")
    overlay, near = Overlay(tube, outer.grid), near._replace(band=min(band, near.band or band))
    cells = overlay.within(outer.cells, overlay.band_radius(band))
    return outer.after(step("within_band", band=band), cells=cells, near=near)


def within_tube(outer: OuterSet, tube: Tube) -> OuterSet:
    """Give up all but the tube, in all the unknowns, on the cells where existence is proved."""
    near, leaves = _near(outer, tube), tube.tree.leaves
    fine, kept = (
        outer.after(step("merged"), cells=merged(outer.cells)).refined(0),
        tube.kept[leaves],
    )
    overlay = Overlay(tube, fine.grid)
    alive, own = overlay.cells_under(fine.cells)
    box = np.where(kept[:, None, None], tube.box[leaves], [-np.inf, np.inf])
    radius = np.where(kept[:, None], tube.radius[leaves], overlay.farthest(fine.cells.select(own)))
    band = float((radius / overlay.band(1.0))[kept].min(initial=near.band or np.inf))
    require(0 < band < np.inf, "There is no tube.")
    near = near._replace(band=band, only_the_tube=True, cover=tube.by_node(radius))
    cells = overlay.cut_to_boxes(overlay.within(fine.cells, radius), alive, box)
    return outer.after(step("within_tube"), cells=cells, grid=fine.grid, near=near)


def _near(outer: OuterSet, tube: Tube) -> Near:
    require(tube.guide.problem.statement is outer.statement, "The tube is of another model.")
    require(outer.near is None or outer.near.tube is tube, "The band lies around another tube.")
    require(outer.cells.size and outer.statement.auxiliaries, "There is nothing to narrow.")
    return outer.near or Near(tube)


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
    outer: OuterSet
    """With one cell a site."""
    confined: Confined
    tested: int = 0
    """How many leaves this round has tested."""

    @classmethod
    def begin(cls, outer: OuterSet, tube: Tube) -> Exclusion:
        overlay, problem, near = Overlay(tube, outer.grid), tube.guide.problem, _near(outer, tube)
        cells = merged(outer.cells)
        alive, own = overlay.cells_under(cells)
        box = np.tile(np.column_stack(problem.system.outer_bounds), (len(own), 1, 1))
        box[:, : cells.low.shape[1]] = np.stack([cells.low[own], cells.high[own]], axis=2)
        reach = overlay.farthest(cells.select(own))
        reach = np.minimum(reach, overlay.band_radius(near.band)) if near.band else reach
        shape = kept_regimes(tube.guide.equations), reach.shape[1], *problem.next_auxiliaries.shape
        passed, gain = np.zeros(len(own), bool), np.zeros((len(own), *shape))
        confined = Confined(alive, box, np.where(alive[:, None], reach, 0), passed, gain)
        return cls(tube, outer.after(step("exclusion"), cells=cells, near=near), confined)

    @classmethod
    def load(cls, outer: OuterSet, tube: Tube, arrays: Arrays) -> Exclusion:
        confined = Confined._make(arrays[name].copy() for name in Confined._fields)
        return cls(tube, outer, confined, int(arrays["tested"]))

    @property
    def arrays(self) -> Arrays:
        return self.confined._asdict() | {"tested": np.array(self.tested)}

    @property
    def share_tested(self) -> float:
        return self.tested / len(self.confined.alive)

    def test_some(self, team: Mapper, count: int) -> None:
        """U1, on the next leaves."""
        alive, box, radius, passed, gain = self.confined
        end = min(self.tested + max(count, 0), len(alive))
        rows, by_node = np.arange(self.tested, end), self.tube.by_node(radius)
        rows = rows[alive[rows] & self.tube.has_root[self._leaves[rows]]]
        rows, *found = team.map(lambda chosen: self._examine(chosen, by_node), rows)
        alive[rows], box[rows], passed[rows], gain[rows] = found
        self.tested = end

    def shrink(self, propose: Radii) -> None:
        """U2. It ends a round, and lowers the radii to those proposed if they pass."""
        alive, _, radius, passed, gain = self.confined
        radius[~alive] = 0.0
        rows = np.flatnonzero(alive)
        links, nodes = self._links(rows, self.confined.box[rows]), self._leaves[rows]
        residual = np.where(passed[rows, None], self.tube.residual[nodes], np.inf)
        free = np.full((len(rows), *gain.shape[3:]), np.inf)
        bounds = Bounds(residual, gain[rows], free, np.full(residual.shape, np.inf), radius[rows])
        if (least := verified(propose, links, bounds, self.tube.tree.size)) is not None:
            radius[rows] = np.minimum(radius[rows], least[nodes])
        self.tested, passed[:], self.outer = 0, False, self.outer.after(step("round"))

    def tightened(self) -> Exclusion:
        """With the set cut to the radii, from which a leaf's search reads its continuations."""
        cells = Overlay(self.tube, self.outer.grid).within(self.outer.cells, self.confined.radius)
        return replace(self, outer=self.outer.after(step("tightened"), cells=cells))

    def result(self, propose: Radii) -> OuterSet:
        """The thin set, on the finest grid."""
        (alive, box, radius, *_), fine = self.confined, self.outer.refined(0)
        overlay, unique = Overlay(self.tube, fine.grid), is_unique(self.tube, box, radius, propose)
        cells = overlay.cut_to_boxes(overlay.within(fine.cells, radius), alive, box)
        near = _near(fine, self.tube)._replace(cover=self.tube.by_node(radius), unique=unique)
        return self.outer.after(step("excluded"), cells=cells, grid=fine.grid, near=near)

    @cached_property
    def _leaves(self) -> Ints:
        return self.tube.tree.leaves

    @cached_property
    def _under(self) -> tuple[Flags, Ints]:
        return Overlay(self.tube, self.outer.grid).cells_under(self.outer.cells)

    def _links(self, rows: Ints, boxes: Floats) -> Links:
        guide, tree, nodes = self.tube.guide, self.tube.tree, self._leaves[rows]
        following = guide.scheme.following[tree.label[nodes]]
        return Links.of(
            guide.chart.axes, tree, nodes, following, boxes[:, guide.problem.next_states]
        )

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
        """Apply B to each leaf's own part of its cell."""
        outer, present, own = self.outer, self._under[0][rows], self._under[1][rows]
        stored, axes = outer.cells.low.shape[1], len(outer.grid.shape)
        states = self.tube.guide.chart.axes.boxes(self.tube.tree, self._leaves[rows])
        boxes[:, :axes] = np.clip(states, boxes[:, :axes, :1], boxes[:, :axes, 1:])
        low, high = (np.array(boxes[:, :stored, end], order="C") for end in range(2))
        parts = outer.cells.select(own)._replace(low=low, high=high)
        verdicts, _ = outer.operator.shrink(outer.index, own, parts, np.zeros(len(rows), bool))
        boxes[:, :stored] = np.stack([parts.low, parts.high], axis=2)
        return present & (verdicts == POSSIBLE), boxes
