"""Impulse responses: the mean gap between paths that share their draws but not their start."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from engine.analysis.simulation import checked_plan
from engine.basics.arguments import named_numbers, whole_number
from engine.basics.errors import InputError, unknown_name
from engine.core.memory import require_memory
from engine.core.paths import Plan, Response
from engine.core.solution import Solution
from engine.language.picture import SERIES
from mpi_jobs import Team

SETTLING_PERIODS = 1000


def respond(
    solution: Solution,
    impulse: Mapping[str, float],
    periods: int,
    draws: int,
    seed: int,
    start: Mapping[str, float] | None,
    select: str,
) -> Response:
    """`Solution.impulse_response`."""
    amounts = named_numbers("impulse", impulse)
    if not amounts:
        raise InputError("An impulse needs a shock to start at, or an amount to add to a state.")
    plan = checked_plan(solution, periods, seed, start, select)
    draws = whole_number("The number of draws", draws)
    if solution.statement.chain.size > 1:
        each = len(solution.variables) * (32 * plan.periods + 256)
        require_memory(draws * each, f"A response of {draws:,} draws", Team())
    return impulse_response(solution, plan, amounts, draws)


def impulse_response(
    solution: Solution, plan: Plan, impulse: dict[str, float], draws: int
) -> Response:
    """The effect of starting at another `shock`, or with amounts added to natural states.

    States that the plan leaves out start at their median on a long path under its first shock.
    """
    statement = solution.statement
    states = [state.name for state in statement.states]
    for name in impulse:
        if name not in (*states, "shock"):
            raise unknown_name("impulse", name, ["shock", *states])
    shock = impulse.get("shock", plan.first_shock)
    if shock not in range(statement.chain.size):
        raise InputError(f"The impulse's shock must be from 0 to {statement.chain.size - 1}.")
    start = dict(plan.start)
    if any(name not in start for name in states):
        settled = solution.follow(replace(plan, periods=SETTLING_PERIODS))
        alike = settled.shocks == settled.shocks[0]
        start = {name: float(np.median(settled.columns[name][alike])) for name in states} | start
    moved = {name: start[name] + amount for name, amount in impulse.items() if name != "shock"}

    gaps, usual_paths, residual = [], [], 0.0
    for draw in range(draws if statement.chain.size > 1 else 1):
        usual = replace(plan, seed=plan.seed + draw, start=start)
        before = solution.follow(usual)
        after = solution.follow(replace(usual, start=start | moved, first_shock=int(shock)))
        gaps.append([after.columns[name] - series for name, series in before.columns.items()])
        usual_paths.append(list(before.columns.values()))
        residual = max(residual, before.max_residual, after.max_residual)
    errors = np.std(gaps, axis=0) / np.sqrt(max(1, len(gaps) - 1))
    names = list(before.columns)
    mean = dict(zip(names, np.mean(gaps, axis=0), strict=True))
    cause = ", ".join(f"{name}={amount:g}" for name, amount in impulse.items())
    title = f"Response to {cause} in {statement.name} ({statement.scenario})"
    levels = zip(names, np.mean(usual_paths, axis=0), np.std(usual_paths, axis=0), strict=True)
    # A percentage of what is often near zero, such as net exports, would mean nothing.
    level = {name: x for name, x, sd in levels if (x > np.maximum(2 * sd, 1e-9)).all()}
    featured = statement.annotations.get(SERIES, ())
    by_name = dict(zip(names, errors, strict=True))
    return Response(start, mean, by_name, residual, title, level, featured)
