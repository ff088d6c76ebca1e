"""Newton's method near a chart, which gives each cell of a proof its start."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from engine.basics.arrays import Floats, Ints
from engine.language.statement import Variable
from engine.numerics.points.newton import Roots, solve_points
from engine.proof.tubes.chart import Axes
from engine.proof.tubes.guide import Guide
from engine.proof.tubes.tree import Tree
from engine.search import tuning
from engine.search.chart_values import detail_at, starts_at


def axes_over(states: Sequence[Variable], cells: Sequence[int]) -> Axes:
    """A chart's grid, in which each of these cells is halved a whole number of times."""
    fewest = tuning.CHART_CELLS.get(len(cells), 4)
    halvings = [max(0, math.ceil(math.log2(fewest / count))) for count in cells]
    return Axes(states, tuple(n << k for n, k in zip(cells, halvings, strict=True)))


def roots_in(guide: Guide, tree: Tree, cells: Ints) -> Roots:
    """At the middle of each cell."""
    labels = tree.label[cells]
    return solve_near(guide, labels, starts_at(guide, labels, middles(guide, tree, cells)))


def middles(guide: Guide, tree: Tree, cells: Ints) -> Floats:
    return guide.chart.axes.at(tree.corner[cells] + tree.width[cells, None] / 2)


def solve_near(guide: Guide, labels: Ints, starts: Floats, responding: int = 0) -> Roots:
    """Newton's method reads the cubic alone. The detail, which is small, enters as a shift."""
    base, ahead = guide.chart.base, guide.problem.next_auxiliaries
    field = guide.chart.axes.mesh.field(base, np.ones_like(base))
    rows, shifts = np.arange(len(labels)), _shifts(guide, labels, starts)
    roots = solve_points(guide.equations, field, labels, starts, shifts, responding)
    for _ in range(tuning.SHIFT_REPEATS):
        # Beside a kink, a shift that was read at the wrong state can pick the wrong regime.
        points, used = roots.points[rows], shifts
        shifts = _shifts(guide, labels[rows], points)
        is_far = abs(shifts - used) > tuning.STALE_SHIFT * guide.sizes(points[:, ahead])
        stale = is_far.any(axis=(1, 2)) & roots.solved[rows]
        if not stale.any():
            break
        rows, shifts = rows[stale], shifts[stale]
        again = solve_points(
            guide.equations, field, labels[rows], points[stale], shifts, responding
        )
        for array, new in zip(roots, again, strict=True):
            array[rows[again.solved]] = new[again.solved]  # type: ignore[index]
    return roots


def _shifts(guide: Guide, labels: Ints, points: Floats) -> Floats:
    following = np.maximum(guide.scheme.following[labels], 0)
    states = as_rows(points[:, guide.problem.next_states])
    shifts = detail_at(guide.chart, following.ravel(), states)
    return shifts.reshape(*following.shape, guide.chart.base.shape[1])


def as_rows(states: Floats) -> Floats:
    """[point, successor, state] with a row for each successor of each point."""
    return states.reshape(states.shape[0] * states.shape[1], states.shape[2])
