"""The compiled loop: move the states, read the expectations, and solve the period's conditions."""

from typing import NamedTuple

import numpy as np

from engine.basics.arrays import Flags, Floats, Ints
from engine.numerics.conditions.equations import Equations
from engine.numerics.interpolation import Field, Mesh
from engine.numerics.kernels import kernel
from engine.numerics.points.newton import Workspace, newton
from engine.policies.pea.basis import Basis, fill

STAGES = 16
NO_FIELD = Mesh([], [], "linear").field(np.zeros((1, 0)))
"""A period reads its expectations from the row, so its equations have no links."""


class Block(NamedTuple):
    equations: Equations
    positive: Flags
    """Whether each unknown's bounds are above zero."""


class Scratch(NamedTuple):
    today: Workspace
    transition: Workspace
    field: Field
    sides: Floats
    monomials: Floats
    coordinates: Floats
    goal: Floats

    @classmethod
    def of(cls, blocks: tuple[Block, Block], basis: Basis, width: int) -> "Scratch":
        return cls(
            Workspace.of(blocks[0].equations, NO_FIELD),
            Workspace.of(blocks[1].equations, NO_FIELD),
            NO_FIELD,
            np.empty((0, 0)),
            np.empty(len(basis.recipe)),
            np.empty(len(basis.centre)),
            np.empty(width),
        )


@kernel
def _end_of_unknowns(block: Block) -> int:
    unknowns = block.equations.unknowns[0]
    return unknowns[len(unknowns) - 1] + 1


@kernel
def _solve(block: Block, point: Floats, work: Workspace, scratch: Scratch) -> bool:
    if not newton(block.equations, scratch.field, 0, point, scratch.sides, work):
        return False
    for i in range(len(block.positive)):
        # Across zero lies the wrong branch of an even power.
        if block.positive[i] and point[block.equations.unknowns[0, i]] <= 0:
            return False
    return True


@kernel
def _from_steady_state(block: Block, row: Floats, steady: Floats, scratch: Scratch) -> bool:
    """Follow the root from the steady state, as all that is given moves to its value in the row."""
    first, end = block.equations.unknowns[0, 0], _end_of_unknowns(block)
    for i in range(len(row)):
        scratch.goal[i], row[i] = row[i], steady[i]
    for remaining in range(STAGES - 1, -1, -1):
        for i in range(len(row)):
            if not first <= i < end:
                row[i] = scratch.goal[i] + remaining / STAGES * (steady[i] - scratch.goal[i])
        if not _solve(block, row, scratch.today, scratch):
            return False
    return True


@kernel
def walk(
    today: Block,
    transition: Block,
    carried: Ints,
    basis: Basis,
    coefficients: Floats,
    steady: Floats,
    first: int,
    regimes: Ints,
    paths: Floats,
    scratch: Scratch,
) -> None:
    """Fill each path from period `first` on. A period with no solution and all after it get NaN.

    A path is its rows end to end. It comes with its first row, and every row's shock values.
    """
    width, terms, count = len(steady), _end_of_unknowns(today), coefficients.shape[1]
    for n in range(len(paths)):
        solved = True
        for t in range(first, regimes.shape[1]):
            row = paths[n, t * width : (t + 1) * width]
            if solved and t > 0:
                pair = paths[n, (t - 1) * width : (t + 1) * width]
                for i in range(terms):
                    row[i] = pair[i]
                for i in range(len(carried)):
                    row[carried[i, 1]] = pair[carried[i, 0]]
                solved = _solve(transition, pair, scratch.transition, scratch)
            if solved:
                fill(basis, row, scratch.monomials, scratch.coordinates)
                for r in range(count):
                    weights, total = coefficients[regimes[n, t], r], 0.0
                    for k in range(len(weights)):
                        total += weights[k] * scratch.monomials[k]
                    row[terms + r] = total
                solved = _solve(today, row, scratch.today, scratch)
                solved = solved or _from_steady_state(today, row, steady, scratch)
            if not solved:
                for i in range(terms + count):
                    row[i] = np.nan
