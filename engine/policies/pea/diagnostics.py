"""Accuracy and moments, on fresh draws that the fit never saw.

An Euler error is the worst condition's residual under the true expectations: relative to the larger
side, or absolute for a pair or a condition against zero. With 100 paths, a tail's share in Den Haan
and Marcet's test has a standard error of 2 points, and persistent states inflate the upper tail a
little even for an exact solution.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.special import chdtrc

from engine.basics.arrays import Floats, Ints
from engine.numerics.moments import correlation, hp_cycle
from engine.policies.functions.accuracy import error_report
from engine.policies.pea.choices import Choices
from engine.policies.pea.period import tape_at
from engine.policies.pea.rule import Rule
from engine.policies.pea.sampling import long_paths, short_paths
from mpi_jobs import Team

SAMPLES, LENGTH = 100, 2000
EULER_POINTS = 2000
TAIL = 0.05
NO_SURPRISE = 1e-7
"""A term forecast this well is not tested: with no noise, the test rejects even rounding."""


def diagnose(rule: Rule, choices: Choices, team: Team) -> tuple[dict[str, Any], dict[str, Any]]:
    """The headline results, and the details behind them."""
    period, seed = rule.period, [choices.seed, 1]
    cycle: dict[str, Any] = {}
    details: dict[str, Any] = {}
    if period.statement.chain.size > 1:
        draws = long_paths(period, rule.steady, SAMPLES * LENGTH, seed, SAMPLES)
        rows, regimes = draws.run_all(rule, team)
        whole = np.isfinite(rows).all(axis=(1, 2))
        details["broken_paths"] = int((~whole).sum())
        if whole.any():
            tests, cycle = team.on_root(
                lambda: (_tests(rule, rows[whole]), _moments(rule, rows[whole]))
            )
            details["den_haan_marcet"] = tests
            if tests:
                tails = ("lower_tail", "upper_tail")
                shares = {x: float(np.mean([test[x] for test in tests.values()])) for x in tails}
                cycle = {"den_haan_marcet": shares} | cycle
    if choices.sample == "domain":
        rows, regimes = short_paths(period, EULER_POINTS, seed, to_edges=False).run_all(rule, team)
    used = slice(0, -1, 1 if choices.sample == "domain" else SAMPLES * LENGTH // EULER_POINTS)
    points = rows[:, used].reshape(-1, period.width)
    errors = details["euler_errors"] = _euler_errors(rule, points, regimes[:, used].ravel())
    details["broken_limits"] = rule.out_of_bounds(points)
    headline = {name: errors[name] for name in ("mean", "max") if name in errors}
    return {"euler_error": headline, **cycle}, details


def _euler_errors(rule: Rule, rows: Floats, regimes: Ints) -> dict[str, Any]:
    """'mean' and 'max' are of the worst condition at each point."""
    gaps, scales = rule.violations(rows, regimes)
    errors = gaps / scales
    errors = errors[np.isfinite(errors).all(axis=1)]
    report: dict[str, Any] = {"points": len(rows), "unsolved": len(rows) - len(errors)}
    if not len(errors):
        return report
    return report | error_report(errors.max(axis=1), rule.period.parts.today, errors)


def den_haan_marcet(errors: Floats, instruments: Floats) -> tuple[float, int]:
    """The statistic that forecast errors are orthogonal to the instruments, and its degrees.

    With m_t = error_t * instruments_t it is (sum m)' (sum m m')^-1 (sum m), which is the explained
    sum of squares when 1 is regressed on m. It is chi-squared under rational expectations.
    """
    products = errors[:, None] * instruments
    solution, _, rank, _ = np.linalg.lstsq(products, np.ones(len(errors)), rcond=1e-8)
    return float(((products @ solution) ** 2).sum()), int(rank)


def _tests(rule: Rule, rows: Floats) -> dict[str, dict[str, float]]:
    """Each term alone: a few shocks drive them all, so their joint covariance is near singular."""
    period = rule.period
    errors = rule.errors(rows[:, :-1], rule.realised(rows), in_logs=False)
    # The shock's values, as indicators of rare shocks would spoil the chi-squared law.
    known = len(period.statement.chain.values) if period.regimes > 1 else 0
    tests = np.empty((len(period.signs), len(rows), 2))
    for n, path in enumerate(rows[:, :-1]):
        linear = rule.basis.at(path[:, period.states])[:, : 1 + period.states.stop]
        instruments = np.hstack([linear, path[:, period.shocks][:, :known]])
        tests[:, n] = [den_haan_marcet(column, instruments) for column in errors[n].T]
    statistics, degrees = tests[..., 0], tests[..., 1]
    beyond = chdtrc(degrees, statistics)
    return {
        label: {
            "mean_statistic": float(statistics[r].mean()),
            "degrees_of_freedom": int(degrees[r].max()),
            "lower_tail": float((beyond[r] > 1 - TAIL).mean()),
            "upper_tail": float((beyond[r] < TAIL).mean()),
        }
        for r, label in enumerate(period.parts.labels)
        if abs(errors[..., r]).max() > NO_SURPRISE
    }


def _moments(rule: Rule, rows: Floats) -> dict[str, Any]:
    """For each pair that the model correlates: the first series' sd, and the correlation."""
    statement = rule.period.statement
    pairs = statement.annotations.get("correlations", {})
    if not pairs:
        return {}
    quantities = tape_at(rule.period.quantity_tape, rows)
    deviations, correlations = {}, {}
    for label, (first, second, logs) in pairs.items():
        both = [quantities[..., statement.names.index(name)].T for name in (first, second)]
        if logs and all((series > 0).all() for series in both):
            both = [np.log(series) for series in both]
        cycles = [hp_cycle(series).ravel() for series in both]
        deviations[label], correlations[label] = float(cycles[0].std()), correlation(*cycles)
    return {"hp_sd": deviations, "hp_correlation": correlations}
