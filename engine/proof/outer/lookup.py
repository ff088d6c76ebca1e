"""B2. A look-up finds every cell that a box meets, and a strip around them."""

from typing import NamedTuple

import numpy as np

from engine.basics.arrays import Flags, Floats, Ints
from engine.numerics.kernels import inline_kernel, kernel
from engine.numerics.proposals.splits import mean_slope
from engine.proof.arithmetic import interval
from engine.proof.arithmetic.interval import INF, Interval
from engine.proof.outer.cells import Cells
from engine.proof.outer.grid import Grid


class Index(NamedTuple):
    """A set arranged for searching. Cells of site s are those from start[s] to start[s + 1]."""

    edges: Floats
    shape: Ints
    start: Ints
    box: Floats
    """[cell, axis] is (low, high), over the states and then the auxiliary variables."""
    slope: Floats
    strip: Floats
    reach: Floats
    """Along the first auxiliary axis, within a site: the least low of this and later cells, and
    the greatest high of this and earlier ones. Both increase, so they can be bisected."""
    are_boxes: bool
    """Whether every strip is level and cuts nothing from its box, as with step cells."""


class Scratch(NamedTuple):
    """Work space for one search."""

    span: Ints
    overlap: Floats
    hull: Floats
    covered: Floats
    """Along each axis, the sum of the lengths that the cells share with the box."""
    hits: Ints
    effort: Ints
    """One number: the work done so far, in steps of some 30 nanoseconds."""


def build_index(cells: Cells, grid: Grid, shocks: int) -> Index:
    _, auxiliaries, states = cells.slope.shape
    index = Index(
        grid.padded_edges,
        np.array(grid.shape, np.int64),
        np.empty(shocks * grid.size + 1, np.int64),
        np.empty((cells.size, states + auxiliaries, 2)),
        cells.slope,
        np.empty((cells.size, auxiliaries, 2)),
        np.empty((cells.size, 2)),
        False,
    )
    return index._replace(are_boxes=_fill_index(cells, index))


def make_scratch(index: Index) -> Scratch:
    cells, axes, _ = index.box.shape
    span = np.empty((len(index.shape), 3), np.int64)
    hits, effort = np.empty(cells, np.int64), np.zeros(1, np.int64)
    return Scratch(span, np.empty((axes, 2)), np.empty((axes, 2)), np.empty(axes), hits, effort)


@kernel
def _fill_index(cells: Cells, index: Index) -> bool:
    states, auxiliaries, count = len(index.shape), index.strip.shape[1], len(cells.site)
    site, are_boxes = 0, True
    for i in range(count):
        while site <= cells.site[i]:
            index.start[site] = i
            site += 1
        for k in range(states + auxiliaries):
            index.box[i, k, 0], index.box[i, k, 1] = cells.low[i, k], cells.high[i, k]
        for a in range(auxiliaries):
            low, high = cells.strip_low[i, a], cells.strip_high[i, a]
            index.strip[i, a, 0], index.strip[i, a, 1] = low, high
            are_boxes &= low <= cells.low[i, states + a] and cells.high[i, states + a] <= high
            are_boxes &= is_level(cells.slope[i, a])
        index.reach[i, 1] = cells.high[i, states] if auxiliaries else INF
        if i > 0 and cells.site[i - 1] == cells.site[i]:
            index.reach[i, 1] = max(index.reach[i, 1], index.reach[i - 1, 1])
    for later in range(site, len(index.start)):
        index.start[later] = count
    for i in range(count - 1, -1, -1):
        index.reach[i, 0] = cells.low[i, states] if auxiliaries else -INF
        if i + 1 < count and cells.site[i + 1] == cells.site[i]:
            index.reach[i, 0] = min(index.reach[i, 0], index.reach[i + 1, 0])
    return are_boxes


@inline_kernel
def is_level(slope: Floats) -> bool:
    level = True
    for k in range(len(slope)):
        level &= slope[k] == 0
    return level


