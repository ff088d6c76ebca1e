"""The short summary's first line, and its values at one state."""

from __future__ import annotations

import math
from collections.abc import Mapping
from itertools import pairwise

import numpy as np

from engine.basics.arrays import Intervals, merge_intervals
from engine.basics.errors import InputError
from engine.core.questions import shock_matters
from engine.core.solution import Solution
from engine.numerics.conditions.pencil import KEY as LINEAR
from engine.proof.outer.branches import THICK
from engine.proof.outer.query import BRIEF_BOXES
from engine.report.sets import within
from engine.report.words import MOST_DIGITS, TERMS, Line, engine_names, known_digits, plain
from engine.sets.certified.solution import CertifiedSet

MOST_VALUES = 5
MOST_RANGES = 3
UNPROVED_DIGITS = 4
ANSWERS = {
    "none": "no equilibrium stays {}",
    "unique": "there is just one equilibrium {}",
    "several": "there are several equilibria",
    "continuum": "there is a continuum of equilibria",
}


def answer(solution: Solution) -> str:
    """The verdict as a sentence, which holds even if it is quoted alone."""
    claims = solution.claims
    if claims.withdrawn:
        return "nothing is claimed, because of a fault in the engine"
    is_unfinished = not (solution.has_settled or solution.empty)
    if solution.guarantee != "certified":
        if solution.empty or (is_unfinished and "failure" in solution.details):
            return "no equilibrium was found, which does not prove that there is none"
        if is_unfinished:
            return "the run has not finished, and nothing is proved"
        if solution.width is not None:
            return "a set of equilibria was computed, but nothing is proved"
        poor = "" if solution.converged else ", too inaccurate to count as a solution"
        return f"one policy was computed{poor}; nothing is proved of it or of other equilibria"
    exists = bool(claims.has_tube or claims.pieces)
    if solution.verdict in ("thin", "unresolved") and exists and claims.only_the_tube:
        said = "an equilibrium exists; no other is ruled out"
    elif solution.verdict in ("thin", "unique") and claims.band:
        said = "an equilibrium exists; others are ruled out only near it"
    elif solution.verdict == "thin" and (held := solution.statement.auxiliaries):
        # A thin set does not show that these fix the other unknowns.
        names = plain(solution.statement, ", ".join(variable.name for variable in held))
        alike = (
            "have nearly the same expectations"
            if names == TERMS
            else f"lie in one narrow range of {names}"
        )
        said = f"an equilibrium exists, and all {within(claims)} {alike}"
    elif solution.verdict in ANSWERS:
        said = ANSWERS[solution.verdict].format(within(claims))
    elif exists:
        said = "an equilibrium exists; how many there are is not resolved"
    else:
        said = "it is not resolved whether there is an equilibrium, or how many"
    return "the run has not finished. So far, " * is_unfinished + said


def describe_values(solution: Solution) -> list[str]:
    """The main variables at one telling state."""
    if not solution.has_settled or solution.empty or solution.claims.withdrawn:
        return []
    statement, at = solution.statement, dict[str, float]()
    witness = solution.claims.continuum or solution.claims.several
    if witness and statement.grid_states == statement.states:
        pairs = zip(statement.states, witness.state, strict=True)
        at = {v.name: min(max(float(f"{x:.6g}"), v.low), v.high) for v, x in pairs}
        at["shock"] = witness.shock
    shock, state, place = usual_place(solution, at, names := _names(solution))
    try:
        found = values_of(solution, names, shock, state)
    except Exception:  # A result of the model's own kind may have no answer, and still a summary.
        return []
    digits = _digits(solution)
    values = [f"{name} {_shown(ranges, digits)}" for name, ranges in found.items() if ranges]
    text = f"At {place}: " * bool(place) + ("; ".join(values) or "none")
    return [Line(text, "Values", topic="Values", brief=text)] * bool(found)


