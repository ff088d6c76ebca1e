"""Theorem 6, F1 and F2: a box holds a root of a pattern's conditions, which meets every limit."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from engine.basics.arrays import Floats
from engine.language.statement import Statement
from engine.numerics.conditions.evaluation import evaluate_many
from engine.numerics.conditions.jacobians import Differentiated
from engine.numerics.conditions.patterns import Pattern
from engine.numerics.conditions.system import tables_in
from engine.numerics.conditions.tape import record
from engine.proof.finite.corners import prove_corner
from engine.proof.finite.krawczyk import Krawczyk
from engine.proof.outer.domains import ranges_on

SLACK = 1e-10
"""An unproved root may miss a limit by this much."""


@dataclass(frozen=True, eq=False)
class Root:
    point: Floats
    box: Floats | None
    """Is proved to hold a solution of the equations."""
    admissible: bool | None
    """Whether that solution meets every bound and inequality. None if that is not proved."""


class Prover:
    def __init__(self, pattern: Pattern) -> None:
        self.pattern, self.equations, self.limits = pattern, pattern.equations, pattern.limits
        self.spare = len(pattern.slots) - len(self.equations)
        """How many more unknowns there are than equations."""
        self._limits = record(pattern.statement, [self.limits])

    def judge(self, point: Floats) -> Root | None:
        """None if nothing is proved, and the point plainly breaks a limit."""
        low, high = self.pattern.bounds.T
        box = None if self.spare else self._square.root_near(point)
        if box is not None and (limits := ranges_on(self._limits, box)) is not None:
            if (box[:, 1] < low).any() or (box[:, 0] > high).any() or (limits[:, 1] < 0).any():
                return Root(point, box, False)
            if (box[:, 0] >= low).all() and (box[:, 1] <= high).all() and (limits[:, 0] >= 0).all():
                return Root(point, box, True)
        margins = evaluate_many(self._limits, np.zeros(1, np.int64), point[None])[0]
        clipped = np.clip(point, low, high)
        inside = (abs(clipped - point) <= SLACK * self.pattern.scale).all()
        if not (inside and (margins[: len(self.limits)] >= -SLACK).all()):
            return None
        if (corner := prove_corner(self.pattern, clipped)) is not None:
            return Root(np.clip(clipped, *corner.T), corner, True)
        return Root(clipped, box, None)

    def is_alone(self, root: Root, box: Floats) -> bool:
        """True only if the box holds no solution but this root."""
        if self.spare or root.box is None:
            return False
        both = np.hstack([root.box, box])
        return self._square.is_one_to_one(np.column_stack([both.min(axis=1), both.max(axis=1)]))

    @cached_property
    def _square(self) -> Krawczyk:
        return Krawczyk(self.pattern.statement, self.equations, np.arange(len(self.equations)))

    @cached_property
    def residuals(self) -> Differentiated:
        """For Newton's method."""
        if not self.spare:
            return self._square.slopes
        return Differentiated(self.pattern.statement, [[row.residual for row in self.pattern.rows]])


def is_exact(statement: Statement, *, counting: bool = False) -> bool:
    """Whether the inputs are known well enough to prove a root or, if `counting`, the list."""
    errors = [statement.tables[name].error for name in tables_in(statement)]
    doubts = any(statement.chain.doubtful(z) for z in range(statement.chain.size))
    return not (doubts or None in errors or (counting and any(errors)))
