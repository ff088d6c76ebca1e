"""An integrand as a sum of products, each of a factor that is known today and one that is not."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from itertools import combinations_with_replacement
from math import comb, factorial, prod

from engine.language.expressions import (
    ONE,
    ZERO,
    Expression,
    constant_value,
    differs_by_successor,
    exp,
    log,
    walk,
)
from engine.language.numbers import Number

MOST_PRODUCTS = 12

Products = list[tuple[Expression, Expression]]


@dataclass(frozen=True)
class Splitter:
    is_tomorrows: Callable[[Expression], bool]
    """Whether a part may be left whole."""
    are_positive: Callable[[Expression, Expression], bool]
    """Whether a power or a logarithm may be taken of each factor."""
    must_expand: Callable[[Expression], bool] = lambda _: False
    """Whether a whole power of a sum is to be multiplied out."""

    def __call__(self, integrand: Expression) -> Products:
        """A part that cannot be split stays with tomorrow's factor."""
        known: dict[Expression, Products] = {}
        for one in walk([integrand]):
            if not differs_by_successor(one):
                known[one] = [(one, ONE)]
                continue
            parts = [known[argument] for argument in one.arguments]
            is_sum = one.operation in ("add", "subtract") and sum(map(len, parts)) < 1000
            split = None if self.is_tomorrows(one) else self._split(one, parts)
            known[one] = (
                split if split and (is_sum or len(split) <= MOST_PRODUCTS) else [(ONE, one)]
            )
        return known[integrand]

    def _split(self, one: Expression, parts: list[Products]) -> Products | None:
        match one.operation, parts:
            case "add", [left, right]:
                return left + right
            case "subtract", [left, right]:
                return left + [(-today, tomorrow) for today, tomorrow in right]
            case "multiply", [left, right]:
                return [(a * c, b * d) for a, b in left for c, d in right]
            case "divide", [left, [(c, d)]]:
                return [(a / c, b / d) for a, b in left]
            case "power", [[(a, b)], _] if (p := constant_value(one.arguments[1])) is not None:
                return [(a**p, b**p)] if p.is_whole or self.are_positive(a, b) else None
            case "power", [terms, _] if self.must_expand(one):
                return _expanded(terms, constant_value(one.arguments[1]))
            case "log", [[(a, b)]] if self.are_positive(a, b):
                return [(log(a), ONE), (ONE, log(b))]
            case "exp", [inner] if all(b is ONE or a.operation == "constant" for a, b in inner):
                today = sum((a for a, b in inner if b is ONE), ZERO)
                return [(exp(today), exp(sum((a * b for a, b in inner if b is not ONE), ZERO)))]
        return None


def _expanded(terms: Products, exponent: Number | None) -> Products | None:
    """By the multinomial theorem."""
    if exponent is None or not exponent.is_whole or not 0 < exponent <= MOST_PRODUCTS:
        return None
    degree, products = int(exponent), []
    if comb(len(terms) + degree - 1, degree) > MOST_PRODUCTS:
        return None
    for chosen in combinations_with_replacement(range(len(terms)), degree):
        counts = Counter(chosen)
        ways = factorial(degree) // prod(map(factorial, counts.values()))
        today, tomorrow = (
            prod((terms[k][side] ** n for k, n in counts.items()), start=ONE) for side in (0, 1)
        )
        products.append((ways * today, tomorrow))
    return products
