"""Exact rearrangements of expressions. Coefficients keep their rounding errors."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from contextlib import suppress

from engine.basics.errors import ModelError
from engine.language.expressions import (
    ONE,
    ZERO,
    E,
    Expression,
    as_expression,
    constant_value,
    dated_names,
    exp,
    log,
    note_drop,
    rebuild,
    rewrite,
    walk,
)
from engine.language.numbers import Number

Form = dict[Expression, Number]
"""A sum of coefficients times parts that are not sums. The constant term is under ONE."""


def linear_form(expression: Expression) -> Form:
    forms: dict[Expression, Form] = {}
    for current in walk([expression]):
        parts = [forms[argument] for argument in current.arguments]
        factors = [part.get(ONE) if len(part) == 1 else None for part in parts]
        match current.operation, factors:
            case "constant", _:
                form = {ONE: Number(*current.data)}
            case "add" | "subtract" as operation, _:
                form = added(parts[0], parts[1], Number(1 if operation == "add" else -1))
            case "multiply", [Number() as factor, _]:
                form = added({}, parts[1], factor)
            case "multiply", [_, Number() as factor]:
                form = added({}, parts[0], factor)
            case "divide", [_, Number() as factor] if abs(factor) > factor.error:
                form = added({}, parts[0], 1 / factor)
            case _:
                form = {current: Number(1)}
        forms[current] = {part: x for part, x in form.items() if x != 0 or x.error}
        note_drop(*(part for part in form if part not in forms[current]))
    return forms[expression]


def added(first: Form, second: Form, weight: Number) -> Form:
    total = dict(first)
    for part, coefficient in second.items():
        scaled = coefficient if weight == 1 and not weight.error else weight * coefficient
        total[part] = total[part] + scaled if part in total else scaled
    return total


def summed(form: Form) -> Expression:
    total = ZERO
    for part, coefficient in form.items():
        if coefficient < 0 and total is not ZERO:
            total = total - -coefficient * part
        else:
            total = total + coefficient * part
    return total


def combination(weights: Iterable[float], parts: Iterable[Expression]) -> Expression:
    return sum((float(w) * part for w, part in zip(weights, parts, strict=True)), ZERO)


def logarithm(expression: Expression, depth: int = 20) -> Expression:
    """The log of a product of positive factors, as a sum."""
    first, last = (expression.arguments or (ONE,))[0], (expression.arguments or (ONE,))[-1]
    match expression.operation if depth else "":
        case "exp":
            return first
        case "multiply":
            return logarithm(first, depth // 2) + logarithm(last, depth // 2)
        case "divide":
            return logarithm(first, depth // 2) - logarithm(last, depth // 2)
        case "power":
            return last * logarithm(first, depth - 1)
    return log(expression)


def is_positive(expression: Expression) -> bool:
    """Whether its form alone shows that it is above zero wherever it is defined."""
    positive: dict[Expression, bool] = {}
    for current in walk([expression]):
        inner = [positive[argument] for argument in current.arguments]
        value = constant_value(current)
        positive[current] = (
            current.operation == "exp"
            or (value is not None and value > value.error)
            or (current.operation == "power" and inner[0])
            or (current.operation in ("add", "multiply", "divide", "expectation") and all(inner))
        )
    return positive[expression]


def isolated(residual: Expression, unknown: Expression, *, freely: bool) -> Expression | None:
    """The value of `unknown` at which the residual is zero, if it occurs once and can be undone.

    By default the result is defined exactly where the equation has a root. With `freely` it may
    also divide by a variable or take its logarithm, which suits a value that is only reported.
    Either way, where the result and the residual at it are defined, it is the only root.
    """
    inside: dict[Expression, bool] = {}
    for current in walk([residual]):
        inside[current] = current is unknown or any(inside[a] for a in current.arguments)
    current, value = residual, ZERO
    while current is not unknown:
        form = linear_form(current)
        holders = [part for part in form if inside.get(part)]
        if len(holders) != 1 or abs(weight := form.pop(holders[0])) <= weight.error:
            return None
        value = summed(added({}, added(linear_form(value), form, Number(-1)), 1 / weight))
        current = holders[0]
        if current is not unknown:
            step = _undone(current, value, [inside[a] for a in current.arguments], freely)
            if step is None:
                return None
            current, value = step
    own = {lead for name, lead in dated_names([value], "variable") if name == unknown.data[0]}
    return None if 0 in own or (own and not freely) else value


def _undone(
    one: Expression, value: Expression, holds: list[bool], freely: bool
) -> tuple[Expression, Expression] | None:
    """The argument that holds the unknown, and its value given that of the whole."""
    first, last = one.arguments[0], one.arguments[-1]
    constant = constant_value(value)
    if constant is not None and constant <= constant.error and one.operation in ("exp", "power"):
        return None
    match one.operation, holds:
        case "log", _:
            return first, as_expression(exp(value))
        case "exp", _ if freely or is_positive(value):
            return first, log(value)
        case "multiply", [True, False] if freely or is_positive(last):
            return first, value / last
        case "multiply", [False, True] if freely or is_positive(first):
            return last, value / first
        case "divide", [True, False] if freely or is_positive(last):
            return first, value * last
        case "divide", [False, True] if value is not ZERO and (freely or is_positive(first)):
            return last, first / value
    return None


def only_roots(
    gaps: list[Expression], unknowns: list[Expression]
) -> list[tuple[Expression, Expression, Expression]]:
    """Each unknown, its value given those before it, and the equation used. Empty on failure."""
    rest, roots = list(unknowns), list[tuple[Expression, Expression, Expression]]()
    with suppress(ModelError):
        while rest:
            gaps = sorted(gaps, key=lambda gap: len(set(rest).intersection(walk([gap]))))
            options = ((x, _only_root(gap, x), gap) for gap in gaps for x in rest)
            found = next(((x, value, gap) for x, value, gap in options if value is not None), None)
            if found is None:
                return []
            unknown, value, used = found
            roots.insert(0, found)
            rest = [x for x in rest if x is not unknown]
            gaps = [replaced(gap, {unknown: value}) for gap in gaps if gap is not used]
        return roots
    return []


def _only_root(residual: Expression, unknown: Expression) -> Expression | None:
    """Like `isolated`, freely. The unknown may also occur often, or inside E, if only linearly."""
    if (value := isolated(residual, unknown, freely=True)) is not None:
        return value
    slopes: dict[Expression, Expression] = {}
    for current in walk([residual]):
        first, last = (current.arguments or (ONE,))[0], (current.arguments or (ONE,))[-1]
        a, b = slopes.get(first, ZERO), slopes.get(last, ZERO)
        match current.operation, first in slopes, last in slopes:
            case _, False, False:
                slopes |= {current: ONE} if current is unknown else {}
            case "add" | "subtract", _, _:
                slopes[current] = rebuild(current, [a, b])
            case "multiply" | "divide", True, False:
                slopes[current] = rebuild(current, [a, last])
            case "multiply", False, True:
                slopes[current] = first * b
            case "expectation", _, _:
                slopes[current] = E(a)
            case _:
                return None
    slope = slopes.get(residual, ZERO)
    if (number := constant_value(slope)) is not None and abs(number) <= number.error:
        return None
    return -replaced(residual, {unknown: ZERO}) / slope


def replaced(expression: Expression, values: Mapping[Expression, Expression]) -> Expression:
    return rewrite(
        [expression], lambda one, parts: values[one] if one in values else rebuild(one, parts)
    )[0]


def may_be_zero_over_zero(value: Expression, residual: Expression) -> bool:
    """Whether a root has a quotient of its own, where the equation could hold whatever the root."""
    given = set(walk([residual]))
    return any(
        one.operation == "divide"
        and one not in given
        and not any(is_positive(x) or constant_value(x) for x in one.arguments)
        for one in walk([value])
    )


def factors_kept_from_zero(roots: Iterable[Expression]) -> set[str]:
    """The variables that stand as a factor in a divisor, a logarithm or a root."""
    guarded: set[Expression] = set()
    for current in reversed(list(walk(roots))):
        arguments = current.arguments
        if current.operation == "log":
            guarded.add(arguments[0])
        if current.operation == "divide":
            guarded.add(arguments[1])
        if current.operation == "power":
            exponent = constant_value(arguments[1])
            if exponent is None or exponent < 0 or not exponent.is_whole or current in guarded:
                guarded.add(arguments[0])
        if current in guarded and current.operation in ("multiply", "divide"):
            guarded.update(arguments)
    return {one.data[0] for one in guarded if one.operation == "variable"}
