"""Hold a policy computed elsewhere against the set, row by row."""

from __future__ import annotations

import os
import warnings
from collections.abc import Mapping
from dataclasses import replace
from decimal import ROUND_CEILING, Context
from itertools import product
from typing import Any

import numpy as np

from engine.analysis.columns import given_table
from engine.basics.arguments import is_finite
from engine.basics.arrays import Floats
from engine.basics.errors import InputError
from engine.core.paths import BINDS
from engine.core.solution import Solution
from engine.core.verdicts import Audit, Finding, Verdict
from engine.files.tables import read_table
from engine.proof.arithmetic import interval
from engine.proof.outer.query import Query
from engine.report.linear import LINEARISED, what_a_miss_proves
from engine.report.sets import and_limits, describe_limits
from engine.sets.certified.solution import CertifiedSet
from engine.sets.linear.solution import LinearSolution

LEAST_DIGITS = 6
"""A column of short numbers, such as 0.1 and 0.2, is taken to be good to this many digits."""
MOST_DIGITS = 14
LISTED_ROWS = 20


def audit_policy(solution: Solution, policy: Any, tolerance: float) -> Audit:
    """`Solution.audit`."""
    if not (is_finite(tolerance) and tolerance >= 0):
        raise InputError(f"The tolerance must be 0 or more, not {tolerance!r}.")
    from_file = isinstance(policy, str | os.PathLike)
    table = (read_table if from_file else given_table)(policy, [*solution.variables, "shock"])
    own = {condition.name + BINDS for condition in solution.statement.conditions}
    if ignored := ", ".join(heading for heading in table.ignored if heading not in own):
        warnings.warn(f"Not variables of this model, so not audited: {ignored}.", stacklevel=3)
    verdicts = audit(solution, table.columns, tolerance)
    names = dict.fromkeys(name for verdict in verdicts for name in verdict.findings)
    worst = {name: _worst(verdicts, name) for name in names}
    unbounded = isinstance(solution, CertifiedSet) and solution.rests_on_unbounded_table([*names])
    guarantee = "none" if unbounded else solution.guarantee
    found = Audit(verdicts, guarantee, worst, table.lines.tolist() if from_file else None)
    return replace(found, summary="\n".join(_summary(found, solution)))


def audit(
    solution: Solution, policy: Mapping[str, Floats], tolerance: float = 0.0
) -> list[Verdict]:
    """A verdict on each row of columns named for the states, 'shock' and audited variables.

    Each number stands for all that would be written the same way, so rounding flags no row.
    `tolerance` allows the audited variables that much more, relatively.
    """
    statement = solution.statement
    if "failure" in solution.details and not solution.has_settled:
        raise InputError(f"This result holds no solution. {solution.details['failure']}")
    levels = {x: level for level, x in statement.logged_states.items() if x not in policy}
    states = [levels.get(name, name) for name in statement.state_names]
    needs_shock = statement.chain.size > 1
    if isinstance(solution, LinearSolution):
        states, needs_shock = solution.audited_states(list(policy)), False
    for name in [*states, *["shock"] * needs_shock]:
        if name not in policy:
            raise InputError(f"The policy has no column '{name}'.")
    names = [name for name in policy if name not in (*states, "shock")]
    if not names:
        others = ", ".join(name for name in solution.variables if name not in states)
        raise InputError(f"The policy has no column to audit. It may have any of: {others}.")
    rows = len(policy[names[0]])
    shocks = np.asarray(policy.get("shock", np.zeros(rows)))
    if not (known := np.isin(shocks, np.arange(statement.chain.size))).all():
        raise InputError(
            f"Shocks are numbered from 0 to {statement.chain.size - 1}, but row "
            f"{known.argmin() + 1} of the policy has {shocks[known.argmin()]:g}."
        )
    slack = {name: _rounding(policy[name]) for name in (*states, *names)}
    for name in names:
        slack[name] += tolerance * np.abs(policy[name])

    def ranges(columns: list[str], row: int) -> Floats:
        pairs = [policy[name][row] + np.array([-1, 1]) * slack[name][row] for name in columns]
        return np.reshape(pairs, (len(columns), 2))

    if isinstance(solution, LinearSolution):
        given = [*states, *names]
        named = (dict(zip(given, ranges(given, row), strict=True)) for row in range(rows))
        return [_judge_linear(solution, int(shocks[k]), row, names) for k, row in enumerate(named)]

    def state(row: int) -> Floats:
        ends = ranges(states, row)
        for k in (states.index(level) for level in levels.values()):
            ends[k] = interval.log(*np.maximum(ends[k], 1e-300))
        return ends

    return [
        _judge(solution, int(shocks[row]), state(row), names, ranges(names, row))
        for row in range(rows)
    ]


