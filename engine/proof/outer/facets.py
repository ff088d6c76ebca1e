"""Theorem 1 for facets: at shock z, every equilibrium has normals @ v <= offsets[z].

That holds of the old polytopes, so B of those and of the cells bounds v in any direction.
"""

from __future__ import annotations

import numpy as np

from engine.basics.arrays import Flags, Floats, Ints
from engine.numerics.conditions.program import Program
from engine.numerics.proposals.simplex import make_programme
from engine.numerics.proposals.splits import BOUND, POINT
from engine.proof.arithmetic.affine import ROUNDING
from engine.proof.arithmetic.interval import TINY
from engine.proof.malformed import require
from engine.proof.outer.cells import Cells
from engine.proof.outer.lookup import Index
from engine.proof.outer.program import make_queue, make_work
from engine.proof.outer.supports import Polytopes, reach_of_image
from mpi_jobs import Mapper

BOXES = 63


def hulls_of(cells: Cells, index: Index) -> Floats:
    """[shock, slot, end], in a model with no state."""
    hulls, live = np.zeros((len(index.start) - 1, cells.low.shape[1], 2)), np.unique(cells.site)
    hulls[live, :, 0] = np.minimum.reduceat(cells.low, index.start[live])
    hulls[live, :, 1] = np.maximum.reduceat(cells.high, index.start[live])
    return hulls


def image_of(
    team: Mapper,
    program: Program,
    cells: Cells,
    index: Index,
    known: Polytopes | None,
    normals: Floats,
    tolerances: Floats,
) -> tuple[Polytopes, Floats]:
    """The new polytopes, and [shock, facet] a point near where each is reached."""
    shocks, count = len(program.kinds), program.member_slots.shape[1]
    require(not len(index.shape) and normals.shape[1:] == (count,), "No such facets.")
    require((abs(normals) < 1e100).all(), "A facet is not finite.")
    old, hulls = known or Polytopes(normals[:0], np.empty((shocks, 0))), hulls_of(cells, index)

    def reaches(items: Ints) -> tuple[Ints, Floats]:
        queue, work = make_queue(program, index, BOXES), make_work(program, index)
        rows = 2 * program.kinds.shape[1] + (len(program.member_slots) + 1) * len(old.normals)
        lp, findings = make_programme(rows, len(program.scale)), np.empty((BOXES, POINT + count))
        room = queue, work, lp, findings, np.empty(len(work.ranges))
        found = np.full((len(items), POINT + count), -np.inf)
        for i, item in enumerate(items.tolist()):
            shock, f = divmod(item, len(normals))
            queue.boxes[0], tolerance = hulls[shock], float(tolerances[shock, f])
            best = reach_of_image(program, index, old, shock, normals[f], tolerance, *room)
            if best >= 0:
                found[i] = findings[best]
        return items, found

    found = np.full((shocks, len(normals), POINT + count), -np.inf)
    live = np.flatnonzero(np.repeat(np.diff(index.start), len(normals)))
    items, reached = team.map(reaches, live)
    found.reshape(-1, POINT + count)[items] = reached
    offsets = found[..., BOUND].copy()
    if np.array_equal(normals, old.normals):
        offsets = np.minimum(offsets, old.offsets)
    return Polytopes(normals, offsets), found[..., POINT:].copy()


def trim(known: Polytopes | None, cells: Cells) -> Flags:
    """Shrink the cells' boxes in place. Returns those that lie wholly outside, unshrunk."""
    if known is None:
        return np.zeros(cells.size, bool)
    count = known.normals.shape[1]
    low, high = cells.low[:, :count].copy(), cells.high[:, :count].copy()
    size = np.maximum(abs(low), abs(high))
    outside = np.asarray(np.isneginf(known.offsets).any(axis=1))[cells.site]
    for normal, offsets in zip(known.normals, known.offsets.T, strict=True):
        offset = np.where(outside, np.inf, offsets[cells.site])
        room = offset - np.minimum(normal * low, normal * high).sum(axis=1)
        room += count * ROUNDING * (abs(offset) + (abs(normal) * size).sum(axis=1)) + TINY
        outside |= room < 0
        for a in np.flatnonzero(normal):
            if normal[a] > 0:
                high[:, a] = np.minimum(high[:, a], low[:, a] + abs(room) / normal[a])
            else:
                low[:, a] = np.maximum(low[:, a], high[:, a] + abs(room) / normal[a])
    cells.low[~outside, :count], cells.high[~outside, :count] = low[~outside], high[~outside]
    return outside
