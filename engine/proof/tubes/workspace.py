"""The arrays that one thread writes to while it tests a cell of a tube."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from engine.basics.arrays import Floats
from engine.numerics.conditions.equations import Equations
from engine.numerics.conditions.regimes import MOST_OPEN_PAIRS, Linear, most_regimes
from engine.numerics.conditions.tape import Support
from engine.numerics.elimination import Factors
from engine.proof.arithmetic import taylor
from engine.proof.tubes.chart_bounds import ChartArrays, ChartWork


class Averaging(NamedTuple):
    """Affine forms of the Jacobian's entries, which bound their mean along a segment."""

    support: Support
    forms: Floats
    terms: Floats
    halfway: Floats
    """[slot] is the centre and radius of where a segment's middle can be, on a scale of [-1, 1]."""


class TaylorWork(NamedTuple):
    """Taylor models along a predictor."""

    slots: Floats
    registers: Floats
    right: Floats
    """The residual of each row."""
    correction: Floats
    """[coefficient, unknown] of C times the residual."""
    own: Floats
    chart: ChartWork


def make_linear(equations: Equations, chart: ChartArrays) -> Linear:
    size, regimes = equations.unknowns.shape[1], most_regimes(equations)
    registers = equations.tape.code.shape[1]
    return Linear(
        np.zeros((equations.columns.shape[1], 2)),
        np.empty((registers, 2)),
        np.empty(registers, np.int64),
        np.empty((chart.base.shape[1], len(chart.step), 2)),
        np.empty((2 * size, size)),
        np.empty((2 * size, size)),
        np.empty(size, np.int64),
        np.empty(MOST_OPEN_PAIRS, np.int64),
        np.empty(size),
        np.empty((regimes, size, size)),
        np.empty((regimes, size, size)),
        np.empty((regimes, size, size)),
        np.empty((size, size)),
        Factors.empty(size),
        np.empty((5, size)),
    )


def make_averaging(equations: Equations, support: Support) -> Averaging:
    registers, slots = equations.tape.code.shape[1], equations.columns.shape[1]
    return Averaging(
        support, np.empty((registers, 3)), np.zeros((registers, slots)), np.empty((slots, 2))
    )


def make_taylor_work(equations: Equations, chart: ChartArrays) -> TaylorWork:
    size, length = equations.unknowns.shape[1], taylor.model_length(len(chart.step))
    return TaylorWork(
        np.zeros((equations.columns.shape[1], length)),
        np.empty((equations.tape.code.shape[1] + taylor.SPARE_ROWS, length)),
        np.empty((size, length)),
        np.empty((length, size)),
        np.empty((chart.base.shape[1], length)),
        ChartWork.of(chart),
    )
