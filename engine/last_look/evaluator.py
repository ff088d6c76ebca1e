"""The last look: a few proved paths, put into the user's own equations, inequalities and bounds.

Each date of a path has a range for every variable that is proved to hold the equilibrium, so each
of the user's conditions must be possible within those ranges. If one is not, we are at fault. This
is a test and no proof. It shares no code with the rewriting, whose formulas it takes only as claims
of a variable's value: it has its own arithmetic, and takes each expectation over the event tree.
"""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from typing import Protocol

from engine.language.expressions import Expression
from engine.language.statement import Statement
from engine.language.written import as_written

Span = tuple[float, float]
UNKNOWN = -math.inf, math.inf
SLACK = 1e-10
"""The share by which each number is widened, for its rounding."""
POINT = 1e-9
"""A range this narrow that reaches a pole is taken to be on it."""
DATES = 16
DATES_AHEAD = 2
"""Conditions that look ahead are tried at this many of the dates, as each needs a whole subtree."""
MOST_BRANCHES, MOST_STEPS = 1000, 40_000
ARITHMETIC = {"add": operator.add, "subtract": operator.sub, "multiply": operator.mul}
ARITHMETIC |= {"divide": operator.truediv, "minimum": min, "maximum": max, "power": math.pow}
ARITHMETIC_OF_ONE: dict[str, Callable[[float], float]] = {
    "exp": math.exp,
    "log": math.log,
    "abs": abs,
}


class Event(Protocol):
    """A node of a proved equilibrium's event tree."""

    shock: int

    def value(self, name: str) -> Span:
        """A range for a variable of the rewritten model."""

    def after(self, shock: int) -> Event: ...


Path = tuple[Event, ...]


class Undefined(Exception):
    pass


class _Spent(Exception):
    pass


def last_look(statement: Statement, starts: Iterable[Event]) -> str:
    """The first mismatch, or ''. The paths keep to the last shock, the first, or go round."""
    for count, start in enumerate(starts):
        look, path = _Look(statement), (start,)
        with suppress(_Spent):
            for date in range(look.past + DATES):
                if date >= look.past and (fault := next(look.faults(path), "")):
                    return f"on a proved path, at shock {path[-1].shock}, {fault}"
                shocks = statement.chain.successors(path[-1].shock)
                turn = (-1, 0, date)[count % 3] % len(shocks)
                path = (*path, path[-1].after(shocks[turn]))  # type: ignore[assignment]
    return ""


