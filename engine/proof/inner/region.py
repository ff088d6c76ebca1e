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
        self._boxes = boxes
        # One box needs no pixels, whose corners would double with each coordinate.
        if len(boxes) <= 1:
            return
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
        if len(self._boxes) <= 1 or not self._edges:
            own, asked = self._boxes[:1, None], boxes[None]
            within = (own[..., 0] <= asked[..., 0]) & (asked[..., 1] <= own[..., 1])
            return np.asarray((within & (asked[..., 0] <= asked[..., 1])).all(axis=2).any(axis=0))
        inside, ends = np.ones(len(boxes), bool), []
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
