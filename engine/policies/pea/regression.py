"""One sweep's work: simulate, and regress the forecast errors on the basis."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from engine.basics.arrays import Floats, Ints
from engine.policies.pea.choices import Choices
from engine.policies.pea.first_order import FirstOrder
from engine.policies.pea.rule import Rule
from engine.policies.pea.sampling import Draws
from mpi_jobs import Team

COLLINEAR = 1e-8
"""A direction that the sample spans less than this, relatively, keeps its coefficients."""
MOST_UNSOLVED = {"domain": 0.25, "ergodic": 0.0}
"""The corners of a box may hold no equilibrium. A long path has no such excuse."""


@dataclass(frozen=True)
class Fit:
    plain: Floats
    """The change in the coefficients that the regression asks for."""
    newton: Floats
    """The change that also allows for the response of the errors, at its steady-state rate."""
    distance: float
    """The root mean square of that change in the expectations, relative."""
    unsolved: float


def fit(rule: Rule, draws: Draws, choices: Choices, linear: FirstOrder, team: Team) -> Fit | None:
    """None if too much of the sample has no solution."""

    def observe(chunk: Ints) -> tuple[NDArray[Any], ...]:
        return chunk, *_observations(rule, *draws.run(rule, chunk), choices)

    observed = [
        a.reshape(a.shape[0] * a.shape[1], *a.shape[2:]) for a in team.map(observe, draws.paths)[1:]
    ]
    solved = np.isfinite(observed[2]).all(axis=1)
    unsolved = float(1 - solved.mean())
    if unsolved > MOST_UNSOLVED[choices.sample]:
        return None
    return team.on_root(lambda: _regress(rule, linear, unsolved, *(a[solved] for a in observed)))


def _observations(
    rule: Rule, rows: Floats, regimes: Ints, choices: Choices
) -> tuple[NDArray[Any], ...]:
    """By path and period: regime, states, errors, and each next shock's states and weight."""
    period, used = rule.period, slice(0, -1, choices.stride)
    today, shape = rows[:, used], regimes[:, used].shape
    if choices.expectations == "realised":
        errors = rule.errors(today, rule.realised(rows)[:, :: choices.stride], in_logs=False)
        later = np.repeat(rows[:, 1 :: choices.stride, None, period.states], period.regimes, axis=2)
        weights = np.eye(period.regimes)[regimes[:, 1 :: choices.stride]]
    else:
        found = rule.successors(today.reshape(-1, period.width), regimes[:, used].ravel())
        expected, later, weights = (a.reshape(*shape, *a.shape[1:]) for a in found)
        errors = rule.errors(today, expected)
    return regimes[:, used], today[..., period.states], errors, later, weights


def _regress(
    rule: Rule,
    linear: FirstOrder,
    unsolved: float,
    regimes: Ints,
    states: Floats,
    errors: Floats,
    later: Floats,
    weights: Floats,
) -> Fit:
    count, terms, size = rule.coefficients.shape
    design = rule.basis.at(states)
    expected_design = np.zeros((len(states), count, size))
    for shock in range(weights.shape[1]):
        monomials = rule.basis.at(later[:, shock])
        expected_design[:, shock % count] += weights[:, shock, None] * monomials
    targets = np.hstack([errors, expected_design.reshape(len(states), -1)])
    fitted = np.vstack(
        [
            np.linalg.lstsq(design[regimes == z], targets[regimes == z], rcond=COLLINEAR)[0]
            for z in range(count)
        ]
    )
    plain, carry = fitted[:, :terms], fitted[:, terms:]
    jacobian = np.kron(np.eye(len(carry)), linear.own) + np.kron(carry, linear.ahead)
    newton = -np.linalg.solve(jacobian, plain.ravel())
    plain, newton = (a.reshape(count, size, terms).transpose(0, 2, 1) for a in (plain, newton))
    change = np.einsum("nk,nrk->nr", design, newton[regimes]) / linear.units
    return Fit(plain, newton, float(np.sqrt((change**2).mean(axis=0).max())), unsolved)
