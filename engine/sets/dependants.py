"""Which cells must be tested again after a sweep."""

from engine.basics.arrays import Flags, Floats, Ints
from engine.numerics.kernels import inline_kernel, kernel
from engine.sets.cells import Cells
from engine.sets.lookup import Index, Scratch, advance, current_site, find_cells, set_span


@kernel
def mark_dependants(
    index: Index,
    cells: Cells,
    shocks: Ints,
    slots: Ints,
    moved: Flags,
    whole_cells: bool,
    scratch: Scratch,
    box: Floats,
    marked: Flags,
) -> None:
    """Mark each cell whose continuations reach a site that moved.

    shocks[z, j] is the j-th successor of z, or -1, and slots[j] holds its place in the set. Where
    cells live or die whole, the move counts only if the set no longer spans the continuations.
    """
    sites = (len(index.start) - 1) // len(shocks)
    for cell in range(len(cells.site)):
        successors = shocks[cells.site[cell] // sites]
        for j in range(len(successors)):
            if marked[cell] or successors[j] < 0:
                break
            for k in slots[j]:
                box[k, 0], box[k, 1] = cells.low[cell, k], cells.high[cell, k]
            marked[cell] = _reaches(index, successors[j], box, slots[j], moved, scratch.span)
            if marked[cell] and whole_cells:
                find_cells(index, successors[j], box, slots[j], scratch)
                marked[cell] = False
                for axis, k in enumerate(slots[j]):
                    marked[cell] |= scratch.hull[axis, 0] > box[k, 0]
                    marked[cell] |= scratch.hull[axis, 1] < box[k, 1]


@inline_kernel
def _reaches(index: Index, shock: int, box: Floats, slots: Ints, moved: Flags, span: Ints) -> bool:
    for k in range(len(index.shape)):
        set_span(index.edges[k], index.shape[k], box[slots[k], 0], box[slots[k], 1], span[k])
    while not moved[current_site(index.shape, shock, span)]:
        if not advance(span):
            return False
    return True
