"""Theorem 2's r. With the chart as the continuation, the solution is within r of the chart.

The cell's slopes are already enclosed, so a piece of it costs only one pass of Taylor models. The
piece with the worst bound is halved until that bound is near what the chart really misses by.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from engine.basics.arrays import Floats, Ints
from engine.numerics.conditions.equations import FREE, Equations
from engine.numerics.conditions.regimes import Linear
from engine.numerics.kernels import kernel
from engine.numerics.proposals.predictors import keep_within, mend_predictor
from engine.proof.arithmetic import taylor
from engine.proof.arithmetic.interval import INF, ULP
from engine.proof.arithmetic.taylor import padded
from engine.proof.tubes.chart_bounds import ChartArrays, subtract_chart
from engine.proof.tubes.regimes import dominate, largest_change
from engine.proof.tubes.residuals import load_residuals, model_sides, precondition, sweep_of
from engine.proof.tubes.workspace import TaylorWork

NEAR_ENOUGH = 2.0
"""A bound within this multiple of a miss that was seen is left as it is."""
NO_GAIN = 0.95


class Pieces(NamedTuple):
    predictor: Floats
    sides: Floats
    bound: Floats
    excess: Floats
    """The bound against the goal, or zero once the piece is not to be halved."""
    stalls: Ints
    is_leaf: Ints
    seen: Floats
    held: Ints
    reach: Floats
    place: Floats
    exact: Floats
    own_slots: Ints
    model: Floats

    @classmethod
    def of(cls, equations: Equations, chart: ChartArrays, count: int) -> Pieces:
        slots, size = equations.columns.shape[1], equations.unknowns.shape[1]
        axes, auxiliaries = len(chart.step), chart.base.shape[1]
        length = taylor.model_length(axes)
        return cls(
            np.empty((count, slots, 1 + axes)),
            np.empty((count, 2 * size, length)),
            np.empty((count, auxiliaries)),
            np.empty(count),
            np.empty(count, np.int64),
            np.empty(count, np.int64),
            np.empty(auxiliaries),
            np.empty(size, np.int64),
            np.empty(size),
            np.empty(axes),
            np.zeros(slots),
            np.arange(axes + auxiliaries),
            np.empty(length),
        )


@kernel
def bound_residual(
    equations: Equations,
    chart: ChartArrays,
    label: int,
    open_count: int,
    predictor: Floats,
    cell_sides: Floats,
    goal: Floats,
    rows: Floats,
    linear: Linear,
    work: TaylorWork,
    pieces: Pieces,
    out: Floats,
) -> bool:
    """`cell_sides` and `work.slots` are the models along the whole cell's predictor."""
    for side in range(len(cell_sides)):
        for k in range(cell_sides.shape[1]):
            pieces.sides[0, side, k] = cell_sides[side, k]
    axes, unknowns = len(pieces.place), equations.unknowns[label, : equations.size[label]]
    for a in range(len(goal)):
        pieces.seen[a] = out[a] = 0.0
    used, parent, brood = 0, -1, 1
    while True:
        for which in range(brood):
            piece = used + which
            own, source = pieces.predictor[piece], pieces.predictor[parent] if used else predictor
            for slot in range(len(own)):
                for k in range(1 + axes):
                    own[slot, k] = source[slot, k]
            if used:
                for k in range(axes):
                    pieces.place[k] = ((which >> k) & 1) - 0.5
                    for slot in range(len(own)):
                        own[slot, 0] += own[slot, 1 + k] * pieces.place[k]
                        own[slot, 1 + k] *= 0.5
                sides = pieces.sides[parent]
                mend_predictor(linear, open_count, unknowns, sides, pieces.place, 0.5, own)
                for k in range(axes):
                    own[k, 1 + k] += chart.margin[k] * chart.step[k]
                for slot in unknowns:
                    keep_within(own[slot], linear.box[slot, 0], linear.box[slot, 1])
            proved = _bound_piece(
                equations, chart, label, open_count, piece, rows, linear, work, pieces
            )
            if not (proved or used):
                return False
            excess = 0.0
            for a in range(len(goal)):
                inherited = pieces.bound[parent, a] if used else INF
                pieces.bound[piece, a] = (
                    min(pieces.bound[piece, a], inherited) if proved else inherited
                )
                excess = max(excess, pieces.bound[piece, a] / goal[a])
            stalled = used > 0 and excess > NO_GAIN * pieces.excess[parent]
            pieces.stalls[piece] = pieces.stalls[parent] + 1 if stalled else 0
            pieces.excess[piece] = excess if proved and pieces.stalls[piece] < 3 else 0.0
            pieces.is_leaf[piece] = True
        used, brood = used + brood, 1 << axes
        parent, worst = -1, 1.0
        for a in range(len(goal)):
            worst = max(worst, NEAR_ENOUGH * pieces.seen[a] / goal[a])
        for piece in range(used):
            if pieces.is_leaf[piece] and pieces.excess[piece] > worst:
                parent, worst = piece, pieces.excess[piece]
        if parent < 0 or not axes or used + brood > len(pieces.excess):
            break
        pieces.is_leaf[parent] = False
    for piece in range(used):
        for a in range(len(goal) if pieces.is_leaf[piece] else 0):
            out[a] = max(out[a], pieces.bound[piece, a])
    return True


