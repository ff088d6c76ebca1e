"""Sweeps of the conditions linearised in the continuation, at a hundredth of the cost of solving.

Around a root, an output is constant + sum over successors j and auxiliaries a of
gain[j, a] * v+[j, a], with v+ read at the root's next states. The gain allows for their moving.
"""

from copy import copy
from typing import NamedTuple

import numpy as np

from engine.basics.arrays import Floats, Ints
from engine.numerics.kernels import kernel
from engine.numerics.points.interpolation import Lattice, Mesh, stencil, stencil_space, weighted_sum
from engine.numerics.points.problem import Problem
from mpi_jobs import Team

SHARED_WORK = 1_000_000
"""Below this many terms a sweep is quicker on every rank than dealt out and gathered."""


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
    """Where each successor reads the continuation. A rank works out only its own entries."""

    def __init__(self, lattice: Lattice, first_sites: Ints, states: Floats) -> None:
        self.lattice, self._first_sites, self._states = lattice, first_sites, states
        self._ready = np.zeros(len(states), bool)
        self._first = np.empty(states.shape[:3], np.int64)
        self._weights = np.empty((*states.shape[:3], len(lattice.offsets)))

    def covering(self, chosen: Ints) -> tuple[Ints, Ints, Floats]:
        missing = chosen[~self._ready[chosen]]
        if len(missing):
            given = self.lattice, missing, self._first_sites, self._states
            _fill_stencils(*given, *stencil_space(self.lattice), self._first, self._weights)
            self._ready[missing] = True
        return self._first, self.lattice.offsets, self._weights


class Recursion:
    def __init__(self, team: Team, mesh: Mesh, next_shocks: Ints, expansion: Expansion) -> None:
        """`next_shocks` has a row for each entry of the expansion."""
        self.team, self.expansion = team, expansion
        first_sites = np.maximum(next_shocks, 0) * mesh.size
        self._centre = Stencils(mesh.lattice, first_sites, expansion.next_states)
        self._radius = Stencils(mesh.linear_lattice, first_sites, expansion.next_states)
        self._entries = np.arange(len(next_shocks))
        self._shared = expansion.gain[:, :, :1].size * len(mesh.lattice.offsets) >= SHARED_WORK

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
        _, constant, gain = self.expansion

        def work(chosen: Ints) -> tuple[Ints, *tuple[Floats, ...]]:
            results = np.zeros((len(parts), len(chosen), constant.shape[1] * constant.shape[2]))
            for (stencils, values), result in zip(parts, results, strict=True):
                values, absolute = np.ascontiguousarray(values), stencils is self._radius
                _apply(chosen, *stencils.covering(chosen), constant, gain, values, absolute, result)
            return chosen, *results

        return (self.team.map(work, self._entries) if self._shared else work(self._entries))[1:]


@kernel
def _fill_stencils(
    lattice: Lattice,
    chosen: Ints,
    first_sites: Ints,
    states: Floats,
    scratch: Floats,
    along: Floats,
    first: Ints,
    weights: Floats,
) -> None:
    for n in chosen:
        for root in range(states.shape[1]):
            for j in range(states.shape[2]):
                node = stencil(lattice, states[n, root, j], scratch, along)
                first[n, root, j] = first_sites[n, j] + node
                for i in range(weights.shape[3]):
                    weights[n, root, j, i] = scratch[0, i]


@kernel
def _apply(
    chosen: Ints,
    first: Ints,
    offsets: Ints,
    weights: Floats,
    constant: Floats,
    gain: Floats,
    values: Floats,
    absolute: bool,
    result: Floats,
) -> None:
    _, roots, outputs, successors, auxiliaries = gain.shape
    for row in range(len(chosen)):
        n = np.uint64(chosen[row])
        for root in range(roots):
            if not absolute:
                for k in range(outputs):
                    result[row, root * outputs + k] = constant[n, root, k]
            for j in range(successors):
                for a in range(auxiliaries):
                    value = weighted_sum(values, first[n, root, j], offsets, weights[n, root, j], a)
                    for k in range(outputs):
                        factor = gain[n, root, k, j, a]
                        place = np.uint64(root * outputs + k)
                        result[row, place] += (abs(factor) if absolute else factor) * value
