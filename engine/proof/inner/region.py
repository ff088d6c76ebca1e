"""Whether a box lies within a union of boxes. It compares floats, and so rounds nothing."""

from __future__ import annotations

import math
from itertools import product

import numpy as np

from engine.basics.arrays import Flags, Floats
from engine.proof.malformed import require

MOST_PIXELS = 2**24


class Region:
    """All the ends of the boxes cut space into pixels, and each box is a block of those."""

    def __init__(self, boxes: Floats) -> None:
        self._is_empty = not len(boxes)
        self._edges = [np.unique(boxes[:, axis]) for axis in range(boxes.shape[1])]
        shape = [len(edges) for edges in self._edges]
        require(math.prod(shape) <= MOST_PIXELS, "The boxes have too many different ends.")
        self._corners = list(product((0, 1), repeat=len(shape)))
        ends = [np.searchsorted(edges, boxes[:, axis]) for axis, edges in enumerate(self._edges)]
        depth = np.zeros(shape, np.int32)
        for corner in self._corners if shape else ():
            at = tuple(each[:, end] for each, end in zip(ends, corner, strict=True))
            np.add.at(depth, at, np.int32((-1) ** sum(corner)))
        self._gaps_below = _summed(np.pad(_summed(depth) == 0, (1, 0))) if shape else depth
        """How many pixels below each corner are in no box."""

    def holds(self, boxes: Floats) -> Flags:
        inside = np.full(len(boxes), not self._is_empty)
        if self._is_empty or not self._edges:
            return inside
        ends = []
        for edges, (low, high) in zip(self._edges, boxes.transpose(1, 2, 0), strict=True):
            inside &= (edges[0] <= low) & (low <= high) & (high <= edges[-1])
            first = (np.searchsorted(edges, low, "right") - 1).clip(0, max(len(edges) - 2, 0))
            ends.append((first, np.searchsorted(edges, high).clip(first + 1, len(edges))))
        gaps = np.zeros(len(boxes), np.int64)
        for corner in self._corners:
            at = tuple(each[end] for each, end in zip(ends, corner, strict=True))
            gaps += (-1) ** sum(corner) * self._gaps_below[at]
        return inside & (gaps == 0)


def _summed(table: np.ndarray) -> np.ndarray:
    for axis in range(table.ndim):
        table = np.cumsum(table, axis, np.int32)
    return table
