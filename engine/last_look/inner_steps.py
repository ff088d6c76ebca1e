"""One period of an equilibrium in a piece of the inner set, in plain floats."""

from __future__ import annotations

import numpy as np

from engine.basics.arrays import Floats
from engine.numerics.conditions.evaluation import evaluate_many
from engine.proof.inner.closed import Closed

MOST_STEPS = 60


def solutions_at(piece: Closed, shock: int, starts: Floats) -> Floats:
    """Every slot at these forward coordinates, by the iteration of the proof. NaN outside it."""
    solved, equations = piece.solved[shock], piece.candidates.period.equations
    count, ends = starts.shape[1], piece.solved[shock].box[:, : starts.shape[1]]
    if not len(ends):
        return np.full((len(starts), solved.middle.shape[1]), np.nan)
    # Rounding may have left a point just outside, so the nearest box is taken.
    scale = 1 / np.maximum(np.ptp(ends, axis=(0, 2)), 1e-300)
    low, high = (np.ascontiguousarray(x.T) * scale[:, None] for x in np.moveaxis(ends, 2, 0))
    own, points = np.zeros(len(starts), np.int64), np.full(solved.middle[:1].shape, np.nan)
    points = np.repeat(points, len(starts), axis=0)
    for n, start in enumerate(starts * scale):
        gaps = np.maximum(low - start[:, None], start[:, None] - high).max(axis=0, initial=-1.0)
        own[n] = gaps.argmin()
        points[n] = solved.middle[own[n]] if gaps[own[n]] < 1e-9 else np.nan
    points += (solved.along[own, :, :count] @ (starts - points[:, :count])[..., None])[..., 0]
    for _ in range(MOST_STEPS):
        gaps = evaluate_many(equations.tape, np.full(len(points), shock), points)
        steps = (solved.across[own] @ gaps[:, : equations.counts[shock], None])[..., 0]
        points -= steps
        if not (abs(steps) > 1e-14 * abs(points) + 1e-300).any():
            break
    return points
