"""B5. A cell is dropped untested only if its box for some successor misses the set."""

from typing import NamedTuple

import numpy as np

from engine.basics.arrays import Flags, Floats, Ints
from engine.numerics.kernels import inline_kernel, kernel
from engine.proof.arithmetic.interval import INF
from engine.proof.outer.cells import Cells
from engine.proof.outer.lookup import (
    Index,
    Scratch,
    advance,
    current_site,
    find_cells,
    make_scratch,
    set_span,
)

MOST_PASSES = 16
"""Every rank makes these passes for itself, and heeds no signal meanwhile."""


class Successors(NamedTuple):
    """shocks[z, j] is the j-th successor of z, or -1, and slots[j] holds its place in the set."""

    shocks: Ints
    slots: Ints


class _Marks(NamedTuple):
    moved_in: Ints
    """By site: the last pass in which it changed, where the sweep is pass 1."""
    to_test: Flags
    stranded: Flags


def mark_dependants(
    index: Index, cells: Cells, successors: Successors, moved: Flags, whole: bool, to_test: Flags
) -> Flags:
    """Add to `to_test` each cell whose continuations reach a site that moved.

    Where cells live or die `whole`, the move counts only if the set no longer spans a cell's
    continuations. Returns the cells that are stranded, as those now miss the set altogether, at
    once or through other stranded cells. If there is any, the index is spoilt.
    """
    marks = _Marks(moved.astype(np.int64), to_test, np.zeros(cells.size, bool))
    passes = MOST_PASSES if whole and index.box.shape[1] else 1
    box = np.empty((cells.low.shape[1], 2))
    _mark(index, cells, successors, whole, passes, make_scratch(index), box, marks)
    return marks.stranded


@kernel
def _mark(
    index: Index,
    cells: Cells,
    successors: Successors,
    whole: bool,
    passes: int,
    scratch: Scratch,
    box: Floats,
    marks: _Marks,
) -> None:
    sites = (len(index.start) - 1) // len(successors.shocks)
    for turn in range(1, passes + 1):
        any_stranded = False
        for cell in range(len(cells.site)):
            shocks = successors.shocks[cells.site[cell] // sites]
            for j in range(len(shocks)):
                if shocks[j] < 0 or marks.stranded[cell] or (marks.to_test[cell] and not whole):
                    break
                slots = successors.slots[j]
                for k in slots:
                    box[k, 0], box[k, 1] = cells.low[cell, k], cells.high[cell, k]
                if not _reaches(index, shocks[j], box, slots, marks.moved_in, turn, scratch.span):
                    continue
                if not whole:
                    marks.to_test[cell] = True
                # The last pass strands nothing, as no other would follow that up.
                elif find_cells(index, shocks[j], box, slots, scratch)[0] == 0 and turn < passes:
                    marks.stranded[cell] = any_stranded = True
                    marks.moved_in[cells.site[cell]], index.box[cell, 0, 0] = turn + 1, INF
                else:
                    for axis in range(len(slots)):
                        marks.to_test[cell] |= scratch.hull[axis, 0] > box[slots[axis], 0]
                        marks.to_test[cell] |= scratch.hull[axis, 1] < box[slots[axis], 1]
        if not any_stranded:
            return


@inline_kernel
def _reaches(
    index: Index, shock: int, box: Floats, slots: Ints, moved_in: Ints, since: int, span: Ints
) -> bool:
    for k in range(len(index.shape)):
        set_span(index.edges[k], index.shape[k], box[slots[k], 0], box[slots[k], 1], span[k])
    while moved_in[current_site(index.shape, shock, span)] < since:
        if not advance(span):
            return False
    return True
