"""A linear statement as matrices, with the rounding of each coefficient."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from engine.basics.arrays import Floats
from engine.language.expressions import Expression, walk
from engine.language.numbers import Number
from engine.language.statement import Statement

KEY = "linear"
"""Of a linear statement's annotations. It has the `exogenous` states, the `covariance` of their
forecast errors with its `doubt`, and the `fractions` that constants are known to stand for."""
CONSTANT = None

Form = dict[object, Number]
"""Coefficients, by what they multiply."""


@dataclass(frozen=True)
class Coefficients:
    """ahead @ E(x.next) + today @ x + at_rest @ steady_state(x) + constant = 0.

    Each holds the floats, and then their errors.
    """

    ahead: Floats
    today: Floats
    at_rest: Floats
    constant: Floats


def is_linear(expression: Expression) -> bool:
    """Whether only sums, expectations and constant factors stand above the variables."""
    for one in walk([expression]):
        constants = [part.operation == "constant" for part in one.arguments]
        match one.operation:
            case "constant" | "variable" | "shock" | "steady" | "add" | "subtract" | "expectation":
                continue
            case "multiply" if any(constants):
                continue
            case "divide" if constants[1] and _is_not_zero(*one.arguments[1].data):
                continue
        return False
    return True


def _is_not_zero(value: float, error: float) -> bool:
    return abs(value) > error


def linear_forms(statement: Statement, leaf: Callable[[Expression], Form]) -> list[Form]:
    """Each equation's left side less its right, given the form of each variable in it."""
    known = statement.annotations[KEY]["fractions"]
    fractions = {(value, error): Fraction(text) for value, error, text in known}
    fractions = {key: x for key, x in fractions.items() if abs(x - Fraction(key[0])) <= key[1]}
    forms: dict[Expression, Form] = {}
    for one in walk(statement.sides):
        parts = [forms[part] for part in one.arguments]
        if one.operation == "constant":
            forms[one] = {CONSTANT: Number(one.data[0], one.data[1], fractions.get(one.data))}
        elif not parts:
            forms[one] = leaf(one)
        elif one.operation == "expectation":
            forms[one] = parts[0]
        elif one.operation in ("add", "subtract"):
            forms[one] = _sum(parts[0], parts[1], one.operation == "subtract")
        elif one.operation == "divide":
            forms[one] = {key: x / parts[1][CONSTANT] for key, x in parts[0].items()}
        else:
            factor, form = parts if one.arguments[0].operation == "constant" else parts[::-1]
            forms[one] = {key: factor[CONSTANT] * x for key, x in form.items()}
    return [_sum(forms[c.left], forms[c.right], True) for c in statement.conditions]


def _sum(first: Form, second: Form, subtracts: bool) -> Form:
    total = dict(first)
    for key, x in second.items():
        term = -x if subtracts else x
        total[key] = total[key] + term if key in total else term
    return total


def is_first_order(statement: Statement) -> bool:
    """Whether it has one linear equation a variable, in today and tomorrow, and nothing else."""
    leaves = [one for one in walk(statement.sides) if one.data and one.operation != "constant"]
    dates = (), (0,), (1,)
    return (
        len(statement.conditions) == len(statement.variables)
        and all(c.kind == "equal" for c in statement.conditions)
        and all(map(is_linear, statement.sides))
        and all(x.data[0] in statement.variables and x.data[1:] in dates for x in leaves)
        and all((v.low, v.high) == (-np.inf, np.inf) for v in statement.variables.values())
    )


def coefficients_of(statement: Statement) -> Coefficients:
    names, one = list(statement.variables), Number(1)
    forms = linear_forms(statement, lambda leaf: {leaf.data: one})
    return Coefficients(
        as_matrix(forms, [(name, 1) for name in names]),
        as_matrix(forms, [(name, 0) for name in names]),
        as_matrix(forms, [(name,) for name in names]),
        as_matrix(forms, [CONSTANT]),
    )


def as_matrix(forms: Sequence[Form], keys: Sequence[object]) -> Floats:
    """The floats and their errors, with a row for each form and a column for each key."""
    column = {key: j for j, key in enumerate(keys)}
    matrix = np.zeros((2, len(forms), len(keys)))
    for i, form in enumerate(forms):
        for key, x in form.items():
            if key in column:
                # An overflow leaves a plain float.
                matrix[:, i, column[key]] = x, getattr(x, "error", np.inf)
    return matrix
