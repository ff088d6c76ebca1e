"""What a tube is laid around: a chart for each label. It needs no proof, only the right form."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from engine.basics.arrays import Arrays, Flags, Floats
from engine.numerics.conditions.equations import Equations
from engine.numerics.conditions.problem import Problem
from engine.numerics.conditions.scheme import Scheme
from engine.proof.malformed import require
from engine.proof.tubes.chart import Axes, ChartNodes, CubicChart
from engine.proof.tubes.chart_bounds import chart_arrays
from engine.proof.tubes.examination import Examiner
from engine.proof.tubes.tree import Tree


@dataclass(frozen=True)
class Guide:
    problem: Problem
    scheme: Scheme
    chart: CubicChart
    unknowns: Floats
    """Every stored slot at the grid's nodes, as a start for Newton's method."""
    solved: Flags
    """The grid's nodes at which the branch was found."""

    def __post_init__(self) -> None:
        problem, (shock, following), chart = self.problem, self.scheme, self.chart
        require(np.isin(shock, problem.shocks).all(), "A label has no shock.")
        ahead = problem.next_shocks[shock]
        require(following.shape == ahead.shape, "A label lacks a successor.")
        ahead_by_label = np.append(shock, -1)[following.clip(-1, len(shock))]
        require(np.array_equal(ahead_by_label, ahead), "A label leads to the wrong shock.")
        require(np.array_equal(following < 0, ahead < 0), "A label leads nowhere.")
        require(self.scheme.is_markov(problem) or not problem.has_arrival, "A label is no shock.")
        require(list(chart.axes.states) == problem.statement.grid_states, "The axes are wrong.")
        require(min(chart.axes.shape, default=3) >= 3, "A cubic needs three cells.")
        shape = chart.nodes.size, problem.system.auxiliary_count
        require((chart.values.shape, chart.values.dtype) == (shape, float), "That is no chart.")
        require(len(self.unknowns) == chart.nodes.on_grid, "The starts are of another grid.")

    @classmethod
    def load(cls, problem: Problem, arrays: Arrays) -> Guide:
        scheme = Scheme(arrays["label_shock"], arrays["label_next"])
        axes = Axes(problem.statement.grid_states, tuple(arrays["shape"].tolist()))
        nodes = ChartNodes(Tree.restore(scheme.size, axes.shape, arrays["chart_tree"]))
        chart = CubicChart(axes, nodes, arrays["chart"])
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
