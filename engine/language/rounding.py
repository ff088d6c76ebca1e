"""The rounding of parameters that leave the engine's arithmetic, for an array or for `math`.

What comes back is a plain float, which says nothing of its error. So the model is built again
with every parameter moved by a few times its rounding, and each number is widened by as much as it
moved. That is a measurement, so the summary says when it was needed.
"""

from __future__ import annotations

import io
import warnings
from collections.abc import Callable
from contextlib import redirect_stderr, redirect_stdout
from dataclasses import replace

import numpy as np

from engine.basics.arrays import Floats
from engine.basics.errors import InputError
from engine.language.chain import NO_SHOCKS, MarkovChain
from engine.language.encoding import encode
from engine.language.expressions import Expression, matches, node, walk_together
from engine.language.numbers import NUDGE, Trial
from engine.language.statement import Statement, Variable
from engine.language.tables import Table

TRIALS = 4
JUMP = 1e-9
"""A bound that moves by more than this share of its range was rounded on purpose."""
NOTE = "measured_rounding"


def with_measured_rounding(statement: Statement, build: Callable[[], Statement]) -> Statement:
    """The statement, with the errors that trials of its `build` show to be too small widened."""
    widened = statement
    for seed in range(TRIALS):
        if (other := _built(build, Trial(seed, statement.parameters))) is not None:
            widened = _widened(widened, other)
    if encode(widened) == encode(statement):
        return statement
    # A model that draws its numbers at random differs for another reason than rounding.
    again = _built(build, Trial())
    if again is None or encode(_widened(statement, again)) != encode(statement):
        return statement
    return replace(widened, annotations=statement.annotations | {NOTE: True})


def resumed_statement(stored: Statement, fresh: Statement) -> Statement:
    """The stored numbers, and what is known of their rounding, with today's other annotations."""
    note = {NOTE: True} if stored.annotations.get(NOTE) else {}
    return replace(stored, annotations=fresh.annotations | note)


def describe_rounding(statement: Statement) -> list[str]:
    line = (
        "Some numbers come from parameters by way of NumPy or math. The proof allows for their "
        "rounding as measured, by building the model again with the parameters moved. That is no "
        "proof, and engine.enclosed avoids it."
    )
    return [line] if statement.annotations.get(NOTE) else []


def _built(build: Callable[[], Statement], trial: Trial) -> Statement | None:
    unseen = io.StringIO()
    quiet = warnings.catch_warnings(action="ignore")
    with trial.running(), redirect_stdout(unseen), redirect_stderr(unseen), quiet:
        try:
            return build()
        except InputError:
            return None


def _wider(error: Floats | float, moved: Floats | float) -> Floats:
    """An error that was tracked all the way explains a move of up to NUDGE times itself."""
    return np.where(np.abs(moved) > (NUDGE + 2) * error, error + np.abs(moved), error)


def _widened(own: Statement, other: Statement) -> Statement:
    conditions = {c.name: c for c in other.conditions}
    twins = [conditions.get(c.name, c) for c in own.conditions]
    return replace(
        own,
        chain=_chain(own.chain, other.chain),
        variables={k: _variable(v, other.variables.get(k, v)) for k, v in own.variables.items()},
        tables={k: _table(t, other.tables.get(k, t)) for k, t in own.tables.items()},
        definitions={k: _graph(x, other.definitions.get(k, x)) for k, x in own.definitions.items()},
        conditions=[
            replace(c, left=_graph(c.left, twin.left), right=_graph(c.right, twin.right))
            for c, twin in zip(own.conditions, twins, strict=True)
        ],
    )


def _graph(own: Expression, other: Expression) -> Expression:
    new: dict[tuple[int, int], Expression] = {}
    for a, b in walk_together([(own, other)]):
        result = a
        if a.operation == b.operation == "constant":
            value, error = a.data
            result = node("constant", (), value, float(_wider(error, b.data[0] - value)))
        elif matches(a, b):
            below = zip(a.arguments, b.arguments, strict=True)
            result = node(a.operation, [new[id(x), id(y)] for x, y in below], *a.data)
        new[id(a), id(b)] = result
    return new[id(own), id(other)]


def _chain(own: MarkovChain, other: MarkovChain) -> MarkovChain:
    if own is NO_SHOCKS or own.size != other.size or list(own.values) != list(other.values):
        return own
    first, second = (chain.values | {"": chain.transition} for chain in (own, other))
    errors = {name: _wider(own.errors[name], second[name] - first[name]) for name in first}
    doubtful = own.transition <= errors[""]
    errors[""] = np.where(doubtful, errors[""] + own.transition, errors[""])
    return MarkovChain(np.where(doubtful, 0.0, own.transition), own.values, errors)


def _variable(own: Variable, other: Variable) -> Variable:
    moves = np.array([other.low - own.low, other.high - own.high])
    moves[abs(moves) > JUMP * (own.high - own.low)] = 0.0
    low, high = _wider(np.array([own.low_error, own.high_error]), moves).tolist()
    return replace(own, low_error=low, high_error=high)


def _table(own: Table, other: Table) -> Table:
    if own.error is None or own.coefficients.shape != other.coefficients.shape:
        return own
    h, shift = np.diff(own.knots)[:, None], abs(other.knots - own.knots)
    slope = (abs(own.terms) * np.arange(4) / h).sum(axis=2)
    moved = abs(other.terms - own.terms).sum(axis=2) + slope * (shift[:-1] + shift[1:])
    return replace(
        own,
        rounding=float(_wider(own.rounding, moved.max())),
        knot_error=float(_wider(own.knot_error, shift[[0, -1]].max())),
    )
