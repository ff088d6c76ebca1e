"""Enclose an expression, and tell whether it is defined, given a range for each of its leaves.

A range may be unbounded, and each field may be an array with one entry a case. The ends enclose
the values where the expression is defined.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping
from typing import Any, NamedTuple

import numpy as np

from engine.language.expressions import Expression, constant_value, walk
from engine.language.numbers import Number
from engine.language.tables import Table

SLACK, TINY, HUGE = 1e-14, 1e-300, 1e300


class Range(NamedTuple):
    low: Any
    high: Any
    nonzero: Any
    """Kept apart from the ends, as exp(x) is never zero although its range reaches down to it."""
    defined: Any = True

    @property
    def positive(self) -> Any:
        return (self.low >= 0) & self.nonzero

    @property
    def hull(self) -> Range:
        return Range(
            np.min(self.low), np.max(self.high), np.all(self.nonzero), np.all(self.defined)
        )


def between(low: Any, high: Any, nonzero: Any = False, defined: Any = True) -> Range:
    low, high = np.add(low, 0.0), np.add(high, 0.0)
    return Range(low, high, (low > 0) | (high < 0) | nonzero, defined)


ANY = between(-np.inf, np.inf)
POSITIVE = between(0.0, np.inf, nonzero=True)


class Ranges:
    """`leaf` gives a variable's, shock's or steady state's range, and `mean` an expectation's."""

    def __init__(
        self,
        leaf: Callable[[Expression], Range],
        tables: Mapping[str, Table],
        mean: Callable[[Expression, Range], Range] = lambda _, inner: inner,
        imposed: Collection[Expression] = (),
    ) -> None:
        self.leaf, self.tables, self.mean = leaf, tables, mean
        self.imposed = imposed
        """Parts that are known to be defined."""
        self.known: dict[Expression, Range] = {}

    @np.errstate(all="ignore")
    def __call__(self, expression: Expression) -> Range:
        for one in walk([expression] * (expression not in self.known)):
            if one not in self.known:
                parts = [self.known[argument] for argument in one.arguments]
                found = self._range(one, parts)
                if parts:
                    defined = found.defined & parts[0].defined & parts[-1].defined
                    found = found._replace(defined=defined | (one in self.imposed))
                self.known[one] = found
        return self.known[expression]

    def _range(self, one: Expression, parts: list[Range]) -> Range:
        if (number := constant_value(one)) is not None:
            return between(*number.ends())
        if not parts:
            return self.leaf(one)
        a, b = parts[0], parts[-1]
        match one.operation:
            case "expectation":
                return self.mean(one, a)
            case "add":
                return _sum(a, b)
            case "subtract":
                return _sum(a, between(-b.high, -b.low, b.nonzero))
            case "multiply":
                return product(a, b)
            case "divide":
                return product(a, _inverse(b))._replace(defined=b.nonzero)
            case "exp":
                return _exp(a)
            case "log":
                return _log(a)
            case "power" if (exponent := constant_value(one.arguments[1])) is not None:
                return _power(a, exponent)
            case "power":
                # A base that may be negative gives any value at a whole exponent.
                return _unless(a.positive, _exp(product(b, _log(a))))._replace(defined=a.positive)
            case "abs":
                return _magnitude(a)
            case "minimum" | "maximum":
                choose = getattr(np, one.operation)
                return between(choose(a.low, b.low), choose(a.high, b.high), a.nonzero & b.nonzero)
        table = self.tables[one.data[0]]
        size = 1.001 * (abs(table.terms).sum(axis=2).max() + table.total_error)
        return between(-size, size, defined=(table.knots[0] <= a.low) & (a.high <= table.knots[-1]))


def is_partial(one: Expression) -> bool:
    """Whether this operation has no value at some arguments."""
    if one.operation not in ("divide", "power"):
        return one.operation in ("log", "table")
    last = constant_value(one.arguments[1])
    if last is None or one.operation == "divide":
        return last is None or abs(last) <= last.error
    return not last.is_whole or last < 0


def product(a: Range, b: Range) -> Range:
    pairs = [(x, y) for x in a[:2] for y in b[:2]]
    corners = np.broadcast_arrays(*(np.where((x == 0) | (y == 0), 0.0, x * y) for x, y in pairs))
    low, high = _outward(np.min(corners, axis=0), np.max(corners, axis=0))
    below = ((a.low < 0) & (b.high > 0)) | ((a.high > 0) & (b.low < 0))
    above = ((a.low < 0) & (b.low < 0)) | ((a.high > 0) & (b.high > 0))
    return between(low - TINY * below, high + TINY * above, a.nonzero & b.nonzero)


def _outward(low: Any, high: Any) -> tuple[Any, Any]:
    """Allow for rounding. An end keeps its sign, so a caller allows for underflow."""
    low, high = np.minimum(low, HUGE), np.maximum(high, -HUGE)
    low = np.where(low > TINY, low, np.minimum(low, 0))
    high = np.where(high < -TINY, high, abs(high))
    return low - SLACK * abs(low), high + SLACK * abs(high)


def _sum(a: Range, b: Range) -> Range:
    one_sign = ((a.low >= 0) & (b.low >= 0)) | ((a.high <= 0) & (b.high <= 0))
    return between(*_outward(a.low + b.low, a.high + b.high), one_sign & (a.nonzero | b.nonzero))


def _inverse(a: Range) -> Range:
    low = np.where((a.low >= 0) | (a.high < 0), 1 / a.high, -np.inf)
    high = np.where((a.high <= 0) & (a.low < 0) | (a.low >= 0), 1 / a.low, np.inf)
    return between(*_outward(low, high), nonzero=True)


def _exp(a: Range) -> Range:
    low, high = _outward(np.exp(a.low), np.exp(a.high))
    return between(low, high + TINY, nonzero=True)


def _log(a: Range) -> Range:
    ends = np.log(np.maximum(a.low, 0)), np.log(np.maximum(a.high, 0))
    return between(*_outward(*ends), defined=a.positive)


def _magnitude(a: Range) -> Range:
    least = np.maximum(np.maximum(a.low, -a.high), 0)
    return between(least, np.maximum(-a.low, a.high), a.nonzero)


def _power(a: Range, exponent: Number) -> Range:
    least, most = exponent.ends()
    takes_negatives = np.floor(most) >= least
    base = _magnitude(a) if takes_negatives else a
    size = _exp(product(between(least, most), _log(base)))
    is_odd = takes_negatives and np.floor(most) % 2 == 1
    low = np.where(is_odd & (a.low < 0), -size.high, size.low)
    high = np.where((is_odd and exponent.is_whole) & (a.high <= 0), -size.low, size.high)
    defined = (a.nonzero | (least > 0)) & ((a.low >= 0) | exponent.is_whole)
    return between(low, high, a.nonzero | (most < 0), defined)


def _unless(is_valid: Any, found: Range) -> Range:
    low, high = np.where(is_valid, found.low, -np.inf), np.where(is_valid, found.high, np.inf)
    return between(low, high, is_valid & found.nonzero)
