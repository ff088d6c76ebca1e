"""All equilibria at one natural state: the same search as B's, with the state pinned."""

from __future__ import annotations

import numpy as np

from engine.arrays import Floats
from engine.certified.program import Program, make_program, make_queue, make_work
from engine.certified.search import cover_solutions
from engine.conditions.system import Row, System
from engine.errors import InputError
from engine.language.expressions import node
from engine.sets.cells import Cells
from engine.sets.lookup import Index, find_cells, make_scratch

LOOSENESS = 0.02
BOXES = 4000
"""The branching budget of one question, shared among the cells that it meets."""
LEAST_BOXES = 15
UNBOUNDED = 1e100


class Query:
    def __init__(self, system: System, cells: Cells, index: Index) -> None:
        self.system, self.cells, self.index = system, cells, index
        self.in_set = system.state_count + system.auxiliary_count
        self._programs: dict[tuple[str | None, bool, bool], Program] = {}

    def enclose(self, shock: int, state: Floats, name: str | None = None) -> Floats:
        """Boxes over the system's slots that cover every equilibrium at the state.

        One more slot, the last, holds the named variable.
        """
        system = self.system
        box = np.vstack([np.column_stack(system.bounds), [-UNBOUNDED, UNBOUNDED]])
        for variable, value in zip(system.statement.states, state, strict=True):
            box[system.slot_today[variable.name]] = value
        starts = box[None]
        if system.timing.arrival:
            starts = self._search(self._program(None, ahead=False, own=True), shock, box, BOXES)
            if not len(starts):
                self._check_domain(shock, box)
                return starts
            starts = np.stack([starts[..., 0].min(axis=0), starts[..., 1].max(axis=0)], axis=1)[None]
        starts = self._within_cells(shock, starts[0])
        program, budget = self._program(name, ahead=True, own=True), BOXES // max(1, len(starts))
        found = [self._search(program, shock, start, max(LEAST_BOXES, budget)) for start in starts]
        leaves = np.concatenate([starts[:0], *found])
        return np.where(np.abs(leaves) >= UNBOUNDED, np.copysign(np.inf, leaves), leaves)

    def _within_cells(self, shock: int, box: Floats) -> Floats:
        """The box cut to each cell that it meets, whose unknowns are already narrow."""
        scratch = make_scratch(self.index)
        count, _ = find_cells(self.index, shock, box, np.arange(self.in_set), scratch)
        hits, stored = scratch.hits[:count], self.system.stored
        starts = np.repeat(box[None], count, axis=0)
        starts[:, :stored, 0] = np.maximum(box[:stored, 0], self.cells.low[hits])
        starts[:, :stored, 1] = np.minimum(box[:stored, 1], self.cells.high[hits])
        return starts[(starts[..., 0] <= starts[..., 1]).all(axis=1)]

    def _search(self, program: Program, shock: int, box: Floats, budget: int) -> Floats:
        queue = make_queue(program, self.index, budget)
        queue.boxes[0] = box
        work = make_work(program, self.index)
        used = cover_solutions(program, self.index, shock, LOOSENESS, queue, work)
        return queue.boxes[:used][queue.is_leaf[:used] != 0]

    def _check_domain(self, shock: int, box: Floats) -> None:
        """Tell a state that leads off the grid from one that has no equilibrium."""
        states, domain = self.system.state_count, box[: self.system.state_count]
        unbounded = box.copy()
        unbounded[:states] = -UNBOUNDED, UNBOUNDED
        reached = self._search(self._program(None, ahead=False, own=False), shock, unbounded, 255)
        for k, variable in enumerate(self.system.statement.grid_states):
            if self.cells.size and (
                (reached[:, k, 0] < domain[k, 0]).any() or (reached[:, k, 1] > domain[k, 1]).any()
            ):
                raise InputError(
                    "This state is outside the domain: it has no equilibrium with "
                    f"{variable.name} in [{variable.low:.6g}, {variable.high:.6g}], and may have "
                    "one beyond."
                )

    def _program(self, name: str | None, ahead: bool, own: bool) -> Program:
        key, system = (name, ahead, own), self.system
        if key not in self._programs:
            last = len(system.slots)
            rows = [system.arrival_rows(z) for z in range(len(system.successors))]
            for z, at_shock in enumerate(rows):
                if ahead:
                    at_shock += system.rows(z) + system.implied_rows(z)
                if name is not None:
                    at_shock.append(Row(name, "equal", node("slot", (), last), system.quantity(name, z)))
            self._programs[key] = make_program(system, rows, last + 1, ahead, own)[0]
        return self._programs[key]
