"""F1 and F3. By Krawczyk's test, a box holds a root of a square system, or no more than one.

At a kink the derivative's enclosure covers both sides, so it covers every slope across the box.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from engine.basics.arrays import Floats, Ints
from engine.language.expressions import Expression
from engine.language.statement import Statement
from engine.numerics.conditions.jacobians import Differentiated
from engine.numerics.conditions.tape import record
from engine.proof.arithmetic.interval import ULP
from engine.proof.arithmetic.rounding import around, middle_and_radius, summed_up
from engine.proof.outer.domains import POLE, ranges_on

INFLATIONS = 6


class Krawczyk:
    """As many equations as there are `free` slots."""

    def __init__(self, statement: Statement, equations: Sequence[Expression], free: Ints) -> None:
        self.free = free
        self.values = record(statement, [equations])
        self.slopes = Differentiated(statement, [equations], [set(free.tolist())])

    def root_near(self, point: Floats) -> Floats | None:
        """A box that is proved to hold a root, with the other slots at the point's values."""
        box = np.column_stack([point, point])
        if not len(self.free):
            return box
        at_point, local = ranges_on(self.values, box), self._preconditioned(box)
        if at_point is None or local is None:
            return None
        centre = point[self.free]
        reach = self._step(local[0], at_point)
        for _ in range(INFLATIONS):
            radius = 2 * reach + ULP * abs(centre) + 1e-100
            box[self.free] = around(centre, radius)
            if (local := self._preconditioned(box)) is None:
                return None
            reach = self._up(self._step(local[0], at_point) + local[1] @ radius)
            if (reach < radius).all():
                box[self.free] = around(centre, reach)
                return box
        return None

    def is_one_to_one(self, box: Floats) -> bool:
        """True only if no two points of the box give the equations the same values."""
        if (local := self._preconditioned(box)) is None:
            return False
        try:
            weights = np.linalg.solve(np.eye(len(self.free)) - local[1], np.ones(len(self.free)))
        except np.linalg.LinAlgError:
            return False
        return bool((weights > 0).all() and (self._up(local[1] @ weights) < weights).all())

    def _preconditioned(self, box: Floats) -> tuple[Floats, Floats] | None:
        """A matrix Y, and a bound on each entry of |I - Y J| for every Jacobian J on the box."""
        if (ranges := ranges_on(self.slopes.tape, box)) is None:
            return None
        size, (rows, slots) = len(self.free), self.slopes.entries[0].T
        middle, radius = np.zeros((2, size, size))
        places = rows, np.searchsorted(self.free, slots)
        middle[places], radius[places] = middle_and_radius(ranges[size:], len(self.free))
        try:
            inverse: Floats = np.linalg.inv(middle).astype(float)
        except np.linalg.LinAlgError:
            return None
        if not (abs(inverse) < POLE / 1e10).all():
            return None
        return inverse, self._up(abs(np.eye(size) - inverse @ middle) + abs(inverse) @ radius)

    def _step(self, inverse: Floats, values: Floats) -> Floats:
        middle, radius = middle_and_radius(values, len(self.free))
        return self._up(abs(inverse @ middle) + abs(inverse) @ radius)

    def _up(self, sums: Floats) -> Floats:
        return summed_up(sums, len(self.free))
