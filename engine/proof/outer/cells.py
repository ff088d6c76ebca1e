"""The set is the union of its cells, and merging those of a site loses no point."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from engine.basics.arrays import Flags, Floats, Ints


class Cells(NamedTuple):
    """Cell i holds the (x, v) in its box for which v - slope @ x lies in its strip.

    A site is a shock with a state cell (under the sampled test, a node), numbered in C order with
    the shock first. The box covers every stored slot of the system: x, v, and then all the other
    unknowns of any equilibrium that passes through the cell.
    """

    site: Ints
    low: Floats
    high: Floats
    slope: Floats
    strip_low: Floats
    strip_high: Floats

    @property
    def size(self) -> int:
        return len(self.site)

    def select(self, chosen: Ints | Flags) -> Cells:
        places = np.flatnonzero(chosen) if chosen.dtype == bool else chosen
        return Cells._make(array.take(places, axis=0) for array in self)

    def updated(self, tested: Ints, alive: Flags, replacements: Cells) -> Cells:
        """The set after a sweep that gave the tested cells new contents or killed them."""
        arrays: list[NDArray[Any]] = [array.copy() for array in self]
        for array, replacement in zip(arrays, replacements, strict=True):
            array[tested] = replacement
        if alive.all():
            return Cells(*arrays)
        kept = np.ones(self.size, bool)
        kept[tested[~alive]] = False
        return Cells(*arrays).select(kept)

    @classmethod
    def from_arrays(cls, arrays: dict[str, NDArray[Any]]) -> Cells:
        return cls(*(arrays[name] for name in cls._fields))


def merged(cells: Cells) -> Cells:
    """One cell a site. Where there were several, it is their hull, with a level strip."""
    if not cells.size:
        return cells
    firsts = np.flatnonzero(np.diff(cells.site, prepend=-1))
    several, (_, auxiliaries, states) = np.diff(firsts, append=cells.size) > 1, cells.slope.shape
    one = cells.select(firsts)
    one.low[:], one.high[:] = (
        np.minimum.reduceat(cells.low, firsts),
        np.maximum.reduceat(cells.high, firsts),
    )
    one.slope[several] = 0.0
    one.strip_low[several] = one.low[several, states : states + auxiliaries]
    one.strip_high[several] = one.high[several, states : states + auxiliaries]
    return one
