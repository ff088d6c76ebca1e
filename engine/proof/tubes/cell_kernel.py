"""Theorem 2 and U1. On one cell, |v - g| <= r + M |e+| for every continuation g + e+.

`settle_cell` proves that the conditions have exactly one solution near a predictor, for each state
of the cell and each e+ within a radius. `confine_cell` bounds every solution in a given box.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from engine.basics.arrays import Floats, Ints
from engine.numerics.conditions.equations import FREE, Equations
from engine.numerics.conditions.regimes import Linear
from engine.numerics.kernels import kernel
from engine.numerics.proposals.predictors import invert, mend_predictor
from engine.proof.arithmetic import taylor
from engine.proof.arithmetic.interval import up
from engine.proof.arithmetic.taylor import padded
from engine.proof.tubes.chart_bounds import ChartArrays
from engine.proof.tubes.pieces import Pieces, bound_residual
from engine.proof.tubes.regimes import (
    average_jacobian,
    dominate,
    enclose_jacobian,
    feedback,
    largest_change,
    prepare_regimes,
)
from engine.proof.tubes.residuals import load_residuals, model_sides, precondition, sweep_of
from engine.proof.tubes.workspace import Averaging, TaylorWork

PASSED, UNDEFINED, SINGULAR, UNSETTLED = range(4)
"""Verdicts. SINGULAR includes too many open pairs, and regimes whose determinants disagree."""
INFLATION = 1.2
MOST_ROUNDS = 6
WORTH_A_ROUND = 0.8


class Batch(NamedTuple):
    """A row for each cell. The kernel fills all from `anchor` on."""

    label: Ints
    doubt: Floats
    """How far each given slot may be from its predictor."""
    tube: Floats
    """[cell, position, auxiliary] bounds |e+|."""
    goal: Floats
    """[cell, auxiliary]: a residual this small needs no more work. With no column, r is skipped."""
    anchor: Floats
    """When confining: a box around the solution at e+ = 0, from which M measures the others."""
    predictor: Floats
    box: Floats
    """Around every solution. If it comes with rows, only the solutions within those count."""
    room: Floats
    """No other solution lies this near the predictor."""
    fill: Floats
    """The solution lies within this share of the room."""
    verdict: Ints
    residual: Floats
    gain: Floats
    """[cell, regime, auxiliary, position, auxiliary] is M. Regimes may share a place."""
    curvature: Floats
    """The largest share of a row of M |e+| that comes from the size of the box."""


class Space(NamedTuple):
    linear: Linear
    averaging: Averaging
    expansion: TaylorWork
    pieces: Pieces
    sides: Floats
    centre: Floats
    vectors: Floats
    rows: Floats
    """[regime, auxiliary] is G."""


SCALE, ROOM, REACH, GIVEN, MOVE = range(5)
"""Rows of `Space.vectors`, by unknown."""


@kernel
def examine_cells(
    equations: Equations,
    chart: ChartArrays,
    confining: bool,
    newton_steps: int,
    chord_steps: int,
    batch: Batch,
    space: Space,
) -> None:
    for cell in range(len(batch.label)):
        label, predictor = batch.label[cell], batch.predictor[cell]
        unknowns = equations.unknowns[label, : equations.size[label]]
        verdict = _predict(equations, chart, newton_steps, chord_steps, cell, batch, space)
        open_count = 0
        if verdict == PASSED:
            if confining:
                verdict, open_count = confine_cell(equations, chart, cell, batch, space)
            else:
                verdict, open_count = settle_cell(equations, chart, cell, batch, space)
        if verdict == PASSED and batch.gain.shape[1]:
            verdict = _bound_gains(equations, open_count, cell, batch, space)
        batch.verdict[cell] = verdict
        if verdict != PASSED:
            continue
        if batch.goal.shape[1] and not bound_residual(
            equations,
            chart,
            label,
            open_count,
            predictor,
            space.sides,
            batch.goal[cell],
            space.rows,
            space.linear,
            space.expansion,
            space.pieces,
            batch.residual[cell],
        ):
            batch.verdict[cell] = UNDEFINED
        box = batch.box[cell]
        for slot in range(len(box)):
            box[slot, 0], box[slot, 1] = sweep_of(predictor[slot], batch.doubt[cell, slot])
        for i, slot in enumerate(unknowns):
            box[slot, 0], box[slot, 1] = sweep_of(predictor[slot], space.vectors[REACH, i])
            batch.room[cell, slot] = space.vectors[ROOM, i]
            share = up(space.vectors[REACH, i] / space.vectors[ROOM, i])
            batch.fill[cell] = max(batch.fill[cell], share)


@kernel
def _predict(
    equations: Equations,
    chart: ChartArrays,
    steps: int,
    chord_steps: int,
    cell: int,
    batch: Batch,
    space: Space,
) -> int:
    """Mend the predictor by Newton's method, and model the sides along it.

    The chord steps come last, and keep the Jacobian.
    """
    label, predictor, linear = batch.label[cell], batch.predictor[cell], space.linear
    size, scale, doubt = equations.size[label], space.vectors[SCALE], batch.doubt[cell]
    unknowns = equations.unknowns[label, :size]
    for i, slot in enumerate(unknowns):
        span = equations.ranges[slot]
        scale[i] = min(span, abs(predictor[slot, 0]) + 0.05 * span)
    for step in range(steps + chord_steps + 1):
        if not model_sides(equations, chart, label, predictor, doubt, space.expansion, space.sides):
            return UNDEFINED
        if step < steps:
            for slot in range(len(predictor)):
                linear.box[slot, 0] = linear.box[slot, 1] = predictor[slot, 0]
            if not enclose_jacobian(equations, chart, label, linear, space.expansion.chart):
                return UNDEFINED
            for row in range(size):
                linear.held[row] = equations.held[label, row]
                if linear.held[row] == FREE:
                    first = space.sides[2 * row, 0] / largest_change(linear, 2 * row, scale, size)
                    second = space.sides[2 * row + 1, 0]
                    linear.held[row] = second < first * largest_change(
                        linear, 2 * row + 1, scale, size
                    )
            if not invert(linear, 0, size, scale):
                return SINGULAR
        if step < steps + chord_steps:
            mend_predictor(linear, 0, unknowns, space.sides, space.centre, 1.0, predictor)
    return PASSED


@kernel
def _first_order_moves(
    equations: Equations, regime: int, cell: int, batch: Batch, space: Space
) -> None:
    """Bound |C residual| + |C| |e+|, in the row GIVEN."""
    label, linear, work = batch.label[cell], space.linear, space.expansion
    size, given, inverse = equations.size[label], space.vectors[GIVEN], linear.inverse[regime]
    load_residuals(linear, regime, size, linear.held, space.sides, len(space.centre), work.right)
    precondition(inverse, size, work.right, work.correction, given)
    for j in range(len(equations.link_slots)):
        for a in range(batch.tube.shape[2] if equations.link_shocks[label, j] >= 0 else 0):
            column, radius = inverse[equations.link_rows[label, j] + a], batch.tube[cell, j, a]
            for i in range(size):
                given[i] += abs(column[i]) * radius
    for i in range(size):
        given[i] = padded(given[i], size)


@kernel
def _bound_moves(
    equations: Equations, chart: ChartArrays, clipped: bool, cell: int, batch: Batch, space: Space
) -> tuple[int, int]:
    """Any solution within ROOM of the predictor is within REACH. Also counts the open pairs."""
    label, predictor, linear = batch.label[cell], batch.predictor[cell], space.linear
    size, room, reach = equations.size[label], space.vectors[ROOM], space.vectors[REACH]
    for slot in range(len(predictor)):
        column = equations.columns[label, slot]
        low, high = sweep_of(
            predictor[slot], room[column] if column >= 0 else batch.doubt[cell, slot]
        )
        if clipped and column >= 0:
            low, high = max(low, batch.box[cell, slot, 0]), min(high, batch.box[cell, slot, 1])
        linear.box[slot, 0], linear.box[slot, 1] = low, high
    if not enclose_jacobian(equations, chart, label, linear, space.expansion.chart):
        return UNDEFINED, 0
    if clipped:
        average_jacobian(equations, label, batch.anchor[cell], linear, space.averaging)
    open_count = 0
    for row in range(size):
        linear.held[row], reach[row] = equations.held[label, row], 0.0
        if linear.held[row] != FREE:
            continue
        for side in range(2 * row, 2 * row + 2):
            least = taylor.extent(space.sides[side], len(space.centre))[0]
            in_box = linear.ranges[equations.side_registers[label, side], 0]
            if in_box > 0 or least > largest_change(linear, side, room, size):
                linear.held[row] = 1 - side % 2
        if linear.held[row] == FREE:
            if 2 << open_count > len(linear.inverse):
                return SINGULAR, 0
            linear.open_rows[open_count] = row
            open_count += 1
    if not prepare_regimes(linear, open_count, size, space.vectors[SCALE]):
        return SINGULAR, 0
    for regime in range(1 << open_count):
        _first_order_moves(equations, regime, cell, batch, space)
        if not dominate(linear, regime, size, space.vectors[GIVEN], space.vectors[MOVE]):
            return SINGULAR, 0
        for i in range(size):
            reach[i] = max(reach[i], space.vectors[MOVE, i])
    return PASSED, open_count


@kernel
def settle_cell(
    equations: Equations, chart: ChartArrays, cell: int, batch: Batch, space: Space
) -> tuple[int, int]:
    """Inflate ROOM until every solution in it lies strictly inside. Then there is just one."""
    size, vectors = equations.size[batch.label[cell]], space.vectors
    _first_order_moves(equations, 0, cell, batch, space)
    for i in range(size):
        vectors[REACH, i], vectors[ROOM, i] = vectors[GIVEN, i], 0.0
    for attempt in range(MOST_ROUNDS):
        for i in range(size):
            wanted = (INFLATION + 0.1 * attempt) * vectors[REACH, i] + 1e-10 * vectors[SCALE, i]
            vectors[ROOM, i] = max(vectors[ROOM, i], wanted)
        verdict, open_count = _bound_moves(equations, chart, False, cell, batch, space)
        inside = True
        for i in range(size):
            inside &= vectors[REACH, i] < vectors[ROOM, i]
        if verdict != PASSED or inside:
            return verdict, open_count
    return UNSETTLED, 0


@kernel
def confine_cell(
    equations: Equations, chart: ChartArrays, cell: int, batch: Batch, space: Space
) -> tuple[int, int]:
    """Start ROOM around the whole of the given box, and shrink it while that pays."""
    label, box, vectors = batch.label[cell], batch.box[cell], space.vectors
    size, verdict, open_count = equations.size[label], PASSED, 0
    for i in range(size):
        slot = equations.unknowns[label, i]
        low, high = sweep_of(batch.predictor[cell, slot], 0.0)
        anchor = batch.anchor[cell, slot]
        anchor[0], anchor[1] = min(anchor[0], low), max(anchor[1], high)
        box[slot, 0], box[slot, 1] = min(box[slot, 0], anchor[0]), max(box[slot, 1], anchor[1])
        vectors[ROOM, i] = padded(max(box[slot, 1] - low, high - box[slot, 0]), 0)
    for _ in range(MOST_ROUNDS):
        verdict, open_count = _bound_moves(equations, chart, True, cell, batch, space)
        if verdict != PASSED:
            break
        gains = False
        for i in range(size):
            gains |= vectors[REACH, i] < WORTH_A_ROUND * vectors[ROOM, i]
            vectors[ROOM, i] = min(vectors[ROOM, i], vectors[REACH, i])
        if not gains:
            break
    return verdict, open_count


@kernel
def _bound_gains(
    equations: Equations, open_count: int, cell: int, batch: Batch, space: Space
) -> int:
    """M = |C| + G |C|, in the auxiliary variables' rows and the continuations' columns."""
    label, linear, gain = batch.label[cell], space.linear, batch.gain[cell]
    size, auxiliaries = equations.size[label], gain.shape[1]
    for regime in range(1 << open_count):
        for a in range(auxiliaries):
            own, row = equations.columns[label, len(space.centre) + a], space.rows[regime, a]
            if not feedback(linear, regime, size, own, row):
                return SINGULAR
            whole = curved = 0.0
            for j in range(len(equations.link_slots)):
                for b in range(auxiliaries if equations.link_shocks[label, j] >= 0 else 0):
                    column, extra = linear.inverse[regime, equations.link_rows[label, j] + b], 0.0
                    for i in range(size):
                        extra += row[i] * abs(column[i])
                    entry, place = padded(abs(column[own]) + extra, size), regime % len(gain)
                    gain[place, a, j, b] = max(gain[place, a, j, b], entry)
                    curved += extra * batch.tube[cell, j, b]
                    whole += entry * batch.tube[cell, j, b]
            if whole > 1e-50:
                batch.curvature[cell] = np.maximum(batch.curvature[cell], curved / whole)
    return PASSED
