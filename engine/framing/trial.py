"""A rough time iteration, which shows what range each variable needs."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from engine.basics.errors import InputError
from engine.core.job import Job, Monitor
from engine.core.settings import Settings
from engine.language.statement import Statement
from engine.numerics.conditions.problem import problem_of
from engine.numerics.interpolation import Mesh
from engine.policies.functions.leaks import Leak, find_leaks
from engine.policies.functions.solution import Policy
from engine.policies.functions.time_iteration import settle
from engine.sets.batches import Nested
from mpi_jobs import Team

CELLS = {0: 1, 1: 16, 2: 6, 3: 4}
FINE_CELLS = {1: 1024, 2: 64, 3: 16}
MOST_STATES = max(CELLS)
MOST_SHOCKS = 128
MOST_WORK = 2e7
"""Nodes times the square of the continuations' number, at which a sweep takes about a second."""
MOST_SEARCH = 1e6
"""The same, for the nodes without a root in sweeps that are failing: some ten seconds."""
MOST_SWEEPS = 80
TOLERANCE = 1e-5


def is_affordable(statement: Statement) -> bool:
    shocks, count = statement.chain.size, len(statement.states)
    if count > MOST_STATES or shocks > MOST_SHOCKS:
        return False
    nodes = shocks * (CELLS[count] + 1) ** count
    return nodes * (shocks * len(statement.auxiliaries)) ** 2 <= MOST_WORK


class Trial(NamedTuple):
    ranges: dict[str, tuple[float, float]]
    """Each variable's over the domain, and for a state that of its next value."""
    leaks: list[Leak]
    rate: float
    """The factor by which a box around the function shrinks. A tube needs it below 1."""
    roughness: float
    """The function's largest fourth difference from node to node, against its size."""
    doomed: float
    """The share of the domain from which some shocks lead out of it, now or later."""


def try_solving(statement: Statement, fineness: int = 1) -> Trial | None:
    count = len(statement.states)
    cells = (fineness * CELLS[count],) * count
    settings = Settings("time-iteration", cells=cells, tolerance=TOLERANCE)
    job = Job(statement, settings, Team(), Nested(Monitor(), fineness * MOST_SWEEPS))
    try:
        with np.errstate(all="ignore"):
            policy = settle(job, MOST_SEARCH)
    except InputError:
        return None
    solved = policy.arrays["solved"]
    if not policy.converged or solved.mean() < 0.9:
        return None
    system, points = problem_of(statement).system, policy.arrays["unknowns"][solved]
    shocks = np.flatnonzero(solved) // policy.mesh.size
    successors = np.array([len(system.successors[z]) for z in shocks])
    ranges = {}
    for name, one in statement.variables.items():
        if one.role == "state":
            ahead = (
                points[successors > j, slots[name]] for j, slots in enumerate(system.slot_next)
            )
            values = np.concatenate(list(ahead))
        else:
            values = points[:, system.slot_today[name]]
        ranges[name] = float(values.min()), float(values.max())
    if not (abs(np.array(list(ranges.values()))) < 1e50).all():
        return None
    leaks = find_leaks(problem_of(statement), policy.mesh, policy.arrays["unknowns"], solved)
    table = policy.arrays["auxiliary"].reshape(statement.chain.size, *policy.mesh.shape, -1)
    sizes = abs(table).reshape(-1, table.shape[-1]).mean(axis=0) + 1e-100
    bends = (abs(np.diff(table, min(4, n - 1), 1 + k)) for k, n in enumerate(policy.mesh.shape))
    roughness = max((float((x / sizes).max()) for x in bends), default=0.0)
    doomed = _doomed(policy) if leaks else 0.0
    return Trial(ranges, leaks, policy.details["rate"], roughness, doomed)


def _doomed(policy: Policy) -> float:
    """On a finer mesh, where each next state is taken to be its nearest node."""
    problem, mesh = problem_of(policy.statement), policy.mesh
    fine = Mesh(mesh.states, (FINE_CELLS[len(mesh.shape)],) * len(mesh.shape), "linear")
    shocks, states = fine.locate(np.arange(len(problem.shocks) * fine.size))
    known = policy.arrays["unknowns"]
    # A cubic overshoots where a limit holds a state on its bound.
    ahead = mesh.read(known, shocks, states).clip(known.min(0), known.max(0))[
        :, problem.next_states
    ]
    places = ((ahead - fine.low) / (fine.high - fine.low) * fine.cells).round().astype(int)
    nodes = np.ravel_multi_index(tuple(places.T), fine.shape, "clip").T
    then = problem.next_shocks[shocks]
    targets = then * fine.size + nodes
    is_out = np.asarray((fine.outside(ahead) & (then >= 0)).any(axis=1))
    while (more := ~is_out & (is_out[targets] & (then >= 0)).any(axis=1)).any():
        is_out |= more
    return float(is_out.mean())
