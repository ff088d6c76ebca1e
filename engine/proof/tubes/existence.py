"""Theorem 3. If a set D of cells and radii w meet E1 to E9, then an equilibrium starts from every
state of D, stays in D, and has |v - g| <= w.

The search chooses the cells, the radius Ω that each assumes, where Newton's method starts, D and w.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from engine.basics.arrays import Arrays, Flags, Floats, Ints
from engine.basics.errors import InputError
from engine.language.statement import Statement
from engine.numerics.conditions.problem import problem_of
from engine.numerics.conditions.system import tables_in
from engine.proof.malformed import require
from engine.proof.outer.outer_set import OuterSet
from engine.proof.tubes.cell_kernel import PASSED
from engine.proof.tubes.examination import cell_predictors, kept_regimes
from engine.proof.tubes.gluing import Corners, Rooms, consistent, torn_cells
from engine.proof.tubes.guide import Guide
from engine.proof.tubes.limits import WITHIN, Limits
from engine.proof.tubes.radii import Bounds, Links, verify
from engine.proof.tubes.strips import room_in_strips
from engine.proof.tubes.tree import LEAF, Tree
from engine.proof.tubes.tube import Tube, widened_to_single
from mpi_jobs import Mapper

PENDING, NO_ROOT, TORN, INCONSISTENT, LEADS_OUT, TOO_WIDE, LIMIT = -1, 4, 5, 6, 7, 8, 9
"""With the kernel's verdicts. LIMIT + k stands for the k-th limit."""

Starts = Callable[[Ints], tuple[Floats, Flags, Floats]]
"""For some cells: a point in each, whether it is a root, and a residual that is small enough."""
Advice = Callable[[Ints, Floats, Flags, Ints, Floats], tuple[NDArray[Any], ...]]
"""Is told the cells, those points and flags, the verdicts, and how much of M is curvature."""


def obstacle(statement: Statement) -> str:
    """E1: why the theorem cannot apply to this model, if it cannot."""
    if unbounded := [name for name in tables_in(statement) if statement.tables[name].error is None]:
        return f"table {', '.join(unbounded)} has no error bound"
    if any(statement.chain.doubtful(z) for z in range(statement.chain.size)):
        return "rounding cannot tell whether one of the shocks' probabilities is zero"
    if controls := [variable.name for variable in statement.with_role("control")]:
        return f"{', '.join(controls)} may be chosen freely, and the proof needs one solution"
    problem = problem_of(statement)
    try:
        squares = problem.at_node, problem.at_natural_state
    except InputError:
        return "the conditions do not hold as many equations as unknowns, given the continuation"
    for k, slot in enumerate(problem.system.slots[problem.states.stop :], problem.states.stop):
        in_use = (slot.successor or 0) < (problem.next_shocks >= 0).sum(axis=1)
        solved_for = (squares[k >= problem.system.stored].equations.columns[:, k] >= 0)[in_use]
        if k not in problem.natural_slots and not solved_for.all():
            return f"no equation determines {slot.label}"
    return ""


class Tested(NamedTuple):
    """A row for each node of the tree."""

    verdict: Ints
    predictor: Floats
    room: Floats
    fill: Floats
    box: Floats
    tube: Floats
    """Ω."""
    residual: Floats
    gain: Floats


class Inequalities(NamedTuple):
    """E6 to E9, with a row for each leaf that has passed."""

    links: Links
    bounds: Bounds
    corners: Corners


