"""Paths that start from a value that is proved to be attained, and stay in the inner set."""

from __future__ import annotations

import numpy as np
import scipy

from engine.basics.arrays import Floats, Ints
from engine.core.paths import Path, Plan
from engine.last_look.inner_steps import solutions_at
from engine.numerics.conditions.evaluation import evaluate_many
from engine.numerics.proposals.directions import linearised
from engine.policies.functions.following import follow_guide
from engine.proof.inner.closed import Closed
from engine.proof.inner.inner_set import InnerSet
from engine.proof.inner.period import select
from engine.proof.inner.tail import LEAST

MATCHED = 1e-9
NOTE = "The path stays in the inner set, with the forecast errors that its proof uses."
VANISHES = (
    "{} never reaches zero, but is shown as zero below {:g}. The other variables are then shown "
    "as they are at that level."
)


def follow_inner(inner: InnerSet, plan: Plan) -> Path | None:
    """None unless the start picks an equilibrium that a piece holds, or a state with a tail."""
    names, states = inner.statement.names, set(inner.statement.state_names)
    if plan.select != Plan.select or not {*states, *plan.start} <= set(names):
        return None
    for piece in sorted(inner.closed, key=lambda x: -len(x.candidates.proposal.shocks)):
        period, start = piece.candidates.period, None
        if not all(map(period.quantity, names)):
            continue
        if piece.candidates.tail and set(plan.start) == {period.system.slots[0].label}:
            start = np.array(list(plan.start.values()), float)
            start = start if solutions_at(piece, plan.first_shock, start[None])[0, 0] > 0 else None
        elif piece.candidates.forward > period.states and set(plan.start) - states:
            start = _start(piece, plan)
        if start is not None:
            return _path(piece, plan.shocks(inner.statement.chain), start, names)
    return None


def _start(piece: Closed, plan: Plan) -> Floats | None:
    """Forward coordinates at which the named variables have the plan's values."""
    period, shock, count = piece.candidates.period, plan.first_shock, piece.candidates.forward
    solved, wanted = piece.solved[shock], np.array(list(plan.start.values()))
    if not len(solved.holds):
        return None
    quantities = [quantity for name in plan.start if (quantity := period.quantity(name))]
    scale = np.maximum(abs(wanted), 1e-3)

    def misses(points: Floats) -> Floats:
        return (np.hstack([linearised(x, shock, points)[0] for x in quantities]) - wanted) / scale

    slopes = np.hstack([period.slopes(x, solved) for x in quantities])[..., :count] / scale[:, None]
    reach = (abs(slopes) @ np.diff(solved.box[:, :count]) / 2)[..., 0]
    for n in np.argsort((abs(misses(solved.middle)) / (reach + MATCHED)).max(axis=1))[:8]:
        low, high = select(solved, np.array([n])).box[0, :count].T

        def gaps(shares: Floats, low: Floats = low, high: Floats = high) -> Floats:
            start = low + shares * (high - low)
            return np.nan_to_num(misses(solutions_at(piece, shock, start[None]))[0], nan=1.0)

        fit = scipy.optimize.least_squares(
            gaps,
            np.full(count, 0.5),
            bounds=(0, 1),
            method="dogbox",
            gtol=None,
            xtol=1e-15,
            ftol=1e-15,
        )
        if abs(fit.fun).max() < MATCHED:
            return np.asarray(low + fit.x * (high - low))
    return None


def _path(piece: Closed, shocks: Ints, start: Floats, names: list[str]) -> Path:
    period, count = piece.candidates.period, piece.candidates.forward
    is_own = np.cumsum(np.isin(shocks, piece.candidates.proposal.handed)) == 0
    own, points = shocks[is_own], np.empty((is_own.sum(), len(period.system.slots)))
    # Any smaller float loses digits, and with them every ratio of two dates.
    floor, is_below = LEAST if piece.candidates.tail else -np.inf, np.zeros(len(own), bool)
    for t, shock in enumerate(own.tolist()):
        is_below[t] = start[0] < floor
        points[t] = solutions_at(piece, shock, np.maximum(start, floor)[None])[0]
        if t + 1 < len(shocks):
            j = period.system.successors[shock].index(shocks[t + 1])
            start = points[t, period.system.successor_slots[j, :count]]
    columns = {
        name: evaluate_many(quantity.tape, own, points)[:, 0]
        for name in names
        if (quantity := period.quantity(name))
    }
    residual = _residual(piece, own, points)
    if piece.tube is None or is_own.all():
        notes = (NOTE,) * (count > period.states or not piece.candidates.tail)
        if is_below.any():
            columns[name := period.system.slots[0].label][is_below] = 0.0
            notes += (VANISHES.format(name, LEAST),)
        return Path(shocks, columns, residual, notes)
    guide, later = piece.tube.guide, shocks[~is_own]
    state = {v.name: x for v, x in zip(period.statement.states, start.tolist(), strict=False)}
    plan = Plan(len(later), 0, state, int(later[0]), sequence=later)
    rest = follow_guide(guide, plan)
    columns = {name: np.append(column, rest[name]) for name, column in columns.items()}
    notes = (NOTE, f"From period {len(own)} on, it follows the computed function.", *rest.notes)
    return Path(shocks, columns, max(residual, rest.max_residual), notes)


def _residual(piece: Closed, shocks: Ints, points: Floats) -> float:
    """With each successor's other coordinates as it would really choose them."""
    period, count, worst = piece.candidates.period, piece.candidates.forward, 0.0
    proposal, is_tail = piece.candidates.proposal, piece.candidates.tail is not None
    handed = dict(zip(proposal.handed.tolist(), proposal.slopes, strict=True))
    for shock in np.unique(shocks).tolist():
        own, successors = points[shocks == shock], period.system.successors[shock]
        for then, slots in zip(successors, period.successor_slots(shock), strict=True):
            if piece.tube is not None and then in handed:
                chart, states = piece.tube.guide.chart, own[:, slots[: period.states]]
                values = chart.axes.mesh.read(chart.base, np.full(len(own), then), states)
                own[:, slots[period.states :]] = values - states @ handed[then].T
            elif count < period.size:
                own[:, slots] = solutions_at(piece, then, own[:, slots[:count]])[:, : period.size]
        gaps, slopes = linearised(period.equations, shock, own)
        # Near a pole the terms grow without limit, and their rounding with them.
        gaps /= np.maximum(abs(slopes) @ abs(own[..., None]), 1)[..., 0] if is_tail else 1
        worst = max(worst, np.nan_to_num(abs(gaps)).max(initial=0.0))
    return float(worst)
