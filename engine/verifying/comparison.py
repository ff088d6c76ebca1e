"""Whether what a file holds covers what the checker has proved."""

from __future__ import annotations

import numpy as np

from engine.basics.arrays import Floats
from engine.proof.outer.cells import Cells
from engine.proof.outer.grid import Grid
from engine.proof.outer.outer_set import OuterSet

ROUNDING = 1e-12
"""Of a variable's declared range. Two maths libraries may differ by this, and the report says so."""


def excess_of_set(proved: OuterSet, cells: Cells, grid: Grid) -> float:
    """How far the proved set reaches beyond these cells, as a share of the declared ranges."""
    own, sites = proved.cells, proved.statement.chain.size * grid.size
    is_indexed = (np.diff(cells.site, prepend=0, append=sites - 1) >= 0).all()
    has_form = all(x.shape == (cells.size, *y.shape[1:]) for x, y in zip(cells, own, strict=True))
    if not (is_indexed and has_form) or grid.shape != proved.grid.shape:
        return np.inf
    if not all(np.isfinite(array).all() for array in cells):
        return np.inf
    scale, left = proved.operator.program.scale, np.arange(own.size)
    if np.array_equal(own.site, cells.site):
        left = np.flatnonzero(~(_excess(own, cells, scale) <= 0))
    worst = 0.0
    for cell in left.tolist():
        rivals = np.arange(*np.searchsorted(cells.site, own.site[cell] + np.arange(2)))
        excess = _excess(own.select(np.full(len(rivals), cell)), cells.select(rivals), scale)
        worst = max(worst, float(np.nan_to_num(excess, nan=np.inf).min(initial=np.inf)))
        if worst > ROUNDING:
            break
    return worst


def excess_of_ranges(inner: Floats, outer: Floats, scale: Floats) -> float:
    """The same for ranges [..., variable, end]."""
    if inner.shape != outer.shape:
        return np.inf
    beyond = np.where(inner == outer, 0.0, (inner - outer) * [-1, 1]) / scale[:, None]
    return float(np.nan_to_num(beyond, nan=np.inf).max(initial=0.0))


def _excess(inner: Cells, outer: Cells, scale: Floats) -> Floats:
    _, auxiliaries, states = inner.slope.shape
    v, x = slice(states, states + auxiliaries), np.stack([inner.low, inner.high])[..., :states]
    turn = (inner.slope - outer.slope) * x[:, :, None]
    tilt = outer.slope * x[:, :, None]
    low = np.maximum(inner.strip_low + turn.min(0).sum(2), inner.low[:, v] - tilt.max(0).sum(2))
    high = np.minimum(inner.strip_high + turn.max(0).sum(2), inner.high[:, v] - tilt.min(0).sum(2))
    boxes = np.maximum(outer.low - inner.low, inner.high - outer.high) / scale
    strips = np.maximum(outer.strip_low - low, high - outer.strip_high) / scale[v]
    return np.hstack([boxes, strips]).max(axis=1, initial=-np.inf)
