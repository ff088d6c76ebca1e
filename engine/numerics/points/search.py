"""Newton's method from many starts and in each regime: to rescue a point, or to find every root."""

import itertools

import numpy as np

from engine.basics.arrays import Flags, Floats, Ints
from engine.numerics.conditions.equations import Square
from engine.numerics.conditions.problem import Problem
from engine.numerics.interpolation import Field, Mesh
from engine.numerics.points.newton import Roots, solve_points

SAME_ROOT = 1e-6
"""Points this close in every slot, as a share of its range, are one root."""


def spread_evenly(count: int, dimensions: int) -> Floats:
    """A Latin hypercube in the unit cube: each coordinate visits each of `count` strata once."""
    primes = (n for n in itertools.count(2) if all(n % k for k in range(2, n)))
    steps = np.sqrt(list(itertools.islice(primes, dimensions)))
    wrapped = np.arange(1, count + 1)[:, None] * steps % 1
    # An irrational place within the stratum keeps the points off the nodes of any grid.
    return (wrapped.argsort(axis=0).argsort(axis=0) + 0.5**0.5) / count


def states_across(mesh: Mesh, shocks: int, count: int) -> tuple[Ints, Floats]:
    """Each shock in turn, with states spread evenly over the mesh."""
    shares = spread_evenly(count, len(mesh.shape))
    return np.arange(count) % shocks, mesh.low + (mesh.high - mesh.low) * shares


def start_count(square: Square) -> int:
    """Small systems are cheap, and are the ones whose roots lie far apart."""
    return 24 if square.equations.size.max() <= 16 else 6


def solve_or_search(
    problem: Problem,
    square: Square,
    field: Field,
    shocks: Ints,
    starts: Floats,
    *,
    responding: int = 0,
    prefer_admissible: bool = False,
) -> Roots:
    """The root that each start leads to or, failing that, the first that other starts find."""
    roots = solve_points(square.equations, field, shocks, starts, None, responding)

    def acceptable(found: Roots, shocks: Ints) -> Flags:
        if not prefer_admissible:
            return found.solved.copy()
        return found.solved & problem.admissible(square, shocks, found.points)

    wanted = np.flatnonzero(~acceptable(roots, shocks))
    for attempt in range(start_count(square)):
        if not len(wanted):
            break
        found = _attempt(
            problem, square, field, shocks[wanted], starts[wanted], attempt, responding
        )
        good = acceptable(found, shocks[wanted])
        better = good | (found.solved & ~roots.solved[wanted])
        for array, new in zip(roots, found, strict=True):
            array[wanted[better]] = new[better]  # type: ignore[index]
        wanted = wanted[~good]
    return roots


def every_root(
    problem: Problem,
    square: Square,
    field: Field,
    shocks: Ints,
    starts: Floats,
    sides: Floats | None = None,
) -> tuple[Ints, Floats]:
    """The distinct roots found from each start and around it: whose they are, and their slots."""
    found = [solve_points(square.equations, field, shocks, starts, sides)]
    for attempt in range(start_count(square)):
        found.append(_attempt(problem, square, field, shocks, starts, attempt, 0, sides))
    owners = np.concatenate([np.flatnonzero(roots.solved) for roots in found])
    points = np.concatenate([roots.points[roots.solved] for roots in found])
    order = np.argsort(owners, kind="stable")
    owners, points = owners[order], points[order]
    kept = distinct(square, owners, shocks[owners], points)
    return owners[kept], points[kept]


def distinct(square: Square, owners: Ints, shocks: Ints, points: Floats) -> Flags:
    """Marks the first of each set of equal roots. The owners are in increasing order."""
    kept = np.ones(len(owners), bool)
    slots = points.shape[1]
    for lag in range(1, len(owners)):
        later = lag + np.flatnonzero((owners[lag:] == owners[:-lag]) & kept[lag:])
        if not len(later):
            break
        apart = (
            abs(points[later] - points[later - lag]) > SAME_ROOT * square.equations.ranges[:slots]
        )
        kept[later] = (apart & (square.equations.columns[shocks[later], :slots] >= 0)).any(axis=1)
    return kept


def _attempt(
    problem: Problem,
    square: Square,
    field: Field,
    shocks: Ints,
    starts: Floats,
    attempt: int,
    responding: int,
    sides: Floats | None = None,
) -> Roots:
    """Solve from the guess, with today's unknowns moved across their ranges after the first try."""
    system, equations = problem.system, square.equations
    unknown = equations.columns[shocks] >= 0
    points = problem.guess(shocks, starts[:, problem.states])
    if attempt:
        moved = [i for i, slot in enumerate(system.slots) if not slot.lead]
        if not problem.has_arrival:
            moved += np.unique(problem.next_states).tolist()
        low, high = (bound[moved] for bound in system.bounds)
        share = spread_evenly(start_count(square) - 1, len(moved))[attempt - 1]
        values = low + share * (high - low)
        if attempt % 3 == 0:
            positive = low > 0
            values[positive] = low[positive] * (high[positive] / low[positive]) ** share[positive]
        points[:, moved] = values
        # A large system seldom converges from far away, so it moves only part of the way.
        if start_count(square) < 24:
            points = starts + 0.5 * (points - starts)
    points = np.where(unknown, points, starts)
    if square.pairs and attempt:
        regime = {name: (attempt >> i % 4) & 1 for i, name in enumerate(square.pairs)}
        points = solve_points(square.holding(regime).equations, field, shocks, points, sides).points
    return solve_points(equations, field, shocks, points, sides, responding)
