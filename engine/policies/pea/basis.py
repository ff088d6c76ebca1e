"""Complete polynomials in the standardised states, or in their logarithms."""

from __future__ import annotations

import math
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np

from engine.basics.arrays import Flags, Floats, Ints
from engine.numerics.kernels import kernel


class Basis(NamedTuple):
    """Monomials in y = scaling @ (t - centre), where t is the state or its log.

    They come by degree: 1, the coordinates, and then monomial recipe[k, 0] times coordinate
    recipe[k, 1]. Those of degree two and more see y cut off at `limit`, so that far from the
    sample the function is linear, and a stray path does not explode.
    """

    logged: Flags
    centre: Floats
    scaling: Floats
    limit: float
    recipe: Ints

    def at(self, states: Floats) -> Floats:
        """A row of monomials for each row of states."""
        values = np.empty((len(states), len(self.recipe)))
        _fill_rows(self, np.ascontiguousarray(states), values, np.empty(len(self.centre)))
        return values


def recipe(states: int, degree: int) -> Ints:
    place: dict[tuple[int, ...], int] = {(): 0}
    steps = [(0, 0)]
    for power in range(1, degree + 1):
        for axes in combinations_with_replacement(range(states), power):
            place[axes] = len(steps)
            steps.append((place[axes[:-1]], axes[-1]))
    return np.array(steps, np.int64)


def transformed(states: Floats, logged: Flags) -> Floats:
    return np.where(logged, np.log(np.where(logged, states, 1.0)), states)


@kernel
def fill(basis: Basis, state: Floats, values: Floats, coordinates: Floats) -> None:
    count = len(basis.centre)
    for i in range(count):
        coordinates[i] = 0.0
    for j in range(count):
        gap = (math.log(state[j]) if basis.logged[j] else state[j]) - basis.centre[j]
        for i in range(count):
            coordinates[i] += basis.scaling[i, j] * gap
    values[0] = 1.0
    for i in range(count):
        values[1 + i] = min(max(coordinates[i], -basis.limit), basis.limit)
    for k in range(1 + count, len(basis.recipe)):
        values[k] = values[basis.recipe[k, 0]] * values[1 + basis.recipe[k, 1]]
    for i in range(count):
        values[1 + i] = coordinates[i]


@kernel
def _fill_rows(basis: Basis, states: Floats, values: Floats, coordinates: Floats) -> None:
    for n in range(len(states)):
        fill(basis, states[n], values[n], coordinates)