def named_in_values(solution: Solution) -> list[str]:
    """The results that the model says are its variables' values, at a state that it gives."""
    is_placed = "results_at" in solution.statement.annotations
    return [name for name in solution.results if is_placed and name in solution.variables]


def values_of(
    solution: Solution, names: list[str], shock: int, state: dict[str, float]
) -> dict[str, Intervals]:
    if not (isinstance(solution, CertifiedSet) and solution.width > THICK):
        return {name: solution.values(name, shock, **state) for name in names}
    # In a wide set a full search takes many seconds, and a brief one is as sound.
    box = np.repeat(solution.statement.state_vector(state)[:, None], 2, axis=1)
    boxes = solution.covering_boxes(shock, box, names, BRIEF_BOXES)
    return {name: merge_intervals(boxes[:, k].tolist()) for k, name in enumerate(names)}


def _names(solution: Solution) -> list[str]:
    statement = solution.statement
    if chosen := named_in_values(solution):
        return chosen
    witness = solution.claims.continuum or solution.claims.several
    declared = statement.annotations.get("framing", {}).get("steady_state", {})
    names = [*([witness.name] if witness else []), *declared, *solution.variables]
    hidden = {*statement.state_names, *statement.chain.values, *engine_names(statement)}
    names = [name for name in names if name in solution.variables and name not in hidden]
    return list(dict.fromkeys(names))[:MOST_VALUES]


def usual_place(
    solution: Solution, at: Mapping[str, float], names: list[str]
) -> tuple[int, dict[str, float], str]:
    """The shock and states, and in words what matters of them to the named variables.

    What `at` leaves out is the model's own choice, or else at a steady state, or else halfway.
    """
    statement, given = solution.statement, solution.statement.with_logs(at)
    rests = solution.details.get("proof", {}).get("steady_states", [])
    usual: dict[str, float] = next((x["values"] for x in rests if not x["degree"]), {})
    usual = usual | statement.annotations.get("framing", {}).get("steady_state", {})
    usual |= (chosen := statement.annotations.get("results_at", {}))
    # A linear model has no domain, and takes its shocks by name too.
    linear = statement.annotations.get(LINEAR, {})
    is_named = not given.keys().isdisjoint([*linear.get("exogenous", []), *statement.chain.values])
    shock = given.pop("shock", 0 if is_named else chosen.get("shock", statement.chain.central()))
    if shock not in range(statement.chain.size):
        raise InputError(f"The shock must be from 0 to {statement.chain.size - 1}, not {shock:g}.")
    state = {}
    for v in () if linear else statement.states:
        x = usual.get(v.name, math.nan)
        x = x if v.low <= x <= v.high else (v.low + v.high) / 2
        decimals = 3 - math.floor(math.log10(v.high - v.low)) - (v.name not in chosen)
        state[v.name] = min(max(round(x, decimals) + 0.0, v.low), v.high)
    words = [f"{name} = {value:.10g}" for name, value in (state | given).items()]
    words += [statement.chain.describe(int(shock))] * (
        shock_matters(statement, names) and not is_named
    )
    return int(shock), state | given, ", ".join(words + ["all else at rest"] * bool(linear))


def _digits(solution: Solution) -> int:
    """Without a proof, no more than the method's own estimate of its error allows."""
    if solution.guarantee == "certified":
        return MOST_DIGITS
    details = solution.details
    error = details.get("grid_error") or details.get("euler_errors", {}).get("max") or 0.0
    return max(2, int(-math.log10(min(error, 1)))) if error > 1e-4 else UNPROVED_DIGITS


def _shown(ranges: Intervals, digits: int) -> str:
    gaps = [later[0] - earlier[1] for earlier, later in pairwise(ranges)]
    if len(ranges) > MOST_RANGES or max(gaps, default=0) < max(b - a for a, b in ranges) / 4:
        ranges = [(ranges[0][0], ranges[-1][1])]
    return " or ".join(known_digits(low, high, digits) for low, high in ranges)
