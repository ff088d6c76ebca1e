"""A look for other equilibria, before a wide set is narrowed to a band around one. No proof."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from engine.core.job import Job
from engine.core.settings import Settings
from engine.numerics.points.natural import describe_state
from engine.numerics.points.search import every_root, states_across
from engine.proof.tubes.tube import Tube
from engine.search import tuning
from engine.search.chart_values import chart_at, locate, starts_at
from engine.search.starts import as_rows
from engine.sets.batches import Nested
from engine.sets.sampled import cell_test as sampled


def another_root(job: Job, tube: Tube) -> str:
    """A state from which another way leads into the proved equilibrium, if one is found."""
    guide, problem, chart = tube.guide, tube.guide.problem, tube.guide.chart
    mesh, square = chart.axes.mesh, problem.at_node
    at_shock, states = states_across(mesh, len(problem.shocks), tuning.PROBED_STATES)

    def search(chosen: np.ndarray) -> tuple[np.ndarray]:
        shocks = at_shock[chosen]
        starts = starts_at(guide, shocks, states[chosen])
        owners, points = every_root(problem, square, mesh.field(chart.base), shocks, starts)
        shocks, following = shocks[owners], problem.next_shocks[shocks[owners]]
        own = chart_at(chart, shocks, points[:, problem.states])
        apart = (abs(points[:, problem.auxiliaries] - own) > tuning.APART * guide.sizes(own)).any(1)
        places = chart.axes.places(as_rows(points[:, problem.next_states]))
        kept = tube.kept[locate(tube.tree, np.maximum(following, 0).ravel(), places)[0]]
        lasting = (kept.reshape(following.shape) | (following < 0)).all(axis=1)
        other = apart & lasting & problem.admissible(square, shocks, points)
        return (np.unique(chosen[owners[other]]),)

    (found,) = job.team.map(search, np.arange(tuning.PROBED_STATES))
    if not len(found):
        return ""
    return describe_state(problem, at_shock[found[0]], states[found[0]], on_grid=True)


def sampled_shape(job: Job) -> str:
    """What the sampled test makes of V0 on a coarse grid: 'thin', 'wide' or 'unknown'."""
    states = len(job.statement.grid_states)
    cells = (tuning.SAMPLED_CELLS.get(states, 4),) * states
    settings = Settings(test="sampled", cells=cells, tolerance=tuning.SAMPLED_WIDTH)
    found = sampled.solve(
        replace(
            job,
            settings=settings,
            monitor=Nested(job.monitor, tuning.SAMPLED_SWEEPS),
            resume_from=None,
        )
    )
    if not found.converged or found.empty:
        return "unknown"
    return "thin" if found.nodes.is_function(tuning.APART) else "wide"  # type: ignore[attr-defined]
