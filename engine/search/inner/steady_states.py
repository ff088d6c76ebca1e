"""The steady states at the shocks' means, and the linear dynamics around each. None is proved."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import ordqz

from engine.basics.arrays import Floats
from engine.language.chain import MarkovChain
from engine.language.statement import Statement
from engine.numerics.conditions.patterns import by_shock
from engine.numerics.local.saddle import Saddle, find_saddle
from engine.numerics.proposals.directions import linearised, shortest_moves
from engine.proof.finite.roots import Prover
from engine.proof.inner.period import Period
from engine.search.inner import tuning
from engine.search.rests import newton, rest_guess


@dataclass(frozen=True)
class SteadyState:
    values: dict[str, float]
    saddle: Saddle
    frame: Floats | None
    """Coordinates of the auxiliary variables along the roots, the stable ones first."""

    @property
    def degree(self) -> int:
        return self.saddle.stable - self.saddle.states


def steady_states(statement: Statement) -> list[SteadyState]:
    """Those within the bounds that Newton's method finds, if the model is square."""
    chain = statement.chain
    means = {name: [chain.stationary() @ column] for name, column in chain.values.items()}
    certain = replace(statement, chain=MarkovChain.of([[1.0]], means))
    prover = Prover(pattern := by_shock(certain))
    if prover.spare or statement.with_role("control", "contingent"):
        return []
    (low, high), framing = pattern.bounds.T, statement.annotations.get("framing", {})
    starts = [rest_guess(pattern)]
    for rest in framing.get("rests", []):
        starts.append(np.array([rest.get(v.name, v.low) for v in pattern.variables]))
    shares = np.random.default_rng(0).random((tuning.STEADY_STARTS, len(low)))
    found: list[Floats] = []
    for start in [*starts, *(low + shares * pattern.scale)]:
        point = newton(prover, start)
        if point is None or (abs(point - point.clip(low, high)) > 1e-10 * pattern.scale).any():
            continue
        if all((abs(point - other) > 1e-6 * pattern.scale).any() for other in found):
            found.append(point.clip(low, high))
    period, names = Period(certain), [v.name for v in pattern.variables]
    rests = (_linearised(period, dict(zip(names, x.tolist(), strict=True))) for x in found)
    return [rest for rest in rests if rest][: tuning.MOST_STEADY_STATES]


def as_slots(period: Period, values: dict[str, float]) -> Floats:
    return np.array([values[slot.variable.name] for slot in period.system.slots])


def scale_of(period: Period) -> Floats:
    return np.asarray(np.ptp(period.system.bounds, axis=0))


def _linearised(period: Period, values: dict[str, float]) -> SteadyState | None:
    """None where today does not follow from the state and tomorrow's auxiliary variables."""
    k, size, later = period.states, period.size, period.successor_slots(0)[0]
    point, scale = as_slots(period, values), scale_of(period)
    gaps, jacobian = linearised(period.equations, 0, point[None])
    given = np.append(np.arange(k), later[k:])
    along, across = (x[0] for x in shortest_moves(jacobian, given, scale))
    if (
        not size
        or np.isnan(gaps).any()
        or not np.isclose(np.trace(jacobian[0] @ across), gaps.size)
    ):
        return None
    (d, c), (e, h) = (np.hsplit(along[rows], [k]) for rows in (later[:k], np.arange(k, size)))
    # Tomorrow's state is d @ x + c @ v.next, and today's v is e @ x + h @ v.next.
    now, then = np.eye(size), np.eye(size)
    now[:, :k], then[:, k:] = -np.vstack([d, e]), -np.vstack([c, h])
    saddle = find_saddle(now, then, k, 1 / scale[:size], scale[:size])
    if saddle.stable < k or size == k:
        return SteadyState(values, saddle, None)
    try:
        policy = (_section(now, then, saddle) if saddle.policy is None else saddle.policy)[k:]
        back = h + h @ policy @ np.linalg.solve(np.eye(k) - c @ policy, c)
        roots, vectors = np.linalg.eig(back * scale[k:size] / scale[k:size, None])
    except (np.linalg.LinAlgError, ValueError):
        return SteadyState(values, saddle, None)
    vectors = np.where(roots.imag < 0, vectors.imag, vectors.real)[:, np.argsort(-abs(roots))]
    if np.linalg.cond(vectors) > tuning.WORST_FRAME:
        vectors = np.eye(size - k)
    origin = point[k:size] - policy @ point[:k]
    frame = np.column_stack([origin, policy, scale[k:size, None] * vectors])
    return SteadyState(values, saddle, frame)


def _section(now: Floats, then: Floats, saddle: Saddle) -> Floats:
    """A function of the states within the stable subspace, where no path of roots gives one."""
    stable = ordqz(-now, then, sort="iuc")[-1][:, : saddle.stable]
    return np.asarray(stable @ np.linalg.pinv(stable[: saddle.states]))
