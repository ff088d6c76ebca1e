"""Theorems 2 to 4 at one natural state: whether an equilibrium starts there, and in what box."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from copy import copy
from functools import cached_property

import numpy as np

from engine.basics.arrays import Floats, Ints
from engine.language.statement import Variable
from engine.numerics.conditions.equations import Square
from engine.numerics.conditions.system import Slot
from engine.proof.tubes.cell_kernel import PASSED
from engine.proof.tubes.examination import Examiner, around_boxes, cell_predictors
from engine.proof.tubes.limits import WITHIN, Limits
from engine.proof.tubes.radii import Links
from engine.proof.tubes.tube import Tube

UNBOUNDED = 1e90

Arrival = Callable[[int, Floats], Floats | None]
"""Proposes every slot of the step from a natural state to the post-decision states."""


class TubeQuery:
    """A state is a box [natural state, end], and what is said of it holds at each of its points."""

    def __init__(self, tube: Tube, arrival: Arrival = lambda *_: None) -> None:
        self._propose = arrival
        self.tube, self.guide, self.problem = tube, tube.guide, tube.guide.problem
        self._examiners: dict[tuple[str, ...], Examiner] = {}

    def starts(self, shock: int, state: Floats) -> Iterator[tuple[int, Floats]]:
        """Each label under which an equilibrium is proved to start, with a box around it."""
        for label in np.flatnonzero(self.guide.scheme.shock == shock).tolist():
            box = np.column_stack(self.problem.system.outer_bounds)
            box[self.problem.natural_slots] = state
            if self.problem.has_arrival and not self._arrive(label, box):
                continue
            cells = self._cells(label, box[self.problem.states])
            if self.tube.kept[cells].all():
                later = slice(self.problem.states.stop, self.problem.system.stored)
                box[later, 0] = self.tube.box[cells, later, 0].min(axis=0)
                box[later, 1] = self.tube.box[cells, later, 1].max(axis=0)
                yield label, box

    def proved(self, shock: int, state: Floats, names: Sequence[str]) -> Floats:
        """Boxes over the named variables, each of which holds an equilibrium."""
        slots, found = self.problem.system.slot_today, []
        for label, box in self.starts(shock, state):
            narrow = self.narrow(label, box, self.tube.radius, names)
            rough = [box[slots[name]] if name in slots else (-np.inf, np.inf) for name in names]
            found.append(np.array(rough) if narrow is None else narrow)
        return np.reshape(found, (len(found), len(names), 2))

    def kept_boxes(self) -> Floats:
        """A box around the equilibrium on each kept cell, from the radii that were proved."""
        tube, guide, tree, axes = self.tube, self.guide, self.tube.tree, self.guide.chart.axes
        cells = np.flatnonzero(tube.kept)
        labels, boxes = tree.label[cells], tube.box[cells].astype(float)
        ahead = guide.scheme.following[labels], boxes[:, self.problem.next_states]
        radius = Links.of(axes, tree, cells, *ahead).largest(tube.radius)
        predictors = cell_predictors(axes, tree, cells, boxes.mean(axis=2))
        found = guide.examiner(labels, predictors, radius, within=boxes, anchor=boxes)
        return np.where((found.verdict == PASSED)[:, None, None], found.box, boxes)

    def narrow(
        self, label: int, box: Floats, radius: Floats, names: Sequence[str]
    ) -> Floats | None:
        """Bound the names at any equilibrium in a box whose continuations keep within `radius`."""
        problem, slots = self.problem, self.problem.system.slot_today
        defined = tuple(name for name in names if name not in slots)
        tube = np.zeros((1, *problem.next_auxiliaries.shape))
        for j, then in enumerate(self.guide.scheme.following[label].tolist()):
            if then >= 0:
                tube[0, j] = radius[self._cells(then, box[problem.next_states[j]])].max(axis=0)
        within = np.vstack([box, np.tile([-UNBOUNDED, UNBOUNDED], (len(defined), 1))])[None]
        predictor, doubt = around_boxes(within, problem.natural_slots, problem.states.stop)
        found = self._examiner(defined)(
            np.array([label]), predictor, tube, within=within, doubt=doubt, at_points=True
        )
        if found.verdict[0] != PASSED:
            return None
        ranges = found.box[0]
        declared = np.column_stack(problem.system.outer_bounds)
        ranges[: len(box)] = np.clip(ranges[: len(box)], declared[:, :1], declared[:, 1:])
        return ranges[[slots[x] if x in slots else len(box) + defined.index(x) for x in names]]

    def _cells(self, label: int, states: Floats) -> Ints:
        places = self.guide.chart.axes.around(states[None])
        return self.tube.tree.meeting(np.array([label]), places, np.zeros(1))[1]

    def _arrive(self, label: int, box: Floats) -> bool:
        """Prove the step from the natural state into the tube, and narrow the box to it."""
        problem, tube, labels = self.problem, self.tube, np.array([label])
        if (point := self._propose(label, box[problem.natural_slots].mean(axis=1))) is None:
            return False
        near = self._cells(label, np.repeat(point[problem.states, None], 2, axis=1))
        assumed = 4 * tube.radius[near].max(axis=0)
        predictor, doubt = around_boxes(box[None], problem.natural_slots, problem.states.stop)
        unknown = self._arrival.equations.columns[label] >= 0
        predictor[0, unknown, 0] = point[unknown]
        found = self._arrival(labels, predictor, assumed[None, None], doubt=doubt, at_points=True)
        if found.verdict[0] != PASSED or self._limits.check(labels, found.box)[0] != WITHIN:
            return False
        box[unknown] = found.box[0, unknown]
        return bool((tube.radius[self._cells(label, box[problem.states])] <= assumed).all())

    @cached_property
    def _arrival(self) -> Examiner:
        """A model with post-decision states has one label a shock."""
        scheme = self.guide.scheme
        equations = scheme.equations(self.problem.on_arrival.equations, scheme.shock[:, None])
        return Examiner(equations, self.guide.examiner.chart)

    @cached_property
    def _limits(self) -> Limits:
        system = self.problem.system
        rows = [system.arrival_rows(z) for z in self.problem.shocks]
        return Limits(system, rows, self.problem.on_arrival.equations.columns >= 0)

    def _examiner(self, defined: tuple[str, ...]) -> Examiner:
        """For all of today's conditions, with one more slot for each of these definitions."""
        if defined not in self._examiners:
            problem, system = self.problem, copy(self.problem.system)
            system.slots = system.slots + [Slot(Variable(x, "unknown", -1, 1)) for x in defined]
            vars(system).pop("bounds", None)
            rows = [problem.rows[z] + problem.system.arrival_rows(z) for z in problem.shocks]
            for z, at_shock in enumerate(rows):
                at_shock += problem.system.rows_defining(defined, z)
            links = system.successor_slots, system.successors
            square = Square(system, rows, problem.natural_slots, *links)
            equations = self.guide.scheme.equations(square.equations)
            self._examiners[defined] = Examiner(equations, self.guide.examiner.chart)
        return self._examiners[defined]
