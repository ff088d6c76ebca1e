"""From a natural state, in which users ask, to the slots of an interpolated solution."""

import numpy as np

from engine.basics.arrays import Flags, Floats, Ints
from engine.basics.errors import InputError
from engine.numerics.conditions.problem import Problem
from engine.numerics.interpolation import Field, Mesh
from engine.numerics.points.newton import Roots
from engine.numerics.points.search import solve_or_search


def arrive(
    problem: Problem, mesh: Mesh, field: Field, shocks: Ints, natural: Floats
) -> tuple[Floats, Flags]:
    """Points with the grid's states and the field's v at each natural state, and which exist."""
    if not problem.has_arrival:
        points = problem.guess(shocks, natural)
        points[:, problem.auxiliaries] = mesh.read(field.centre, shocks, natural)
        return points, np.ones(len(points), bool)
    middle = np.tile((mesh.low + mesh.high) / 2, (len(natural), 1))
    points = problem.guess(shocks, middle)
    points[:, problem.auxiliaries] = mesh.read(field.centre, shocks, middle)
    points[:, problem.natural_slots] = natural
    roots = solve_or_search(problem, problem.on_arrival, field, shocks, points)
    return roots.points, roots.solved


def arrive_inside(problem: Problem, mesh: Mesh, field: Field, shock: int, state: Floats) -> Floats:
    """`arrive` at one state, as an array of one row. Refuses a state that the grid misses."""
    points, solved = arrive(problem, mesh, field, np.array([shock]), state[None])
    if solved[0] and not mesh.outside(points[0, problem.states]):
        return points
    where = describe_state(problem, shock, state)
    if not solved[0]:
        raise InputError(f"At {where}, no post-decision state was found: it is outside the domain.")
    reached = ", ".join(
        f"{variable.name} = {value:.6g} (domain [{variable.low:.6g}, {variable.high:.6g}])"
        for variable, value in zip(mesh.states, points[0], strict=False)
    )
    raise InputError(f"The state {where} is outside the domain, as it leads to {reached}.")


def with_unknowns(
    problem: Problem, mesh: Mesh, unknowns: Floats, shocks: Ints, points: Floats
) -> Floats:
    """The points, with every stored slot after x and v interpolated from the nodes."""
    first, stored = problem.auxiliaries.stop, problem.system.stored
    started = points.copy()
    values = mesh.read(unknowns, shocks, points[:, problem.states], linear=True)
    started[:, first:stored] = values[:, first:]
    return started


def solve_at_natural_states(
    problem: Problem, mesh: Mesh, field: Field, unknowns: Floats, shocks: Ints, arrived: Floats
) -> Roots:
    """Solve all of today's conditions from the result of `arrive`."""
    starts = with_unknowns(problem, mesh, unknowns, shocks, arrived)
    return solve_or_search(problem, problem.at_natural_state, field, shocks, starts)


def successor_states(problem: Problem, points: Floats, position: int) -> Floats:
    """The natural state at one successor of each point."""
    block = problem.system.slot_next[position]
    return points[:, [block[state.name] for state in problem.statement.states]]


def describe_state(problem: Problem, shock: int, state: Floats, *, on_grid: bool = False) -> str:
    statement = problem.statement
    variables = statement.grid_states if on_grid else statement.states
    parts = [f"{v.name} = {value:.6g}" for v, value in zip(variables, state, strict=True)]
    if statement.chain.size > 1 or not parts:
        parts.append(f"shock {shock}")
    return ", ".join(parts)
