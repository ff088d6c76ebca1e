"""Cuts along the auxiliary variables that would multiply the work: avoided, or else announced."""

from dataclasses import replace

from engine.core.job import Job
from engine.proof.outer.cells import Cells
from engine.proof.outer.grid import Grid
from engine.proof.outer.refinement import Reserve, cut_auxiliaries

DEAREST_SWEEP = 3e7
"""Cells times instructions times slots. A sweep of this size takes some 15 seconds."""
MILD_GROWTH = 2


class _TooMany(Exception):
    pass


def cut_thick_cells(
    job: Job, cells: Cells, lattice: Grid, cost: float, cap: float, reserve: Reserve
) -> Cells:
    """On the lattice if the user chose it, else on the finest that a sweep can afford.

    `cost` is that of one cell, and no cut makes more than `cap` cells unasked.
    """
    most = max(MILD_GROWTH * cells.size, DEAREST_SWEEP / cost)
    if job.settings.auxiliary_cells is not None:
        cut = cut_auxiliaries(cells, lattice, True, reserve)
        if cut.size > most:
            job.monitor.notice(
                f"Cutting {cells.size:,} cells into {cut.size:,}, so sweeps will be that much "
                "slower. Fewer --aux-cells would cost less."
            )
        return cut

    most = min(most, max(cap, cells.size))

    def within_reach(count: int) -> None:
        if count > most:
            raise _TooMany
        reserve(count)

    coarser = lattice
    while True:
        try:
            cut = cut_auxiliaries(cells, coarser, True, within_reach)
            break
        except _TooMany:
            coarser = replace(coarser, level=coarser.level + 1)
    if coarser is not lattice:
        job.monitor.notice(
            f"Cutting each auxiliary variable in {coarser.shape[0]}, as {lattice.shape[0]} would "
            f"make over {int(most):,} cells of {cells.size:,}. --aux-cells insists on a lattice."
        )
    return cut
