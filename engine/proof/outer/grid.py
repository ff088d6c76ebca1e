"""B2. A grid's cells cover the domain, and each level's edges are among the next finer one's."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from engine.basics.arrays import Floats, Ints
from engine.language.statement import Variable


@dataclass(frozen=True)
class Grid:
    variables: Sequence[Variable]
    finest: tuple[int, ...]
    level: int = 0
    """Up to 2**level of the finest cells make one cell along each axis. Below 0, each is cut."""

    @cached_property
    def edges(self) -> list[Floats]:
        axes = []
        for variable, count in zip(self.variables, self.finest, strict=True):
            lines = np.linspace(*variable.outer, (count << max(-self.level, 0)) + 1)
            axes.append(np.append(lines[: -1 : 2 ** max(self.level, 0)], lines[-1]))
        return axes

    @cached_property
    def shape(self) -> tuple[int, ...]:
        return tuple(math.ceil(count / 2**self.level) for count in self.finest)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @cached_property
    def padded_edges(self) -> Floats:
        """The edges as one array for kernels, with a row for each axis."""
        padded = np.full((len(self.shape), max(self.shape, default=0) + 1), np.inf)
        for row, edges in zip(padded, self.edges, strict=True):
            row[: len(edges)] = edges
        return padded

    def corners(self, site: Ints) -> tuple[Floats, Floats]:
        """The low and high corner of each site's cell, whatever its shock."""
        low, high = np.empty((2, len(site), len(self.shape)))
        for axis in reversed(range(len(self.shape))):
            site, index = np.divmod(site, self.shape[axis])
            low[:, axis], high[:, axis] = self.edges[axis][index], self.edges[axis][index + 1]
        return low, high