@inline_kernel
def tilt(slope: Floats, box: Floats) -> Interval:
    """The range of slope @ x on the first axes of a box."""
    low, high = 0.0, 0.0
    for k in range(len(slope)):
        if slope[k] != 0:
            term_low, term_high = interval.multiply(slope[k], slope[k], box[k, 0], box[k, 1])
            low, high = interval.add(low, high, term_low, term_high)
    return low, high


@inline_kernel
def restate(old: Floats, low: float, high: float, new: Floats, box: Floats, axis: int) -> Interval:
    """Bound v - new @ x on a box where v - old @ x is in [low, high], and v is box[axis]."""
    for k in range(len(old)):
        if old[k] != new[k]:
            turn_low, turn_high = interval.subtract(old[k], old[k], new[k], new[k])
            turn_low, turn_high = interval.multiply(turn_low, turn_high, box[k, 0], box[k, 1])
            low, high = interval.add(low, high, turn_low, turn_high)
    tilt_low, tilt_high = tilt(new, box)
    box_low, box_high = box[axis, 0], box[axis, 1]
    if tilt_low != 0 or tilt_high != 0:
        box_low, box_high = interval.subtract(box_low, box_high, tilt_low, tilt_high)
    return max(low, box_low), min(high, box_high)


@inline_kernel
def cut_to_strips(slope: Floats, strip: Floats, box: Floats) -> bool:
    """Narrow a box's auxiliary axes to the strips, and say whether anything is left."""
    states = slope.shape[1]
    for a in range(len(strip)):
        low, high = tilt(slope[a], box)
        if low == 0 and high == 0:
            low, high = strip[a, 0], strip[a, 1]
        else:
            low, high = interval.add(low, high, strip[a, 0], strip[a, 1])
        k = states + a
        box[k, 0], box[k, 1] = max(box[k, 0], low), min(box[k, 1], high)
        if box[k, 0] > box[k, 1]:
            return False
    return True


@inline_kernel
def set_span(edges: Floats, count: int, low: float, high: float, span: Ints) -> None:
    """The fewest cells along one axis that cover [low, high], as (first, last, current).

    One side of an edge is enough, as the cells on each side hold the equilibria on it.
    """
    guess = (low - edges[0]) / (edges[1] - edges[0])
    first = int(min(guess, count - 1)) if guess > 0 else 0
    while first > 0 and edges[first] > low:
        first -= 1
    while first < count - 1 and edges[first + 1] <= low:
        first += 1
    last = first
    while last < count - 1 and edges[last + 1] < high:
        last += 1
    span[0], span[1], span[2] = first, last, first


@inline_kernel
def current_site(shape: Ints, shock: int, span: Ints) -> int:
    site = shock
    for k in range(len(shape)):
        site = site * shape[k] + span[k, 2]
    return site


@inline_kernel
def advance(span: Ints) -> bool:
    for k in range(len(span) - 1, -1, -1):
        if span[k, 2] < span[k, 1]:
            span[k, 2] += 1
            return True
        span[k, 2] = span[k, 0]
    return False


