"""The least radii w with w >= r + M w+, found in plain floating point and then verified.

Any equilibrium that the cells' bounds apply to lies within w. For let s be the largest |e| / w
along it. If s > 1, then |e| <= r + s M w+ <= s w - (s - 1) r everywhere, and s was not the largest.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from engine.basics.arrays import Flags, Floats, Ints
from engine.proof.arithmetic.taylor import LARGEST, padded
from engine.numerics.kernels import inline_kernel, kernel
from engine.proof.tubes.chart import Axes
from engine.proof.tubes.tree import Tree

INFLATION = 3e-5
"""The iteration aims this much too high, so that it passes the check before it has converged."""
MOST_ROUNDS = 4000
QUICK_SWEEPS = 24
"""After each sweep come this many in which every maximum stays where that sweep found it."""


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


class Maxima(NamedTuple):
    """The sweep with every maximum fixed. Entries are numbered as in the flattened radii."""

    sources: Ints
    """[row, term]: the entry behind each w+."""
    gain: Floats
    """[row, auxiliary, term]: the M of the worst regime."""
    limit: Floats
    """A radius beyond its ceiling is left for a full sweep to find, and cannot overflow."""


KEPT, LEADS_OUT, TOO_WIDE = range(3)


def least_radii(links: Links, bounds: Bounds, fate: Ints) -> Floats | None:
    """Radii by node, or None if they do not settle. Only nodes whose `fate` is KEPT count.

    A cell that may lead to any other gets another fate, so that those kept map into themselves.
    """
    bounds = Bounds._make(np.ascontiguousarray(array) for array in bounds)
    radii = np.zeros((len(fate), bounds.residual.shape[1]))
    ahead = np.empty(bounds.allowed.shape[1:])
    rows, limit = len(links.cells), np.minimum(bounds.known, bounds.ceiling).clip(None, LARGEST)
    sources = np.zeros((rows, ahead.size), np.int64)
    maxima = Maxima(sources, np.zeros((rows, radii.shape[1], ahead.size)), limit)
    for turn in range(MOST_ROUNDS):
        change = _relax(links, bounds, turn % 2 == 1, ahead, radii, fate, maxima)
        if change < 2 * INFLATION and verify(links, bounds, radii, fate == KEPT):
            return radii
        if change < 1:
            _relax_quickly(links.cells, bounds.residual, maxima, fate, radii.ravel())
    return None


def verify(links: Links, bounds: Bounds, radii: Floats, kept: Flags) -> bool:
    """Whether the kept cells lead only to each other, and their radii meet every inequality."""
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
def _product(gain: Floats, ahead: Floats) -> float:
    total = 0.0
    for j in range(len(ahead)):
        for b in range(ahead.shape[1]):
            total += gain[j, b] * ahead[j, b]
    return total


@inline_kernel
def _image(bounds: Bounds, row: int, a: int, ahead: Floats) -> float:
    most = 0.0
    for regime in range(bounds.gain.shape[1]):
        most = max(most, _product(bounds.gain[row, regime, a], ahead))
    return padded(bounds.residual[row, a] + most, len(ahead) * ahead.shape[1])


@inline_kernel
def _find_maxima(
    links: Links, bounds: Bounds, row: int, radii: Floats, ahead: Floats, maxima: Maxima
) -> None:
    successors, auxiliaries = ahead.shape
    for j in range(successors):
        k = row * successors + j
        for b in range(auxiliaries):
            most, largest = 0.0, links.cells[row]
            for node in links.nodes[links.starts[k] : links.starts[k + 1]]:
                if radii[node, b] >= most:
                    most, largest = radii[node, b], node
            ahead[j, b], maxima.sources[row, j * auxiliaries + b] = most, largest * auxiliaries + b
    for a in range(auxiliaries):
        most, worst = -1.0, 0
        for regime in range(bounds.gain.shape[1]):
            total = _product(bounds.gain[row, regime, a], ahead)
            if total > most:
                most, worst = total, regime
        for j in range(successors):
            for b in range(auxiliaries):
                gain = bounds.gain[row, worst, a, j, b] if ahead[j, b] > 0 else 0.0
                maxima.gain[row, a, j * auxiliaries + b] = gain


@kernel
def _relax_quickly(
    cells: Ints, residual: Floats, maxima: Maxima, fate: Ints, radii: Floats
) -> None:
    """With the maxima fixed the image is no larger, so the radii stay below the least ones."""
    rows, auxiliaries, terms = maxima.gain.shape
    for sweep in range(QUICK_SWEEPS):
        for step in range(rows):
            row = step if sweep & 1 else rows - 1 - step
            for a in range(auxiliaries if fate[cells[row]] == KEPT else 0):
                total, entry = residual[row, a], cells[row] * auxiliaries + a
                for term in range(terms):
                    total += maxima.gain[row, a, term] * radii[maxima.sources[row, term]]
                radii[entry] = max(radii[entry], min(total * (1 + INFLATION), maxima.limit[row, a]))


@kernel
def _relax(
    links: Links,
    bounds: Bounds,
    backwards: bool,
    ahead: Floats,
    radii: Floats,
    fate: Ints,
    maxima: Maxima,
) -> float:
    """One Gauss-Seidel sweep, upward from zero. Returns the largest relative change."""
    change, rows, successors = 0.0, len(links.cells), len(ahead)
    for step in range(rows):
        row = rows - 1 - step if backwards else step
        cell = links.cells[row]
        if fate[cell] != KEPT:
            continue
        for place in range(links.starts[row * successors], links.starts[(row + 1) * successors]):
            if fate[links.nodes[place]] != KEPT:
                fate[cell] = LEADS_OUT
        if fate[cell] == KEPT:
            _find_maxima(links, bounds, row, radii, ahead, maxima)
            for a in range(ahead.shape[1]):
                radius = min(_image(bounds, row, a, ahead) * (1 + INFLATION), bounds.known[row, a])
                if radius > radii[cell, a]:
                    change = max(change, 1 - radii[cell, a] / radius)
                radii[cell, a] = radius
                fits = radius <= bounds.ceiling[row, a]
                for j in range(successors):
                    fits &= ahead[j, a] <= bounds.allowed[row, j, a]
                if not fits:
                    fate[cell] = TOO_WIDE
        if fate[cell] != KEPT:
            change = 1.0
    return change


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
            holds &= radius >= bounds.known[row, a] or radius >= _image(bounds, row, a, ahead)
            holds &= radius <= bounds.ceiling[row, a]
            for j in range(successors):
                holds &= ahead[j, a] <= bounds.allowed[row, j, a]
    return holds