@dataclass
class TestedCells:
    guide: Guide
    tree: Tree
    rows: Tested
    _space: Tested | None = field(default=None, init=False)
    """Longer arrays, of which `rows` is the start, so that new cells seldom move the old."""
    _known: tuple[OuterSet, Inequalities] | None = field(default=None, init=False)

    @classmethod
    def begin(cls, guide: Guide, tree: Tree, assumed: Floats) -> TestedCells:
        """No cell is tested yet. `assumed` is Ω, by node."""
        for one in (tree, guide.chart.tree):
            true = Tree.restore(guide.scheme.size, guide.chart.axes.shape, one.child)
            require(all(map(np.array_equal, one, true)), "The cells do not tile the chart's grid.")
        require(assumed.shape == (tree.size, *guide.problem.next_auxiliaries.shape), "No such Ω.")
        return cls(guide, tree, _untested(guide, abs(assumed)))

    @classmethod
    def load(cls, guide: Guide, arrays: Arrays) -> TestedCells:
        tree = Tree.restore(guide.scheme.size, guide.chart.axes.shape, arrays["tree"])
        arrays = {"fill": np.ones(tree.size)} | arrays
        return cls(guide, tree, Tested._make(arrays[name].copy() for name in Tested._fields))

    @property
    def arrays(self) -> Arrays:
        return self.rows._asdict() | {"tree": self.tree.child}

    @cached_property
    def limits(self) -> Limits:
        problem = self.guide.problem
        checked = problem.at_node.equations.columns >= 0
        # A continuation's bounds are checked when its own turn comes.
        checked[:, problem.next_auxiliaries.ravel()] = False
        return Limits(problem.system, problem.rows, checked)

    def test(
        self, team: Mapper, cells: Ints, starts: Starts, advise: Advice = lambda *_: ()
    ) -> tuple[NDArray[Any], ...]:
        """E2 and E3. Returns what `advise` makes of the outcome."""
        _, *found = team.map(lambda chosen: self._examine(chosen, starts, advise), cells)
        for array, new in zip(self.rows, found, strict=False):
            array[cells] = new  # type: ignore[index]
        self._known = None
        return tuple(found[len(self.rows) :])

    def reopen(self, cells: Ints, assumed: Floats) -> None:
        """Forget what these cells have shown, so that they can be tested with another Ω."""
        self.rows.verdict[cells], self.rows.tube[cells], self._known = PENDING, abs(assumed), None

    def halve(self, cells: Ints) -> None:
        old, self.tree, self._known = self.tree.size, self.tree.split(cells), None
        size = self.tree.size
        more = _untested(self.guide, self.rows.tube[cells].repeat(len(self.tree.offsets), 0))
        if self._space is None or len(self._space.verdict) < size:
            self._space = Tested._make(np.empty((3 * size, *x.shape[1:]), x.dtype) for x in more)
            for array, rows in zip(self._space, self.rows, strict=True):
                array[:old] = rows  # type: ignore[index]
        for array, rows in zip(self._space, more, strict=True):
            array[old:size] = rows  # type: ignore[index]
        self.rows = Tested._make(array[:size] for array in self._space)  # type: ignore[index]

    def inequalities(self, outer: OuterSet) -> Inequalities:
        if self._known is None or self._known[0] is not outer:
            guide, tree, rows = self.guide, self.tree, self.rows
            cells = tree.leaves[rows.verdict[tree.leaves] == PASSED]
            following, corners = guide.scheme.following[tree.label[cells]], Corners(tree, cells)
            ahead = rows.box[cells][:, guide.problem.next_states]
            links = Links.of(guide.chart.axes, tree, cells, following, ahead)
            room = room_in_strips(guide, tree, cells, outer.first_grid, outer.v0)
            allowed, unknown = corners.least_around(rows.tube)[cells], np.full(room.shape, np.inf)
            bounds = Bounds(rows.residual[cells], rows.gain[cells], allowed, room, unknown)
            self._known = outer, Inequalities(links, bounds, corners)
        return self._known[1]

    def conclude(
        self, team: Mapper, outer: OuterSet, propose: Callable[[Ints], tuple[Flags, Floats]]
    ) -> Tube:
        """`propose` is told each node's verdict, after E4 and E5, and gives D and w."""
        guide, tree, rows = self.guide, self.tree, self.rows
        require(guide.problem.statement is outer.statement, "The set is of another model.")
        require(not (cause := obstacle(outer.statement)), f"There is no proof, as {cause}.")
        (links, bounds, corners), verdict = self.inequalities(outer), rows.verdict.copy()
        rooms = Rooms(rows.predictor, rows.room, rows.fill)
        verdict[torn_cells(guide.examiner, guide.chart.axes, corners, rooms, team)] = TORN
        # A cell that failed has no box, and whatever leads to it is dropped in any case.
        boxes = np.where((rows.verdict == PASSED)[:, None, None], rows.box, [np.inf, -np.inf])
        agreed = consistent(guide, links, tree.label[links.cells], boxes)
        verdict[links.cells[~agreed]] = INCONSISTENT

        kept, radius = propose(verdict.copy())
        kept = kept.astype(bool) & (verdict == PASSED) & (tree.child == LEAF)
        kept &= verify(links, bounds, radius, kept)
        has_root = (rows.verdict == PASSED) | (rows.verdict >= LIMIT)
        residual = np.where(has_root[:, None], rows.residual, np.inf)
        radius, box = np.where(kept[:, None], radius, 0.0), widened_to_single(rows.box)
        return Tube(guide, tree, kept, radius, has_root, residual, box)

    def _examine(self, cells: Ints, starts: Starts, advise: Advice) -> tuple[NDArray[Any], ...]:
        guide, labels, assumed = self.guide, self.tree.label[cells], self.rows.tube[cells]
        points, solved, goal = starts(cells)
        require(points.shape == self.rows.room[cells].shape, "The starts are of another model.")
        goal = np.broadcast_to(goal, self.rows.residual[cells].shape).copy()
        predictors = cell_predictors(guide.chart.axes, self.tree, cells, points)
        found = guide.examiner(labels, predictors, assumed, goal=goal)
        verdict = np.where(solved | (found.verdict == PASSED), found.verdict, NO_ROOT)
        passed = np.flatnonzero(verdict == PASSED)
        boxes = found.box[passed]
        broken = self.limits.check(guide.scheme.shock[labels[passed]], boxes)
        found.box[passed] = boxes
        verdict[passed] = np.where(broken == WITHIN, PASSED, LIMIT + broken)
        rooms = found.predictor, found.room, found.fill
        rows = Tested(verdict, *rooms, found.box, assumed, found.residual, found.gain)
        return cells, *rows, *advise(cells, points, solved, verdict.copy(), found.curvature)


def _untested(guide: Guide, tube: Floats) -> Tested:
    system, (count, *shape) = guide.problem.system, tube.shape
    slots, auxiliaries = len(system.slots), system.auxiliary_count
    return Tested(
        np.full(count, PENDING),
        np.zeros((count, slots, 1 + system.state_count)),
        np.zeros((count, slots)),
        np.ones(count),
        np.zeros((count, slots, 2)),
        tube,
        np.zeros((count, auxiliaries)),
        np.zeros((count, kept_regimes(guide.equations), auxiliaries, *shape)),
    )
