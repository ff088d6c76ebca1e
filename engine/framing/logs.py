"""Measure in logs the positive variables that range over orders of magnitude.

An even grid over such a state spends nearly all its cells on the largest values. Each variable
stays, as the exponential of a new one, so the change only asks that it be positive.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import replace

from engine.framing.algebra import is_positive
from engine.framing.draft import Draft, substitution, variable
from engine.language.expressions import ZERO, Expression, constant_value, exp, log, rewrite


def take_logs(draft: Draft, names: Iterable[str]) -> None:
    """Each of them must have no bounds yet, and a positive steady state."""
    statement, logs = draft.statement, {name: draft.fresh(f"log_{name}") for name in names}
    lags = {state: variable(name, -depth) for (name, depth), state in draft.state_names.items()}
    levels = {}
    for name, new in logs.items():
        levels[name] = exp(draft.add(new, statement.variables.pop(name).role))
        draft.steady[new] = math.log(draft.steady[name])
        meaning = lags.get(name, draft.written.definitions.get(name, variable(name)))
        draft.meanings[new] = log(draft.in_own_names(meaning))
        if name in draft.holds:
            draft.holds[new] = log(draft.holds.pop(name))
    for (name, depth), state in list(draft.state_names.items()):
        if name in logs and state in logs:
            draft.state_names[logs[name], depth] = logs[state]
    substitute = substitution(levels)

    def rule(original: Expression, arguments: list[Expression]) -> Expression:
        is_power = original.operation == "power" and constant_value(arguments[1]) is not None
        if is_power and arguments[0].operation == "exp":
            return exp(arguments[1] * arguments[0].arguments[0])
        return (
            _log(arguments[0]) if original.operation == "log" else substitute(original, arguments)
        )

    draft.rewrite(rule)
    draft.in_logs = set(logs.values())
    for name, other in statement.variables.items():
        if other.guess is not None:
            draft.change(name, guess=rewrite([other.guess], rule)[0])
    statement.definitions |= levels
    for index, one in enumerate(statement.conditions):
        # Where one side is positive so is the other. In logs, Newton's method reaches further.
        is_gap = one.right is ZERO and one.left.operation == "subtract"
        left, right = one.left.arguments if is_gap else (one.left, one.right)
        if one.kind == "equal" and (is_positive(left) or is_positive(right)):
            statement.conditions[index] = replace(one, left=_log(left), right=_log(right))


def _log(value: Expression) -> Expression:
    if value.operation == "exp":
        return value.arguments[0]
    if value.operation in ("multiply", "divide") and any(map(is_positive, value.arguments)):
        first, second = map(_log, value.arguments)
        return first + second if value.operation == "multiply" else first - second
    return log(value)
