"""An innovation of a given size, on a chain whose nodes lie too far apart to take it as a step.

It makes the higher nodes likelier instead: each probability of the impact period is multiplied by
exp(slope * value), with the slope at which the mean moves by that size. Done to a normal
distribution, this is the very same as adding the innovation.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from engine.basics.arrays import Floats
from engine.basics.errors import InputError, check_known
from engine.language.processes import IMPULSES, orthogonal_impulses
from engine.language.statement import Statement

NEWTON_STEPS = 60
HALVINGS = 12


@dataclass(frozen=True)
class Innovation:
    name: str
    sd: float
    values: Floats
    """[shock, variable]: those whose means it moves or holds, in logs if their laws are."""
    moves: Floats
    """By how much one standard deviation moves each."""
    correlated: list[str]
    """The other innovations that come with it."""


def innovation_names(statement: Statement) -> list[str]:
    return list(dict.fromkeys([*_declared(statement), *statement.chain.values]))


def find_innovation(statement: Statement, name: str) -> Innovation:
    """One that the model declares, or the surprise in one of its shock variables."""
    chain, declared = statement.chain, _declared(statement)
    if chain.size == 1:
        raise InputError(f"The model has no shocks. Add an amount to a state, as in {name}=0.1.")
    check_known("innovation", name, among=innovation_names(statement))
    logged = statement.annotations.get(IMPULSES, {}).get("logged", [])
    columns = {x: np.log(column) if x in logged else column for x, column in chain.values.items()}
    if name in declared:
        sd, moves = declared[name]["sd"], declared[name]["moves"]
    else:
        surprises = columns[name] - (chain.transition @ columns[name])[:, None]
        weights = np.where((weights := chain.stationary()) > 1e-12, weights, 0.0)
        variance = weights @ (chain.transition * surprises**2).sum(axis=1)
        sd = float(np.sqrt(variance)) * (variance > 1e-24 * (columns[name] ** 2).max())
        moves = {name: sd}
    if not any(moves.values()):
        raise InputError(f"'{name}' has no long-run variance of its own, or moves nothing.")
    values = np.column_stack([columns[x] for x in moves])
    others = declared.get(name, {}).get("with", [])
    return Innovation(name, sd, values, np.array(list(moves.values())), others)


def _declared(statement: Statement) -> dict[str, dict[str, Any]]:
    if normal := statement.annotations.get("innovations"):
        names = normal["names"]
        return orthogonal_impulses(names, np.array(normal["covariance"]), names, np.eye(len(names)))
    return dict(statement.annotations.get(IMPULSES, {}).get("innovations", {}))


def tilted(transition: Floats, before: Floats, one: Innovation, sds: float) -> tuple[Floats, float]:
    """The impact period's transition matrix, from shocks that are distributed as `before`.

    With it comes the share of the impulse that it delivers, less than 1 if the nodes end too soon.
    """
    spread = np.maximum(np.ptp(one.values, axis=0), 1e-12 * abs(one.values).max(axis=0) + 1e-300)
    values, moves = (one.values - one.values.mean(axis=0)) / spread, sds * one.moves / spread
    for share in 0.5 ** np.arange(HALVINGS):
        if (rows := _tilt(transition, before, values, share * moves)) is not None:
            return rows, float(share)
    raise InputError(
        f"No shock that can follow moves '{one.name}' that way. Start from another shock."
    )


def _tilt(transition: Floats, before: Floats, values: Floats, moves: Floats) -> Floats | None:
    """Newton's method on a convex function, with steps short enough not to overshoot."""
    goal, slope = before @ transition @ values + moves, np.zeros(len(moves))
    for _ in range(NEWTON_STEPS):
        scores = np.where(transition > 0, values @ slope, -np.inf)
        rows = transition * np.exp(scores - scores.max(axis=1, keepdims=True))
        rows /= rows.sum(axis=1, keepdims=True)
        means = rows @ values
        miss = goal - before @ means
        if abs(miss).max() < 1e-9 * abs(moves).max():
            return rows
        covariance = values.T * (before @ rows) @ values - means.T * before @ means
        step = np.linalg.lstsq(covariance, miss, rcond=1e-12)[0]
        # The most by which the step changes the odds between two likely successors.
        likely = np.where(rows > 1e-3, values @ step, np.nan)[before > 0]
        reach = np.nanmax(abs(likely - (rows @ values @ step)[before > 0, None]), initial=0.0)
        slope += step / max(1.0, reach / 2, float(np.ptp(values @ step)) / (4 * len(values)))
    return None
