"""One period's conditions over the slots of a row, with a parameter in place of each expectation.

A row holds the states, the unknowns, the next states that are chosen today, the parameterised
terms and the shock's values, in that order. A *pair* is today's row followed by tomorrow's.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from engine.basics.arrays import Floats, Ints
from engine.language.expressions import ZERO, Expression, exp, minimum, node, rebuild, rewrite
from engine.language.statement import Condition, Statement
from engine.numerics.conditions.equations import without_links
from engine.numerics.conditions.evaluation import evaluate_many
from engine.numerics.conditions.jacobians import Differentiated
from engine.numerics.conditions.system import Row
from engine.numerics.conditions.tape import Tape, record
from engine.policies.pea.terms import split
from engine.policies.pea.walk import Block


def slot(index: int) -> Expression:
    return node("slot", (), int(index))


def tape_at(tape: Tape, points: Floats) -> Floats:
    """The outputs at each point along the last axis."""
    flat = points.reshape(-1, points.shape[-1])
    outputs = evaluate_many(tape, np.zeros(len(flat), np.int64), flat)[:, : tape.output_count[0]]
    return outputs.reshape(*points.shape[:-1], outputs.shape[1])


class Period:
    """Expectation r is signs[r] * exp(p), or p + slopes[r] @ row where its sign is 0.

    The slot of the term holds p. By default every expectation is just p.
    """

    def __init__(
        self, statement: Statement, signs: Floats | None = None, slopes: Floats | None = None
    ) -> None:
        self.statement = statement
        self.parts = parts = split(statement)
        others = [v for v in statement.variables.values() if v.role != "state"]
        self.variables = [*statement.states, *others]
        self.place = {variable.name: index for index, variable in enumerate(self.variables)}
        self._chosen_place = {x: len(self.place) + i for i, x in enumerate(parts.chosen)}
        self.variables += [statement.variables[name] for name in parts.chosen]
        self.low = np.array([variable.low for variable in self.variables])
        self.high = np.array([variable.high for variable in self.variables])
        self.states = slice(0, len(statement.states))
        self.unknowns = slice(self.states.stop, len(self.variables))
        self.terms = slice(self.unknowns.stop, self.unknowns.stop + len(parts.integrands))

        chain = statement.chain
        columns = list(chain.values.values())
        if any(len(table.coefficients) > 1 for table in statement.tables.values()):
            # One indicator for each shock picks a table's row, so that one tape serves all.
            columns += list(np.eye(chain.size))
        self.shock_values = np.array(columns).reshape(-1, chain.size).T
        self.shocks = slice(self.terms.stop, self.terms.stop + len(columns))
        self.width = self.shocks.stop
        innovations = statement.annotations.get("innovations")
        self.innovation_root = (
            np.linalg.cholesky(innovations["covariance"]) if innovations else None
        )
        self.regimes = 1 if innovations else chain.size
        """How many shocks have coefficients of their own. Past innovations predict nothing."""

        count = len(parts.integrands)
        self.signs = np.zeros(count) if signs is None else signs
        self.slopes = np.zeros((count, self.unknowns.stop)) if slopes is None else slopes
        self._expectations = [self._form(r) for r in range(count)]
        self.today = [self._residual(c, False) for c in parts.today if c.kind != "at_least"]
        self.transition = [self._residual(c, True) for c in parts.transition]
        self.carried: Ints = np.array(
            [[self._chosen_place[name], self.place[name]] for name in parts.chosen], np.int64
        ).reshape(-1, 2)
        """For each chosen state, its slot among today's unknowns and among tomorrow's states."""
        self.integrands = [self.on_slots(integrand, True) for integrand in parts.integrands]

    def on_slots(self, expression: Expression, paired: bool = False) -> Expression:
        """Over a pair, or over a row, in which `.next` is the state chosen today."""
        shocks = list(self.statement.chain.values)

        def rule(original: Expression, arguments: list[Expression]) -> Expression:
            if original.operation == "term":
                return self._expectations[original.data[0]]
            if original.operation not in ("variable", "shock", "table"):
                return rebuild(original, arguments)
            name, lead = original.data
            if original.operation == "variable":
                if lead and not paired:
                    return slot(self._chosen_place[name])
                return slot(lead * self.width + self.place[name])
            first = lead * self.width + self.shocks.start
            if original.operation == "shock":
                return slot(first + shocks.index(name))
            rows = range(len(self.statement.tables[name].coefficients))
            splines = [node("spline", arguments, name, z, 0) for z in rows]
            if len(splines) == 1:
                return splines[0]
            return sum((slot(first + len(shocks) + z) * splines[z] for z in rows), ZERO)

        return rewrite([expression], rule)[0]

    def spanning(self, shares: Floats, geometric: bool = True) -> Floats:
        """The leading variables at these shares of their ranges, in logs where those exist."""
        low, high = self.low[: shares.shape[-1]], self.high[: shares.shape[-1]]
        logged = geometric & (low > 0)
        ratio = np.where(logged, high, 1.0) / np.where(logged, low, 1.0)
        return np.where(logged, low * ratio**shares, low + shares * (high - low))

    def tape(self, expressions: Sequence[Expression]) -> Tape:
        return record(self.statement, [expressions])

    @cached_property
    def dynamics(self) -> Differentiated:
        """Every equation of a pair, as if tomorrow were certain, differentiated by every slot."""
        carried = [slot(self.width + state) - slot(choice) for choice, state in self.carried]
        forecasts = [g - e for g, e in zip(self.integrands, self._expectations, strict=True)]
        equations = [*carried, *self.transition, *self.today, *forecasts]
        return Differentiated(self.statement, [equations])

    @cached_property
    def blocks(self) -> tuple[Block, Block]:
        """The equations for today's unknowns over a row, and for the moved states over a pair."""
        unknowns = list(range(self.unknowns.start, self.unknowns.stop))
        moved = [self.width + self.place[name] for name in self.parts.moved]
        return self._block(self.today, unknowns), self._block(self.transition, moved)

    @cached_property
    def integrand_tape(self) -> Tape:
        return self.tape(self.integrands)

    @cached_property
    def expectation_tape(self) -> Tape:
        return self.tape(self._expectations)

    @cached_property
    def side_tape(self) -> Tape:
        """The left and the right side of each of today's conditions."""
        return self.tape([self.on_slots(s) for c in self.parts.today for s in (c.left, c.right)])

    @cached_property
    def quantity_tape(self) -> Tape:
        """All of `statement.names`."""
        defined = self.parts.definitions
        return self.tape(
            [
                self.on_slots(defined[name]) if name in defined else slot(self.place[name])
                for name in self.statement.names
            ]
        )

    def _form(self, term: int) -> Expression:
        parameter = slot(self.terms.start + term)
        if self.signs[term]:
            return float(self.signs[term]) * exp(parameter)
        slopes = self.slopes[term]
        return sum((float(slopes[i]) * slot(int(i)) for i in np.flatnonzero(slopes)), parameter)

    def _residual(self, condition: Condition, paired: bool) -> Expression:
        left, right = self.on_slots(condition.left, paired), self.on_slots(condition.right, paired)
        return minimum(left, right) if condition.kind == "complementary" else left - right

    def _block(self, equations: list[Expression], unknowns: list[int]) -> Block:
        low, span = np.zeros(self.width), np.ones(self.width)
        low[: len(self.low)], span[: len(self.low)] = self.low, self.high - self.low
        rows = [Row("", "equal", equation, ZERO) for equation in equations]
        ranges = np.tile(np.where(span > 0, span, 1.0), 2)
        return Block(
            without_links(self.statement, [rows], [unknowns], ranges), np.tile(low, 2)[unknowns] > 0
        )
