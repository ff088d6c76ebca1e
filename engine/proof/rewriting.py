"""An equilibrium of the rewritten model is one of the model as its user wrote it.

The rewriting solves some of the user's equations for a variable and no longer imposes them, and
drops parts that cancel. Take boxes that an equilibrium of the rewritten model never leaves. If on
them each such formula, each such equation and each dropped part is defined, then it extends to the
user's variables in exactly one way, given the lags at the first date. Those that are no states
are taken to lie in their variable's range or, with a unit root, to be positive if need be.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from engine.basics.arrays import Ints
from engine.language.expressions import DATED, Expression, walk
from engine.language.printing import printed
from engine.language.ranges import ANY, POSITIVE, Range, Ranges, between, is_partial, product
from engine.language.statement import Statement
from engine.language.written import as_written, dropped_parts

GROUPS = (200, 100_000)
"""Boxes are first merged into few, and then into as many as fit. Both counts are of successors."""


@dataclass(frozen=True)
class Boxes:
    """Box n, at shocks[n], has the ranges ends[n]. A variable without a slot has its bounds."""

    shocks: Ints
    ends: NDArray[np.floating]
    today: Mapping[str, int]
    tomorrow: list[dict[str, int]]
    """The slots at each position in the list of the shock's successors."""

    def merged(self, most: int) -> Boxes:
        """The hulls of runs of boxes that have one shock."""
        run = -(-len(self.shocks) // most)
        firsts = np.flatnonzero(
            (np.arange(len(self.shocks)) % run == 0) | (np.diff(self.shocks, prepend=-1) != 0)
        )
        low = np.minimum.reduceat(self.ends[..., 0], firsts)
        ends = np.stack([low, np.maximum.reduceat(self.ends[..., 1], firsts)], axis=2)
        return Boxes(self.shocks[firsts], ends.astype(float), self.today, self.tomorrow)


def unmet_need(
    statement: Statement, boxes: Callable[[], Boxes], lags: Mapping[str, float] | None = None
) -> str:
    """Why an equilibrium in the boxes may not extend in just one way, or ''.

    `lags` are values at the first date of lags that are no states.
    """
    written = as_written(statement)
    if written.unsolved:
        return (
            f"the equations of {', '.join(written.unsolved)}, which the result leaves out, are not "
            "shown to have a solution"
        )
    for attempt in _attempts(statement, boxes):
        if not (fault := _Check(statement, attempt, lags or {}).fault()):
            break
    return fault


def _attempts(statement: Statement, boxes: Callable[[], Boxes]) -> Iterator[Boxes]:
    """From the declared bounds, which cost nothing, to the result's own boxes."""
    count = statement.chain.size
    yield Boxes(np.arange(count), np.empty((count, 0, 2)), {}, [])
    given = boxes()
    for most in GROUPS:
        yield given.merged(max(most // len(given.tomorrow), 1))


class _Check:
    """Each range has the shape [box, successor], or one that broadcasts to it."""

    def __init__(self, statement: Statement, boxes: Boxes, lags: Mapping[str, float]) -> None:
        self.statement, self.boxes, self.lags = statement, boxes, lags
        self.written = as_written(statement)
        self.lag_names = {(name, -lag): own for name, lag, own in self.written.lags}
        chain = statement.chain
        lists = [chain.successors(z) for z in range(chain.size)]
        counts, places = np.array(list(map(len, lists))), np.arange(max(map(len, lists)))
        self.is_used = (places < counts[:, None])[boxes.shocks]
        # A short list of successors is filled up with its first, which has no weight there.
        self.then = np.array([row + row[:1] * (len(places) - len(row)) for row in lists])
        self.then = self.then[boxes.shocks]
        self.ranges = Ranges(self._leaf, statement.tables, self._mean)
        self.positive: set[str] = set()

    def fault(self) -> str:
        switched = self._switched_off()
        imposed = set() if switched else set(walk(self.statement.sides))
        needs = self.written.needs + [("", x) for x in dropped_parts(self.statement) + switched]
        fault = self._first_undefined(needs, imposed)
        self.positive = set(self.written.drifting) if fault else set()
        while self.positive:
            # By induction: positive lags must lead to positive values.
            on_assumption = self._first_undefined(needs, imposed)
            kept = {x for x in self.positive if np.all(self._today(x).positive)}
            if kept == self.positive:
                return on_assumption
            self.positive = kept
        return fault

    def _first_undefined(
        self, needs: list[tuple[str, Expression]], imposed: set[Expression]
    ) -> str:
        self.ranges = Ranges(self._leaf, self.statement.tables, self._mean, imposed)
        for name, need in needs:
            if not np.all(self.ranges(need).defined):
                if name:
                    return f"the equation that gives {name} may have no solution, or many"
                return f"{printed(need)} may be undefined, although it drops out of the conditions"
        return ""

    def _switched_off(self) -> list[Expression]:
        """What a shock's value of zero may drop from the conditions, and may be undefined."""
        fixed, vanishing, dropped = set[Expression](), set[Expression](), list[Expression]()
        for one in walk(self.statement.sides):
            first, last = (one.arguments or (one,))[0], (one.arguments or (one,))[-1]
            inner = [part in vanishing for part in one.arguments]
            if one.operation not in ("variable", "table") and fixed.issuperset(one.arguments):
                fixed.add(one)
                vanishing |= set() if np.all(self.ranges(one).nonzero) else {one}
            elif one.operation == "multiply" and any(inner):
                vanishing.add(one)
                dropped += [last] * inner[0] + [first] * inner[1]
            elif one.operation == "power" and inner[1]:
                dropped.append(first)
            elif inner and all(inner):
                vanishing.add(one)
        return [one for one in walk(dropped) if is_partial(one) and one not in fixed]

    def _leaf(self, one: Expression) -> Range:
        if one.operation not in DATED:
            value = self.written.steady.get(one.data[0])
            return ANY._replace(defined=False) if value is None else _around(value, 1e-14 * value)
        (name, lead), boxes, chain = one.data, self.boxes, self.statement.chain
        own = self.lag_names.get((name, lead), "")
        if own in self.statement.variables or own in self.statement.definitions:
            return self._today(own)
        if lead == 0:
            return self._today(name)
        if lead == 1 and name in chain.values:
            return _around(chain.values[name][self.then], chain.errors[name][self.then])
        if lead == 1 and boxes.tomorrow and name in boxes.tomorrow[0]:
            ends = boxes.ends[:, [slots[name] for slots in boxes.tomorrow]]
            ends = np.where(self.is_used[..., None], ends, ends[:, :1])
            return self._bounded(name, ends[..., 0], ends[..., 1])
        if lead < 0 and name in self.written.drifting:
            found = POSITIVE if name in self.positive else ANY
        else:
            found = self._today(name).hull
        if (given := self.lags.get(own)) is None:
            return found
        low, high = min(found.low, given), max(found.high, given)
        return between(low, high, found.nonzero & (given > 0) & (found.low >= 0), found.defined)

    def _today(self, name: str) -> Range:
        statement, boxes = self.statement, self.boxes
        if name in boxes.today:
            return self._bounded(name, *np.moveaxis(boxes.ends[:, [boxes.today[name]]], 2, 0))
        if name in statement.variables:
            return between(*statement.variables[name].outer)
        if name in statement.chain.values:
            at = boxes.shocks[:, None]
            return _around(statement.chain.values[name][at], statement.chain.errors[name][at])
        formula = statement.definitions.get(name, self.written.solved.get(name))
        return ANY if formula is None else self.ranges(formula)

    def _bounded(self, name: str, low: Any, high: Any) -> Range:
        least, most = self.statement.variables[name].outer
        return between(low.clip(least, most), high.clip(least, most))

    def _mean(self, one: Expression, inner: Range) -> Range:
        """An expectation that is formed at another date is only known to lie in the hull."""
        if one.data:
            return inner.hull
        chain, at = self.statement.chain, (self.boxes.shocks[:, None], self.then)
        weights = _around(chain.transition[at] * self.is_used, chain.errors[""][at] * self.is_used)
        terms = product(between(weights.low.clip(0), weights.high), inner)
        slack = 4e-16 * self.then.shape[1]
        low, high, nonzero, defined = np.broadcast_arrays(*terms[:2], *inner[2:])
        one_sign = (low >= 0).all(axis=1, keepdims=True) | (high <= 0).all(axis=1, keepdims=True)
        return between(
            (low - slack * abs(low)).sum(axis=1)[:, None],
            (high + slack * abs(high)).sum(axis=1)[:, None],
            one_sign & nonzero.all(axis=1, keepdims=True),
            defined.all(axis=1, keepdims=True),
        )


def _around(value: Any, error: Any) -> Range:
    return between(value - 2 * abs(error), value + 2 * abs(error))
