"""Equilibria with finitely many situations, whose conditions are one finite system."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from engine.basics.arrays import Floats, Ints
from engine.language.expressions import ZERO, Expression, as_expression, node, rebuild, rewrite
from engine.language.statement import Statement, Variable
from engine.numerics.conditions.system import Row


@dataclass(frozen=True, eq=False)
class Pattern:
    """In situation n the shock is shocks[n], and a next shock z leads to following[n, z]."""

    statement: Statement
    shocks: Ints
    following: Ints
    by_shock: frozenset[str] = frozenset()
    """Variables that have one value for all situations with the same shock."""

    @property
    def size(self) -> int:
        return len(self.shocks)

    @cached_property
    def slots(self) -> dict[tuple[str, int, int], int]:
        """By variable, situation and, for a contingent variable, next shock (else -1)."""
        slots: dict[tuple[str, int, int], int] = {}
        for n, shock in enumerate(self.shocks.tolist()):
            for name, variable in self.statement.variables.items():
                contingent = variable.role == "contingent"
                for then in self.statement.chain.successors(shock) if contingent else [-1]:
                    slots.setdefault((name, self._owner(name, n), then), len(slots))
        return slots

    @property
    def variables(self) -> list[Variable]:
        return [self.statement.variables[name] for name, _, _ in self.slots]

    @cached_property
    def bounds(self) -> Floats:
        return np.array([variable.outer for variable in self.variables])

    @cached_property
    def scale(self) -> Floats:
        return self.bounds[:, 1] - self.bounds[:, 0]

    @cached_property
    def rows(self) -> list[Row]:
        """Every condition in every situation. One that situations share is there once."""
        rows = {}
        for n, shock in enumerate(self.shocks.tolist()):
            successors = self.statement.chain.successors(shock)
            for c in self.statement.conditions:
                for then in successors if c.per_successor else successors[:1]:
                    left, right = (self.on_slots(side, n, then) for side in (c.left, c.right))
                    rows[c, shock, then, id(left), id(right)] = Row(c.name, c.kind, left, right)
        return list(rows.values())

    @cached_property
    def equations(self) -> list[Expression]:
        """What must be zero."""
        return [row.residual for row in self.rows if row.kind != "at_least"]

    @cached_property
    def limits(self) -> list[Expression]:
        """What must not be negative."""
        return [row.left - row.right for row in self.rows if row.kind == "at_least"]

    def slot(self, name: str, situation: int, then: int = -1) -> int:
        return self.slots[name, self._owner(name, situation), then]

    def slots_of(self, variables: list[Variable]) -> Ints:
        """[situation, variable]."""
        slots = [[self.slot(v.name, n) for v in variables] for n in range(self.size)]
        return np.array(slots, np.int64)

    def on_slots(self, expression: Expression, situation: int, then: int = -1) -> Expression:
        """An expression in this situation. `then` is the next shock meant outside E."""
        chain, shock = self.statement.chain, int(self.shocks[situation])
        successors = chain.successors(shock)
        then = successors[0] if then < 0 else then

        def rule(original: Expression, arguments: list[Expression]) -> Expression:
            if original.operation == "expectation":
                terms = (
                    chain.probability(shock, z) * self.on_slots(original.arguments[0], situation, z)
                    for z in successors
                )
                return sum(terms, ZERO)
            if original.operation not in ("variable", "shock", "table"):
                return rebuild(original, arguments)
            name, lead = original.data
            if original.operation == "shock":
                return as_expression(chain.value(name, then if lead else shock))
            if original.operation == "table":
                return node("spline", arguments, name, then if lead else shock, 0)
            if self.statement.variables[name].role == "contingent":
                return node("slot", (), self.slot(name, situation, then))
            at = int(self.following[situation, then]) if lead else situation
            return node("slot", (), self.slot(name, at))

        return rewrite([expression], rule)[0]

    def _owner(self, name: str, situation: int) -> int:
        if name in self.by_shock:
            return int(np.argmax(self.shocks == self.shocks[situation]))
        return situation


def by_shock(statement: Statement) -> Pattern:
    """Everything depends on today's shock alone."""
    shocks = np.arange(statement.chain.size)
    return Pattern(statement, shocks, np.tile(shocks, (len(shocks), 1)))


def cycle(statement: Statement, period: int) -> Pattern:
    return Pattern(statement, np.zeros(period, np.int64), np.roll(np.arange(period), -1)[:, None])


def by_last_shock(statement: Statement) -> Pattern | None:
    """The state depends on the last shock alone, as it can if no state bears on what lies ahead."""
    ahead = [condition for condition in statement.conditions if condition.looks_ahead]
    chosen = {name for condition in ahead for name in condition.variables(0)}
    if not chosen.isdisjoint(statement.state_names):
        return None
    chosen |= {variable.name for variable in statement.with_role("contingent")}
    possible = statement.chain.transition > 0
    if not possible.any(axis=0).all():
        return None
    numbers = np.cumsum(possible).reshape(possible.shape) - 1
    shocks = np.nonzero(possible)[1]
    return Pattern(statement, shocks, numbers[shocks], frozenset(chosen))


def turns_of(cycle: Pattern) -> list[Ints]:
    """The slots of a cycle, started from each of its phases."""
    slots = np.arange(len(cycle.slots)).reshape(cycle.size, -1)
    return [np.roll(slots, -t, 0).ravel() for t in range(cycle.size)]
