"""The least radii w with w >= r + M w+, found in plain floating point."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from engine.basics.arrays import Floats, Ints
from engine.numerics.kernels import inline_kernel, kernel
from engine.proof.arithmetic.taylor import LARGEST
from engine.proof.tubes.radii import Bounds, Links, gain_times, image_radius, verify
from engine.search.tuning import QUICK_SWEEPS, RADIUS_INFLATION, RADIUS_ROUNDS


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
    for turn in range(RADIUS_ROUNDS):
        change = _relax(links, bounds, turn % 2 == 1, ahead, radii, fate, maxima)
        if change < 2 * RADIUS_INFLATION and verify(links, bounds, radii, fate == KEPT):
            return radii
        if change < 1:
            _relax_quickly(links.cells, bounds.residual, maxima, fate, radii.ravel())
    return None


def radii_for_all(links: Links, bounds: Bounds, nodes: int) -> Floats | None:
    return least_radii(links, bounds, np.full(nodes, KEPT))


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
            total = gain_times(bounds.gain[row, regime, a], ahead)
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
                radii[entry] = max(
                    radii[entry], min(total * (1 + RADIUS_INFLATION), maxima.limit[row, a])
                )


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
                radius = min(
                    image_radius(bounds, row, a, ahead) * (1 + RADIUS_INFLATION),
                    bounds.known[row, a],
                )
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
