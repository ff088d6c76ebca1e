"""How well an interpolated function satisfies the conditions between its nodes."""

from typing import Any

import numpy as np

from engine.basics.arrays import Floats
from engine.language.statement import Condition
from engine.numerics.conditions.problem import Problem
from engine.numerics.interpolation import Mesh
from engine.numerics.points.search import solve_or_search, states_across

SAMPLES = 2000


def euler_errors(
    problem: Problem, mesh: Mesh, auxiliary: Floats, unknowns: Floats
) -> dict[str, Any]:
    """Errors at states spread over the domain, none of them a node.

    'max' and 'mean' are the relative gap between the function and the v that solves today's
    conditions when the function holds tomorrow. 'conditions' has each condition's largest and mean
    residual, in its own units, with today's v taken from the function too. It leaves out
    the 'undefined' states, at which that v is outside the domain of a formula.
    """
    shocks, states = states_across(mesh, len(problem.shocks), SAMPLES)
    starts = problem.widened(mesh.read(unknowns, shocks, states, linear=True))
    starts[:, problem.states] = states
    roots = solve_or_search(problem, problem.at_node, mesh.field(auxiliary), shocks, starts)
    report: dict[str, Any] = {"points": SAMPLES, "unsolved": int((~roots.solved).sum())}
    if not roots.solved.any():
        return report
    points, shocks = roots.points[roots.solved], shocks[roots.solved]
    interpolated = mesh.read(auxiliary, shocks, states[roots.solved])
    gaps = relative_gaps(interpolated, points[:, problem.auxiliaries]).max(axis=1, initial=0)
    points[:, problem.auxiliaries] = interpolated
    violations = problem.violations(shocks, points, arrival=False)
    defined = np.isfinite(violations).all(axis=1)
    report["undefined"] = int((~defined).sum())
    violations = violations[defined] if defined.any() else np.zeros_like(violations)
    return report | error_report(gaps, problem.statement.conditions, violations)


def error_report(errors: Floats, conditions: list[Condition], columns: Floats) -> dict[str, Any]:
    def sizes(column: Floats) -> dict[str, float]:
        return {"max": float(column.max()), "mean": float(column.mean())}

    each = {one.name: sizes(x) for one, x in zip(conditions, columns.T, strict=True)}
    return {**sizes(errors), "conditions": each}


def column_maxima(values: Floats) -> Floats:
    # NumPy reduces the columns of a thin array ten times faster one at a time.
    return np.array([column.max(initial=0) for column in values.T])


def magnitudes(values: Floats) -> Floats:
    """What to divide by for a relative error. Near zero, a tenth of the column's largest."""
    sizes = abs(values)
    return np.maximum(sizes, np.maximum(0.1 * column_maxima(sizes), 1e-12))


def relative_gaps(values: Floats, truth: Floats) -> Floats:
    return abs(values - truth) / magnitudes(truth)
