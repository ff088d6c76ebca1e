"""E6 to E9, U2 and Q2: radii w meet w >= r + M w+.

Any equilibrium that the cells' bounds apply to then lies within w. For let s be the largest |e| / w
along it. If s > 1, then |e| <= r + s M w+ <= s w - (s - 1) r everywhere, and s was not the largest.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from engine.basics.arrays import Flags, Floats, Ints
from engine.numerics.kernels import inline_kernel, kernel
from engine.proof.arithmetic.taylor import padded
from engine.proof.malformed import require
from engine.proof.tubes.chart import Axes
from engine.proof.tubes.tree import Tree


class Links(NamedTuple):
    """Successor j of row i lies in nodes[starts[k]:starts[k + 1]], for k = i * successors + j."""

    cells: Ints
    successors: int
    starts: Ints
    nodes: Ints

    @classmethod
    def of(cls, axes: Axes, tree: Tree, cells: Ints, following: Ints, states: Floats) -> Links:
        """`following` is [row, position], and `states` is [row, position, axis, end]."""
        boxes = axes.around(states.reshape(following.size, len(axes.shape), 2))
        starts, nodes = tree.meeting(following.ravel(), boxes, np.zeros(following.size))
        return cls(cells, following.shape[1], starts, nodes)

    def largest(self, values: Floats, least: float = 0.0) -> Floats:
        """[row, position, column] is the most of values[node, column] there."""
        out = np.full((len(self.starts) - 1, values.shape[1]), least)
        _gather_largest(self, np.ascontiguousarray(values), out)
        return out.reshape(len(self.cells), self.successors, values.shape[1])


class Bounds(NamedTuple):
    """A row for each of `Links.cells`."""

    residual: Floats
    gain: Floats
    allowed: Floats
    """[row, position, auxiliary]: a cell is dropped if its successors need more than this."""
    ceiling: Floats
    """[row, auxiliary]: a cell is dropped if it needs more than this itself."""
    known: Floats
    """[row, auxiliary]: a radius that holds already."""


Radii = Callable[[Links, Bounds, int], Floats | None]
"""Proposes radii for so many nodes, all of which are kept."""


def verified(propose: Radii, links: Links, bounds: Bounds, nodes: int) -> Floats | None:
    radii = propose(links, bounds, nodes)
    return (
        radii if radii is not None and verify(links, bounds, radii, np.ones(nodes, bool)) else None
    )


def verify(links: Links, bounds: Bounds, radii: Floats, kept: Flags) -> bool:
    """Whether the kept cells lead only to each other, and their radii meet every inequality."""
    require(radii.shape == (len(kept), bounds.residual.shape[1]), "The radii are of other cells.")
    bounds, radii = Bounds._make(map(np.ascontiguousarray, bounds)), np.array(radii, float)
    return _verify(links, bounds, np.empty(bounds.allowed.shape[1:]), radii, kept)


@kernel
def _gather_largest(links: Links, values: Floats, out: Floats) -> None:
    for k in range(len(out)):
        for node in links.nodes[links.starts[k] : links.starts[k + 1]]:
            for b in range(values.shape[1]):
                out[k, b] = max(out[k, b], values[node, b])


@inline_kernel
def _look_ahead(links: Links, row: int, radii: Floats, ahead: Floats) -> None:
    for j in range(len(ahead)):
        k = row * len(ahead) + j
        for b in range(ahead.shape[1]):
            most = 0.0
            for place in range(links.starts[k], links.starts[k + 1]):
                most = max(most, radii[links.nodes[place], b])
            ahead[j, b] = most


@inline_kernel
def gain_times(gain: Floats, ahead: Floats) -> float:
    total = 0.0
    for j in range(len(ahead)):
        for b in range(ahead.shape[1]):
            total += gain[j, b] * ahead[j, b]
    return total


@inline_kernel
def image_radius(bounds: Bounds, row: int, a: int, ahead: Floats) -> float:
    most = 0.0
    for regime in range(bounds.gain.shape[1]):
        most = max(most, gain_times(bounds.gain[row, regime, a], ahead))
    return padded(bounds.residual[row, a] + most, len(ahead) * ahead.shape[1])


@kernel
def _verify(links: Links, bounds: Bounds, ahead: Floats, radii: Floats, kept: Flags) -> bool:
    holds, successors = True, len(ahead)
    for row, cell in enumerate(links.cells):
        if not kept[cell]:
            continue
        for place in range(links.starts[row * successors], links.starts[(row + 1) * successors]):
            holds &= kept[links.nodes[place]]
        _look_ahead(links, row, radii, ahead)
        for a in range(ahead.shape[1]):
            radius = radii[cell, a]
            holds &= radius >= bounds.known[row, a] or radius >= image_radius(bounds, row, a, ahead)
            holds &= radius <= bounds.ceiling[row, a]
            for j in range(successors):
                holds &= ahead[j, a] <= bounds.allowed[row, j, a]
    return holds
