"""C1 to C4 and U1, as Python calls them: on cells of a tree, or at single states."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from engine.basics.arrays import Floats, Ints
from engine.numerics.conditions.equations import Equations
from engine.numerics.conditions.regimes import most_regimes
from engine.numerics.conditions.tape import SPLINE, Support, Tape, find_support
from engine.proof.arithmetic import taylor
from engine.proof.arithmetic.interval import ULP
from engine.proof.tubes.cell_kernel import Batch, Space, examine_cells
from engine.proof.tubes.chart import Axes
from engine.proof.tubes.chart_bounds import ChartArrays
from engine.proof.tubes.pieces import Pieces
from engine.proof.tubes.tree import Tree
from engine.proof.tubes.workspace import make_averaging, make_linear, make_taylor_work

MOST_PIECES = 400
KEPT_REGIMES = 4
POINT_STEPS = 4


def kept_regimes(equations: Equations) -> int:
    return min(most_regimes(equations), KEPT_REGIMES)


def flat_predictors(points: Floats, axes: int) -> Floats:
    predictors = np.zeros((*points.shape, 1 + axes))
    predictors[..., 0] = points
    return predictors


def around_boxes(boxes: Floats, given: Iterable[int], axes: int) -> tuple[Floats, Floats]:
    """Predictors through the middle of each box, and the doubt that covers its given slots."""
    middle, doubt, slots = boxes.mean(axis=2), np.zeros(boxes.shape[:2]), list(given)
    doubt[:, slots] = abs(boxes[:, slots] - middle[:, slots, None]).max(axis=2) * (1 + 4 * ULP)
    return flat_predictors(middle, axes), doubt


def cell_predictors(axes: Axes, tree: Tree, cells: Ints, starts: Floats) -> Floats:
    """Predictors whose states sweep out each cell and its margin."""
    predictors, half = flat_predictors(starts, len(axes.shape)), tree.width[cells, None] / 2
    own = np.arange(len(axes.shape))
    predictors[:, own, 0] = axes.at(tree.corner[cells] + half)
    predictors[:, own, 1 + own] = (half + axes.margin) * axes.step
    return predictors


@dataclass(frozen=True)
class Examiner:
    equations: Equations
    chart: ChartArrays

    @cached_property
    def _support(self) -> Support:
        return find_support(self.equations.tape)

    @cached_property
    def _joined(self) -> Equations:
        tape = self.equations.tape._replace(numbers=_with_jumps(self.equations))
        return self.equations._replace(tape=tape)

    def __call__(
        self,
        labels: Ints,
        predictors: Floats,
        tube: Floats,
        *,
        within: Floats | None = None,
        anchor: Floats | None = None,
        goal: Floats | None = None,
        doubt: Floats | None = None,
        at_points: bool = False,
    ) -> Batch:
        """Prove one solution near each predictor or, given boxes, bound all `within` those."""
        equations, chart = self._joined, self.chart
        count, slots, _ = predictors.shape
        size, regimes = equations.unknowns.shape[1], most_regimes(equations)
        axes, auxiliaries = len(chart.step), chart.base.shape[1]
        kept = 0 if at_points else kept_regimes(equations)
        batch = Batch(
            np.ascontiguousarray(labels),
            np.zeros((count, slots)) if doubt is None else np.ascontiguousarray(doubt),
            np.ascontiguousarray(tube),
            np.empty((count, 0)) if goal is None else np.ascontiguousarray(goal),
            np.tile([np.inf, -np.inf], (count, slots, 1)) if anchor is None else anchor.copy(),
            np.array(predictors, order="C"),
            np.zeros((count, slots, 2)) if within is None else np.array(within, order="C"),
            np.zeros((count, slots)),
            np.zeros(count),
            np.empty(count, np.int64),
            np.zeros((count, auxiliaries)),
            np.zeros((count, kept, auxiliaries, *tube.shape[1:])),
            np.zeros(count),
        )
        space = Space(
            make_linear(equations, chart),
            make_averaging(equations, self._support),
            make_taylor_work(equations, chart),
            Pieces.of(equations, chart, 1 if goal is None else MOST_PIECES),
            np.empty((2 * size, taylor.model_length(axes))),
            np.zeros(axes),
            np.empty((5, size)),
            np.empty((regimes, auxiliaries, size)),
        )
        # A given box is much larger than the predictor's error, which is then not worth a step.
        steps = (POINT_STEPS, 1) if at_points else (1, int(within is None))
        examine_cells(equations, chart, within is not None, *steps, batch, space)
        return batch


def _with_jumps(equations: Equations) -> Floats:
    """Rounding leaves a table's pieces slightly apart. The mean-value theorem needs them joined."""
    tape = equations.tape
    numbers = tape.numbers.copy()
    for z, i in zip(*np.nonzero(tape.code[..., 0] == SPLINE), strict=True):
        if i <= equations.side_registers[z].max():
            numbers[z, i, 1] = (numbers[z, i, 1] + 2 * _jumps(tape, tape.code[z, i, 2])) * 1.001
    return numbers


def _jumps(tape: Tape, spline: int) -> float:
    pieces = tape.pieces[slice(*tape.splines[spline])]
    terms = pieces[:-1, 2:] * (pieces[:-1, [1]] - pieces[:-1, [0]]) ** np.arange(4)
    return float(abs(terms.sum(axis=1) - pieces[1:, 2]).sum() + 16 * ULP * abs(terms).sum())
