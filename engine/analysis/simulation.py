"""Simulation from Python: paths, steady states and cycles of any solution."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from engine.analysis.cycles import ON_A_CYCLE, find_cycles
from engine.basics.arguments import named_numbers, whole_number
from engine.basics.errors import InputError, check_known
from engine.core.equilibria import Equilibrium
from engine.core.memory import require_memory
from engine.core.paths import SELECTION_RULES, SHORT_CYCLE, Cycle, Path, Plan, distances_to
from engine.core.solution import Solution
from engine.language.picture import SERIES
from engine.policies.functions.limits import within_limits
from engine.report import linear
from engine.report.sets import within
from engine.sets.certified.solution import CertifiedSet
from engine.sets.linear.solution import LinearSolution
from mpi_jobs import Team


def why_no_path(solution: Solution) -> str:
    if fault := solution.claims.withdrawn:
        return f"This result claims nothing, as {fault}, so it is not simulated."
    if isinstance(solution, LinearSolution) and solution.proof.whole is None:
        return linear.why_no_path(solution.proof)
    empty = f"The set is empty, so there is no equilibrium to simulate {within(solution.claims)}."
    return empty * solution.empty


def checked_plan(
    solution: Solution, periods: int, seed: int, start: Mapping[str, float] | None, select: str
) -> Plan:
    if why := why_no_path(solution):
        raise InputError(why)
    if not solution.has_settled:
        failure = solution.details.get("failure", "Finish it with --resume.")
        raise InputError(f"This result has not converged, so it cannot be simulated. {failure}")
    periods = whole_number("The number of periods", periods)
    seed = whole_number("The seed", seed, 0)
    numbers = periods * (len(solution.variables) + 8)
    require_memory(40 * numbers, f"A path of {periods:,} periods", Team())
    check_known("selection rule", select, among=SELECTION_RULES)
    values = solution.statement.with_logs(named_numbers("start", start))
    shock, shocks = values.pop("shock", 0), solution.statement.chain.size
    if shock not in range(shocks):
        raise InputError(f"The first shock must be from 0 to {shocks - 1}, not {shock:g}.")
    return Plan(periods, seed, values, int(shock), select)


def sample_path(
    solution: Solution,
    periods: int,
    *,
    seed: int = 0,
    start: Mapping[str, float] | None = None,
    select: str = "nearest",
    burn: int = 0,
    cycle: int | None = None,
    equilibrium: Equilibrium | int | None = None,
) -> Path:
    """`Solution.simulate`."""
    burn = whole_number("The number of periods to burn", burn, 0)
    periods = whole_number("The number of periods", periods)
    plan = checked_plan(solution, burn + periods, seed, start, select)
    if equilibrium is None:
        path = _follow(solution, plan, cycle)
    elif cycle is None:
        path = _chosen(solution, equilibrium).follow(plan)
    else:
        raise InputError("A path can follow a cycle or a listed equilibrium, but not both.")
    statement = solution.statement
    path = within_limits(statement, path)
    return replace(
        path,
        shocks=path.shocks[burn:],
        columns={name: series[burn:] for name, series in path.columns.items()},
        binds={name: flags[burn:] for name, flags in path.binds.items()},
        title=f"{statement.name} ({statement.scenario})",
        correlated=statement.annotations.get("correlations", {}),
        featured=statement.annotations.get(SERIES, ()),
    )


def _chosen(solution: Solution, equilibrium: Equilibrium | int) -> Equilibrium:
    if isinstance(equilibrium, Equilibrium):
        return equilibrium
    place, found = whole_number("The equilibrium's number", equilibrium, 0), solution.equilibria()
    if place >= len(found):
        raise InputError(
            f"There is no equilibrium {place}: {len(found)} were found, counted from 0."
        )
    return found[place]


def _follow(solution: Solution, plan: Plan, cycle: int | None) -> Path:
    if cycle is not None:
        found = [one for one in cycles(solution, cycle) if one.period == cycle]
        if not found:
            raise InputError(f"No cycle of period {cycle} was found in the set.")
        _, nearest, phase = _nearest(found, plan.start)
        return nearest.path(plan.periods, phase)
    may_cycle = solution.statement.chain.size == 1 and plan.start and plan.select == "nearest"
    if may_cycle and isinstance(solution, CertifiedSet):
        # A cycle may be unstable forward in time, and then rounding alone would end it.
        found = find_cycles(solution.query, SHORT_CYCLE, plan.start)
        if found and (best := _nearest(found, plan.start))[0] < ON_A_CYCLE:
            _, nearest, phase = best
            note = f"The start is on a cycle of period {nearest.period}, which the path follows."
            return replace(nearest.path(plan.periods, phase), notes=(note,))
    return solution.follow(plan)


def cycles(solution: Solution, longest: int = SHORT_CYCLE) -> list[Cycle]:
    """The steady states, and the cycles up to the longest period, of a deterministic model."""
    if isinstance(solution, LinearSolution):
        return solution.cycles(longest)
    if not isinstance(solution, CertifiedSet):
        raise InputError("Cycles are found from a certified set. Solve with --test certified.")
    longest = whole_number("The period of a cycle", longest)
    return [] if solution.empty else find_cycles(solution.query, longest)


def _nearest(found: list[Cycle], start: Mapping[str, float]) -> tuple[float, Cycle, int]:
    best = np.inf, found[0], 0
    for cycle in found:
        distance = distances_to(start, cycle.columns, cycle.period)
        if distance.min() < best[0]:
            best = float(distance.min()), cycle, int(distance.argmin())
    return best
