"""Sweeps of the conditions linearised in the continuation, at a hundredth of the cost of solving.

Around a root, an output is constant + sum over successors j and auxiliaries a of
gain[j, a] * v+[j, a], with v+ read at the root's next states. The gain allows for their moving.
"""

from copy import copy
from typing import NamedTuple

import numpy as np

from engine.arrays import Floats, Ints
from engine.jit import kernel
from engine.points.interpolation import Lattice, Mesh, stencil, stencil_space, weighted_sum
from engine.points.problem import Problem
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


class Recursion:
    def __init__(self, team: Team, mesh: Mesh, next_shocks: Ints, expansion: Expansion) -> None:
        """`next_shocks` has a row for each entry of the expansion."""
        self.team, self.mesh, self.expansion = team, mesh, expansion
        self._starts = np.maximum(next_shocks, 0) * mesh.size
        self._stencils: dict[bool, tuple[Ints, Ints, Floats]] = {}
        self._entries = np.arange(len(next_shocks))
        self._shared = expansion.gain[:, :, :1].size * len(mesh.lattice.offsets) >= SHARED_WORK

    def image(self, centre: Floats) -> Floats:
        """Each output, as [entry, root * output], when the continuation is this function."""
        return self._sweep(centre, None)[0]

    def image_of_box(self, centre: Floats, radius: Floats) -> tuple[Floats, Floats]:
        """The middle of each output's range over the box, and half of that range."""
        middle, reach = self._sweep(centre, radius)
        return middle, reach

    def on_one_rank(self) -> "Recursion":
        """The same sweeps without communication."""
        alone = copy(self)
        alone._shared = False
        return alone

    def _sweep(self, centre: Floats, radius: Floats | None) -> list[Floats]:
        _, constant, gain = self.expansion
        parts = [(self._stencil(linear=False), np.ascontiguousarray(centre), False)]
        if radius is not None:
            parts.append((self._stencil(linear=True), np.ascontiguousarray(radius), True))

        def work(chosen: Ints) -> tuple[Ints, *tuple[Floats, ...]]:
            results = np.zeros((len(parts), len(chosen), constant.shape[1] * constant.shape[2]))
            for (stencils, values, absolute), result in zip(parts, results, strict=True):
                _apply(chosen, *stencils, constant, gain, values, absolute, result)
            return chosen, *results

        if not self._shared:
            return list(work(self._entries)[1:])
        return list(self.team.map(work, self._entries)[1:])

    def _stencil(self, *, linear: bool) -> tuple[Ints, Ints, Floats]:
        if linear not in self._stencils:
            lattice = self.mesh.linear_lattice if linear else self.mesh.lattice
            states = self.expansion.next_states
            first = np.empty(states.shape[:3], np.int64)
            weights = np.empty((*first.shape, len(lattice.offsets)))
            flat = states.reshape(first.size, states.shape[3])
            rows = weights.reshape(first.size, len(lattice.offsets))
            _fill_stencils(lattice, flat, *stencil_space(lattice), first.reshape(-1), rows)
            self._stencils[linear] = first + self._starts[:, None], lattice.offsets, weights
        return self._stencils[linear]


@kernel
def _fill_stencils(
    lattice: Lattice, states: Floats, scratch: Floats, along: Floats, first: Ints, weights: Floats
) -> None:
    for row in range(len(states)):
        first[row] = stencil(lattice, states[row], scratch, along)
        for i in range(weights.shape[1]):
            weights[row, i] = scratch[0, i]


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
