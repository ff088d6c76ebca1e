"""L1. On a box of states and of t, each face of V(t) lies within a proved error of a plane.

The faces are multilinear in (x, t) between the nodes of two rungs. Less a plane they still are, so
on each cell's part of the box their extremes lie at its corners.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from engine.basics.arrays import Floats, Ints
from engine.numerics.kernels import inline_kernel, kernel
from engine.proof.arithmetic.affine import ROUNDING, middle_and_radius
from engine.proof.arithmetic.interval import INF, TINY
from engine.proof.malformed import require
from engine.proof.tubes.chart import Axes
from engine.proof.tubes.tube import Tube

SIDES = np.array([-1.0, 1.0])
CENTRE, ERROR, REACH, SLOPES = 0, 1, 2, 3
"""Columns of `planes`. The slopes are by radii of the box, and REACH bounds them and the error."""


class Faces(NamedTuple):
    """The axes are the states and then t. Auxiliary a has the faces 2a, below, and 2a + 1."""

    values: Floats
    """[shock, node and face], in C order."""
    largest: Floats
    origin: Floats
    step: Floats
    margin: Floats
    cells: Ints

    @classmethod
    def between(cls, axes: Axes, inner: Floats, outer: Floats) -> Faces:
        """A rung is [shock, *node, auxiliary, side]. The inner one is at t = 0."""
        values = np.stack([inner, outer], axis=-3)
        return cls(
            values.reshape(len(values), -1),
            abs(values).reshape(-1, 2 * values.shape[-2]).max(axis=0),
            np.append(axes.origin, 0.0),
            np.append(axes.step, 1.0),
            np.append(axes.margin, ROUNDING),
            np.array([*axes.shape, 1], np.int64),
        )


def faces_of(tube: Tube, inner: Floats, outer: Floats) -> Faces:
    problem = tube.guide.problem
    require(tube.guide.scheme.is_markov(problem), "The tube has more than one label a shock.")
    for rung in (inner, outer):
        ends = len(problem.shocks), problem.system.auxiliary_count, 2
        is_rung = (
            rung.ndim == 3 + problem.system.state_count and min(rung.shape[1:-2], default=2) > 1
        )
        require(is_rung and (len(rung), *rung.shape[-2:]) == ends, "A rung has the wrong shape.")
        require((abs(rung) < 1e100).all(), "A rung is not finite.")
    require(outer.shape == inner.shape, "Two rungs have different grids.")
    cells = tuple(count - 1 for count in inner.shape[1:-2])
    return Faces.between(Axes(problem.statement.grid_states, cells), inner, outer)


class Patch(NamedTuple):
    """Work space: the nodes around a box."""

    values: Floats
    first: Ints
    counts: Ints
    places: Floats
    """[axis] is the box's middle, radius, start and end, in cells."""

    @classmethod
    def of(cls, faces: Faces) -> Patch:
        first, count = np.empty((2, len(faces.cells)), np.int64)
        return cls(np.empty(faces.values.shape[1]), first, count, np.empty((len(first), 4)))


@kernel
def enclose(
    faces: Faces, shock: int, box: Floats, slots: Ints, patch: Patch, planes: Floats
) -> None:
    """A plane for each face, on the part of the box that `slots` picks. It lies in the domain."""
    width = len(planes)
    size = _gather(faces, shock, box, slots, patch) * width
    stride = size
    for axis in range(len(slots)):
        stride //= patch.counts[axis]
        _move_ends(patch, axis, stride, size)
    stride = size
    for axis in range(len(slots)):
        stride //= patch.counts[axis]
        _take_slopes(patch, axis, stride, size, planes)
    for face in range(width):
        least, most = INF, -INF
        for i in range(face, size, width):
            least, most = min(least, patch.values[i]), max(most, patch.values[i])
        centre, error = middle_and_radius(least, most)
        norm, magnitude = 0.0, faces.largest[face]
        for axis in range(len(slots)):
            slope = planes[face, SLOPES + axis]
            # Rounding may move a place by the margin, and a face by twice its size for each cell.
            error += 4 * faces.margin[axis] * (2 * faces.largest[face] + abs(slope))
            magnitude += abs(slope) * faces.cells[axis]
            planes[face, SLOPES + axis] = slope * patch.places[axis, 1]
            norm += abs(planes[face, SLOPES + axis])
        error += 4 * len(slots) * ROUNDING * magnitude + TINY
        planes[face, CENTRE], planes[face, ERROR] = centre, error
        planes[face, REACH] = (norm + error) * (1 + len(slots) * ROUNDING)


@inline_kernel
def _gather(faces: Faces, shock: int, box: Floats, slots: Ints, patch: Patch) -> int:
    """Copy the corners of every cell that the box meets, and return how many they are."""
    nodes, states, run = 1, len(slots) - 1, 2 * len(faces.largest)
    for axis in range(len(slots)):
        middle, radius = middle_and_radius(box[slots[axis], 0], box[slots[axis], 1])
        middle, radius = (middle - faces.origin[axis]) / faces.step[axis], radius / faces.step[axis]
        cells, places = faces.cells[axis], patch.places[axis]
        start, end = min(max(middle - radius, 0.0), cells), min(max(middle + radius, 0.0), cells)
        places[0], places[1], places[2], places[3] = middle, radius, start, end
        patch.first[axis] = min(int(start), cells - 1)
        patch.counts[axis] = min(int(end), cells - 1) + 2 - patch.first[axis]
        nodes *= patch.counts[axis]
    for target in range(nodes // 2):
        rest, source, stride = target, 0, run
        for axis in range(states - 1, -1, -1):
            source += (patch.first[axis] + rest % patch.counts[axis]) * stride
            rest, stride = rest // patch.counts[axis], stride * (faces.cells[axis] + 1)
        for i in range(run):
            patch.values[target * run + i] = faces.values[shock, source + i]
    return nodes


@inline_kernel
def _move_ends(patch: Patch, axis: int, stride: int, size: int) -> None:
    """Move the first and last nodes along an axis onto the box's sides."""
    values, count = patch.values, patch.counts[axis]
    early = patch.places[axis, 2] - patch.first[axis]
    late = patch.places[axis, 3] - (patch.first[axis] + count - 2)
    for block in range(0, size, stride * count):
        for i in range(block, block + stride):
            j = i + (count - 2) * stride
            start = values[i] + early * (values[i + stride] - values[i])
            values[j + stride] = values[j] + late * (values[j + stride] - values[j])
            values[i] = start


@inline_kernel
def _take_slopes(patch: Patch, axis: int, stride: int, size: int, planes: Floats) -> None:
    """Take each face's mean slope along an axis out of its values. Any other would be as sound."""
    values, count, places = patch.values, patch.counts[axis], patch.places[axis]
    width, span = len(planes), stride * count
    blocks, lines = size // span, stride // width
    for face in range(width):
        rise = 0.0
        for block in range(blocks):
            for line in range(lines):
                i = block * span + line * width + face
                rise += values[i + span - stride] - values[i]
        slope = rise / (blocks * lines * max(places[3] - places[2], 1e-6))
        planes[face, SLOPES + axis] = slope
        for node in range(count):
            place = min(max(patch.first[axis] + node, places[2]), places[3])
            height, first = slope * (place - places[0]), node * stride + face
            for block in range(blocks):
                for line in range(lines):
                    values[first + block * span + line * width] -= height


@kernel
def enclose_many(
    faces: Faces, shocks: Ints, boxes: Floats, slots: Ints, patch: Patch, planes: Floats
) -> None:
    for n in range(len(shocks)):
        enclose(faces, shocks[n], boxes[n], slots, patch, planes[n])
