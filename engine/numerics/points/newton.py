"""Semismooth Newton's method on a square system whose links read a field.

A link asks that v+ = centre(x+) + side * radius(x+), with each side between -1 and 1.
"""

from typing import NamedTuple

import numpy as np

from engine.basics.arrays import Flags, Floats, Ints
from engine.numerics.conditions.equations import FREE, Equations
from engine.numerics.conditions.evaluation import evaluate
from engine.numerics.elimination import Factors, factor, substitute
from engine.numerics.interpolation import Field, stencil, stencil_space, weighted_sum
from engine.numerics.kernels import kernel

LAST_STEP = 1e-7
"""A relative step this small is taken unchecked: it leaves an error near its square."""
LONGEST_STEP = 0.3
"""As a share of each variable's declared range."""
FULL_STEPS, TESTED_STEPS, SHORT_STEPS = 0, 1, 2


class Workspace(NamedTuple):
    registers: Floats
    matrix: Floats
    factors: Factors
    vectors: Floats
    side_scales: Floats
    regime: Ints
    slopes: Floats
    state: Floats
    weights: Floats
    along: Floats
    last_step: float

    @classmethod
    def of(cls, equations: Equations, field: Field, last_step: float = LAST_STEP) -> "Workspace":
        size, states = equations.unknowns.shape[1], len(field.lattice.counts)
        return cls(
            np.empty(equations.tape.code.shape[1]),
            np.empty((size, size)),
            Factors.empty(size),
            np.empty((7, size)),
            np.empty(2 * size),
            np.empty(size, np.int64),
            np.empty((len(equations.link_slots), field.centre.shape[1], states)),
            np.empty(states),
            *stencil_space(field.lattice),
            last_step,
        )


# The rows of Workspace.vectors.
TARGET, RIGHT, STEP, CORRECTION, BASE, START, SCALE = range(7)


class Roots(NamedTuple):
    points: Floats
    """Every slot. Where no root was found, the start."""
    solved: Flags
    response: Floats
    """[point, slot, link, a] is the slot's derivative by a shift in that link's auxiliary a."""


def solve_points(
    equations: Equations,
    field: Field,
    shocks: Ints,
    starts: Floats,
    sides: Floats | None = None,
    responding: int = 0,
    last_step: float = LAST_STEP,
) -> Roots:
    """Solve from each start, and find the response of the first `responding` slots."""
    shape = (len(equations.link_slots), field.centre.shape[1])
    sides = np.zeros((len(starts), *shape)) if sides is None else np.ascontiguousarray(sides, float)
    roots = Roots(
        np.array(starts, float, order="C"),
        np.zeros(len(starts), bool),
        np.zeros((len(starts), responding, *shape)),
    )
    shocks = np.ascontiguousarray(shocks, np.int64)
    _solve_rows(equations, field, shocks, sides, Workspace.of(equations, field, last_step), *roots)
    return roots


@kernel
def _read_links(
    equations: Equations, field: Field, shock: int, point: Floats, sides: Floats, work: Workspace
) -> None:
    """Put each link's value among the targets, and its derivatives by the state in the slopes."""
    states, auxiliaries = len(work.state), field.centre.shape[1]
    nodes = len(field.centre) // len(equations.size)
    for j in range(len(equations.link_slots)):
        if equations.link_shocks[shock, j] < 0:
            break
        row, off_centre = equations.link_rows[shock, j], False
        for axis in range(states):
            work.state[axis] = point[equations.link_slots[j, axis]]
        for a in range(auxiliaries):
            off_centre = off_centre or sides[j, a] != 0.0
            work.vectors[TARGET, row + a] = 0.0
            for axis in range(states):
                work.slopes[j, a, axis] = 0.0
        for part in range(2 if off_centre else 1):
            lattice = field.radius_lattice if part else field.lattice
            values = field.radius if part else field.centre
            first = equations.link_shocks[shock, j] * nodes
            first += stencil(lattice, work.state, work.weights, work.along)
            for a in range(auxiliaries):
                share = sides[j, a] if part else 1.0
                for k in range(states + 1):
                    term = share * weighted_sum(values, first, lattice.offsets, work.weights[k], a)
                    if k == 0:
                        work.vectors[TARGET, row + a] += term
                    else:
                        work.slopes[j, a, k - 1] += term


@kernel
def _scale_sides(equations: Equations, shock: int, work: Workspace) -> None:
    """Scale each side by its gradient, so that the sides of a pair can be compared."""
    starts, columns = equations.entry_starts[shock], equations.entry_columns[shock]
    registers = equations.entry_registers[shock]
    for side in range(2 * equations.size[shock]):
        norm = 0.0
        for entry in range(starts[side], starts[side + 1]):
            norm += abs(work.registers[registers[entry]]) * work.vectors[SCALE, columns[entry]]
        work.side_scales[side] = 1 / norm if 0.0 < norm < np.inf else 1.0


@kernel
def _residuals(equations: Equations, shock: int, work: Workspace, choose: bool) -> float:
    """Fill the right-hand side, in a newly chosen regime or the last one. Returns its norm."""
    registers, scales = equations.side_registers[shock], work.side_scales
    total = 0.0
    for row in range(equations.size[shock]):
        first = (work.registers[registers[2 * row]] - work.vectors[TARGET, row]) * scales[2 * row]
        second = work.registers[registers[2 * row + 1]] * scales[2 * row + 1]
        if choose:
            held = equations.held[shock, row]
            work.regime[row] = int(second < first) if held == FREE else held
        value = second if work.regime[row] else first
        work.vectors[RIGHT, row] = -value
        # The product with zero carries a NaN on the idle side into the norm.
        total += abs(value) + 0.0 * (first + second)
    return total


