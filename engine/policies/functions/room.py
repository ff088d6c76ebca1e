"""Keep the roots and linearisations of a grid within memory, or refuse the grid."""

import math
from collections.abc import Sequence

from engine.core.job import Job
from engine.core.memory import require_memory
from engine.numerics.conditions.problem import problem_of
from engine.numerics.interpolation import STENCIL_WIDTHS

SLOT_COPIES = 16
"""Starts, roots, boxes and margins, in the old set and the new, and again as they are gathered."""


def require_room(job: Job, cells: Sequence[int], basis: str, *, roots: int) -> None:
    """`roots` is the number of roots around which each site's conditions are linearised."""
    problem = problem_of(job.statement)
    successors, auxiliaries = problem.next_auxiliaries.shape
    stencil = sum(int(min(STENCIL_WIDTHS[basis], n + 1)) + 2 for n in cells)
    linearised = max(roots, 1) * successors * (stencil + 3 * (len(cells) + auxiliaries**2))
    sites = len(problem.shocks) * math.prod(n + 1 for n in cells)
    floats = SLOT_COPIES * problem.system.stored + linearised
    shape = " x ".join(f"{count:,}" for count in cells) or "1"
    require_memory(8 * floats * sites, f"A grid of {shape} cells", job.team)
