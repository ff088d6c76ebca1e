"""Paths that start from a value that is proved to be attained, and stay in the inner set."""

from __future__ import annotations

import numpy as np
from scipy.optimize import least_squares

from engine.basics.arrays import Floats, Ints
from engine.core.paths import Path, Plan
from engine.last_look.inner_steps import solutions_at
from engine.numerics.conditions.evaluation import evaluate_many
from engine.numerics.proposals.directions import linearised
from engine.proof.inner.closed import Closed
from engine.proof.inner.inner_set import InnerSet
from engine.proof.inner.period import select

MATCHED = 1e-9
NOTE = "The path stays in the inner set, with the forecast errors that its proof uses."


def follow_inner(inner: InnerSet, plan: Plan) -> Path | None:
    """None unless the start picks an equilibrium that a piece holds."""
    names, states = inner.statement.names, [v.name for v in inner.statement.states]
    if plan.select != Plan.select or not set(states) < {*states, *plan.start} <= set(names):
        return None
    for piece in sorted(inner.closed, key=lambda x: -len(x.candidates.proposal.shocks)):
        period = piece.candidates.period
        if piece.candidates.forward == period.states or not all(map(period.quantity, names)):
            continue
        if (start := _start(piece, plan)) is not None:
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

        fit = least_squares(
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
    points = np.empty((len(shocks), len(period.system.slots)))
    for t, shock in enumerate(shocks.tolist()):
        if t:
            j = period.system.successors[shocks[t - 1]].index(shock)
            start = points[t - 1, period.system.successor_slots[j, :count]]
        points[t] = solutions_at(piece, shock, start[None])[0]
    columns = {
        name: evaluate_many(quantity.tape, shocks, points)[:, 0]
        for name in names
        if (quantity := period.quantity(name))
    }
    return Path(shocks, columns, _residual(piece, shocks, points), (NOTE,))


def _residual(piece: Closed, shocks: Ints, points: Floats) -> float:
    """With each successor's other coordinates as it would really choose them."""
    period, count, worst = piece.candidates.period, piece.candidates.forward, 0.0
    for shock in np.unique(shocks).tolist():
        own, successors = points[shocks == shock], period.system.successors[shock]
        for then, slots in zip(successors, period.successor_slots(shock), strict=True):
            if count < period.size:
                own[:, slots] = solutions_at(piece, then, own[:, slots[:count]])[:, : period.size]
        worst = max(worst, abs(linearised(period.equations, shock, own)[0]).max(initial=0.0))
    return float(worst)
