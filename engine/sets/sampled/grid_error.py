"""The error that the grid adds to a sampled set, which its width does not show.

Halving the cells multiplies a smooth model's error by 16, and by about 4 where there are kinks.
"""

from typing import Any

import numpy as np

from engine.basics.arrays import Floats, Ints
from engine.core.job import Job
from engine.core.settings import Settings
from engine.numerics.conditions.problem import Problem
from engine.numerics.interpolation import Mesh
from engine.numerics.points.natural import arrive, solve_at_natural_states, successor_states
from engine.numerics.points.search import states_across
from engine.policies.functions.accuracy import relative_gaps
from engine.policies.functions.fixed_point import FixedPoint, Recipe, repeat_sweeps
from engine.sets.sampled.nodes import Nodes

SAMPLES = 4000
USUAL = 0.9
"""Beside a kink the error is tens of times its size elsewhere, so the worst is given apart."""


def roughness(mesh: Mesh, values: Floats) -> Floats:
    """Each column's interpolation error, from its differences. NaNs are passed over.

    The factor is that of a kink, which is more than a smooth function needs.
    """
    table = values.reshape(-1, *mesh.shape, values.shape[1])
    error = np.zeros(values.shape[1])
    for axis, width in enumerate(mesh.lattice.widths, 1):
        differences = abs(np.diff(table, width, axis))
        error += np.fmax.reduce(differences, axis=tuple(range(table.ndim - 1)), initial=0) / 8
    return error


def estimate_grid_error(job: Job, nodes: Nodes) -> dict[str, Any]:
    """Compare a thin set with the fixed point on half as many cells, across the domain.

    If halving the cells at least doubles the error, the gap is at least the set's own error.
    """
    problem, mesh, continuation = nodes.problem, nodes.mesh, nodes.continuation()
    if not mesh.shape or not nodes.low.shape[1]:
        return {"grid_error": 0.0, "grid_error_worst": 0.0}
    if min(mesh.cells) < 2:
        return {}
    centre, unknowns = continuation.field.centre, continuation.by_site(nodes.witness)
    halved = tuple(count // 2 for count in mesh.cells)
    iteration = FixedPoint(
        Job(job.statement, Settings(), job.team), Recipe(mesh.basis, [halved], repeat_sweeps, {})
    )
    iteration.start_from(mesh, centre, unknowns)
    coarse = iteration.run()
    if not coarse.converged:
        return {}
    shocks, natural = _natural_states(problem, mesh, unknowns)

    def both(chosen: Ints) -> tuple[Ints, Floats, Floats]:
        at = shocks[chosen], natural[chosen]
        fine = _quantities(problem, mesh, centre, unknowns, *at)
        rough = _quantities(
            problem, coarse.mesh, coarse.arrays["auxiliary"], coarse.arrays["unknowns"], *at
        )
        found = np.isfinite(fine + rough).all(axis=1)
        return chosen[found], fine[found], rough[found]

    _, fine, rough = job.team.map(both, np.arange(len(shocks)))
    if not len(fine):
        return {}
    gaps = dict(zip(job.statement.names, relative_gaps(rough, fine).T, strict=False))
    for state in job.statement.states:
        del gaps[state.name]
    largest = np.max([gaps[variable.name] for variable in job.statement.auxiliaries], axis=0)
    return {
        "grid_error": float(np.quantile(largest, USUAL)),
        "grid_error_worst": float(largest.max()),
        "grid_error_by_variable": {name: float(np.quantile(gaps[name], USUAL)) for name in gaps},
    }


def _natural_states(problem: Problem, mesh: Mesh, unknowns: Floats) -> tuple[Ints, Floats]:
    """States spread over the grid or, if those are post-decision states, their successors."""
    shocks, states = states_across(mesh, len(problem.shocks), SAMPLES)
    if not problem.has_arrival:
        return shocks, states
    points = mesh.read(unknowns, shocks, states, linear=True)
    counts = (problem.next_shocks >= 0).sum(axis=1)[shocks]
    positions = np.arange(SAMPLES) // len(problem.shocks) % counts
    natural = np.array([successor_states(problem, points, j) for j in range(counts.max())])
    return problem.next_shocks[shocks, positions], natural[positions, np.arange(SAMPLES)]


def _quantities(
    problem: Problem, mesh: Mesh, auxiliary: Floats, unknowns: Floats, shocks: Ints, natural: Floats
) -> Floats:
    """Every variable at each natural state, and NaN where the conditions cannot be met."""
    field = mesh.field(auxiliary)
    arrived, _ = arrive(problem, mesh, field, shocks, natural)
    roots = solve_at_natural_states(problem, mesh, field, unknowns, shocks, arrived)
    found = roots.solved & problem.admissible(problem.at_natural_state, shocks, roots.points)
    return np.where(found[:, None], problem.quantities(shocks, roots.points), np.nan)
