"""A look for other equilibria, before a wide set is narrowed to a band around one. No proof."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
from scipy.sparse.linalg import LinearOperator, gmres

from engine.basics.arrays import Floats
from engine.core.job import Job
from engine.core.settings import Settings
from engine.numerics.conditions.problem import problem_of
from engine.numerics.points.natural import describe_state
from engine.numerics.points.search import every_root, states_across
from engine.proof.tubes.chart import Axes
from engine.proof.tubes.guide import Guide
from engine.proof.tubes.tube import Tube
from engine.search import tuning
from engine.search.chart_values import chart_at, locate, starts_at
from engine.search.fitting import Linearised, linearise
from engine.search.guides import markov_guide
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


def another_function(job: Job, guide: Guide, shock: int, point: Floats) -> str:
    """Where a second Markov equilibrium passes, if one is found from the chart moved to a point."""
    problem, count, shocks = guide.problem, len(guide.chart.axes.shape), np.array([shock])
    axes = Axes(guide.chart.axes.states, (tuning.RIVAL_CELLS.get(count, 4),) * count)
    sites = axes.mesh.locate(np.arange(len(problem.shocks) * axes.mesh.size))
    state, values = point[None, problem.states], chart_at(guide.chart, *sites)
    own, unknowns = chart_at(guide.chart, shocks, state), starts_at(guide, *sites)
    unknowns, shift = unknowns[:, : problem.system.stored], point[problem.auxiliaries] - own
    for start in (values + shift, values + shift * guide.sizes(values) / guide.sizes(own)):
        unknowns[:, problem.auxiliaries] = start
        other = markov_guide(problem, axes, start, unknowns)
        for _ in range(tuning.RIVAL_ROUNDS):
            other, linearised = linearise(other, job.team)
            defect = (abs(linearised.defect) / guide.sizes(values)).max()
            moved = other.chart.base + _newton_step(linearised)
            other = markov_guide(problem, axes, moved, other.unknowns)
            found = chart_at(other.chart, shocks, state)
            is_apart = (abs(found - own) > tuning.APART * guide.sizes(own)).any()
            if not (is_apart and defect > tuning.RIVAL_DEFECT):
                break
        if is_apart and defect <= tuning.RIVAL_DEFECT and linearised.usable.all():
            named = zip(problem.statement.auxiliaries, found[0], strict=True)
            return ", ".join(f"{v.name} = {x:.4g}" for v, x in named) + (
                f" at {describe_state(problem, shock, state[0], on_grid=True)}"
            )
    return ""


def _newton_step(linearised: Linearised) -> Floats:
    """B may repel from a second equilibrium, so that sweeps would not find this step."""
    defect = linearised.defect

    def less_its_image(shift: Floats) -> Floats:
        image = np.empty(defect.shape)
        linearised.step(0.0, linearised.gain, shift.reshape(defect.shape), image)
        return shift - image.ravel()

    operator = LinearOperator((defect.size,) * 2, less_its_image, dtype=float)
    step = gmres(operator, defect.ravel(), restart=60, maxiter=2)[0]
    return np.nan_to_num(step).reshape(defect.shape)


def sampled_shape(job: Job, most: float = math.inf) -> str:
    """What the sampled test makes of V0 on a coarse grid: 'thin', 'wide' or 'unknown'."""
    states = len(job.statement.grid_states)
    cells = (tuning.SAMPLED_CELLS.get(states, 4),) * states
    sites = job.statement.chain.size * math.prod(cells)
    if sites * problem_of(job.statement).next_auxiliaries.size ** 2 > most:
        return "unknown"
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
