"""A cell may be measured from any slope, and keeps its points."""

from collections.abc import Callable

import numpy as np

from engine.basics.arrays import Floats
from engine.basics.errors import InputError
from engine.numerics.kernels import kernel
from engine.proof.outer.cells import Cells
from engine.proof.outer.grid import Grid
from engine.proof.outer.lookup import Index, restate

STEEPEST = 1e12


def slopes_of(chart: Callable[[Floats, int], Floats], cells: Cells, grid: Grid) -> Floats:
    """Across each cell's site. Nothing depends on their being right."""
    slope = np.zeros_like(cells.slope)
    low, high = grid.corners(cells.site)
    for shock in np.unique(cells.site // grid.size).tolist():
        here = cells.site // grid.size == shock
        for axis in range(low.shape[1]):
            left, right = (0.5 * (low[here] + high[here]) for _ in range(2))
            left[:, axis], right[:, axis] = low[here, axis], high[here, axis]
            with np.errstate(all="ignore"):
                rise = _read(chart, right, shock, cells) - _read(chart, left, shock, cells)
                slope[here, :, axis] = rise / (right - left)[:, [axis]]
    return _tame(slope)


def turned(cells: Cells, index: Index, slope: Floats) -> Cells:
    strips = np.empty((2, *cells.strip_low.shape))
    aligned = Cells(cells.site, cells.low, cells.high, _tame(slope), *strips)
    _restate_all(index, aligned)
    return aligned


def _tame(slope: Floats) -> Floats:
    return np.where(np.abs(slope) < STEEPEST, slope, 0.0)


def _read(chart: Callable[..., Floats], states: Floats, shock: int, cells: Cells) -> Floats:
    values = np.asarray(chart(states, shock), float)
    shape = (len(states), cells.slope.shape[1])
    if values.size != shape[0] * shape[1]:
        raise InputError(f"The chart must return an array of shape {shape}, not {values.shape}.")
    return values.reshape(shape)


@kernel
def _restate_all(index: Index, aligned: Cells) -> None:
    cells, auxiliaries, states = index.slope.shape
    for i in range(cells):
        for a in range(auxiliaries):
            low, high = index.strip[i, a, 0], index.strip[i, a, 1]
            aligned.strip_low[i, a], aligned.strip_high[i, a] = restate(
                index.slope[i, a], low, high, aligned.slope[i, a], index.box[i], states + a
            )
