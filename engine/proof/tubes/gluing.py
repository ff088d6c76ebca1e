"""E4, E5 and E8. The cells' solutions join into one function, and one consistent history."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from engine.basics.arrays import Flags, Floats, Ints, in_batches
from engine.numerics.conditions.equations import Square
from engine.numerics.conditions.system import slots_in
from engine.proof.arithmetic.interval import ULP
from engine.proof.tubes.cell_kernel import PASSED
from engine.proof.tubes.chart import Axes
from engine.proof.tubes.examination import Examiner, around_boxes, flat_predictors
from engine.proof.tubes.guide import Guide
from engine.proof.tubes.radii import Links
from engine.proof.tubes.tree import Tree
from mpi_jobs import Mapper


class Corners:
    """Each corner of some cells, with those of the cells that touch it.

    Two cells that touch share a corner of one of them.
    """

    def __init__(self, tree: Tree, cells: Ints) -> None:
        places = tree.corners(cells).reshape(len(cells) * len(tree.offsets), len(tree.shape))
        labels = np.repeat(tree.label[cells], len(tree.offsets))
        first = np.unique(tree.keys(labels, places), return_index=True)[1]
        self.label, self.place = labels[first], places[first]
        boxes = np.stack([self.place, self.place], axis=2)
        starts, touching = tree.meeting(self.label, boxes, np.zeros(len(first)))
        chosen = np.isin(touching, cells)
        self.cell = touching[chosen]
        self.corner = np.repeat(np.arange(len(first)), np.diff(starts))[chosen]
        self.starts = np.searchsorted(self.corner, np.arange(len(first) + 1))

    def least_around(self, values: Floats) -> Floats:
        """For each cell, the least of values[node] among itself and all that it touches."""
        least = values.copy()
        if len(self.cell):
            at_corners = np.minimum.reduceat(values[self.cell], self.starts[:-1])
            np.minimum.at(least, self.cell, at_corners[self.corner])
        return least


class Rooms(NamedTuple):
    """By node: a cell has one solution within `room` of its predictor, and in that share of it."""

    predictor: Floats
    room: Floats
    fill: Floats


def torn_cells(
    examiner: Examiner, axes: Axes, corners: Corners, rooms: Rooms, team: Mapper
) -> Ints:
    """The cells at a corner where it is not proved that all of them have one solution.

    Each cell's solution is locally unique and continuous. So two that agree at one point agree on
    the whole of their common face, and for every continuation.
    """
    equations, own = examiner.equations, np.arange(len(axes.shape))

    def agree(chosen: Ints) -> tuple[Ints]:
        counts = corners.starts[chosen + 1] - corners.starts[chosen]
        firsts = np.cumsum(counts) - counts
        which = np.repeat(np.arange(len(chosen)), counts)
        cells = corners.cell[corners.starts[chosen][which] + np.arange(len(which)) - firsts[which]]
        states, labels = axes.at(corners.place[chosen]), corners.label[chosen]
        lines, room = rooms.predictor[cells], rooms.room[cells]
        shares = (states[which] - lines[:, own, 0]) / lines[:, own, 1 + own]
        predicted = lines[..., 0] + np.einsum("csk,ck->cs", lines[..., 1:], shares)
        rounding = 16 * (len(own) + 1) * ULP * (np.einsum("csk->cs", abs(lines)) + room)

        def is_torn(low: Floats, high: Floats) -> Flags:
            """Unless these bounds on a solution at each corner lie in all of its cells' rooms."""
            gaps = np.maximum(abs(low[which] - predicted), abs(high[which] - predicted))
            inside = (gaps + rounding <= room) | (equations.columns[labels[which]] < 0)
            joined = inside.all(axis=1) & (abs(shares) <= 1).all(axis=1)
            return np.bincount(which, ~joined, len(chosen)) > 0

        # Usually the cells' own bounds are enough, and nothing need be solved.
        reach = rooms.fill[cells, None] * room + rounding
        low, high = (predicted - reach)[firsts], (predicted + reach)[firsts]
        left = np.flatnonzero(is_torn(low, high))
        starts = predicted[firsts[left]]
        starts[:, own] = states[left]
        still = np.zeros((len(left), *equations.link_slots[:, len(own) :].shape))
        found = examiner(labels[left], flat_predictors(starts, len(own)), still, at_points=True)
        low[left], high[left] = found.box[..., 0], found.box[..., 1]
        torn = is_torn(low, high)
        torn[left] |= found.verdict != PASSED
        return (chosen[torn],)

    if not len(own):
        return np.empty(0, np.int64)
    (torn,) = team.map(lambda chosen: in_batches(agree, chosen), np.arange(len(corners.label)))
    return np.unique(corners.cell[np.isin(corners.corner, torn)])


def consistent(guide: Guide, links: Links, labels: Ints, box: Floats) -> Flags:
    """Whether each cell's successors find the same values for their unknowns as it foresaw.

    A cell solves tomorrow's equations for an unknown such as hours, and tomorrow solves them again.
    They agree if those equations have at most one root in a box around both. `box` is by node.
    """
    system, agreed = guide.problem.system, np.ones(len(links.cells), bool)
    in_set, timing = guide.problem.auxiliaries.stop, system.timing
    names = {c.name for c in timing.successor if c not in timing.arrival}
    if not names or not len(agreed):
        return agreed
    rows = [
        [r for r in each if r.name in names and r.successor is None] for each in guide.problem.rows
    ]
    used = {k for each in rows for row in each for k in slots_in(row.left, row.right)}
    twice = sorted(k for k in used if k >= in_set)
    no_links = np.empty((0, in_set), np.int64)
    square = Square(system, rows, range(in_set), no_links, [[] for _ in rows])
    static = Examiner(
        guide.scheme.equations(square.equations, np.empty((guide.scheme.size, 0), np.int64)),
        guide.examiner.chart,
    )
    their_high = links.largest(box[:, twice, 1], -np.inf)
    their_low = -links.largest(-box[:, twice, 0], -np.inf)
    for j, block in enumerate(system.slot_next):
        chosen = np.flatnonzero(guide.scheme.following[labels, j] >= 0)
        both = np.zeros((len(chosen), *box.shape[1:]))
        for k in (*range(in_set), *twice):
            both[:, k] = box[links.cells[chosen], block[system.slots[k].variable.name]]
        both[:, twice, 0] = np.minimum(both[:, twice, 0], their_low[chosen, j])
        both[:, twice, 1] = np.maximum(both[:, twice, 1], their_high[chosen, j])
        predictors, doubt = around_boxes(both, range(in_set), system.state_count)
        found = static(
            guide.scheme.following[labels[chosen], j],
            predictors,
            np.zeros((len(chosen), 0, system.auxiliary_count)),
            within=both,
            anchor=both,
            doubt=doubt,
            at_points=True,
        )
        agreed[chosen] &= found.verdict == PASSED
    return agreed
