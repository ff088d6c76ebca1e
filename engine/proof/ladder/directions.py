"""L7. A ladder's faces may bound u = matrix @ v, which B may shrink far faster than v itself.

A box of u has sharp corners that reach far in v. So such a ladder speaks only of equilibria that
keep within a *fence*, which is a rung of v that never moves.
"""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from engine.basics.arrays import Floats
from engine.basics.errors import ModelError
from engine.language.statement import Statement
from engine.numerics.conditions.doubts import unbounded_doubts
from engine.numerics.conditions.terms import factored
from engine.proof.arithmetic.affine import ROUNDING
from engine.proof.arithmetic.rounding import around, middle_and_radius, summed_up
from engine.proof.linear.matrices import Matrix, NotProved
from engine.proof.malformed import Malformed, require
from engine.proof.outer.operator import Operator
from engine.proof.tubes.planes import Tangents


@dataclass(frozen=True)
class Directions:
    statement: Statement
    matrix: Floats
    fence: Floats

    def __post_init__(self) -> None:
        count = len(self.statement.auxiliaries)
        is_matrix = self.matrix.shape == (count, count) and (abs(self.matrix) < 1e50).all()
        require(is_matrix, "The directions are no matrix of the auxiliary variables.")

    @cached_property
    def inverse(self) -> Matrix:
        try:
            return Matrix.exactly(self.matrix).solve(Matrix.identity(len(self.matrix)))
        except NotProved:
            raise Malformed("The directions are not independent.") from None

    @cached_property
    def operator(self) -> Operator:
        """With today's factors outside each expectation, there are fewer products to enclose."""
        with suppress(ModelError):
            if not unbounded_doubts(statement := factored(self.statement)):
                return Operator(statement, 0, 1)
        return Operator(self.statement, 0, 1)

    def reach_in_u(self, reach: Floats) -> Floats:
        """From bounds on the size of a change in v, whose last axis is the variables."""
        return summed_up(reach @ abs(self.matrix).T, len(self.matrix))

    def reach_in_v(self, reach: Floats) -> Floats:
        return summed_up(reach @ self.inverse.magnitude.T, len(self.matrix))

    def tangents(self, own: Tangents) -> Tangents:
        """Those of the chart in u."""
        middle, radius = middle_and_radius(own.rest, len(self.matrix))
        radius += len(self.matrix) * ROUNDING * (radius + abs(own.linear).sum(axis=2))
        rest = around(middle @ self.matrix.T, self.reach_in_u(radius))
        return replace(own, linear=np.einsum("ua,cak->cuk", self.matrix, own.linear), rest=rest)
