"""Where Newton's method looks for an equilibrium that takes finitely many values."""

from functools import partial

import numpy as np

from engine.basics.arrays import Floats
from engine.basics.errors import ModelError
from engine.language.statement import Statement
from engine.numerics.conditions.patterns import Pattern, by_shock
from engine.numerics.points.polish import polish
from engine.proof.checker import Rests
from engine.proof.finite.roots import Prover
from engine.search import tuning


def newton(prover: Prover, start: Floats) -> Floats | None:
    free, scale = np.ones(len(start), bool), prover.pattern.scale
    with np.errstate(all="ignore"):
        point = polish(partial(prover.residuals.at, 0), start, free, scale)
    return None if point is None else np.where(abs(point) < 1e-25 * scale, 0.0, point)


def rest_guess(pattern: Pattern) -> Floats:
    steady = pattern.statement.annotations.get("framing", {}).get("steady_state", {})
    return np.array([steady.get(v.name, (v.low + v.high) / 2) for v in pattern.variables])


def rests_of(statement: Statement) -> Rests:
    """A steady state, or an equilibrium that depends on the shock alone, found without the set."""
    shocks = statement.chain.size
    if (statement.states and shocks > 1) or shocks * len(statement.variables) > tuning.REST_SLOTS:
        return []
    try:
        prover = Prover(by_shock(statement))
        point = None if prover.spare else newton(prover, rest_guess(prover.pattern))
    except ModelError:
        return []
    return [] if point is None else [(prover, point)]
