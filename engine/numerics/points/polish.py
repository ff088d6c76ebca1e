"""Move a nearby point onto the conditions, however many or few they are for its unknowns.

This is least squares with the shortest steps, for a point of a thick set. Square systems all go to
`newton`.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from engine.basics.arrays import Flags, Floats
from engine.numerics.conditions.jacobians import Differentiated
from engine.numerics.conditions.system import System

MOST_STEPS = 30
SOLVED = 1e-11
"""The largest residual of a solution, against the sum of its terms' sizes or 1."""


class Residuals(Differentiated):
    """Every condition of a period, today and at the successors, as a residual that is zero."""

    def __init__(self, system: System) -> None:
        self.scale = system.bounds[1] - system.bounds[0]
        shocks = range(len(system.successors))
        rows = [system.rows(z) + system.implied_rows(z) + system.arrival_rows(z) for z in shocks]
        super().__init__(system.statement, [[row.residual for row in each] for each in rows])


def polish(
    equations: Callable[[Floats], tuple[Floats, Floats]], start: Floats, free: Flags, scale: Floats
) -> Floats | None:
    """Gauss-Newton with the shortest steps, so that it ends near the start. None if it fails."""
    point = start.copy()
    residual, jacobian = equations(point)
    for _ in range(MOST_STEPS):
        if not (np.isfinite(residual).all() and np.isfinite(jacobian[:, free]).all()):
            return None
        scaled = jacobian[:, free] * scale[free]
        sizes = np.abs(scaled).max(axis=1, initial=0.0)
        sizes[sizes == 0] = 1.0
        step = np.linalg.lstsq(scaled / sizes[:, None], residual / sizes, rcond=1e-12)[0]
        step *= scale[free]
        point[free] -= step
        residual, jacobian = equations(point)
        # The error after a Newton step is about the square of the step.
        if (np.abs(step) <= 1e-9 * np.abs(point[free]) + 1e-15 * scale[free]).all():
            break
    terms = np.nan_to_num(np.abs(jacobian), posinf=0.0) @ np.abs(point)
    return point if (np.abs(residual) <= SOLVED * np.maximum(terms, 1)).all() else None
