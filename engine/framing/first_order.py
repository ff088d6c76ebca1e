"""The first-order solution of a draft whose conditions link today and tomorrow."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations, islice
from typing import Any

import numpy as np

from engine.basics.arrays import Floats
from engine.framing.draft import Draft, residuals
from engine.language.expressions import Expression, log
from engine.numerics.local.saddle import Saddle, find_saddle, forced_response
from engine.numerics.local.steady_state import AtRest

MOST_CHOICES = 20


@dataclass
class FirstOrder:
    """A variable is steady + by_state @ (x - steady) + by_shock[z]. `names` starts with x."""

    names: list[str]
    saddle: Saddle
    now: Floats
    then: Floats
    by_state: dict[str, Floats]
    by_shock: dict[str, Floats]
    motion: Floats
    """The derivative of the next states by today's."""
    impulses: Floats
    """[state, shock] is how far that shock moves the expected next state."""

    @property
    def states(self) -> list[str]:
        return self.names[: self.saddle.states]


def solve_first_order(draft: Draft, are_exact: bool, free: Sequence[str] = ()) -> FirstOrder:
    """With `are_exact`, forecasts follow the processes themselves, and not their chain.

    The `free` variables count as further states, which have no forecast error.
    """
    statement = draft.statement
    states = [v.name for v in statement.states] + list(free)
    names = states + [name for name in statement.variables if name not in states]
    equations = AtRest(statement, residuals(statement.conditions))
    jacobian = np.nan_to_num(equations(draft.steady)[1], posinf=0.0, neginf=0.0)
    now, then = (equations.columns(jacobian, names, lead) for lead in (0, 1))
    sizes = np.array([abs(draft.steady[name]) for name in names])
    sizes = np.where(sizes > 1e-10, sizes, 1.0)
    norms = (abs(now) + abs(then)) @ sizes
    saddle = find_saddle(now, then, len(states), 1 / np.where(norms > 0, norms, 1.0), sizes)

    count = len(states)
    policy = np.eye(len(names), count) if saddle.policy is None else saddle.policy
    shocks = list(statement.chain.values)
    today, tomorrow = (equations.columns(jacobian, shocks, lead) for lead in (0, 1))
    gaps = np.array([gap_of(draft, name, statement.chain.values[name]) for name in shocks])
    gaps = gaps.reshape(len(shocks), statement.chain.size)
    response: Floats = np.zeros((len(names), statement.chain.size))
    motion: Any = np.zeros((count, count))
    try:
        if are_exact and shocks:
            forecast = _persistence(draft, shocks)
            response = (
                forced_response(now, then, policy, today + tomorrow @ forecast, forecast) @ gaps
            )
        elif shocks:
            forecast = statement.chain.transition.T
            forcing = today @ gaps + tomorrow @ gaps @ forecast
            response = forced_response(now, then, policy, forcing, forecast)
        motion = -np.linalg.lstsq(
            then @ policy / _unit(norms), now @ policy / _unit(norms), rcond=None
        )[0]
    except np.linalg.LinAlgError:
        saddle = replace(saddle, policy=None)
    impulses = response[:count].copy()
    response[:count] = 0.0
    by_state, by_shock = (dict(zip(names, rows, strict=True)) for rows in (policy, response))
    return FirstOrder(names, saddle, now, then, by_state, by_shock, motion, impulses)


def gap_of(draft: Draft, shock: str, value: Any) -> Any:
    """How far these values of a shock, or this expression for it, lie from the steady state."""
    steady = draft.steady[shock]
    if draft.in_logs and any(shock in process.logged for process in draft.processes):
        return steady * (log if isinstance(value, Expression) else np.log)(value / steady)
    return value - steady


def solve_sink(draft: Draft, saddle: Saddle, are_exact: bool) -> FirstOrder | None:
    """With states and too many stable roots: a solution that moves along all of those."""
    if not (0 < saddle.states < saddle.stable and not saddle.unit):
        return None
    names = [variable.name for variable in draft.statement.auxiliaries]
    choices = combinations(names, saddle.stable - saddle.states)
    rules = (solve_first_order(draft, are_exact, free) for free in islice(choices, MOST_CHOICES))
    return next((one for one in rules if one.saddle.is_unique), None)


def verdict(saddle: Saddle) -> str:
    """Why there is no unique first-order solution."""
    counts = f"{saddle.stable} stable and {saddle.unit} unit root(s) for {saddle.states} state(s)"
    if saddle.stable > saddle.states:
        return f"it is indeterminate, with {counts}"
    if saddle.unit:
        return f"it has {counts}"
    if saddle.stable < saddle.states:
        return f"it has no bounded solution, with {counts}"
    return "its stable roots do not belong to the states"


def _unit(norms: Floats) -> Floats:
    return np.where(norms > 0, norms, 1.0)[:, None]


def _persistence(draft: Draft, shocks: list[str]) -> Floats:
    """The derivative of next period's shock variables by today's, in their own units."""
    matrix = np.zeros((len(shocks), len(shocks)))
    for process in draft.processes:
        places = [shocks.index(name) for name in process.names]
        slopes = np.where(np.isin(process.names, process.logged), process.steady, 1.0)
        matrix[np.ix_(places, places)] = slopes[:, None] * process.persistence / slopes
    return matrix
