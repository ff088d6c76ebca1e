"""How the unknowns should move, when there may be more of them than equations."""

from __future__ import annotations

import numpy as np

from engine.basics.arrays import Floats, Ints
from engine.numerics.conditions.evaluation import evaluate_many
from engine.numerics.conditions.jacobians import Differentiated


def linearised(functions: Differentiated, shock: int, points: Floats) -> tuple[Floats, Floats]:
    """At each point, the values and their Jacobian. Where either is undefined: NaN, and zeros."""
    outputs = evaluate_many(functions.tape, np.full(len(points), shock), points)
    count, (rows, slots) = functions.counts[shock], functions.entries[shock].T
    outputs[~(abs(outputs[:, : count + len(rows)]) < 1e100).all(axis=1)] = np.nan
    jacobians = np.zeros((len(points), count, points.shape[1]))
    jacobians[:, rows, slots] = np.nan_to_num(outputs[:, count : count + len(rows)])
    return outputs[:, :count], jacobians


def shortest_moves(jacobians: Floats, given: Ints, ease: Floats) -> tuple[Floats, Floats]:
    """The moves that offset a unit of each given slot, and those that add one to each equation.

    They are the shortest when each slot is measured in units of its `ease`.
    """
    ease = np.where(np.isin(np.arange(len(ease)), given), 0.0, ease)
    scaled = jacobians * ease
    norms = np.maximum(abs(scaled).max(axis=2, keepdims=True), 1e-100)
    inverse = np.linalg.pinv(scaled / norms, 1e-13)
    across = ease[:, None] * inverse / norms.transpose(0, 2, 1)
    return -across @ jacobians[:, :, given], across
