"""B2. Splitting cells removes no point, and a state on a new edge is in both halves."""

from collections.abc import Callable

import numpy as np

from engine.basics.arrays import Flags, Floats, Ints
from engine.proof.outer.cells import Cells
from engine.proof.outer.grid import Grid

Reserve = Callable[[int], None]
"""Is told how many cells are about to exist, and raises if they cannot fit."""


def whole_space(low: Floats, high: Floats, grid: Grid, auxiliaries: int, shocks: int) -> Cells:
    """V0, as one cell a site."""
    states = len(grid.shape)
    site = np.arange(shocks * grid.size)
    lows, highs = np.tile(low, (len(site), 1)), np.tile(high, (len(site), 1))
    lows[:, :states], highs[:, :states] = grid.corners(site)
    v = slice(states, states + auxiliaries)
    slope = np.zeros((len(site), auxiliaries, states))
    return Cells(site, lows, highs, slope, lows[:, v].copy(), highs[:, v].copy())


def split_states(cells: Cells, coarse: Grid, fine: Grid, reserve: Reserve) -> Cells:
    """The same set on the next finer grid."""
    if coarse.level == fine.level:
        return cells
    shock, *place = np.unravel_index(cells.site, (cells.site.max() + 1, *coarse.shape))
    parent, site = np.arange(cells.size), shock
    children: list[Ints] = []
    for axis, edges in enumerate(fine.edges):
        first = 2 * place[axis][parent]
        last = np.minimum(first + 1, fine.shape[axis] - 1)
        # A box that only touches the dividing edge goes to both sides, which lookups rely on.
        divide = edges[first + 1]
        start = np.where(cells.low[parent, axis] <= divide, first, last)
        stop = np.where(cells.high[parent, axis] >= divide, last, first)
        source, child = _expand(start, stop, reserve)
        parent, site = parent[source], site[source] * fine.shape[axis] + child
        children = [*(earlier[source] for earlier in children), child]
    split = cells.select(parent)._replace(site=site)
    for axis, child in enumerate(children):
        _clip(split, axis, fine.edges[axis], child)
    return split


def cut_auxiliaries(cells: Cells, lattice: Grid, only_thick: bool, reserve: Reserve) -> Cells:
    """Cut cells into the lattice's hypercubes: all, or those thicker than one. Sorts the cells."""
    states = cells.slope.shape[2]
    for a, edges in enumerate(lattice.edges):
        axis, top = states + a, len(edges) - 2
        first = np.clip(np.searchsorted(edges, cells.low[:, axis], "right") - 1, 0, top)
        last = np.clip(np.searchsorted(edges, cells.high[:, axis], "left") - 1, first, top)
        cut = last > first
        if only_thick:
            cut &= cells.strip_high[:, a] - cells.strip_low[:, a] > edges[1] - edges[0]
        source, piece = _expand(first, np.where(cut, last, first), reserve)
        cells = cells.select(source)
        _clip(cells, axis, edges, piece, cut[source])
        flat = ~cells.slope[:, a].any(axis=1)
        np.maximum(cells.strip_low[:, a], cells.low[:, axis], out=cells.strip_low[:, a], where=flat)
        np.minimum(
            cells.strip_high[:, a], cells.high[:, axis], out=cells.strip_high[:, a], where=flat
        )
    corners = cells.low[:, states : states + len(lattice.edges)].T
    return cells.select(np.lexsort((*corners[::-1], cells.site)))


def _expand(first: Ints, last: Ints, reserve: Reserve) -> tuple[Ints, Ints]:
    """Each position i, repeated for every whole number from first[i] to last[i], and the number."""
    counts = last - first + 1
    reserve(int(counts.sum()))
    source = np.repeat(np.arange(len(first)), counts)
    return source, np.arange(len(source)) - (np.cumsum(counts) - counts - first)[source]


def _clip(cells: Cells, axis: int, edges: Floats, piece: Ints, where: Flags | bool = True) -> None:
    np.maximum(cells.low[:, axis], edges[piece], out=cells.low[:, axis], where=where)
    np.minimum(cells.high[:, axis], edges[piece + 1], out=cells.high[:, axis], where=where)
