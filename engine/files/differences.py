"""How a stored result differs from the run that is asked for."""

import math
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from engine.basics.arrays import Floats
from engine.core.settings import Settings
from engine.core.solution import Solution
from engine.language.chain import ZERO_PROBABILITY, MarkovChain
from engine.language.drafts import expressions_of
from engine.language.expressions import (
    ONE,
    ZERO,
    Expression,
    matches,
    rebuild,
    rewrite,
    walk_together,
)
from engine.language.numbers import Number, is_typed
from engine.language.statement import Statement, Variable
from engine.language.tables import Table
from engine.numerics.conditions import pencil

ROUNDING = 1e-11
"""The constants that a model derives may differ by this share between two kinds of processor."""


def differences(stored: Solution, statement: Statement, settings: Settings) -> list[str]:
    """Each difference as a clause. Those that merely follow from another are left out."""
    old = stored.statement
    # A parameter that the model has gained since matters only if it changes the equations.
    parameters = {name: x for name, x in statement.parameters.items() if name in old.parameters}
    for name, value in old.parameters.items():
        new = parameters.get(name)
        # A parameter's default may itself be derived.
        if isinstance(value, float) and isinstance(new, float) and _alike(value, new):
            parameters[name] = value
    if settings.method != "sets":
        old, statement = _without_bands(old), _without_bands(statement)
    return (
        _changed({"the model": old.name}, {"the model": statement.name})
        or _changed({"the scenario": old.scenario}, {"the scenario": statement.scenario})
        or (_changed(old.parameters, parameters) or _changed_parts(old, statement))
        + _changed(_flat(stored.settings), _flat(settings))
    )


def _without_bands(statement: Statement) -> Statement:
    """A band is part of V0, which only a set has."""
    variables = {name: replace(one, band=None) for name, one in statement.variables.items()}
    return replace(statement, variables=variables)


def _changed(old: dict[str, Any], new: dict[str, Any]) -> list[str]:
    return [
        f"{name} is {_shown(old.get(name))} there and {_shown(new.get(name))} here"
        for name in old | new
        if old.get(name) != new.get(name)
    ]


def _changed_parts(old: Statement, new: Statement) -> list[str]:
    if not same_chain(old.chain, new.chain):
        return ["the Markov chain differs"]
    first, second = (s.annotations.get(pencil.KEY, {}) for s in (old, new))
    if any(first.get(key) != second.get(key) for key in ("exogenous", "linearised")) or (
        not _all_alike(*(np.array(x.get("covariance", [])) for x in (first, second)))
    ):
        return ["the shocks differ"]
    variables = old.variables.values(), new.variables.values()
    if list(old.variables) != list(new.variables) or not all(map(_same_variable, *variables)):
        return ["the variables or their bounds differ"]
    tables = old.tables.values(), new.tables.values()
    if list(old.tables) != list(new.tables) or not all(map(_same_table, *tables)):
        return ["the tabulated functions differ"]
    names = [[*s.definitions, *((c.name, c.kind) for c in s.conditions)] for s in (old, new)]
    if names[0] != names[1] or not _same_graph(expressions_of(old), expressions_of(new)):
        return ["the model's equations differ"]
    return []


def _alike(first: float, second: float, error: float = 0.0) -> bool:
    """Two typed numbers must be equal, however small or close they are."""
    if is_typed(first) and is_typed(second):
        return first == second
    return math.isclose(first, second, rel_tol=ROUNDING, abs_tol=error)


def _all_alike(first: Floats, second: Floats, errors: Floats | float = 0.0) -> bool:
    if first.shape != second.shape:
        return False
    moved = first != second
    return all(map(_alike, first[moved], second[moved], (errors + 0 * first)[moved]))


def same_chain(old: MarkovChain, new: MarkovChain) -> bool:
    if old.size != new.size or list(old.values) != list(new.values):
        return False
    # The first release stored a tiny probability as zero, and kept only its error.
    dropped = (old.transition == 0) & (old.errors[""] > 0) & (new.transition < ZERO_PROBABILITY)
    first = old.values | {"": old.transition}
    second = new.values | {"": np.where(dropped, 0.0, new.transition)}
    return all(
        _all_alike(first[name], second[name], old.errors[name] + new.errors[name]) for name in first
    )


def _same_variable(old: Variable, new: Variable) -> bool:
    guesses = [[] if v.guess is None else [v.guess] for v in (old, new)]
    return (
        old.role == new.role
        and _alike(old.low, new.low, old.low_error + new.low_error)
        and _alike(old.high, new.high, old.high_error + new.high_error)
        and _alike(old.band or 0.0, new.band or 0.0)
        and _same_graph(*guesses)
    )


def _same_table(old: Table, new: Table) -> bool:
    if old.coefficients.shape != new.coefficients.shape or not _all_alike(old.knots, new.knots):
        return False
    # A derived error is a small difference of values, and moves by their rounding.
    moved = ROUNDING * abs(old.coefficients[..., 0]).max()
    bounded_alike = (old.error is None) == (new.error is None)
    if not (bounded_alike and _alike(old.error or 0, new.error or 0, moved)):
        return False
    first, second = old.terms, new.terms
    typed = all(map(is_typed, first[..., 0].ravel())) and all(map(is_typed, old.knots))
    allowed = (1e-14 if typed else ROUNDING) * abs(first).max()
    return bool(abs(first - second).max() <= allowed) and _all_alike(
        first[..., 0], second[..., 0], allowed
    )


def _same_graph(old: list[Expression], new: list[Expression]) -> bool:
    if len(old) != len(new):
        return False
    for a, b in walk_together(zip(rewrite(old, _folded), rewrite(new, _folded), strict=True)):
        if not matches(a, b):
            return False
        if a.operation == "constant" and not _alike(a.data[0], b.data[0], a.data[1] + b.data[1]):
            return False
    return True


def _folded(original: Expression, arguments: list[Expression]) -> Expression:
    """A factor of 0 or 1 is folded away only if known to be exact, which varies by release."""
    if original.operation == "constant":
        low, high = Number(*original.data).ends()
        return ZERO if low <= 0 <= high else ONE if low <= 1 <= high else original
    return rebuild(original, arguments)


def _flat(settings: Settings) -> dict[str, Any]:
    flat = asdict(settings)
    options = flat.pop("options")
    return flat | {f"option {name}": value for name, value in options.items()}


def _shown(value: Any) -> str:
    if isinstance(value, tuple):
        return ",".join(map(str, value))
    return "unset" if value is None else str(value)
