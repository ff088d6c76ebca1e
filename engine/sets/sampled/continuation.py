"""The set as tomorrow offers it: a box of v at every state, and where it is not empty."""

import itertools
from functools import cached_property

import numpy as np

from engine.basics.arrays import Flags, Floats, Ints
from engine.numerics.interpolation import Field, Mesh


class Continuation:
    """Several cells at a site offer their hull. A site without any borrows the nearest one's."""

    def __init__(
        self, mesh: Mesh, shocks: int, site: Ints, low: Floats, high: Floats, padded: bool
    ) -> None:
        self.mesh, self.padded = mesh, padded
        counts = np.bincount(site, minlength=shocks * mesh.size)
        self.live = counts > 0
        self.branches = int(counts.max())
        self.regular = bool((counts == 1).all())
        self._firsts = np.flatnonzero(np.diff(site, prepend=-1))
        self._source = mesh.filled(np.maximum(np.cumsum(self.live) - 1, 0), self.live)
        self.field = self.field_of(low, high)

    def field_of(self, low: Floats, high: Floats) -> Field:
        """The field when the same cells have other bounds."""
        if not self.branches:
            low = high = np.zeros((len(self.live), low.shape[1]))
        elif self.branches == 1 and not self.regular:
            low, high = low.take(self._source, axis=0), high.take(self._source, axis=0)
        elif not self.regular:
            low = np.minimum.reduceat(low, self._firsts)[self._source]
            high = np.maximum.reduceat(high, self._firsts)[self._source]
        if self.padded:
            low, high = low - self._bulge(-low), high + self._bulge(high)
        return self.mesh.field((low + high) / 2, (high - low) / 2)

    def _bulge(self, values: Floats) -> Floats:
        """How far a bound may rise above the lines between its nodes, if it bends by a kink."""
        table = values.reshape(-1, *self.mesh.shape, values.shape[1])
        bulge = np.zeros_like(table)
        for axis in (axis for axis, count in enumerate(self.mesh.shape, 1) if count > 2):
            ends = [(int(k == axis),) * 2 for k in range(table.ndim)]
            bulge += np.pad(np.maximum(-np.diff(table, 2, axis), 0), ends, mode="edge") / 2
        return bulge.reshape(values.shape)

    def by_site(self, values: Floats) -> Floats:
        """From a row for each cell, the row of each site's first cell."""
        return values if self.regular else values[self._firsts[self._source]]

    def radii(self, shocks: Ints, states: Floats) -> Floats:
        """The radius at states[point, successor], under shocks[point, successor]."""
        flat = states.reshape(shocks.size, states.shape[2])
        radii = self.mesh.read(self.field.radius, np.maximum(shocks, 0).ravel(), flat, linear=True)
        return radii.reshape(*shocks.shape, radii.shape[1]) * (shocks >= 0)[..., None]

    def reaches(self, shocks: Ints, low: Floats, high: Floats) -> Flags:
        """Whether a live node is a corner of some grid cell that each box of states meets."""
        mesh = self.mesh
        cells = np.array(mesh.cells)
        step = (mesh.high - mesh.low) / cells
        first = np.clip(np.floor((low - mesh.low) / step + 1e-9), 0, cells).astype(np.int64)
        last = np.clip(np.ceil((high - mesh.low) / step - 1e-9), 0, cells).astype(np.int64)
        count = np.zeros(shocks.shape, np.int64)
        for corner in itertools.product((False, True), repeat=len(cells)):
            index = np.moveaxis(np.where(np.array(corner, bool), first, last + 1), -1, 0)
            count += (-1) ** sum(corner) * self._live_sums[(shocks, *index)]
        return (count > 0) | (shocks < 0)

    @cached_property
    def _live_sums(self) -> Ints:
        sums = self.live.reshape(-1, *self.mesh.shape).astype(np.int64)
        for axis in range(1, sums.ndim):
            sums = np.insert(sums.cumsum(axis), 0, 0, axis)
        return sums
