"""F2. A box holds a root that lies exactly on a bound or a kink, or on a continuum.

A box around such a root crosses the bound. So some slots are given exact values, the equations
that then hold identically are dropped, and Krawczyk's test is applied to what is left.
"""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from engine.basics.arrays import Floats
from engine.basics.errors import ModelError
from engine.language.numbers import Number
from engine.numerics.conditions.patterns import Pattern
from engine.numerics.conditions.reduction import Reduction, snaps
from engine.numerics.conditions.tape import record
from engine.proof.finite.krawczyk import Krawczyk
from engine.proof.outer.domains import ranges_on


def prove_corner(
    pattern: Pattern, point: Floats, held: Mapping[int, float] | None = None
) -> Floats | None:
    """A box that is proved to hold a point at which all conditions and bounds are met."""
    sides = [side for row in pattern.rows for side in (row.left, row.right)]
    whole = record(pattern.statement, [sides])
    for snapped in snaps(pattern, point):
        try:
            reduced = Reduction(pattern, point)
            box = _prove(reduced) if reduced.make_square({**snapped, **(held or {})}) else None
        except ModelError:
            continue
        # Zero times anything was taken as zero, which holds only where that thing is defined.
        if box is not None and ranges_on(whole, box) is not None:
            return box
    return None


def _prove(reduced: Reduction) -> Floats | None:
    statement, free = reduced.pattern.statement, np.array(reduced.free(), np.int64)
    box = Krawczyk(statement, reduced.equations, free).root_near(reduced.point)
    if box is None:
        return None
    ranges = ranges_on(record(statement, [reduced.slots + reduced.limits]), box)
    if ranges is None:
        return None
    box, limits = np.split(ranges, [len(box)])
    for k, stand_in in enumerate(reduced.slots):
        # The tape rounds a constant further out than its bound was.
        if stand_in.operation == "constant":
            box[k] = Number(*stand_in.data).ends()
    low, high = reduced.pattern.bounds.T
    inside = (low <= box[:, 0]).all() and (box[:, 1] <= high).all()
    return box if inside and (limits[:, 0] >= 0).all() else None