@kernel
def _bound_piece(
    equations: Equations,
    chart: ChartArrays,
    label: int,
    open_count: int,
    piece: int,
    rows: Floats,
    linear: Linear,
    work: TaylorWork,
    pieces: Pieces,
) -> bool:
    predictor, sides, bound = pieces.predictor[piece], pieces.sides[piece], pieces.bound[piece]
    size, axes, held = equations.size[label], len(pieces.place), pieces.held
    for slot in equations.unknowns[label, :size]:
        low, high = sweep_of(predictor[slot], 0.0)
        if not (linear.box[slot, 0] <= low and high <= linear.box[slot, 1]):
            return False
    if piece and not model_sides(equations, chart, label, predictor, pieces.exact, work, sides):
        return False
    if not subtract_chart(chart, label, work.slots, pieces.own_slots, work.chart, work.own):
        return False
    for row in range(size):
        held[row] = linear.held[row]
    given, move, model = linear.vectors[3], linear.vectors[4], pieces.model
    decided, chosen = 0, 0
    while True:
        for i in range(size):
            pieces.reach[i] = 0.0
        for a in range(len(bound)):
            bound[a] = 0.0
        for regime in range(1 << open_count):
            if regime & decided != chosen:
                continue
            load_residuals(linear, regime, size, held, sides, axes, work.right)
            precondition(linear.inverse[regime], size, work.right, work.correction, given)
            is_known = decided == (1 << open_count) - 1
            if not is_known:
                if not dominate(linear, regime, size, given, move):
                    return False
                for i in range(size):
                    pieces.reach[i] = max(pieces.reach[i], move[i])
            for a in range(len(bound)):
                own, curved = equations.columns[label, axes + a], 0.0
                for k in range(len(model)):
                    model[k] = work.correction[k, own]
                taylor.combine(1.0, work.own[a], -1.0, model, model)
                for i in range(size):
                    curved += rows[regime, a, i] * given[i]
                low, high = taylor.extent(model, axes)
                miss = (max(-low, high) + padded(curved, size)) * (1 + 2 * ULP)
                if not miss < INF:
                    return False
                bound[a] = max(bound[a], miss)
                if is_known:
                    pieces.seen[a] = max(
                        pieces.seen[a], abs(model[0]) - model[len(model) - 1] - curved
                    )
        # With no room for e+, most pairs that are open on the cell close on a piece.
        before = decided
        for bit in range(open_count):
            row = linear.open_rows[bit]
            for side in range(2):
                least = taylor.extent(sides[2 * row + side], axes)[0]
                change = largest_change(linear, 2 * row + side, pieces.reach, size)
                if held[row] == FREE and least > change:
                    held[row], decided = 1 - side, decided | 1 << bit
                    chosen |= (1 - side) << bit
        if decided == before:
            return True
