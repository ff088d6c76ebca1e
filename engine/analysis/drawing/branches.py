"""Read a variable along one state, and join its ranges into branches that can be drawn."""

from collections.abc import Mapping, Sequence

import numpy as np

from engine.basics.arrays import Floats
from engine.basics.errors import InputError
from engine.core.solution import Intervals, Solution, merge_intervals
from engine.sets.certified.solution import CertifiedSet

JUMP = 0.1
"""Ranges further apart than this share of the picture's height are not joined."""


def read_along(
    solution: Solution, name: str, shock: int, held: Mapping[str, float], along: str, xs: Floats
) -> list[Intervals]:
    found = []
    for x in xs.tolist():
        try:
            found.append(_values(solution, name, shock, {**held, along: x}))
        except InputError:
            # The natural states' box has corners that lie off the grid. They stay blank.
            found.append([])
    # Leaving out only an unbounded range would make the others look like all that there is.
    return [ranges if np.isfinite(ranges).all() else [] for ranges in found]


def _values(solution: Solution, name: str, shock: int, state: Mapping[str, float]) -> Intervals:
    """In a set that is truly thick a search takes seconds, and gains little on the cells' boxes."""
    if isinstance(solution, CertifiedSet) and solution.claims.continuum:
        query, point = solution.query, solution.statement.state_vector(state)
        if (slot := query.system.slot_today.get(name)) is not None:
            boxes = query.starts(shock, np.column_stack([point, point]))
            return merge_intervals(boxes[:, slot].tolist())
    return solution.values(name, shock, **state)


def joined(xs: Floats, found: Sequence[Intervals], height: float) -> list[Floats]:
    """Each branch as rows of x, low and high. Neighbours join if each is the other's nearest."""
    branches: list[list[tuple[float, float, float]]] = []
    growing: list[list[tuple[float, float, float]]] = []
    for x, ranges in zip(xs.tolist(), found, strict=True):
        gaps = np.array([[_gap(b[-1][1:], pair) for b in growing] for pair in ranges])
        continued = []
        for k, pair in enumerate(ranges):
            j = int(gaps[k].argmin()) if growing else 0
            if growing and gaps[:, j].argmin() == k and gaps[k, j] <= JUMP * height:
                continued.append(growing[j])
            else:
                continued.append([])
                branches.append(continued[-1])
            continued[-1].append((x, *pair))
        growing = continued
    return [np.array(branch) for branch in branches]


def _gap(first: Sequence[float], second: Sequence[float]) -> float:
    """Negative where the ranges overlap."""
    return max(first[0], second[0]) - min(first[1], second[1])
