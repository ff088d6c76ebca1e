"""Sweeps of the conditions linearised in the continuation, at a hundredth of the cost of solving.

Around a root, an output is constant + sum over successors j and auxiliaries a of
gain[j, a] * v+[j, a], with v+ read at the root's next states. The gain allows for their moving.
"""

from copy import copy
from typing import NamedTuple

import numpy as np

from engine.basics.arrays import Floats, Ints
from engine.numerics.conditions.problem import Problem
from engine.numerics.interpolation import Lattice, Mesh, axis_weights, stencil_space
from engine.numerics.kernels import inline_kernel, kernel
from mpi_jobs import Team

SHARED_WORK = 1_000_000
"""Below this many terms a sweep is quicker on every rank than dealt out and gathered. Threads
send nothing, and share a tenth as much."""


class Expansion(NamedTuple):
    """Each array is indexed by site or cell, and then by the root around which it expands."""

    next_states: Floats
    """[:, root, successor, state]"""
    constant: Floats
    """[:, root, output]"""
    gain: Floats
    """[:, root, output, successor, auxiliary]"""

    @classmethod
    def around(cls, problem: Problem, points: Floats, outputs: Floats, gain: Floats) -> "Expansion":
        """From points[:, root, slot], and the outputs and gains there."""
        following = points[:, :, None, problem.next_auxiliaries]
        constant = outputs - np.multiply(gain, following, order="C").sum(axis=(3, 4))
        arrays = points[:, :, problem.next_states], constant, gain
        return cls(*map(np.ascontiguousarray, arrays))


class Stencils:
    """Where each entry reads the continuation. A rank works out only its own entries."""

    def __init__(self, lattice: Lattice, states: Floats) -> None:
        self.lattice, self._states = lattice, states
        self._ready = np.zeros(len(states), bool)
        self._first = np.empty(states.shape[:3], np.int64)
        self._weights = np.empty((*states.shape, lattice.scales.shape[1]))

    def covering(self, chosen: Ints) -> tuple[Lattice, Ints, Floats]:
        """With the lattice: each stencil's first node, and its weights along each axis."""
        missing = chosen[~self._ready[chosen]]
        if len(missing):
            _, along = stencil_space(self.lattice)
            _fill_stencils(self.lattice, missing, self._states, along, self._first, self._weights)
            self._ready[missing] = True
        return self.lattice, self._first, self._weights


