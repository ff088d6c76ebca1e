"""The function that a tube is laid around. It guides a proof, and is no part of one."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from engine.basics.arrays import Flags, Floats, Ints
from engine.numerics.conditions.equations import Equations
from engine.numerics.points.newton import Roots, solve_points
from engine.numerics.conditions.problem import Problem
from engine.proof.tubes.chart import Axes, Chart, Nodes
from engine.proof.tubes.chart_bounds import chart_arrays
from engine.proof.tubes.examination import Examiner
from engine.proof.tubes.scheme import Scheme
from engine.proof.tubes.tree import Tree

STALE, REPEATS = 1e-6, 8

Arrays = dict[str, NDArray[Any]]


@dataclass(frozen=True)
class Guide:
    """A chart, and what it takes to solve the conditions near it."""

    problem: Problem
    scheme: Scheme
    chart: Chart
    unknowns: Floats
    """Every stored slot at the grid's nodes, as a start for Newton's method."""
    solved: Flags
    """The grid's nodes at which the branch was found."""

    @classmethod
    def load(cls, problem: Problem, arrays: Arrays) -> Guide:
        scheme = Scheme(arrays["label_shock"], arrays["label_next"])
        axes = Axes(problem.statement.grid_states, tuple(arrays["shape"].tolist()))
        nodes = Nodes(Tree.restore(scheme.size, axes.shape, arrays["chart_tree"]))
        chart = Chart(axes, nodes, arrays["chart"])
        return cls(problem, scheme, chart, arrays["unknowns"], arrays["solved"])

    @property
    def arrays(self) -> Arrays:
        return {
            "label_shock": self.scheme.shock,
            "label_next": self.scheme.following,
            "shape": self.chart.tree.shape,
            "chart_tree": self.chart.tree.child,
            "chart": self.chart.values,
            "unknowns": self.unknowns,
            "solved": self.solved,
        }

    @cached_property
    def examiner(self) -> Examiner:
        return Examiner(self.equations, chart_arrays(self.chart))

    @cached_property
    def equations(self) -> Equations:
        return self.scheme.equations(self.problem.at_node.equations)

    @cached_property
    def _least_sizes(self) -> Floats:
        variables = self.problem.statement.auxiliaries
        spans = np.array([variable.high - variable.low for variable in variables])
        one_sign = np.array([variable.low > 0 or variable.high < 0 for variable in variables], bool)
        largest = abs(self.chart.base[self.solved]).max(axis=0, initial=0)
        return np.where(one_sign, 1e-6 * largest, np.maximum(0.1 * largest, 1e-3 * spans))

    def sizes(self, values: Floats) -> Floats:
        """What relative errors in the auxiliary variables are measured against."""
        return np.maximum(abs(values), self._least_sizes)

    def starts(self, labels: Ints, states: Floats) -> Floats:
        points = self.chart.axes.mesh.read(self.unknowns, labels, states, linear=True)
        points[:, self.problem.states] = states
        return self.problem.widened(points)

    def solve(self, labels: Ints, starts: Floats, responding: int = 0) -> Roots:
        """Newton's method reads the cubic alone. The detail, which is small, enters as a shift."""
        base, ahead = self.chart.base, self.problem.next_auxiliaries
        field = self.chart.axes.mesh.field(base, np.ones_like(base))
        rows, shifts = np.arange(len(labels)), self._shifts(labels, starts)
        roots = solve_points(self.equations, field, labels, starts, shifts, responding)
        for _ in range(REPEATS):
            # Beside a kink, a shift that was read at the wrong state can pick the wrong regime.
            points, used = roots.points[rows], shifts
            shifts = self._shifts(labels[rows], points)
            stale = (abs(shifts - used) > STALE * self.sizes(points[:, ahead])).any(axis=(1, 2))
            stale &= roots.solved[rows]
            if not stale.any():
                break
            rows, shifts = rows[stale], shifts[stale]
            again = solve_points(
                self.equations, field, labels[rows], points[stale], shifts, responding
            )
            for array, new in zip(roots, again, strict=True):
                array[rows[again.solved]] = new[again.solved]  # type: ignore[index]
        return roots

    def _shifts(self, labels: Ints, points: Floats) -> Floats:
        following = np.maximum(self.scheme.following[labels], 0)
        states = as_rows(points[:, self.problem.next_states])
        shifts = self.chart.detail_at(following.ravel(), states)
        return shifts.reshape(*following.shape, self.chart.base.shape[1])


def as_rows(states: Floats) -> Floats:
    """[point, successor, state] with a row for each successor of each point."""
    return states.reshape(states.shape[0] * states.shape[1], states.shape[2])


def prefixed(name: str, arrays: Arrays) -> Arrays:
    return {f"{name}.{key}": array for key, array in arrays.items()}


def part(arrays: Arrays, name: str) -> Arrays:
    """The inverse of `prefixed`."""
    start = f"{name}."
    return {key.removeprefix(start): x for key, x in arrays.items() if key.startswith(start)}
