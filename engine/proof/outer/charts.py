"""A cell may be measured from any slope, and keeps its points."""

import numpy as np

from engine.basics.arrays import Floats
from engine.numerics.kernels import kernel
from engine.proof.outer.cells import Cells
from engine.proof.outer.lookup import Index, restate

STEEPEST = 1e12


def turned(cells: Cells, index: Index, slope: Floats) -> Cells:
    strips = np.empty((2, *cells.strip_low.shape))
    aligned = Cells(cells.site, cells.low, cells.high, tame(slope), *strips)
    _restate_all(index, aligned)
    return aligned


def tame(slope: Floats) -> Floats:
    return np.where(np.abs(slope) < STEEPEST, slope, 0.0)


@kernel
def _restate_all(index: Index, aligned: Cells) -> None:
    cells, auxiliaries, states = index.slope.shape
    for i in range(cells):
        for a in range(auxiliaries):
            low, high = index.strip[i, a, 0], index.strip[i, a, 1]
            aligned.strip_low[i, a], aligned.strip_high[i, a] = restate(
                index.slope[i, a], low, high, aligned.slope[i, a], index.box[i], states + a
            )
