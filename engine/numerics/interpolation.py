"""Tensor-product Lagrange interpolation: multilinear, local cubic, or one global polynomial."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from engine.basics.arrays import Flags, Floats, Ints
from engine.language.statement import Variable
from engine.numerics.kernels import kernel

STENCIL_WIDTHS = {"linear": 2, "cubic": 4, "chebyshev": math.inf}


class Lattice(NamedTuple):
    """A mesh as kernels read it. A stencil's nodes are its first node plus `offsets`."""

    knots: Floats
    counts: Ints
    widths: Ints
    units: Floats
    """Distances along an axis are multiplied by this, so that long products stay near 1."""
    scales: Floats
    offsets: Ints
    extends: bool
    """Beyond the domain, continue the last cell's secant rather than the last value."""


class Field(NamedTuple):
    """A box of auxiliary values at each site: a shock and a node, with the shock first."""

    lattice: Lattice
    centre: Floats
    radius_lattice: Lattice
    radius: Floats


class Mesh:
    """The nodes on the grid's states, in C order, and the basis that joins them."""

    def __init__(self, states: Sequence[Variable], cells: Sequence[int], basis: str) -> None:
        self.states, self.cells, self.basis = states, tuple(map(int, cells)), basis
        self.shape = tuple(count + 1 for count in self.cells)
        self.size = math.prod(self.shape)
        self.low = np.array([state.low for state in states])
        self.high = np.array([state.high for state in states])
        self.axes = []
        for low, high, count in zip(self.low, self.high, self.shape, strict=True):
            share = np.linspace(0, 1, count)
            if basis == "chebyshev":
                share = (1 - np.cos(np.pi * share)) / 2
            self.axes.append(np.append(low + (high - low) * share[:-1], high))
        self.lattice = self._lattice(STENCIL_WIDTHS[basis], extends=True)
        self.linear_lattice = self._lattice(2, extends=False)

    @cached_property
    def nodes(self) -> Floats:
        columns = [axis.ravel() for axis in np.meshgrid(*self.axes, indexing="ij")]
        return np.column_stack(columns) if columns else np.empty((1, 0))

    def describe(self) -> str:
        return (
            f"{' x '.join(map(str, self.shape))} nodes a shock"
            if self.shape
            else "one node a shock"
        )

    def locate(self, sites: Ints) -> tuple[Ints, Floats]:
        """The shock and the state of each site."""
        shocks, nodes = np.divmod(sites, self.size)
        return shocks, self.nodes[nodes]

    def field(self, centre: Floats, radius: Floats | None = None) -> Field:
        radius = np.zeros_like(centre) if radius is None else radius
        centre, radius = np.ascontiguousarray(centre), np.ascontiguousarray(radius)
        return Field(self.lattice, centre, self.linear_lattice, radius)

    def read(self, values: Floats, shocks: Ints, states: Floats, *, linear: bool = False) -> Floats:
        """Interpolate values[site, :]. With `linear`, the result stays within the nodes' range."""
        lattice = self.linear_lattice if linear else self.lattice
        result = np.empty((len(states), values.shape[1]))
        starts = np.ascontiguousarray(shocks, np.int64) * self.size
        states, values = np.ascontiguousarray(states, float), np.ascontiguousarray(values, float)
        _read_rows(lattice, values, starts, states, *stencil_space(lattice), result)
        return result

    def outside(self, states: Floats) -> Flags:
        slack = 1e-9 * (self.high - self.low)
        return ((states < self.low - slack) | (states > self.high + slack)).any(axis=-1)

    def filled(self, values: NDArray[Any], known: Flags) -> NDArray[Any]:
        """The values, with each unknown site given those of the nearest known one of its shock."""
        if known.all() or not self.shape:
            return values
        by_shock = known.reshape(-1, *self.shape)
        return values[np.hstack([z * self.size + nearest(x) for z, x in enumerate(by_shock)])]

    def _lattice(self, width: float, *, extends: bool) -> Lattice:
        widths = [int(min(width, count)) for count in self.shape]
        knots = np.zeros((len(widths), max(self.shape, default=1)))
        scales, units = np.zeros((len(widths), max(widths, default=1))), np.ones(len(widths))
        offsets = np.zeros(1, np.int64)
        for axis, (points, count) in enumerate(zip(self.axes, widths, strict=True)):
            knots[axis, : len(points)] = points
            units[axis] = 4 / (points[count - 1] - points[0])
            gaps = units[axis] * (points[:count, None] - points[:count]) + np.eye(count)
            scales[axis, :count] = 1 / gaps.prod(axis=1)
            offsets = (offsets[:, None] * len(points) + np.arange(count)).ravel()
        counts = np.array(self.shape, np.int64)
        return Lattice(knots, counts, np.array(widths, np.int64), units, scales, offsets, extends)


