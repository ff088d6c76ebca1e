"""A square system over slots, with its symbolic Jacobian on one tape.

A *link* ties auxiliary slots to the interpolated continuation at the state in other slots. It adds
one row for each auxiliary variable.
"""

from collections.abc import Collection, Sequence
from copy import copy
from typing import NamedTuple

import numpy as np

from engine.basics.arrays import Floats, Ints
from engine.basics.errors import InputError
from engine.language.expressions import ZERO, Expression, node
from engine.language.statement import Statement
from engine.numerics.conditions.jacobians import Differentiated
from engine.numerics.conditions.system import Row, System, slots_in
from engine.numerics.conditions.tape import Tape

FREE = -1


class Equations(NamedTuple):
    """Every array but `link_slots` and `ranges` has today's shock as its first index.

    Row r has the sides 2r and 2r + 1, and asks that the smaller be zero. An equation has only the
    first. Side s has the Jacobian entries from entry_starts[s] up to entry_starts[s + 1].
    """

    tape: Tape
    size: Ints
    unknowns: Ints
    columns: Ints
    """The inverse of `unknowns`, and -1 for a slot that is given."""
    side_registers: Ints
    held: Ints
    """The side of each row that must be zero, or FREE for whichever is smaller."""
    entry_starts: Ints
    entry_columns: Ints
    entry_registers: Ints
    link_rows: Ints
    link_shocks: Ints
    """-1 beyond the last link of a shock."""
    link_slots: Ints
    ranges: Floats


class Square:
    """The equations among rows[z], in every slot but the given ones."""

    def __init__(
        self,
        system: System,
        rows: Sequence[Sequence[Row]],
        given: Collection[int],
        link_slots: Ints,
        link_shocks: Sequence[Sequence[int]],
    ) -> None:
        self.system = system
        self.rows: list[list[Row]] = []
        shocks, links = len(rows), len(link_slots)
        link_rows, linked = np.zeros((shocks, links), np.int64), np.full((shocks, links), -1)
        unknowns = []
        for z in range(shocks):
            equalities = [row for row in rows[z] if row.kind != "at_least"]
            ordered: list[Row] = []
            for j, shock in enumerate(link_shocks[z]):
                link_rows[z, j], linked[z, j] = len(ordered), shock
                for slot in link_slots[j, system.state_count :].tolist():
                    ordered.append(Row("continuation", "equal", node("slot", (), slot), ZERO, j))
                ordered += [row for row in equalities if row.successor == j]
            ordered += [row for row in equalities if row.successor is None]
            used = set(slots_in(*(side for row in ordered for side in (row.left, row.right))))
            used.update(link_slots[: len(link_shocks[z])].ravel().tolist())
            unknowns.append(sorted(used.difference(given), key=self._elimination_order))
            self._check_square(len(ordered), len(unknowns[z]), z)
            self.rows.append(ordered)
        low, high = system.bounds
        ranges = np.where(high > low, high - low, 1.0)
        self.equations = without_links(system.statement, self.rows, unknowns, ranges)._replace(
            link_rows=link_rows, link_shocks=linked, link_slots=np.array(link_slots, np.int64)
        )
        self.pairs = list(
            dict.fromkeys(r.name for each in self.rows for r in each if r.kind == "complementary")
        )

    def holding(self, sides: dict[str, int]) -> "Square":
        """One regime, in which each named pair has its side 0 or 1 at zero."""
        held = self.equations.held.copy()
        for z, rows in enumerate(self.rows):
            for r, row in enumerate(rows):
                if row.kind == "complementary" and row.name in sides:
                    held[z, r] = sides[row.name]
        regime = copy(self)
        regime.equations = self.equations._replace(held=held)
        regime.pairs = [name for name in self.pairs if name not in sides]
        return regime

    def _elimination_order(self, index: int) -> tuple[bool, int, bool, int]:
        slot = self.system.slots[index]
        return slot.successor is None, slot.successor or 0, slot.variable.role != "auxiliary", index

    def _check_square(self, equations: int, unknowns: int, shock: int) -> None:
        if equations == unknowns:
            return
        controls = [variable.name for variable in self.system.statement.with_role("control")]
        cause = f" ({', '.join(controls)} may be chosen freely)" if controls else ""
        raise InputError(
            f"The sampled test, time iteration and collocation need as many equations as unknowns. "
            f"Given next period's auxiliary variables, model '{self.system.statement.name}' has "
            f"{equations} for {unknowns} at shock {shock}{cause}. Use --method sets --test "
            "certified, which has no such need."
        )


def without_links(
    statement: Statement, rows: Sequence[Sequence[Row]], unknowns: list[list[int]], ranges: Floats
) -> Equations:
    """rows[z] in as many slots, unknowns[z]. `ranges` has the size of every slot."""
    shocks, most = len(unknowns), max(map(len, unknowns))
    columns = np.full((shocks, len(ranges)), -1)
    held = np.zeros((shocks, most), np.int64)
    sides: list[list[Expression]] = [[] for _ in rows]
    for z, each in enumerate(rows):
        columns[z, unknowns[z]] = range(len(each))
        for r, row in enumerate(each):
            sides[z] += [*row.sides, ZERO][:2]
            held[z, r] = FREE if row.kind == "complementary" else 0
    found = Differentiated(statement, sides, unknowns)
    starts = np.zeros((shocks, 2 * most + 1), np.int64)
    for z, entries in enumerate(found.entries):
        ends = np.arange(len(sides[z]) + 1)
        starts[z, ends] = np.searchsorted(entries[:, 0], ends)
    outputs, no_links = found.tape.outputs, np.zeros((shocks, 0), np.int64)
    return Equations(
        tape=found.tape,
        size=np.array([len(each) for each in rows], np.int64),
        unknowns=_padded(unknowns),
        columns=columns,
        side_registers=_padded([outputs[z, :n] for z, n in enumerate(found.counts)]),
        held=held,
        entry_starts=starts,
        entry_columns=_padded([columns[z, each[:, 1]] for z, each in enumerate(found.entries)]),
        entry_registers=_padded([outputs[z, n:] for z, n in enumerate(found.counts)]),
        link_rows=no_links,
        link_shocks=no_links,
        link_slots=np.zeros((0, 0), np.int64),
        ranges=ranges,
    )


def _padded(rows: Sequence[Sequence[int] | Ints]) -> Ints:
    table = np.zeros((len(rows), max(map(len, rows))), np.int64)
    for target, row in zip(table, rows, strict=True):
        target[: len(row)] = row
    return table
