"""The short-run conditions written out over each successor shock, on numbered slots.

Slots come in this order: the grid's states, the auxiliary variables, today's other unknowns, next
states that all successors share, a block for each successor, and last the variables that come
before the post-decision states. A cell stores all but those last.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from engine.basics.arrays import Floats, Ints
from engine.basics.errors import ModelError
from engine.language.expressions import (
    ZERO,
    Expression,
    as_expression,
    dated_names,
    differs_by_successor,
    minimum,
    node,
    rebuild,
    rewrite,
    walk,
)
from engine.language.numbers import Number
from engine.language.statement import Condition, Statement, Variable
from engine.numerics.conditions.doubts import doubtful_part
from engine.numerics.conditions.timing import find_timing


@dataclass(frozen=True)
class Slot:
    variable: Variable
    lead: int = 0
    successor: int | None = None
    """A position in today's list of successors, or None if the value is the same for all."""

    @property
    def label(self) -> str:
        return self.variable.name + ".next" * self.lead


@dataclass(frozen=True, eq=False)
class Row:
    """A condition at one shock. Its sides hold only 'slot', 'constant' and 'spline' leaves."""

    name: str
    kind: str
    left: Expression
    right: Expression
    successor: int | None = None

    @property
    def sides(self) -> list[Expression]:
        """None may be negative. Unless it is an inequality, the smallest is zero."""
        return [self.left, self.right] if self.kind == "complementary" else [self.left - self.right]

    @property
    def residual(self) -> Expression:
        """Zero just where the row holds."""
        return minimum(*[ZERO] * (self.kind == "at_least"), *self.sides)


