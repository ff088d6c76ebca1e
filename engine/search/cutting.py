"""Cuts along the auxiliary variables that would multiply the work: avoided, or else announced."""

import math
from itertools import count as counting

from engine.core.job import Job
from engine.proof.outer.outer_set import OuterSet
from engine.proof.outer.refinement import Reserve
from engine.search import tuning


class _TooMany(Exception):
    pass


def cut_thick_cells(
    job: Job, outer: OuterSet, count: int, level: int, cap: float, reserve: Reserve
) -> OuterSet:
    """On this lattice if the user chose it, else on the finest that a sweep can afford.

    No cut makes more than `cap` cells unasked.
    """
    size, operator = outer.cells.size, outer.operator
    cost = max(float(operator.program.tape.length.max() * operator.system.stored), 1.0)
    most = max(tuning.MILD_GROWTH * size, tuning.DEAREST_CUT / cost)
    if job.settings.auxiliary_cells is not None:
        cut = outer.cut(count, level, reserve)
        if cut.cells.size > most:
            job.monitor.notice(
                f"Cutting {size:,} cells into {cut.cells.size:,}, so sweeps will be that much "
                "slower. Fewer --aux-cells would cost less."
            )
        return cut

    most = min(most, max(cap, size))

    def within_reach(cells: int) -> None:
        if cells > most:
            raise _TooMany
        reserve(cells)

    for coarser in counting(level):
        try:
            cut = outer.cut(count, coarser, within_reach)
            break
        except _TooMany:
            continue
    if coarser != level:
        taken, asked = (math.ceil(count / 2**k) for k in (coarser, level))
        job.monitor.notice(
            f"Cutting each auxiliary variable in {taken}, as {asked} would make over "
            f"{int(most):,} cells of {size:,}. --aux-cells insists on a lattice."
        )
    return cut
