"""Whether what a file holds covers what the checker has proved."""

from __future__ import annotations

import numpy as np

from engine.basics.arrays import Floats
from engine.proof.claims import Claims, Several
from engine.proof.outer.cells import Cells
from engine.proof.outer.outer_set import OuterSet
from engine.sets.certified.solution import CertifiedSet

ROUNDING = 1e-12
"""Of a variable's size. Two maths libraries may differ by this much, and the report says so."""


def has_the_reach(claimed: Claims, proved: Claims) -> bool:
    """Whether the set is claimed to cover no more than it is proved to."""
    pairs = [(claimed.band.get(name, 0), x) for name, x in proved.band.items()]
    pairs += [(claimed.declared_band.get(name, 0), x) for name, x in proved.declared_band.items()]
    pairs += [(claimed.chosen_band, proved.chosen_band)] * bool(proved.chosen_band)
    return (
        all(0 < said <= true * (1 + 1e-9) for said, true in pairs)
        and bool(claimed.only_the_tube) >= proved.only_the_tube
        and bool(claimed.certified) <= proved.certified
        and bool(claimed.empty) <= proved.empty
        and set(claimed.limits) >= set(proved.limits)
    )


def is_same_witness(claimed: Several, proved: Several | None) -> bool:
    if proved is None or (claimed.shock, claimed.name) != (proved.shock, proved.name):
        return False
    return np.allclose(claimed.state + claimed.near, proved.state + proved.near, 1e-7, 1e-12)


def is_well_formed(found: CertifiedSet, like: OuterSet) -> bool:
    cells, sites = found.survivors, like.statement.chain.size * found.grid.size
    return (
        all(x.shape == (cells.size, *y.shape[1:]) for x, y in zip(cells, like.cells, strict=True))
        and all(x.dtype == y.dtype for x, y in zip(cells, like.cells, strict=True))
        and all(np.isfinite(array).all() for array in cells)
        and bool((np.diff(cells.site, prepend=0, append=sites - 1) >= 0).all())
    )


def sizes_in(outer: OuterSet, boxes: Floats) -> Floats:
    """By slot: its declared range, unless that is vast beside its values in boxes [cell, slot]."""
    ranges = np.ptp(outer.operator.system.outer_bounds, axis=0)[: boxes.shape[1]]
    return np.minimum(ranges, 1 + np.minimum(*abs(boxes).T).max(axis=1, initial=0.0))


def excess_of_set(proved: OuterSet, found: CertifiedSet) -> float:
    """How far the proved set reaches beyond the file's, as a share of the variables' sizes."""
    own, cells = proved.cells, found.survivors
    if not is_well_formed(found, proved) or found.grid.level != proved.grid.level:
        return np.inf
    scale, left = sizes_in(proved, np.stack([own.low, own.high], axis=2)), np.arange(own.size)
    if np.array_equal(own.site, cells.site):
        left = np.flatnonzero(~(_excess(own, cells, scale) <= 0))
    worst = 0.0
    for cell in left.tolist():
        at_site = np.arange(*np.searchsorted(cells.site, own.site[cell] + np.arange(2)))
        excess = _excess(own.select(np.full(len(at_site), cell)), cells.select(at_site), scale)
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
