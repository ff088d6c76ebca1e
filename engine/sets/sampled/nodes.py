"""The sampled test's view of `Cells`: at each node, a box of v and a root that witnesses it."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from engine.basics.arrays import Flags, Floats, Ints
from engine.core.solution import Solution
from engine.numerics.conditions.problem import Problem, problem_of
from engine.numerics.interpolation import Mesh
from engine.policies.functions.accuracy import column_maxima, magnitudes
from engine.policies.functions.following import mesh_of
from engine.proof.outer.cells import Cells
from engine.sets.sampled.continuation import Continuation

THIN = 1e-4
"""A set with one cell a node is read as a function below this width, or a larger tolerance."""


@dataclass(frozen=True)
class Nodes:
    problem: Problem
    mesh: Mesh
    site: Ints
    low: Floats
    high: Floats
    witness: Floats
    """Every stored slot."""

    @classmethod
    def of(cls, solution: Solution) -> Nodes:
        statement, details = solution.statement, solution.details
        problem, cells = problem_of(statement), Cells.from_arrays(solution.arrays)
        mesh = mesh_of(statement, tuple(details["cells"]), details["basis"])
        return cls.holding(problem, mesh, cells, solution.arrays["witness"])

    @classmethod
    def holding(cls, problem: Problem, mesh: Mesh, cells: Cells, v: Floats) -> Nodes:
        """The inverse of `as_cells`, given the witnesses' v, which the boxes do not hold."""
        witness = cells.low.copy()
        witness[:, problem.auxiliaries] = v
        return cls(problem, mesh, cells.site, cells.strip_low, cells.strip_high, witness)

    def as_cells(self) -> Cells:
        low, high, v = self.witness.copy(), self.witness.copy(), self.problem.auxiliaries
        low[:, v], high[:, v] = self.low, self.high
        slope = np.zeros((*self.low.shape, len(self.mesh.shape)))
        return Cells(self.site, low, high, slope, self.low, self.high)

    def select(self, chosen: Ints | Flags) -> Nodes:
        arrays = (array[chosen] for array in (self.site, self.low, self.high, self.witness))
        return Nodes(self.problem, self.mesh, *arrays)  # type: ignore[arg-type]

    def joined(self, other: Nodes) -> Nodes:
        names = "site", "low", "high", "witness"
        arrays = [np.concatenate([getattr(self, name), getattr(other, name)]) for name in names]
        return Nodes(self.problem, self.mesh, *arrays).select(np.argsort(arrays[0], kind="stable"))

    def hull(self, other: Nodes) -> Nodes:
        """With another set of the same cells."""
        low, high = np.minimum(self.low, other.low), np.maximum(self.high, other.high)
        return replace(self, low=low, high=high)

    def on_basis(self, basis: str) -> Nodes:
        return replace(self, mesh=mesh_of(self.problem.statement, self.mesh.cells, basis))

    def continuation(self, padded: bool = False) -> Continuation:
        return Continuation(
            self.mesh, len(self.problem.shocks), self.site, self.low, self.high, padded
        )

    @property
    def size(self) -> int:
        return len(self.site)

    @property
    def shocks(self) -> Ints:
        return self.site // self.mesh.size

    @property
    def states(self) -> Floats:
        return self.mesh.locate(self.site)[1]

    @property
    def witness_auxiliary(self) -> Floats:
        return self.witness[:, self.problem.auxiliaries].copy()

    @property
    def centre(self) -> Floats:
        return (self.low + self.high) / 2

    @cached_property
    def radii(self) -> Floats:
        """Each variable's largest half-width."""
        return column_maxima(self.high - self.low) / 2

    @cached_property
    def magnitudes(self) -> Floats:
        ranges = self.problem.at_node.equations.ranges[self.problem.auxiliaries]
        return np.maximum(magnitudes(self.centre), 1e-3 * ranges)

    @cached_property
    def scale(self) -> Floats:
        """The size over which each variable's effects bend: its level, or its range if less."""
        ranges = self.problem.at_node.equations.ranges[self.problem.auxiliaries]
        return np.clip(column_maxima(self.magnitudes), 1e-3 * ranges, ranges)

    @cached_property
    def width(self) -> float:
        return float(((self.high - self.low) / self.magnitudes).max(initial=0))

    @property
    def has_branches(self) -> bool:
        return bool((np.diff(self.site) == 0).any())

    def is_function(self, tolerance: float) -> bool:
        return self.size > 0 and not self.has_branches and self.width <= max(THIN, tolerance)

    def distance(self, other: Nodes) -> float:
        """The largest relative move of a bound, between two sets with the same cells."""
        moves = np.maximum(abs(self.low - other.low), abs(self.high - other.high))
        return float((moves / self.magnitudes).max(initial=0))

    def covers(self, other: Nodes, tolerance: float) -> Flags:
        """Whether the v of each of the other's witnesses lies in one of these cells at its site."""
        first, end = (np.searchsorted(self.site, other.site, side) for side in ("left", "right"))
        covered, v = np.zeros(other.size, bool), other.witness_auxiliary
        for offset in range(int((end - first).max(initial=0))):
            cell = np.minimum(first + offset, self.size - 1)
            slack = 2 * tolerance * self.magnitudes[cell]
            inside = (self.low[cell] - slack <= v) & (v <= self.high[cell] + slack)
            covered |= (first + offset < end) & inside.all(axis=1)
        return covered