class Recursion:
    def __init__(self, team: Team, mesh: Mesh, next_shocks: Ints, expansion: Expansion) -> None:
        """`next_shocks` has a row for each entry of the expansion."""
        self.team, self.expansion, self._nodes = team, expansion, mesh.size
        self._next_shocks, states = np.maximum(next_shocks, 0), expansion.next_states
        # Successors usually have one state, and a stencil can then read all shocks together.
        is_dense = next_shocks.max(initial=0) < 2 * next_shocks.shape[1]
        if is_dense and (states == states[:, :, :1]).all():
            states = states[:, :, :1].copy()
        self._centre = Stencils(mesh.lattice, states)
        self._radius = Stencils(mesh.linear_lattice, states)
        self._entries = np.arange(len(next_shocks))
        terms = expansion.gain[:, :, :1].size * len(mesh.lattice.offsets)
        self._shared = terms * (10 if team.size == 1 else 1) >= SHARED_WORK

    def image(self, centre: Floats) -> Floats:
        """Each output, as [entry, root * output], when the continuation is this function."""
        return self._sweep([(self._centre, centre)])[0]

    def image_of_box(self, centre: Floats, radius: Floats) -> tuple[Floats, Floats]:
        """The middle of each output's range over the box, and half of that range."""
        middle, reach = self._sweep([(self._centre, centre), (self._radius, radius)])
        return middle, reach

    def on_one_rank(self) -> "Recursion":
        """The same sweeps without communication."""
        alone = copy(self)
        alone._shared = False
        return alone

    def _sweep(self, parts: list[tuple[Stencils, Floats]]) -> tuple[Floats, ...]:
        expansion, (_, roots, outputs) = self.expansion, self.expansion.constant.shape
        tables = [self._by_node(values) for _, values in parts]

        def work(chosen: Ints) -> tuple[Ints, *tuple[Floats, ...]]:
            results = np.zeros((len(parts), len(chosen), roots * outputs))
            for (stencils, _), table, result in zip(parts, tables, results, strict=True):
                scratch = np.empty(len(stencils.lattice.offsets)), np.empty(table.shape[1])
                given = chosen, *stencils.covering(chosen), expansion, self._next_shocks, table
                _apply(*given, stencils is self._radius, *scratch, result)
            return chosen, *results

        return (self.team.map(work, self._entries) if self._shared else work(self._entries))[1:]

    def _by_node(self, values: Floats) -> Floats:
        """A row for each node, with every shock's values end to end."""
        return np.hstack(np.split(values, len(values) // self._nodes))


@kernel
def _fill_stencils(
    lattice: Lattice, chosen: Ints, states: Floats, along: Floats, first: Ints, weights: Floats
) -> None:
    for n in chosen:
        for root in range(states.shape[1]):
            for j in range(states.shape[2]):
                node = 0
                for axis in range(states.shape[3]):
                    knot = axis_weights(lattice, axis, states[n, root, j, axis], along)
                    node = node * lattice.counts[axis] + knot
                    for i in range(lattice.widths[axis]):
                        weights[n, root, j, axis, i] = along[0, i]
                first[n, root, j] = node


@inline_kernel
def _multiply_out(widths: Ints, by_axis: Floats, weights: Floats) -> None:
    size, weights[0] = 1, 1.0
    for axis, width in enumerate(widths):
        for old in range(size - 1, -1, -1):
            weight = weights[old]
            for i in range(width):
                weights[old * width + i] = weight * by_axis[axis, i]
        size *= width


@inline_kernel
def _read(table: Floats, offsets: Ints, weights: Floats, column: int, sums: Floats) -> None:
    """Interpolate len(sums) columns, from this one on. The table starts at the first node."""
    last = len(sums) - 1
    # Four sums at a time do not wait for each other. A last column may be summed several times.
    for block in range((last + 4) >> 2):
        c0, s0, s1, s2, s3 = 4 * block, 0.0, 0.0, 0.0, 0.0
        c1, c2, c3 = min(c0 + 1, last), min(c0 + 2, last), min(c0 + 3, last)
        for i, weight in enumerate(weights):
            row = table[offsets[i]]
            s0, s1 = s0 + weight * row[column + c0], s1 + weight * row[column + c1]
            s2, s3 = s2 + weight * row[column + c2], s3 + weight * row[column + c3]
        sums[c0], sums[c1], sums[c2], sums[c3] = s0, s1, s2, s3


@kernel
def _apply(
    chosen: Ints,
    lattice: Lattice,
    first: Ints,
    by_axis: Floats,
    expansion: Expansion,
    next_shocks: Ints,
    table: Floats,
    absolute: bool,
    weights: Floats,
    sums: Floats,
    result: Floats,
) -> None:
    _, roots, outputs, successors, auxiliaries = expansion.gain.shape
    together = first.shape[2] < successors
    for row, n in enumerate(chosen):
        for root in range(roots):
            out = result[row, root * outputs :]
            for k in range(0 if absolute else outputs):
                out[k] = expansion.constant[n, root, k]
            for j in range(successors):
                column = next_shocks[n, j] * auxiliaries
                if j == 0 or not together:
                    _multiply_out(lattice.widths, by_axis[n, root, j], weights)
                    start, end = (0, len(sums)) if together else (column, column + auxiliaries)
                    _read(
                        table[first[n, root, j] :], lattice.offsets, weights, start, sums[start:end]
                    )
                for k in range(outputs):
                    total = 0.0
                    for a, factor in enumerate(expansion.gain[n, root, k, j]):
                        total += (abs(factor) if absolute else factor) * sums[column + a]
                    out[k] += total
