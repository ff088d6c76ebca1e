"""F3. The parts that are left of a box hold all of its solutions of a pattern's conditions."""

from __future__ import annotations

import numpy as np

from engine.basics.arrays import Floats, Ints
from engine.language.expressions import Expression, node, rebuild, rewrite, walk
from engine.numerics.conditions.patterns import Pattern
from engine.numerics.conditions.program import AT_LEAST, EQUAL, FIRST_OF_PAIR, lay_out
from engine.numerics.conditions.system import Row
from engine.numerics.conditions.tape import record
from engine.proof.outer.contraction import cover_solutions
from engine.proof.outer.domains import ranges_on
from engine.proof.outer.grid import Grid
from engine.proof.outer.lookup import Index, build_index, find_cells
from engine.proof.outer.program import make_queue, make_work
from engine.proof.outer.refinement import whole_space

LOOSENESS = 0.05
BOXES = 63

Part = tuple[Floats, Ints]
"""A box, and the kind of each output in the regime that it stands for."""


class Contractor:
    """With an index, every situation must also lie in that set."""

    def __init__(self, pattern: Pattern, index: Index | None) -> None:
        statement = pattern.statement
        rows, bounds = _kinks_as_pairs(pattern)
        members = pattern.slots_of([*statement.grid_states, *statement.auxiliaries])
        shocks = np.array([pattern.shocks.tolist()])
        if index is None:
            members, shocks = np.empty((0, 0), np.int64), np.empty((1, 0), np.int64)
            nowhere = Grid((), ())
            index = build_index(whole_space(np.empty(0), np.empty(0), nowhere, 0, 1), nowhere, 1)
        scale = bounds[:, 1] - bounds[:, 0]
        program = lay_out(statement, [rows], scale)[0]
        self.program = program._replace(member_shocks=shocks, member_slots=members)
        self.index, self.whole = index, (bounds, program.kinds)
        self.queue = make_queue(self.program, index, BOXES)
        self.work = make_work(self.program, index)

    @property
    def cost(self) -> float:
        """Of one box, in about microseconds. It rests on sizes alone, so it is reproducible."""
        rows, columns = self.work.matrix.shape
        lookups = len(self.program.member_slots) * len(self.index.box)
        return 5 + 0.3 * self.program.tape.length[0] + 2e-4 * rows**2 * columns + 0.005 * lookups

    def cover(self, part: Part) -> tuple[list[Part], int]:
        """Smaller parts that hold all solutions in this one, and how many boxes were examined."""
        queue = self.queue
        queue.boxes[0], kinds = part
        program = self.program._replace(kinds=kinds)
        used = cover_solutions(program, self.index, 0, LOOSENESS, queue, self.work)
        leaves = []
        for place in np.flatnonzero(queue.is_leaf[:used]):
            is_zero, decided = queue.is_zero[place], kinds.copy()
            first = np.flatnonzero(kinds[0] == FIRST_OF_PAIR)
            first = first[(is_zero[first] | is_zero[first + 1]) != 0]
            for side in (first, first + 1):
                decided[0, side] = np.where(is_zero[side], EQUAL, AT_LEAST)
            leaves.append((queue.boxes[place].copy(), decided))
        return leaves, used

    def meets_set(self, box: Floats) -> bool:
        members = zip(self.program.member_shocks[0], self.program.member_slots, strict=True)
        return all(find_cells(self.index, z, box, at, self.work.scratch)[0] for z, at in members)


def _kinks_as_pairs(pattern: Pattern) -> tuple[list[Row], Floats]:
    """Give each max and min a slot and a pair, as a split by regime is exact and a bisection not.

    Returns the rows and the bounds of all slots.
    """
    sides = [side for row in pattern.rows for side in (row.left, row.right)]
    bounds, slots, pairs = list(pattern.bounds), {}, []
    for kink in (n for n in walk(sides) if n.operation in ("minimum", "maximum")):
        reach = ranges_on(record(pattern.statement, [[kink]]), pattern.bounds)
        if reach is not None and reach[0, 0] < reach[0, 1]:
            slots[kink] = node("slot", (), len(bounds))
            bounds.append(reach[0])

    def rule(original: Expression, arguments: list[Expression]) -> Expression:
        if original not in slots:
            return rebuild(original, arguments)
        slot, above = slots[original], original.operation == "maximum"
        first, second = (slot - side if above else side - slot for side in arguments)
        pairs.append(Row(original.operation, "complementary", first, second))
        return slot

    sides = rewrite(sides, rule)
    rows = [Row(r.name, r.kind, sides[2 * k], sides[2 * k + 1]) for k, r in enumerate(pattern.rows)]
    return rows + pairs, np.array(bounds)
