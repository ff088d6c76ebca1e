"""Which patterns a model is searched for, and what may be said of the outcome.

A search is complete when the system is one-to-one around each root, and no other box is left.
"""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass

import numpy as np

from engine.analysis.cycles import LONGEST
from engine.analysis.equilibria.found import Finite, Function
from engine.basics.arguments import whole_number
from engine.basics.arrays import Floats
from engine.basics.errors import InputError
from engine.core.equilibria import Equilibria, Equilibrium
from engine.core.paths import SHORT_CYCLE
from engine.core.solution import Solution
from engine.language.statement import Statement
from engine.language.written import as_written
from engine.last_look.events import root_mismatch
from engine.numerics.conditions import patterns
from engine.numerics.conditions.patterns import Pattern, turns_of
from engine.proof.finite.census import SAME, Census, Found, has_full_period, is_markov
from engine.proof.outer.branches import THICK
from engine.proof.outer.lookup import Index
from engine.report.sets import and_limits, describe_limits
from engine.report.words import Line
from engine.search.inner import tuning
from engine.search.inner.finite_points import census
from engine.sets.certified.solution import CertifiedSet
from engine.sets.sampled.solution import SampledSet

LISTED = 6
OUR_FAULT = "That is a fault of the engine, and not of the model."
KINDS = {
    "markov": ("Markov equilibrium", "Markov equilibria"),
    "steady_state": ("steady state", "steady states"),
    "cycle": ("cycle", "cycles"),
}


@dataclass(frozen=True)
class Effort:
    longest: int
    budget: float
    """For the first pattern. The cycles share as much again."""
    most_slots: int


IN_SUMMARY = Effort(tuning.LONGEST_CYCLE, tuning.CENSUS_BUDGET, tuning.CENSUS_SLOTS)
BUDGET, MOST_SLOTS = 5e6, 600


def list_equilibria(
    solution: Solution, longest: int = SHORT_CYCLE, effort: float = 1.0
) -> Equilibria:
    """`Solution.equilibria`."""
    if whole_number("The longest period", longest) > LONGEST:
        raise InputError(f"The longest period must be from 1 to {LONGEST}, not {longest}.")
    if not (isinstance(effort, int | float) and 0 < effort < np.inf):
        raise InputError(f"The effort must be a positive number, not {effort!r}.")
    return _listed(solution, Effort(longest, effort * BUDGET, MOST_SLOTS))


def describe_equilibria(solution: Solution) -> list[str]:
    """For the summary of a finished certified set: what a brief search finds."""
    if not isinstance(solution, CertifiedSet) or not solution.converged or solution.empty:
        return []
    if solution.statement.with_role("control"):
        return []
    found = _listed(solution, IN_SUMMARY)
    lines = [one.describe() for one in found if isinstance(one, Finite)]
    if len(lines) > LISTED:
        lines[LISTED:] = [f"and {len(lines) - LISTED:,} more, which solution.equilibria() lists"]
    lines = [f"  {line}" for line in lines]
    lines += [Line(f"  {x}", "Warning") if OUR_FAULT in x else f"  {x}" for x in found.notes]
    return ["", _heading(solution, found), *lines] if lines else []


def _heading(solution: Solution, found: Equilibria) -> str:
    counts = Counter(one.kind for one in found if isinstance(one, Finite) and one.proved)
    if not counts or solution.verdict in ("unique", "thin"):
        return "Equilibria"
    kinds = ", ".join(f"{count} {KINDS[kind][count > 1]}" for kind, count in counts.items())
    return Line("Equilibria", "Found", brief=f"{kinds}, which solution.equilibria() lists.")


def _listed(solution: Solution, effort: Effort) -> Equilibria:
    if fault := solution.claims.withdrawn:
        return Equilibria([], False, [f"Nothing is listed, as {fault}."])
    found = _within_reach(solution, effort)
    for one in [one for one in found if isinstance(one, Finite) and one.proved][:LISTED]:
        if fault := root_mismatch(one.pattern, one.box):
            return Equilibria([], False, [f"Nothing is listed, as {fault}. {OUR_FAULT}"])
    found.limits = as_written(solution.statement).limits
    if effort is not IN_SUMMARY:
        found.notes += describe_limits(found.limits)
    # With no state, the search covers the bounds even beyond a band.
    if solution.statement.states and solution.band:
        found.band = solution.band
        note = f"The result {solution.band_in_words}. Equilibria beyond it may be missing here."
        found.notes += [note] * (effort is not IN_SUMMARY or bool(found.notes))
    return found


