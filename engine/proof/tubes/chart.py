"""The chart g, from which a tube is measured, is continuous for any values at its nodes.

It is a local cubic on a regular grid, plus multilinear detail on the leaves of a tree, which is
deep only along kinks. Nothing in a proof depends on g being accurate.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from engine.basics.arrays import Floats, Ints
from engine.language.statement import Variable
from engine.numerics.interpolation import Mesh
from engine.proof.arithmetic.interval import ULP
from engine.proof.malformed import require
from engine.proof.outer.grid import Grid
from engine.proof.tubes.tree import Tree


@dataclass(frozen=True)
class Axes:
    """Place t stands for the state origin + t * step, exactly. The grid covers the domain."""

    states: Sequence[Variable]
    shape: tuple[int, ...]

    def sites(self, tree: Tree, nodes: Ints, shocks: Ints, grid: Grid) -> Ints:
        """The site of a set's grid that each node of a tree lies in."""
        sites = shocks
        for axis, count in enumerate(grid.shape):
            across = int(self.shape[axis] // grid.finest[axis] * 2**grid.level)
            is_nested = across * grid.finest[axis] == self.shape[axis] * 2**grid.level
            require(
                is_nested and not self.shape[axis] % grid.finest[axis], "The grids do not nest."
            )
            sites = sites * count + tree.corner[nodes, axis].astype(np.int64) // across
        return sites

    def boxes(self, tree: Tree, nodes: Ints) -> Floats:
        """[node, axis, end]: the states of each node, with half of the margin."""
        low = tree.corner[nodes] - self.margin / 2
        high = tree.corner[nodes] + tree.width[nodes, None] + self.margin / 2
        return np.stack([self.at(low), self.at(high)], axis=2)

    @cached_property
    def origin(self) -> Floats:
        return np.array([state.outer[0] for state in self.states])

    @cached_property
    def step(self) -> Floats:
        top = np.array([state.outer[1] for state in self.states])
        return (top - self.origin) / np.array(self.shape) * (1 + 4 * ULP)

    @cached_property
    def margin(self) -> Floats:
        """More than rounding can move a place. Each cell is proved with this much to spare."""
        return 64 * ULP * (abs(self.origin) / self.step + np.array(self.shape))

    @cached_property
    def mesh(self) -> Mesh:
        return Mesh(self.states, self.shape, "cubic")

    def places(self, states: Floats) -> Floats:
        return (states - self.origin) / self.step

    def at(self, places: Floats) -> Floats:
        return self.origin + places * self.step

    def around(self, boxes: Floats) -> Floats:
        """Boxes [..., axis, end] of states, as places that meet each cell that could hold one."""
        places = (boxes - self.origin[:, None]) / self.step[:, None]
        return places + 2 * self.margin[:, None] * [-1, 1]


class ChartNodes:
    """The corners of a tree that carry a value of their own, with the grid's nodes first.

    Any other corner hangs on the side of a larger leaf and takes its value from there, which keeps
    an interpolated function continuous.
    """

    def __init__(self, tree: Tree) -> None:
        self.tree, axes = tree, len(tree.shape)
        offsets, brood = tree.offsets, len(tree.offsets)
        grid = Tree.regular(int(tree.label.max()) + 1, tuple(tree.shape + 1))
        roots = np.flatnonzero(tree.width == 1)
        own = grid.roots_at(
            np.repeat(tree.label[roots], brood), tree.corners(roots).reshape(brood * len(roots), -1)
        )
        labels, places, count = [grid.label], [grid.corner], grid.size
        most = grid.size + brood * (tree.size - len(roots))
        level = _selection(np.arange(len(own)), own, len(own), most)
        levels, order = [level], [roots]
        for parents, children in tree.generations():
            children = children.ravel()
            corners = tree.corners(children).reshape(-1, axes)
            owners = np.repeat(tree.label[children], brood)
            _, first, which, uses = np.unique(
                tree.keys(owners, corners),
                return_index=True,
                return_inverse=True,
                return_counts=True,
            )
            inner = (corners[first] > 0) & (corners[first] < tree.shape)
            is_new = (corners[first] % tree.width[parents[0]] != 0).any(axis=1)
            free = is_new & (uses == 2 ** inner.sum(axis=1))
            number = count + np.cumsum(free) - 1
            labels.append(owners[first[free]])
            places.append(corners[first[free]])
            count += int(free.sum())

            position = np.empty(tree.size, np.int64)
            position[order[-1]] = np.arange(len(order[-1]))
            above = level[(brood * position[parents, None] + np.arange(brood)).ravel()]
            halving = corner_weights((offsets[:, None] + offsets).reshape(-1, axes) / 2, offsets)
            inherited = sparse.kron(sparse.identity(len(parents)), sparse.csr_array(halving))
            rows = np.flatnonzero(free[which])
            level = sparse.diags_array(1.0 * ~free[which]) @ (inherited.tocsr() @ above)
            level = (level + _selection(rows, number[which[rows]], len(which), most)).tocsr()
            levels.append(level)
            order.append(children)
        self.label, self.place = np.concatenate(labels), np.vstack(places)
        self.on_grid = grid.size
        rows = (brood * np.argsort(np.concatenate(order))[:, None] + np.arange(brood)).ravel()
        self.to_corners = sparse.vstack(levels).tocsr()[rows][:, :count]

    @property
    def size(self) -> int:
        return len(self.label)

    def at_corners(self, values: Floats) -> Floats:
        """[tree node, corner, column] from a row for each of these nodes."""
        shape = self.tree.size, len(self.tree.offsets), values.shape[1]
        return (self.to_corners @ values).reshape(shape)


@dataclass(frozen=True)
class CubicChart:
    axes: Axes
    nodes: ChartNodes
    values: Floats
    """A row for each node: the function itself on the grid's nodes, and its detail on the rest."""

    @property
    def tree(self) -> Tree:
        return self.nodes.tree

    @property
    def base(self) -> Floats:
        return self.values[: self.nodes.on_grid]

    @cached_property
    def detail(self) -> Floats:
        """[tree node, corner, auxiliary]."""
        return self.nodes.at_corners(np.vstack([0 * self.base, self.values[self.nodes.on_grid :]]))


def corner_weights(shares: Floats, offsets: Floats) -> Floats:
    """[point, corner] for points given as shares of the unit cube."""
    weights = np.ones((len(shares), len(offsets)))
    for axis in range(offsets.shape[1]):
        weights *= np.where(offsets[:, axis], shares[:, [axis]], 1 - shares[:, [axis]])
    return weights


def _selection(rows: Ints, columns: Ints, height: int, width: int) -> sparse.csr_array:
    return sparse.csr_array((np.ones(len(rows)), (rows, columns)), shape=(height, width))
