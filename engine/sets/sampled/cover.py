"""A set known only at nodes, as cells among which continuations can be searched."""

from __future__ import annotations

from functools import lru_cache
from itertools import product

import numpy as np

from engine.basics.arrays import Floats, Ints
from engine.basics.errors import ModelError
from engine.core.solution import Solution
from engine.numerics.conditions.program import Program
from engine.numerics.conditions.system import System
from engine.proof.outer.cells import Cells
from engine.proof.outer.contraction import cover_solutions
from engine.proof.outer.grid import Grid
from engine.proof.outer.image import LOCAL_CHART
from engine.proof.outer.lookup import Index, build_index
from engine.proof.outer.operator import Operator
from engine.proof.outer.program import make_queue, make_work
from engine.proof.outer.query import LOOSENESS, Query
from engine.proof.outer.refinement import whole_space
from engine.sets.sampled.nodes import Nodes
from engine.sets.sampled.start import Start
from mpi_jobs import Team

BOXES = 31
"""The branching budget of one node."""


@lru_cache(maxsize=2)
def query_between_nodes(solution: Solution) -> Query:
    nodes = Nodes.of(solution)
    return Query(nodes.problem.system, *_between(nodes, every_corner=True))


def enclose_nodes(
    team: Team, nodes: Nodes, start: Start, chosen: Ints
) -> tuple[Ints, Floats, Floats]:
    """The chosen cells at whose node intervals cannot rule out a root, and bounds on its v."""
    problem, shocks, states = nodes.problem, nodes.shocks, nodes.states
    system, v = problem.system, problem.auxiliaries
    floor, ceiling = start.bounds(shocks, states)
    program = _program(system)
    if program is None:
        return chosen, floor[chosen], ceiling[chosen]
    index = _between(nodes, every_corner=False)[1]
    whole = np.column_stack(system.outer_bounds)[: system.stored]

    def enclose(some: Ints) -> tuple[Ints, Floats, Floats]:
        queue, work = make_queue(program, index, BOXES), make_work(program, index)
        low, high, open_ = floor[some], ceiling[some], np.zeros(len(some), bool)
        for i, cell in enumerate(some):
            box = queue.boxes[0]
            box[:], box[problem.states] = whole, states[cell, :, None]
            box[v, 0], box[v, 1] = low[i], high[i]
            used = cover_solutions(program, index, int(shocks[cell]), LOOSENESS, queue, work)
            leaves = queue.boxes[:used][queue.is_leaf[:used] != 0]
            if len(leaves):
                open_[i], low[i], high[i] = True, leaves[:, v, 0].min(0), leaves[:, v, 1].max(0)
        return some[open_], low[open_], high[open_]

    rows, low, high = team.map(enclose, chosen)
    return rows, low, high


@lru_cache(maxsize=2)
def _program(system: System) -> Program | None:
    try:
        return Operator(system.statement, LOCAL_CHART, BOXES).program
    except ModelError:
        return None


def _between(nodes: Nodes, *, every_corner: bool) -> tuple[Cells, Index]:
    """Each state cell with all its corners alive, or any, holds the hull of their values."""
    system, shocks = nodes.problem.system, len(nodes.problem.shocks)
    grid = Grid(system.statement.grid_states, nodes.mesh.cells)
    sites, width = shocks * nodes.mesh.size, system.auxiliary_count
    low, high = np.full((sites, width), np.inf), np.full((sites, width), -np.inf)
    np.minimum.at(low, nodes.site, nodes.low)
    np.maximum.at(high, nodes.site, nodes.high)
    numbers = np.arange(sites).reshape(shocks, *nodes.mesh.shape)
    sides = product((slice(None, -1), slice(1, None)), repeat=system.state_count)
    corners = np.array([numbers[:, *side].ravel() for side in sides])

    bounds = (bound[: system.stored] for bound in system.outer_bounds)
    cells = whole_space(next(bounds), next(bounds), grid, width, shocks)
    v = nodes.problem.auxiliaries
    cells.low[:, v] = cells.strip_low[:] = low[corners].min(axis=0)
    cells.high[:, v] = cells.strip_high[:] = high[corners].max(axis=0)
    alive = np.isin(corners, nodes.site)
    cells = cells.select(np.flatnonzero(alive.all(axis=0) if every_corner else alive.any(axis=0)))
    return cells, build_index(cells, grid, shocks)