def _within_reach(solution: Solution, effort: Effort) -> Equilibria:
    statement = solution.statement
    found: list[Equilibrium] = [Function(solution)] if _is_function(solution) else []
    pattern = patterns.by_shock(statement)
    if statement.states and statement.chain.size > 1:
        if (remembering := patterns.by_last_shock(statement)) is None:
            note = "With shocks and a state, only a result that is one thin branch is listed."
            return Equilibria(found, False, [note] * (effort is not IN_SUMMARY))
        pattern = remembering
    search = census(pattern, _index(solution), effort.budget, effort.most_slots)
    roots = [] if search is None else _equilibria(search)
    kind = "markov" if statement.chain.size > 1 else "steady_state"
    has_both = bool(statement.states) and statement.chain.size > 1
    first = [
        Finite(pattern, one.point, one.box, kind, one.proved)
        for one in roots
        if not has_both or is_markov(pattern, one)
    ]
    found += first
    doubts = [f"Not proved, as {why}." for why in (search.unmet.values() if search else ())][:1]
    if has_both:
        left = len(roots) - len(first)
        note = f"Left out: {left} in which the last shock may matter beyond the state."
        return Equilibria(found, False, doubts + [note] * bool(left))

    is_banded = bool(statement.states) and _is_banded(solution)
    exhaustive = search is not None and search.is_complete and not is_banded
    ran_out = search is not None and not search.exhaustive
    notes = doubts + _notes(statement, first, exhaustive, effort if ran_out else None)
    for period in range(2, effort.longest + 1) if statement.chain.size == 1 else ():
        budget = effort.budget / (effort.longest - 1)
        if search := census(
            patterns.cycle(statement, period), _index(solution), budget, effort.most_slots
        ):
            found += _cycles(search)
    return Equilibria(found, exhaustive and not statement.states, notes)


def _index(solution: Solution) -> Index | None:
    """The set to search in. Without a state, the search covers the bounds even beyond a band."""
    if isinstance(solution, CertifiedSet) and (
        solution.statement.states or not _is_banded(solution)
    ):
        return solution.before_narrowing.index
    return None


def _is_banded(solution: Solution) -> bool:
    """A band that the run chose does not count, as the set from before it is searched."""
    return isinstance(solution, CertifiedSet) and bool(solution.before_narrowing.band)


def _is_function(solution: Solution) -> bool:
    if not solution.statement.states or not solution.converged or solution.empty:
        return False
    if isinstance(solution, CertifiedSet):
        single = np.bincount(solution.branches.site).max() == 1
        return bool(single and solution.width <= THICK)
    if isinstance(solution, SampledSet):
        return solution.nodes.is_function(solution.details["tolerance"])
    return solution.width is None


def _equilibria(search: Census) -> list[Found]:
    return sorted(search.found(), key=lambda one: _rounded(one.point, search.pattern))


def _cycles(search: Census) -> list[Finite]:
    """Each once, from its lowest point, and none that only repeats a shorter one."""
    pattern, turns = search.pattern, turns_of(search.pattern)
    found: list[Finite] = []
    for one in sorted(_equilibria(search), key=lambda one: not one.proved):
        others = [
            *(one.point[turn] for turn in turns[1:]),
            *(x.point[t] for x in found for t in turns),
        ]
        if (abs(np.array(others) - one.point) / pattern.scale).max(axis=1).min() > SAME:
            turn = min(turns, key=lambda turn: _rounded(one.point[turn], pattern))
            proved = has_full_period(pattern, one)
            found.append(
                Finite(pattern, one.point[turn], one.box[turn], "cycle", proved, len(turns))
            )
    return sorted(found, key=lambda one: _rounded(one.point, pattern))


def _notes(
    statement: Statement, found: list[Finite], exhaustive: bool, spent: Effort | None
) -> list[str]:
    """`spent` is the effort, if that is what ended the search."""
    stochastic = statement.chain.size > 1
    what = "equilibrium that depends on the shock alone" if stochastic else "steady state"
    if exhaustive:
        beyond = "That says nothing of equilibria that depend on the past, or on sunspots."
        proved = f"Proved: no {'other ' * bool(found)}{what} lies within the bounds"
        return [f"{proved}{and_limits(as_written(statement).limits)}.", *[beyond] * stochastic]
    if statement.with_role("control"):
        return ["Free controls may allow a continuum, so these are only examples."]
    longer = "a larger effort may finish it"
    if spent is IN_SUMMARY:
        longer = "solution.equilibria() searches longer"
    advice = f"; {longer}" if spent else ""
    return [f"The search was not complete, and may have missed any {what}{advice}."]


def _rounded(point: Floats, pattern: Pattern) -> list[float]:
    return np.round(point / pattern.scale / SAME).tolist()