class System:
    def __init__(self, statement: Statement) -> None:
        self.statement = statement
        self.timing = timing = find_timing(statement)
        self.successors = [statement.chain.successors(z) for z in range(statement.chain.size)]
        """Those of surely positive probability. A doubtful one only widens each expectation."""
        self.state_count = len(statement.grid_states)
        self.auxiliary_count = len(statement.auxiliaries)
        self.slots: list[Slot] = []
        self.slot_today: dict[str, int] = {}
        self.slot_next: list[dict[str, int]] = []
        """For each position in the list of successors, the slot of each variable there."""
        self._aliases: list[Condition] = []

        in_set = [*statement.grid_states, *statement.auxiliaries]
        others = statement.with_role("unknown", "control")
        for variable in in_set + [v for v in others if v.name not in timing.arrival_variables]:
            self.slot_today[variable.name] = self._add(Slot(variable))
        self._shared_laws: list[Condition] = []
        shared = self._share_next_states()
        for position in range(max(map(len, self.successors))):
            block = dict(shared)
            for name in timing.successor_variables:
                if name not in block:
                    block[name] = self._add(Slot(statement.variables[name], 1, position))
            self.slot_next.append(block)
        self.stored = len(self.slots)
        """How many slots a cell stores."""
        for name in timing.arrival_variables:
            self.slot_today[name] = self._add(Slot(statement.variables[name]))

    def rows(self, shock: int) -> list[Row]:
        """What B asks of a point in a cell, apart from membership of the set."""
        rows = []
        for condition in self.timing.today:
            if condition in self._aliases:
                continue
            if condition in self._shared_laws:
                rows.append(self._row(condition, shock, 0))
            elif condition.per_successor:
                positions = range(len(self.successors[shock]))
                rows += [self._row(condition, shock, j, successor=j) for j in positions]
            else:
                rows.append(self._row(condition, shock))
        return rows + self._at_successors(self.timing.successor, shock)

    def implied_rows(self, shock: int) -> list[Row]:
        """Conditions at the successors that a square system leaves out."""
        return self._at_successors(self.timing.implied, shock)

    def arrival_rows(self, shock: int) -> list[Row]:
        """Today's conditions between the natural and the post-decision states."""
        return [self._row(condition, shock) for condition in self.timing.arrival]

    def rows_defining(self, names: Sequence[str], shock: int) -> list[Row]:
        """Rows that set one more slot to each of these quantities."""
        return [
            Row(name, "equal", node("slot", (), slot), self.quantity(name, shock))
            for slot, name in enumerate(names, len(self.slots))
        ]

    def quantity(self, name: str, shock: int) -> Expression:
        """Any named variable or definition today, over slots."""
        if name in self.slot_today:
            return node("slot", (), self.slot_today[name])
        return self.on_slots(self.statement.definitions[name], shock)

    def on_slots(
        self, expression: Expression, shock: int, position: int | None = None
    ) -> Expression:
        """Put in slots and shock values. `position` is the successor meant outside E."""
        chain = self.statement.chain

        def rule(original: Expression, arguments: list[Expression]) -> Expression:
            if original.operation == "expectation":
                total = ZERO
                for j, successor in enumerate(self.successors[shock]):
                    term = self.on_slots(original.arguments[0], shock, j)
                    total = total + chain.probability(shock, successor) * term
                # Where no bound is known, `unbounded_doubts` withdraws the guarantee.
                slack = doubtful_part(self.statement, original, shock)
                return total + Number(0.0, slack if slack < np.inf else 0.0)
            if original.operation not in ("variable", "shock", "table"):
                return rebuild(original, arguments)
            name, lead = original.data
            # Inside an expectation the result is discarded, so any successor will do.
            j = position or 0
            then = self.successors[shock][j] if lead else shock
            if original.operation == "shock":
                return as_expression(chain.value(name, then))
            if original.operation == "table":
                return node("spline", arguments, name, then, 0)
            slots = self.slot_next[j] if lead else self.slot_today
            return node("slot", (), slots[name])

        return rewrite([expression], rule)[0]

    @cached_property
    def bounds(self) -> tuple[Floats, Floats]:
        """The declared range of each slot. One that two variables share obeys both."""
        return self._ranges(lambda variable: (variable.low, variable.high))

    @cached_property
    def outer_bounds(self) -> tuple[Floats, Floats]:
        """The same, rounded outward."""
        return self._ranges(lambda variable: variable.outer)

    @cached_property
    def successor_slots(self) -> Ints:
        """[position, :] lists the slots of a successor's grid states, then its auxiliaries."""
        in_set = [*self.statement.grid_states, *self.statement.auxiliaries]
        return np.array([[block[v.name] for v in in_set] for block in self.slot_next], np.int64)

    def _ranges(self, ends: Callable[[Variable], tuple[float, float]]) -> tuple[Floats, Floats]:
        low, high = np.array([ends(slot.variable) for slot in self.slots]).T.copy()
        for name, index in self.slot_next[0].items():
            least, most = ends(self.statement.variables[name])
            low[index], high[index] = max(low[index], least), min(high[index], most)
        return low, high

    def _add(self, slot: Slot) -> int:
        self.slots.append(slot)
        return len(self.slots) - 1

    def _share_next_states(self) -> dict[str, int]:
        """Give one slot to a state whose law is `state.next == something known today`."""
        shared: dict[str, int] = {}
        for condition in self.timing.today:
            name, law = self._explicit_law(condition)
            if name is None or name in shared:
                continue
            source = self.statement.variables[law.data[0]] if law.operation == "variable" else None
            # Sharing the slot of a variable in the set would narrow V0 to the state's domain.
            if source is not None and source.role in ("unknown", "control"):
                shared[name] = self.slot_today[source.name]
                self._aliases.append(condition)
            else:
                shared[name] = self._add(Slot(self.statement.variables[name], 1))
                self._shared_laws.append(condition)
        return shared

    def _explicit_law(self, condition: Condition) -> tuple[str | None, Expression]:
        for target, law in ((condition.left, condition.right), (condition.right, condition.left)):
            if condition.kind != "equal" or target.operation != "variable":
                continue
            name, lead = target.data
            is_state = self.statement.variables[name].role == "state"
            if lead and is_state and not differs_by_successor(law):
                return name, law
        return None, ZERO

    def _row(
        self,
        condition: Condition,
        shock: int,
        position: int | None = None,
        successor: int | None = None,
    ) -> Row:
        try:
            left = self.on_slots(condition.left, shock, position)
            right = self.on_slots(condition.right, shock, position)
        except ModelError as error:
            raise ModelError(f"Condition '{condition.name}' at shock {shock}: {error}") from error
        return Row(condition.name, condition.kind, left, right, successor)

    def _at_successors(self, conditions: list[Condition], shock: int) -> list[Row]:
        later = [Condition(c.name, c.kind, c.left.next, c.right.next) for c in conditions]
        positions = range(len(self.successors[shock]))
        return [self._row(c, shock, j, successor=j) for j in positions for c in later]


def slots_in(*expressions: Expression) -> list[int]:
    return sorted(n.data[0] for n in walk(expressions) if n.operation == "slot")


def tables_in(statement: Statement) -> list[str]:
    """The tables on which the conditions rest."""
    return list(dict.fromkeys(name for name, _ in dated_names(statement.sides, "table")))