@kernel
def _assemble(equations: Equations, shock: int, work: Workspace) -> None:
    starts, columns = equations.entry_starts[shock], equations.entry_columns[shock]
    registers, matrix, size = equations.entry_registers[shock], work.matrix, equations.size[shock]
    for row in range(size):
        for column in range(size):
            matrix[row, column] = 0.0
        side = 2 * row + work.regime[row]
        for entry in range(starts[side], starts[side + 1]):
            matrix[row, columns[entry]] = work.registers[registers[entry]] * work.side_scales[side]
    for j in range(len(equations.link_slots)):
        if equations.link_shocks[shock, j] < 0:
            break
        for a in range(work.slopes.shape[1]):
            row = equations.link_rows[shock, j] + a
            for axis in range(len(work.state)):
                column = equations.columns[shock, equations.link_slots[j, axis]]
                if column >= 0:
                    matrix[row, column] -= work.slopes[j, a, axis] * work.side_scales[2 * row]


@kernel
def _length(vector: Floats, scale: Floats, size: int) -> float:
    total = 0.0
    for i in range(size):
        total += (vector[i] / scale[i]) ** 2
    return total**0.5


@kernel
def newton(
    equations: Equations, field: Field, shock: int, point: Floats, sides: Floats, work: Workspace
) -> bool:
    """Move the point to a root, or leave it as it was. The factors stay in the workspace.

    Full steps come first. Then come steps that are halved until the simplified Newton correction
    shrinks, which brackets the root of an S-shaped condition. Short steps, last, break a cycle
    between regimes.
    """
    size, unknowns, vectors = equations.size[shock], equations.unknowns[shock], work.vectors
    for i in range(size):
        value, span = point[unknowns[i]], equations.ranges[unknowns[i]]
        vectors[START, i], vectors[TARGET, i] = value, 0.0
        vectors[SCALE, i] = min(span, abs(value) + 0.05 * span)
    for strategy in range(3):
        share, length = 0.0, 0.0
        for iteration in range(12 if strategy == FULL_STEPS else 36):
            evaluate(equations.tape, shock, point, work.registers)
            _read_links(equations, field, shock, point, sides, work)
            accepted = True
            if iteration == 0:
                _scale_sides(equations, shock, work)
            elif strategy == TESTED_STEPS and share * length > 1e-4:
                _residuals(equations, shock, work, not accepted)
                substitute(work.factors, size, vectors[RIGHT], vectors[CORRECTION])
                accepted = _length(vectors[CORRECTION], vectors[SCALE], size) < length
            residual = _residuals(equations, shock, work, accepted) if accepted else np.nan
            if residual < np.inf:
                _assemble(equations, shock, work)
                if residual == 0.0 and not factor(work.matrix, size, work.factors):
                    return _flat_root(work, size)
                if residual > 0.0 and not factor(work.matrix, size, work.factors):
                    break
                substitute(work.factors, size, vectors[RIGHT], vectors[STEP])
                length = _length(vectors[STEP], vectors[SCALE], size)
                if not length < np.inf:
                    break
                share = 0.25 if strategy == SHORT_STEPS and iteration < 24 else 1.0
                for i in range(size):
                    vectors[BASE, i] = point[unknowns[i]]
                    reach = LONGEST_STEP * equations.ranges[unknowns[i]]
                    if share * abs(vectors[STEP, i]) > reach:
                        share = reach / abs(vectors[STEP, i])
                # Beside a pole the step is small too, but the residual is not.
                if length < work.last_step and residual < max(1e-4, 30 * work.last_step):
                    for i in range(size):
                        point[unknowns[i]] += vectors[STEP, i]
                    return True
            elif iteration == 0:
                return False
            else:
                share /= 2
            for i in range(size):
                point[unknowns[i]] = vectors[BASE, i] + share * vectors[STEP, i]
        for i in range(size):
            point[unknowns[i]] = vectors[START, i]
    return False


@kernel
def _flat_root(work: Workspace, size: int) -> bool:
    """Accept an exact root with a singular Jacobian, and let nothing respond to the links."""
    for i in range(size):
        work.factors.rows[i], work.factors.inverse_pivots[i] = i, 0.0
    for i in range(2 * size + 1):
        work.factors.starts[i] = 0
    return True


@kernel
def _solve_rows(
    equations: Equations,
    field: Field,
    shocks: Ints,
    sides: Floats,
    work: Workspace,
    points: Floats,
    solved: Flags,
    response: Floats,
) -> None:
    for n in range(len(points)):
        shock, size = shocks[n], equations.size[shocks[n]]
        solved[n] = newton(equations, field, shock, points[n], sides[n], work)
        if not solved[n] or response.shape[1] == 0:
            continue
        for j in range(response.shape[2]):
            if equations.link_shocks[shock, j] < 0:
                break
            for a in range(response.shape[3]):
                for i in range(size):
                    work.vectors[RIGHT, i] = 0.0
                row = equations.link_rows[shock, j] + a
                work.vectors[RIGHT, row] = work.side_scales[2 * row]
                substitute(work.factors, size, work.vectors[RIGHT], work.vectors[STEP])
                for slot in range(response.shape[1]):
                    column = equations.columns[shock, slot]
                    if column >= 0:
                        response[n, slot, j, a] = work.vectors[STEP, column]
