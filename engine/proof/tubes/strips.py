"""E9 and theorem 4. A tube's radii and a set's strips are turned into each other, outward."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from engine.basics.arrays import Flags, Floats, Ints
from engine.proof.arithmetic.interval import TINY
from engine.proof.malformed import require
from engine.proof.outer.cells import Cells, merged
from engine.proof.outer.charts import tame
from engine.proof.outer.grid import Grid
from engine.proof.tubes.guide import Guide
from engine.proof.tubes.planes import Tangents, outward
from engine.proof.tubes.tree import Tree
from engine.proof.tubes.tube import Tube, widened_to_single


def room_in_strips(guide: Guide, tree: Tree, nodes: Ints, grid: Grid, strips: Floats) -> Floats:
    """How far from the chart a tube may reach on some cells and stay within V0's strips."""
    # Without a band the strips are the declared bounds, which have a check of their own.
    banded = [variable.band is not None for variable in guide.problem.statement.auxiliaries]
    if not any(banded):
        return np.full((len(nodes), len(banded)), np.inf)
    axes, labels = guide.chart.axes, tree.label[nodes]
    own = strips[axes.sites(tree, nodes, guide.scheme.shock[labels], grid)]
    tangents = Tangents.of(guide.examiner.chart, labels, axes.boxes(tree, nodes))
    gaps = tangents.plane_less_chart(own[..., 2:])
    room = np.nextafter(
        np.minimum(-(gaps[..., 1] + own[..., 0]), gaps[..., 0] + own[..., 1]), -np.inf
    )
    return np.where(np.array(banded, bool), room, np.inf)


@dataclass(frozen=True)
class Overlay:
    """A tube with one label a shock, laid over a grid. Arrays by leaf follow `tree.leaves`."""

    tube: Tube
    grid: Grid

    def __post_init__(self) -> None:
        guide = self.tube.guide
        require(guide.scheme.is_markov(guide.problem), "The tube has more than one label a shock.")

    @cached_property
    def site(self) -> Ints:
        tree = self.tube.tree
        return self.tube.guide.chart.axes.sites(
            tree, tree.leaves, tree.label[tree.leaves], self.grid
        )

    def cells_under(self, cells: Cells) -> tuple[Flags, Ints]:
        """Whether each leaf's site has a cell, and which. The set has one cell a site."""
        own = np.minimum(np.searchsorted(cells.site, self.site), cells.size - 1)
        return cells.site[own] == self.site, own

    def farthest(self, under: Cells) -> Floats:
        """How far from the chart the cell under each leaf can be."""
        gaps = self._less_chart(under.slope)
        strips = outward(gaps + np.stack([under.strip_low, under.strip_high], axis=2))
        v = self.tube.guide.problem.auxiliaries
        boxes = outward(self._level + np.stack([under.low[:, v], under.high[:, v]], axis=2))
        low, high = np.maximum(strips, boxes)[..., 0], np.minimum(strips, boxes)[..., 1]
        return np.maximum(abs(low), abs(high))

    def band(self, share: float) -> Floats:
        """Radii by leaf that are at least this share of the chart."""
        return share * self.tube.guide.sizes(abs(self._level).max(axis=2)) * (1 + 1e-12)

    def band_radius(self, share: float) -> Floats:
        """A band must hold the equilibrium that exists, also where that is least well known."""
        return np.maximum(self.band(share), self.tube.radius[self.tube.tree.leaves])

    def within(self, cells: Cells, radius: Floats) -> Cells:
        """Cells, one a site, that hold all of these cells' points within `radius` of the chart.

        Each keeps its strip, or takes the tube's if that is thinner.
        """
        cells, v = merged(cells), self.tube.guide.problem.auxiliaries
        present, own = self.cells_under(cells)
        slope = self._slopes(present, own, cells)
        reach = radius[..., None] * [-1, 1]
        strips = _hull(
            own[present],
            outward(reach - self._less_chart(slope[own])[..., ::-1])[present],
            cells.size,
        )
        boxes = _hull(own[present], outward(reach - self._level[..., ::-1])[present], cells.size)
        cells.low[:, v] = np.maximum(cells.low[:, v], boxes[..., 0])
        cells.high[:, v] = np.minimum(cells.high[:, v], boxes[..., 1])
        thinner = strips[..., 1] - strips[..., 0] < cells.strip_high - cells.strip_low
        cells.slope[thinner] = slope[thinner]
        cells.strip_low[thinner], cells.strip_high[thinner] = strips[thinner].T
        return _not_empty(cells)

    def cut_to_boxes(self, cells: Cells, alive: Flags, boxes: Floats) -> Cells:
        """The cells, one a site, with their unknowns cut to the boxes of their live leaves."""
        present, own = self.cells_under(cells)
        first, chosen = len(self.grid.shape), present & alive
        hull = _hull(own[chosen], boxes[chosen, first : cells.low.shape[1]], cells.size)
        # A box spans its cell's states, so its last digits would only make the file larger.
        cells, hull = (
            cells.select(np.arange(cells.size)),
            widened_to_single(hull) if first else hull,
        )
        cells.low[:, first:] = np.maximum(cells.low[:, first:], hull[..., 0])
        cells.high[:, first:] = np.minimum(cells.high[:, first:], hull[..., 1])
        return _not_empty(cells)

    def _slopes(self, present: Flags, own: Ints, cells: Cells) -> Floats:
        """The chart's mean slope over each cell's leaves. Any other would be sound."""
        tangents, slope = self.tube.tangents, np.zeros_like(cells.slope)
        volume = present * tangents.radius.prod(axis=1)
        weight = volume / np.maximum(np.bincount(own, volume)[own], TINY)
        np.add.at(slope, own, -tangents.linear * (weight[:, None] / tangents.radius)[:, None])
        return tame(slope)

    @cached_property
    def _level(self) -> Floats:
        """The range of -g on each leaf."""
        return self._less_chart(np.zeros_like(self.tube.tangents.linear))

    def _less_chart(self, slope: Floats) -> Floats:
        return self.tube.tangents.plane_less_chart(slope)


def _not_empty(cells: Cells) -> Cells:
    return cells.select(np.flatnonzero((cells.low <= cells.high).all(axis=1)))


def _hull(owners: Ints, ranges: Floats, count: int) -> Floats:
    low, high = np.full((2, count, *ranges.shape[1:-1]), np.inf)
    np.minimum.at(low, owners, ranges[..., 0])
    np.minimum.at(high, owners, -ranges[..., 1])
    return np.stack([low, -high], axis=-1)