@kernel
def find_cells(
    index: Index, shock: int, box: Floats, slots: Ints, scratch: Scratch
) -> tuple[int, int]:
    """List in `hits` the cells that box[slots] may meet. Returns their number, and their sites'.

    `hull` is left around all that they share with the box. Across much of a fine grid, where no
    one strip would fit anyway, the cells' strips are ignored and the sites are given as 0.
    """
    states, span, overlap, hull = len(index.shape), scratch.span, scratch.overlap, scratch.hull
    spanned, across = 1, False
    for k in range(states):
        set_span(index.edges[k], index.shape[k], box[slots[k], 0], box[slots[k], 1], span[k])
        length = span[k, 1] - span[k, 0] + 1
        spanned, across = spanned * length, across or length > max(8, index.shape[k] // 4)
    rough = across and spanned > 24
    uncut = rough or index.are_boxes
    for k in range(len(slots)):
        hull[k, 0], hull[k, 1], scratch.covered[k] = INF, -INF, 0.0
    low, high = -INF, INF
    if len(slots) > states:
        low, high = box[slots[states], 0], box[slots[states], 1]
    count = sites = 0
    while True:
        site = current_site(index.shape, shock, span)
        first, end = index.start[site], index.start[site + 1]
        beyond, before = end, count
        while first < beyond:
            middle = (first + beyond) // 2
            if index.reach[middle, 1] < low:
                first = middle + 1
            else:
                beyond = middle
        for cell in range(first, end):
            if index.reach[cell, 0] > high:
                break
            meets = True
            for k in range(len(slots)):
                overlap[k, 0] = max(box[slots[k], 0], index.box[cell, k, 0])
                overlap[k, 1] = min(box[slots[k], 1], index.box[cell, k, 1])
                meets &= overlap[k, 0] <= overlap[k, 1]
            if meets and (uncut or cut_to_strips(index.slope[cell], index.strip[cell], overlap)):
                scratch.hits[count] = cell
                count += 1
                for k in range(len(slots)):
                    hull[k, 0] = min(hull[k, 0], overlap[k, 0])
                    hull[k, 1] = max(hull[k, 1], overlap[k, 1])
                    scratch.covered[k] += overlap[k, 1] - overlap[k, 0]
        sites += count > before and not rough
        if not advance(span):
            return count, sites


@inline_kernel
def enclose(
    index: Index,
    shock: int,
    box: Floats,
    slots: Ints,
    scratch: Scratch,
    slope: Floats,
    strip: Floats,
) -> bool:
    """Narrow box[slots] to the set, and find one strip around the part that it meets.

    strip[a] is (low, high, gap), where `gap` estimates how much of it the set does not fill.
    False proves that the box misses the set.
    """
    count, sites = find_cells(index, shock, box, slots, scratch)
    scratch.effort[0] += (count + 2) * len(slots) * (2 if sites else 1)
    if count == 0:
        return False
    for k in range(len(slots)):
        box[slots[k], 0], box[slots[k], 1] = scratch.hull[k, 0], scratch.hull[k, 1]
    auxiliaries, states = slope.shape
    if sites == 0 or index.are_boxes:
        for a in range(auxiliaries):
            strip[a, 0], strip[a, 1] = scratch.hull[states + a, 0], scratch.hull[states + a, 1]
            gap = strip[a, 1] - strip[a, 0] - scratch.covered[states + a] / max(sites, 1)
            strip[a, 2] = max(0.0, gap) if sites else INF
            for k in range(states):
                slope[a, k] = 0.0
        return True
    mean_slope(index.box, index.slope, box, slots, scratch.hits[:count], slope)
    for a in range(auxiliaries):
        strip[a, 0], strip[a, 1], strip[a, 2] = INF, -INF, 0.0
    for hit in range(count):
        cell = scratch.hits[hit]
        for k in range(len(slots)):
            scratch.overlap[k, 0] = max(box[slots[k], 0], index.box[cell, k, 0])
            scratch.overlap[k, 1] = min(box[slots[k], 1], index.box[cell, k, 1])
        for a in range(auxiliaries):
            low, high = index.strip[cell, a, 0], index.strip[cell, a, 1]
            low, high = restate(
                index.slope[cell, a], low, high, slope[a], scratch.overlap, states + a
            )
            strip[a, 0], strip[a, 1] = min(strip[a, 0], low), max(strip[a, 1], high)
            strip[a, 2] += (high - low) / sites
    for a in range(auxiliaries):
        if strip[a, 0] > strip[a, 1]:
            return False
        strip[a, 2] = max(0.0, strip[a, 1] - strip[a, 0] - strip[a, 2])
    return True


def meeting(index: Index, shocks: Ints, boxes: Floats) -> Flags:
    """False only where a box over the states and auxiliary variables misses the set."""
    meets, slots = np.empty(len(shocks), bool), np.arange(boxes.shape[1])
    _mark_meeting(index, shocks.copy(), boxes.copy(), slots, make_scratch(index), meets)
    return meets


@kernel
def _mark_meeting(
    index: Index, shocks: Ints, boxes: Floats, slots: Ints, scratch: Scratch, meets: Flags
) -> None:
    for i in range(len(shocks)):
        meets[i] = find_cells(index, shocks[i], boxes[i], slots, scratch)[0] > 0