class _Look:
    def __init__(self, statement: Statement) -> None:
        self.statement, self.written = statement, as_written(statement)
        self.known: dict[tuple[Expression, int, Path], Span] = {}
        self.steps = 0
        sides = [side for c in self.written.conditions for side in (c.left, c.right)]
        self.past = -min(0, *(_date(one) for side in sides for one in _parts(side, True)))

    def faults(self, path: Path) -> Iterator[str]:
        now = len(path) - 1
        for name, (least, most) in self.written.bounds.items():
            with suppress(Undefined):
                low, high = self.named(name, now, path)
                if high < least or low > most:
                    yield f"{name} is near {low:.6g}, beyond its bounds"
        defined = [(name, "defined", x, x) for name, x in self.written.definitions.items()]
        stated = [(c.name, c.kind, c.left, c.right) for c in self.written.conditions]
        for name, kind, left, right in stated + defined:
            ahead = max(_date(one) for side in (left, right) for one in _parts(side, True))
            if ahead > 0 and now >= self.past + DATES_AHEAD:
                continue
            for _, branch in self.branches(path, now + max(_reach(left), _reach(right))):
                try:
                    a = self.value(left, now, branch)
                    is_given = kind != "defined"
                    b = self.value(right, now, branch) if is_given else self.named(name, now, path)
                except Undefined as cause:
                    yield from [f"condition '{name}' {cause}"] * (kind != "defined")
                    continue
                if not _is_possible(kind, a, b):
                    yield f"'{name}' fails, with sides near {a[0]:.6g} and {b[0]:.6g}"

    def branches(self, path: Path, until: int) -> list[tuple[float, Path]]:
        """Each continuation up to this date, with its probability. None if they are too many."""
        chain, found = self.statement.chain, [(1.0, path)]
        for _ in range(len(path), until + 1):
            if sum(len(chain.successors(p[-1].shock)) for _, p in found) > MOST_BRANCHES:
                return []
            found = [
                (weight * float(chain.transition[p[-1].shock, z]), (*p, p[-1].after(z)))
                for weight, p in found
                for z in chain.successors(p[-1].shock)
            ]
        return found

    def value(self, root: Expression, now: int, path: Path) -> Span:
        if (key := (root, now, path)) not in self.known:
            spans: dict[Expression, Span] = {}
            for one in _parts(root, False):
                inner = [] if one.operation == "expectation" else [spans[x] for x in one.arguments]
                spans[one] = self.step(one, inner, now, path)
            self.known[key] = spans[root]
            self.steps += len(spans)
            if self.steps > MOST_STEPS:
                raise _Spent
        return self.known[key]

    def step(self, one: Expression, inner: list[Span], now: int, path: Path) -> Span:
        date = now + _date(one)
        if one.operation == "constant":
            number, error = one.data
            return _widened(number - error, number + error) if error else (number, number)
        if one.operation == "steady":
            number = self.written.steady.get(one.data[0])
            return UNKNOWN if number is None else _widened(number, number)
        if date < 0 or one.operation == "table":
            return UNKNOWN
        if one.operation in ("variable", "shock"):
            return self.named(one.data[0], date, path)
        if one.operation != "expectation":
            return _computed(one.operation, inner)
        branches = self.branches(path[: date + 1], now + _reach(one.arguments[0]))
        terms = [(weight, self.value(one.arguments[0], now, p)) for weight, p in branches]
        spans = [_widened(weight * low, weight * high) for weight, (low, high) in terms]
        return _hull([sum(ends) for ends in zip(*spans, strict=True)] or [math.nan])

    def named(self, name: str, date: int, path: Path) -> Span:
        statement, written, chain = self.statement, self.written, self.statement.chain
        if name in statement.variables:
            return _widened(*path[date].value(name))
        if name in chain.values:
            number, error = (x[name][path[date].shock] for x in (chain.values, chain.errors))
            return _widened(float(number - error), float(number + error))
        if name in written.drifting and date < self.past:
            return 1.0, 1.0
        formula = statement.definitions.get(name, written.solved.get(name))
        if formula is not None:
            return self.value(formula, date, path[: date + 1])
        if name in written.bounds:
            raise Undefined(f"needs {name}, to which the result gives no value")
        # An innovation that the chain has taken in, together with its process's law.
        return UNKNOWN


def _is_possible(kind: str, a: Span, b: Span) -> bool:
    if kind == "complementary":
        return min(a[1], b[1]) >= 0 >= min(a[0], b[0])
    return a[1] >= b[0] and (kind == "at_least" or b[1] >= a[0])


def _computed(operation: str, inner: list[Span]) -> Span:
    """Each operation is monotone in each argument on either side of zero."""
    (low, high), last = inner[0], inner[-1]
    is_root = operation == "power" and (last[0] != last[1] or last[0] % 1 != 0)
    if operation == "log" or (is_root and math.floor(last[1]) < last[0]):
        if high < 0:
            raise Undefined(f"takes a {operation} of {high:.6g}")
        low = max(low, 0.0)
    has_pole = operation == "log" or (operation == "power" and last[0] < 0)
    near = last if operation == "divide" else (low, high) if has_pole else (1.0, 1.0)
    if near[0] <= 0 <= near[1]:
        if near[1] - near[0] < POINT:
            raise Undefined("is at a pole")
        return UNKNOWN
    firsts = [low, high] + [0.0] * (low < 0 < high)
    try:
        if len(inner) == 1:
            return _widened(*_hull([ARITHMETIC_OF_ONE[operation](x) for x in firsts]))
        return _widened(*_hull([ARITHMETIC[operation](x, y) for x in firsts for y in last]))
    except (OverflowError, ValueError):
        return UNKNOWN


def _hull(values: list[float]) -> Span:
    return UNKNOWN if any(map(math.isnan, values)) else (min(values), max(values))


def _widened(low: float, high: float) -> Span:
    return _hull([low - SLACK * abs(low), high + SLACK * abs(high)])


def _date(one: Expression) -> int:
    is_dated = one.operation in ("variable", "shock", "table", "expectation") and one.data
    return one.data[-1] if is_dated else 0


def _reach(root: Expression) -> int:
    """The last date whose shock it depends on."""
    return max(map(_date, _parts(root, False)))


def _parts(root: Expression, inside_expectations: bool) -> list[Expression]:
    """Each node once, after its arguments."""
    order: dict[Expression, None] = {}
    stack = [root]
    while stack:
        is_closed = stack[-1].operation == "expectation" and not inside_expectations
        waiting = [] if is_closed else [x for x in stack[-1].arguments if x not in order]
        if waiting:
            stack += waiting
        else:
            order[stack.pop()] = None
    return list(order)
