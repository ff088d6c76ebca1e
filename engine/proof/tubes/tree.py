"""The leaves of a tree tile a grid, once for each label, and `meet` finds all that a box meets.

Places are measured in cells of the grid, so that every corner is an exact float.
"""

from __future__ import annotations

import math
from itertools import product
from typing import NamedTuple

import numpy as np

from engine.basics.arrays import Floats, Ints
from engine.numerics.kernels import inline_kernel, kernel
from engine.proof.malformed import require

LEAF = -1
DEEPEST = 12


class Tree(NamedTuple):
    """The roots come first, in C order with the label first. Siblings are consecutive."""

    shape: Ints
    child: Ints
    """The first child of each node, or LEAF."""
    label: Ints
    corner: Floats
    width: Floats

    @classmethod
    def regular(cls, labels: int, shape: tuple[int, ...]) -> Tree:
        label, *place = np.indices((labels, *shape)).reshape(1 + len(shape), -1)
        corner = np.array(place, float).reshape(len(shape), len(label)).T.copy()
        count = len(label)
        return cls(np.array(shape, np.int64), np.full(count, LEAF), label, corner, np.ones(count))

    @classmethod
    def restore(cls, labels: int, shape: tuple[int, ...], child: Ints) -> Tree:
        """The tree that has this `child` array."""
        tree = cls.regular(labels, shape)
        parents = np.flatnonzero(child != LEAF)
        parents = parents[np.argsort(child[parents])]
        while len(parents):
            unborn = np.flatnonzero(parents >= tree.size)
            ready = unborn[0] if len(unborn) else len(parents)
            require(ready, "A node of the tree comes before its parent.")
            tree, parents = tree.split(parents[:ready]), parents[ready:]
        require(np.array_equal(tree.child, child), "That is no tree.")
        return tree

    @property
    def size(self) -> int:
        return len(self.child)

    @property
    def leaves(self) -> Ints:
        return np.flatnonzero(self.child == LEAF)

    @property
    def offsets(self) -> Floats:
        """The corners of the unit cube, in the order of a node's children."""
        return np.array(list(product((0.0, 1.0), repeat=len(self.shape))))

    @property
    def finest(self) -> float:
        """The least width at which `keys` still tells corners apart."""
        bits = 62 - math.log2((self.label.max() + 1) * math.prod(float(n + 1) for n in self.shape))
        return 0.5 ** min(DEEPEST, int(bits / len(self.shape))) if len(self.shape) else 1.0

    def split(self, nodes: Ints) -> Tree:
        brood, half = len(self.offsets), self.width[nodes] / 2
        is_once = len(np.unique(nodes % self.size)) == len(nodes)
        require(is_once and (self.child[nodes] == LEAF).all(), "Only a leaf can be halved.")
        require((half >= self.finest).all(), "A cell is too small to halve.")
        child = np.append(self.child, np.full(brood * len(nodes), LEAF))
        child[nodes] = self.size + brood * np.arange(len(nodes))
        corners = self.corner[nodes, None] + half[:, None, None] * self.offsets
        return Tree(
            self.shape,
            child,
            np.append(self.label, np.repeat(self.label[nodes], brood)),
            np.vstack([self.corner, corners.reshape(brood * len(nodes), len(self.shape))]),
            np.append(self.width, np.repeat(half, brood)),
        )

    def corners(self, nodes: Ints) -> Floats:
        """[node, corner, axis]."""
        return self.corner[nodes, None] + self.width[nodes, None, None] * self.offsets

    def keys(self, labels: Ints, places: Floats) -> Ints:
        """One whole number for each corner of a node."""
        keys, scale = labels, round(1 / self.finest)
        for axis, count in enumerate(self.shape):
            keys = keys * (count * scale + 1) + (places[..., axis] * scale).astype(np.int64)
        return keys

    def roots_at(self, labels: Ints, places: Floats) -> Ints:
        nodes = labels
        for axis, count in enumerate(self.shape):
            nodes = nodes * count + np.clip(places[:, axis], 0, count - 1).astype(np.int64)
        return nodes

    def generations(self) -> list[tuple[Ints, Ints]]:
        """The parents of each width, widest first, with their children as [parent, child]."""
        parents = np.flatnonzero(self.child != LEAF)
        groups = [parents[self.width[parents] == w] for w in np.unique(self.width[parents])[::-1]]
        return [(g, self.child[g, None] + np.arange(len(self.offsets))) for g in groups]

    def meeting(self, labels: Ints, boxes: Floats, smallest: Floats) -> tuple[Ints, Ints]:
        """`meet` for many boxes. The nodes of box i are nodes[starts[i]:starts[i + 1]].

        A box whose label is negative meets nothing.
        """
        if not (boxes[labels >= 0, :, 0] <= boxes[labels >= 0, :, 1]).all():
            raise ValueError("A box is empty or undefined.")
        starts, room = np.zeros(len(labels) + 1, np.int64), 12 * len(labels) + 64
        given = np.ascontiguousarray(labels), np.ascontiguousarray(boxes), smallest
        while True:
            nodes = np.empty(room, np.int64)
            if _meet_all(self, *given, starts, nodes):
                return starts, nodes[: starts[-1]].copy()
            room *= 2


@inline_kernel
def _span(low: float, high: float, count: int) -> tuple[int, int]:
    """The first and the last closed cell that a range meets, once it is moved into the grid."""
    low, high = min(max(low, 0.0), float(count)), min(max(high, 0.0), float(count))
    return max(math.ceil(low) - 1, 0), min(int(high), count - 1)


@kernel
def meet(tree: Tree, label: int, box: Floats, smallest: float, found: Ints) -> int:
    """List the nodes that a box touches: leaves, or any no wider than `smallest`.

    Returns their number, or -1 if there is no room. A box beyond the grid is moved onto its edge.
    """
    axes, count = len(tree.shape), 1
    found[0] = label
    for k in range(axes):
        if not box[k, 0] <= box[k, 1]:
            return -1
        first, last = _span(box[k, 0], box[k, 1], tree.shape[k])
        across = last - first + 1
        if count * across > len(found):
            return -1
        for i in range(count - 1, -1, -1):
            start = found[i] * tree.shape[k] + first
            for step in range(across):
                found[i * across + step] = start + step
        count *= across
    i = 0
    while i < count:
        node = found[i]
        if tree.child[node] == LEAF or tree.width[node] <= smallest:
            i += 1
            continue
        count -= 1
        found[i] = found[count]
        for which in range(1 << axes):
            touches = True
            for k in range(axes):
                middle = tree.corner[node, k] + 0.5 * tree.width[node]
                upper = (which >> (axes - 1 - k)) & 1
                touches &= box[k, 1] >= middle if upper else box[k, 0] <= middle
            if touches:
                if count == len(found):
                    return -1
                found[count] = tree.child[node] + which
                count += 1
    return count


@kernel
def _meet_all(
    tree: Tree, labels: Ints, boxes: Floats, smallest: Floats, starts: Ints, nodes: Ints
) -> bool:
    for i in range(len(labels)):
        count = 0
        if labels[i] >= 0:
            if starts[i] == len(nodes):
                return False
            count = meet(tree, labels[i], boxes[i], smallest[i], nodes[starts[i] :])
            if count < 0:
                return False
        starts[i + 1] = starts[i] + count
    return True