def _rounding(column: Floats) -> Floats:
    """Half a unit in the last place, whether the column has fixed decimals or fixed digits."""
    written = [np.format_float_scientific(abs(x), trim="-").split("e") for x in column]
    digits = np.array([len(mantissa.replace(".", "")) for mantissa, _ in written])
    exponents = np.array([int(exponent) for _, exponent in written])
    exponents[np.asarray(column) == 0] = exponents.min()
    by_digits = exponents + 1 - np.clip(digits.max(), LEAST_DIGITS, MOST_DIGITS)
    by_decimals = min((exponents + 1 - digits).min(), exponents.max() + 1 - LEAST_DIGITS)
    written_slack = 0.5 * 10.0 ** np.maximum(by_digits, by_decimals)
    # Single precision prints more digits than it holds.
    return np.maximum(written_slack, np.spacing(np.abs(column)))


def _judge(
    solution: Solution, shock: int, state: Floats, names: list[str], claimed: Floats
) -> Verdict:
    try:
        boxes = _equilibria(solution, shock, state, names)
    except InputError as error:
        return Verdict("unchecked", remark=str(error))
    errors = _proved_errors(solution, shock, state, names, claimed.mean(axis=1))
    verdict = _compared(boxes, errors, names, claimed)
    # A continuum of choices leaves the boxes coarse, so the row itself is put to the test.
    query = _query_with_controls(solution) if np.isfinite(boxes).all() else None
    if verdict.status == "inside" and query and not query.may_hold(shock, state, names, claimed):
        return Verdict("outside", verdict.findings, "No choice of the controls gives these values.")
    return verdict


def _judge_linear(
    solution: LinearSolution, shock: int, row: dict[str, Floats], names: list[str]
) -> Verdict:
    boxes, claimed = solution.covering_row(shock, row, names), np.array([row[x] for x in names])
    errors = np.nextafter(abs(boxes - claimed.mean(axis=1)[:, None]).max(axis=2), np.inf)
    is_proved = solution.claims.exists and np.isfinite(errors).all() and len(errors)
    return _compared(boxes, errors[0] if is_proved else None, names, claimed)


def _compared(boxes: Floats, errors: Floats | None, names: list[str], claimed: Floats) -> Verdict:
    if not len(boxes):
        return Verdict("outside", remark="The set is empty at this state.")
    findings = {}
    for k, name in enumerate(names):
        value = claimed[k].mean()
        low, high = _union(boxes[:, k])
        distances = np.maximum(0, np.maximum(low - value, value - high))
        nearest = int(distances.argmin())
        bound = max(value - low[nearest], high[nearest] - value) if errors is None else errors[k]
        findings[name] = Finding(
            float(distances[nearest]), nearest, len(low), float(bound), errors is not None
        )
    meets = (boxes[..., 0] <= claimed[:, 1]) & (claimed[:, 0] <= boxes[..., 1])
    if meets.all(axis=1).any():
        return Verdict("inside", findings)
    mixed = meets.any(axis=0).all()
    return Verdict("outside", findings, "Its values belong to different equilibria." * int(mixed))


def _union(ranges: Floats) -> tuple[Floats, Floats]:
    """The low and the high ends of the same ranges, sorted and disjoint."""
    low, high = ranges[ranges[:, 0].argsort()].T
    high = np.maximum.accumulate(high)
    gaps = low[1:] > high[:-1]
    return low[np.append(True, gaps)], high[np.append(gaps, True)]


def _query_with_controls(solution: Solution) -> Query | None:
    has_controls = solution.statement.with_role("control")
    return solution.query if isinstance(solution, CertifiedSet) and has_controls else None


def _proved_errors(
    solution: Solution, shock: int, state: Floats, names: list[str], values: Floats
) -> Floats | None:
    """How far the values can be from the nearest equilibrium that is proved to exist."""
    if not isinstance(solution, CertifiedSet):
        return None
    errors = abs(solution.proved_boxes(shock, state, names) - values[:, None]).max(axis=2)
    errors = np.nextafter(errors, np.inf)
    return errors[(errors / (1 + abs(values))).max(axis=1).argmin()] if len(errors) else None


