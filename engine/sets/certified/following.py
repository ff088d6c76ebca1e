"""Simulating a certified set: as a function where it is one, and by selection elsewhere."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from itertools import product

import numpy as np

from engine.basics.arrays import Floats
from engine.basics.errors import InputError
from engine.core.paths import Path, Plan
from engine.language.statement import Statement
from engine.numerics.conditions.problem import problem_of
from engine.numerics.interpolation import nearest
from engine.policies.functions.following import follow_policy
from engine.proof.outer.branches import THICK, Branches
from engine.proof.outer.cells import Cells
from engine.proof.outer.grid import Grid
from engine.proof.outer.query import Query
from engine.sets.certified.selection import follow_set


def path_follower(query: Query, grid: Grid, branches: Branches) -> Callable[[Plan], Path]:
    statement = query.system.statement
    if not (is_function(query, grid, branches) and _is_square(statement)):
        return partial(follow_set, query)
    auxiliary, unknowns = on_nodes(query.cells, grid, statement.chain.size)
    return partial(follow_policy, statement, grid.shape, auxiliary, unknowns)


def _is_square(statement: Statement) -> bool:
    """Newton's method cannot take a redundant condition, such as Walras' law. Selection can."""
    try:
        return problem_of(statement).at_natural_state is not None
    except InputError:
        return False


def is_function(query: Query, grid: Grid, branches: Branches) -> bool:
    """One thin branch at every state, with next states that are as good as unique."""
    system, cells, statement = query.system, query.cells, query.system.statement
    width = branches.widths(statement.auxiliaries).max(initial=0.0)
    if statement.with_role("control") or not statement.auxiliaries or width > THICK:
        return False
    sites = branches.site
    if len(np.unique(sites)) < max(len(sites), statement.chain.size * grid.size / 2):
        return False
    # Every shock has a first successor, so its slots are always in use.
    ahead = system.successor_slots[0, : system.state_count]
    spread = (cells.high[:, ahead] - cells.low[:, ahead]).max(axis=0)
    domain = np.array([state.high - state.low for state in statement.grid_states])
    return bool((spread <= domain * np.maximum(0.05, 4 / np.array(grid.shape))).all())


def on_nodes(cells: Cells, grid: Grid, shocks: int) -> tuple[Floats, Floats]:
    """The middle of the strips, and of the boxes, averaged over the cells around each node."""
    states, auxiliaries = len(grid.shape), cells.slope.shape[1]
    shape = (shocks, *(count + 1 for count in grid.shape))
    shock, *place = np.unravel_index(cells.site, (shocks, *grid.shape))
    low, high = grid.corners(cells.site)
    total, count = np.zeros((*shape, cells.low.shape[1])), np.zeros(shape)
    v = slice(states, states + auxiliaries)
    for corner in product((0, 1), repeat=states):
        values = (cells.low + cells.high) / 2
        values[:, :states] = x = np.where(np.array(corner, bool), high, low)
        middle = (cells.strip_low + cells.strip_high) / 2
        on_strip = middle + np.einsum("cak,ck->ca", cells.slope, x)
        # A strip may be far wider than the box that it cuts.
        is_slack = cells.strip_high - cells.strip_low > 2 * (cells.high - cells.low)[:, v]
        values[:, v] = np.where(is_slack, values[:, v], on_strip)
        node = (shock, *(index + side for index, side in zip(place, corner, strict=True)))
        np.add.at(total, node, values)
        np.add.at(count, node, 1)
    # A node with no equilibrium borrows from the nearest that has one. No path leads there.
    means = (total / np.maximum(count, 1)[..., None]).reshape(count.size, -1)
    nodal = means[nearest(count > 0)].reshape(shocks, -1, total.shape[-1])
    return nodal[..., states : states + auxiliaries].copy(), nodal
