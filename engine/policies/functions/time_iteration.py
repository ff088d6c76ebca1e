"""Time iteration: take a function for tomorrow, solve for today, and repeat."""

import math

from engine.basics.errors import InputError
from engine.core.job import Chart, Job, Monitor
from engine.core.options import Options
from engine.core.settings import Settings
from engine.numerics.interpolation import coarser_cells
from engine.policies.functions.fixed_point import LONGEST_LEAP, FixedPoint, Recipe, repeat_sweeps
from engine.policies.functions.solution import Policy, judged

MODERATE_CELLS = {1: 256, 2: 24, 3: 8}
"""By the number of states. With more, 4 a side."""


def solve(job: Job) -> Policy:
    return judged(settle(job))


def settle(job: Job, most_search: float = math.inf) -> Policy:
    """The function at which the iteration settles, however large its errors."""
    options = Options(job, ["basis", "leap"], guesses=True)
    recipe = Recipe(
        options.choice("basis", ["cubic", "linear"]),
        coarser_cells(job.settings.cells),
        repeat_sweeps,
        options.guesses,
        options.whole("leap", LONGEST_LEAP, 0, 100_000),
        most_search,
    )
    return FixedPoint(job, recipe).run()


def solve_quietly(
    job: Job,
    cells: tuple[int, ...] | None = None,
    monitor: Monitor | None = None,
    most_search: float = math.inf,
) -> Policy:
    """A solution on a moderate grid, whatever method, options and monitor the job has."""
    states = len(job.statement.grid_states)
    cells = cells or (MODERATE_CELLS.get(states, 4),) * states
    settings = Settings(method="time-iteration", cells=cells)
    return settle(Job(job.statement, settings, job.team, monitor or Monitor()), most_search)


def chart(job: Job, monitor: Monitor | None = None) -> Chart:
    policy = solve_quietly(job, monitor=monitor)
    if not policy.converged:
        raise InputError(f"Time iteration gives no chart. {policy.details['failure']}")
    return policy.auxiliary_at
