"""L4 and L5. The bands around a chart that hold a rung, and that a rung holds."""

from __future__ import annotations

import math

import numpy as np

from engine.basics.arrays import Floats
from engine.proof.arithmetic.affine import ROUNDING
from engine.proof.ladder import faces
from engine.proof.ladder.directions import Directions
from engine.proof.ladder.faces import SIDES, Patch, faces_of
from engine.proof.outer.cells import merged
from engine.proof.outer.outer_set import OuterSet
from engine.proof.tubes.planes import outward
from engine.proof.tubes.strips import Overlay
from engine.proof.tubes.tube import Tube


def band_around(tube: Tube, rung: Floats, directions: Directions | None = None) -> float:
    """L4. A band that holds the rung."""
    level = tube.tangents.plane_less_chart(0 * tube.tangents.linear)
    least = tube.guide.sizes(np.maximum(np.maximum(level[..., 0], -level[..., 1]), 0))
    return float((reach_of(tube, rung, directions) / least).max() * (1 + ROUNDING))


def reach_of(tube: Tube, rung: Floats, directions: Directions | None) -> Floats:
    """[leaf, auxiliary] is how far from the chart v can be within the rung."""
    reach = abs(_from_chart(tube, rung, directions)).max(axis=(2, 3))
    return directions.reach_in_v(reach) if directions else reach


def band_within(
    wide: OuterSet, tube: Tube, rung: Floats, directions: Directions | None = None
) -> float:
    """L5. A band whose part of the set the rung holds, to two digits. Infinite if it holds all."""
    room = (_from_chart(tube, rung, directions) * SIDES[:, None]).min(axis=3)
    unit = Overlay(tube, wide.first_grid).band(1.0)
    if directions is None:
        is_held = room >= _left_of_v0(wide, tube)
        return _two_digits(np.where(is_held, np.inf, room / unit[..., None]).min())
    band = _two_digits((room / directions.reach_in_u(unit)[..., None]).min())
    return min(band, band_within(wide, tube, directions.fence))


def _left_of_v0(wide: OuterSet, tube: Tube) -> Floats:
    """[leaf, auxiliary, side] is how far beyond the chart the set reaches."""
    cells, v = merged(wide.cells), tube.guide.problem.auxiliaries
    is_alive, own = Overlay(tube, wide.grid).cells_under(cells)
    v0, under = wide.v0[Overlay(tube, wide.first_grid).site], cells.select(own)
    reach = np.where(is_alive, np.inf, -np.inf)[:, None, None]
    for ends, slope in (
        (v0[..., :2], v0[..., 2:]),
        (np.dstack([under.strip_low, under.strip_high]), under.slope),
        (np.dstack([under.low[:, v], under.high[:, v]]), 0 * under.slope),
    ):
        reach = np.fmin(reach, outward(tube.tangents.plane_less_chart(slope) + ends) * SIDES)
    return reach


def _two_digits(band: float) -> float:
    if not 1e-9 < band < np.inf:
        return np.inf if band == np.inf else 0.0
    digits = 1 - math.floor(math.log10(band))
    return math.floor(band * 10**digits * (1 - ROUNDING)) / 10**digits


def _from_chart(tube: Tube, rung: Floats, directions: Directions | None) -> Floats:
    """[leaf, auxiliary, side, end] encloses each face less the chart."""
    table, tree = faces_of(tube, rung, rung), tube.tree
    tangents = directions.tangents(tube.tangents) if directions else tube.tangents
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