def _equilibria(solution: Solution, shock: int, state: Floats, names: list[str]) -> Floats:
    """Boxes over the named variables that cover the equilibria at any state in the ranges."""
    variables = solution.statement.states
    low, high = np.array([(s.low, s.high) for s in variables]).reshape(-1, 2).T
    middle = state.mean(axis=1)
    on_edge = (state[:, 1] >= low) & (state[:, 0] <= high)
    point = np.where(on_edge, np.clip(middle, low, high), middle)
    solution.statement.state_vector({s.name: x for s, x in zip(variables, point, strict=True)})
    if query := _query_with_controls(solution):
        return query.rough_values(shock, state, names)
    if isinstance(solution, CertifiedSet):
        return solution.covering_boxes(shock, state, names)
    # Any other result is only near the truth, so its own estimate of its error is allowed for.
    error = solution.details.get("grid_error") or 0.0
    values = [solution.values_at(name, shock, point) for name in names]
    boxes = np.array(list(product(*values))).reshape(-1, len(names), 2)
    return boxes + error * np.abs(boxes) * [-1, 1] if error else boxes


def _worst(verdicts: list[Verdict], name: str) -> dict[str, Any]:
    found = [verdict.findings[name] for verdict in verdicts if verdict.findings]
    return {
        "distance": max(finding.distance for finding in found),
        "error_bound": max(finding.error_bound for finding in found),
        "branches": sorted({finding.branch for finding in found if finding.branches > 1}),
        "proved": all(finding.proved for finding in found),
    }


def _errors(found: Audit, name: str) -> str:
    findings = [verdict.findings[name] for verdict in found.verdicts if verdict.findings]
    proved, rest = ([f.error_bound for f in findings if f.proved == x] for x in (True, False))
    if not rest:
        return f"error at most {_rounded_up(max(proved))}"
    reach = f"within {_rounded_up(max(rest))} of all of its nearest range"
    if not proved:
        return f"{reach}, which is not proved to hold an equilibrium"
    return (
        f"error at most {_rounded_up(max(proved))} on the {len(proved):,} rows where an "
        f"equilibrium is proved to exist, and elsewhere {reach}"
    )


def _rounded_up(bound: float) -> str:
    return f"{float(Context(4, ROUND_CEILING).create_decimal(bound)):.3e}"


def _summary(found: Audit, solution: Solution) -> list[str]:
    band, limits = solution.band_in_words, solution.claims.limits
    lines = [f"{found.outside:,} of {found.rows:,} rows miss the set."]
    if found.unchecked:
        lines.append(f"{found.unchecked:,} lie beyond its domain, and were not checked.")
    if found.guarantee != "certified":
        lines.append(f"The result's guarantee is '{found.guarantee}', so none of this is proof.")
    elif found.outside and isinstance(solution, LinearSolution):
        lines.append(what_a_miss_proves(solution.proof))
    elif found.outside and not band:
        lines.append(
            f"Those are provably not equilibria within the model's bounds{and_limits(limits)}."
        )
        lines += describe_limits(limits)
    if LINEARISED in limits and not found.outside:
        lines += describe_limits(limits)
    if band:
        beyond = " A row that misses it may be an equilibrium beyond that band."
        lines.append(f"The result {band}." + beyond * bool(found.outside))
    for name, worst in found.variables.items():
        branches = ", ".join(map(str, worst["branches"]))
        lines.append(
            f"{name}: up to {worst['distance']:.3e} from the set, {_errors(found, name)}"
            + f"; where there are several, on branch {branches}" * bool(branches)
        )
    places = [f"line {n}" for n in found.lines or ()] or [f"row {n}" for n in range(found.rows)]
    flagged = [
        pair for pair in zip(places, found.verdicts, strict=True) if pair[1].status != "inside"
    ]
    for place, verdict in flagged[:LISTED_ROWS]:
        misses = [
            f"{name} by {f.distance:.3e}" for name, f in verdict.findings.items() if f.distance
        ]
        reason = verdict.remark or f"Misses in {', '.join(misses)}."
        lines.append(f"  {place}: {verdict.status}. {reason}")
    if len(flagged) > LISTED_ROWS:
        lines.append(
            f"  and {len(flagged) - LISTED_ROWS:,} more; --csv or to_pandas() lists every row."
        )
    return lines