def nearest(known: Flags) -> Ints:
    """For each entry, the flat index of the nearest that is known or, if none is, its own."""
    from scipy.ndimage import distance_transform_edt

    if not known.any():
        return np.arange(known.size)
    places = distance_transform_edt(~known, return_distances=False, return_indices=True)
    return np.ravel(np.ravel_multi_index(tuple(places), known.shape))


def coarser_cells(cells: Sequence[int], fewest: int = 12) -> list[tuple[int, ...]]:
    """Cell counts from the coarsest grid to `cells`, each about twice the last."""
    levels = [tuple(cells)]
    while any(count >= 2 * fewest for count in levels[0]):
        levels.insert(0, tuple(-(-n // 2) if n >= 2 * fewest else n for n in levels[0]))
    return levels


def stencil_space(lattice: Lattice) -> tuple[Floats, Floats]:
    """Scratch arrays for `stencil`: the weights with their slopes, and those of one axis."""
    weights = np.empty((1 + len(lattice.counts), len(lattice.offsets)))
    return weights, np.empty((2, lattice.scales.shape[1]))


@kernel
def axis_weights(lattice: Lattice, axis: int, x: float, along: Floats) -> int:
    """Fill in one axis's weights and their slopes, and return the stencil's first knot."""
    knots, count, width = lattice.knots, lattice.counts[axis], lattice.widths[axis]
    low, high = knots[axis, 0], knots[axis, count - 1]
    inside = low <= x <= high
    cell = 0 if x < low else count - 2
    if inside:
        cell = min(int((x - low) / (high - low) * (count - 1)), count - 2)
        while x < knots[axis, cell]:
            cell -= 1
        while x > knots[axis, cell + 1]:
            cell += 1
    first = max(0, min(cell - width // 2 + 1, count - width))
    if width == 2 or not inside:
        for i in range(width):
            along[0, i] = along[1, i] = 0.0
        slope = 1 / (knots[axis, cell + 1] - knots[axis, cell])
        share = (x - knots[axis, cell]) * slope
        if not (inside or lattice.extends):
            share, slope = (0.0 if x < low else 1.0), 0.0
        along[0, cell - first], along[0, cell - first + 1] = 1 - share, share
        along[1, cell - first], along[1, cell - first + 1] = -slope, slope
        return first
    unit, product, slope = lattice.units[axis], 1.0, 0.0
    for i in range(width):
        along[0, i], along[1, i] = product, slope
        gap = unit * (x - knots[axis, first + i])
        product, slope = product * gap, slope * gap + product * unit
    product, slope = 1.0, 0.0
    for i in range(width - 1, -1, -1):
        along[1, i] = lattice.scales[axis, i] * (along[1, i] * product + along[0, i] * slope)
        along[0, i] *= lattice.scales[axis, i] * product
        gap = unit * (x - knots[axis, first + i])
        product, slope = product * gap, slope * gap + product * unit
    return first


@kernel
def stencil(lattice: Lattice, state: Floats, weights: Floats, along: Floats) -> int:
    """Put the weights in weights[0] and their slopes in the other rows. Returns the first node."""
    first, size = 0, 1
    weights[0, 0] = 1.0
    for axis in range(len(lattice.counts)):
        first = first * lattice.counts[axis] + axis_weights(lattice, axis, state[axis], along)
        width = lattice.widths[axis]
        for old in range(size - 1, -1, -1):
            for i in range(width):
                weights[axis + 1, old * width + i] = weights[0, old] * along[1, i]
            for row in range(axis + 1):
                weight = weights[row, old]
                for i in range(width):
                    weights[row, old * width + i] = weight * along[0, i]
        size *= width
    return first


@kernel
def weighted_sum(values: Floats, first: int, offsets: Ints, weights: Floats, column: int) -> float:
    total = 0.0
    for i in range(len(offsets)):
        total += weights[i] * values[np.uint64(first + offsets[i]), np.uint64(column)]
    return total


@kernel
def _read_rows(
    lattice: Lattice,
    values: Floats,
    starts: Ints,
    states: Floats,
    weights: Floats,
    along: Floats,
    result: Floats,
) -> None:
    for row in range(len(states)):
        first = starts[row] + stencil(lattice, states[row], weights, along)
        for column in range(values.shape[1]):
            result[row, column] = weighted_sum(values, first, lattice.offsets, weights[0], column)
