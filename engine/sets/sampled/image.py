"""B at the nodes: each cell's new bounds, and their linearisation for the sweeps that follow."""

from typing import NamedTuple

import numpy as np

from engine.basics.arrays import Flags, Floats, Ints
from engine.numerics.points.recursion import Expansion
from engine.sets.sampled.extremes import Measure, Sample, Sampler

OUTWARD = 1e-10
"""A share of the width. B repels from some edges, where an inward rounding error would grow."""


class Image(NamedTuple):
    verdicts: Ints
    witnesses: Floats
    low: Floats
    high: Floats
    expansion: Expansion
    monotone: Flags
    """Whether each extreme was reached, with the signs that the witness's responses have."""


def image_of(sampler: Sampler, shocks: Ints, starts: Floats, *, narrow: bool) -> Image:
    """A narrow set is linearised at the witness, and a wide one at each bound's own extreme.

    The expansion's outputs are then v, or else v's lower bounds followed by its upper bounds.
    """
    problem = sampler.problem
    witness = sampler.witnesses(shocks, starts)
    verdicts = sampler.verdicts(witness)
    witness.radii[~witness.solved] = 0
    if narrow:
        values = witness.points[:, problem.auxiliaries]
        gain = witness.response[:, problem.auxiliaries]
        low, high = values - witness.headroom(-gain), values + witness.headroom(gain)
        expansion = Expansion.around(
            problem, witness.points[:, None], values[:, None], gain[:, None]
        )
        return Image(verdicts, witness.points, low, high, expansion, witness.solved)

    bounds, expansions, monotone = [], [], witness.solved.copy()
    for sign in (-1, 1):
        for slot in range(problem.auxiliaries.start, problem.auxiliaries.stop):
            extreme, corner = sampler.highest(witness, signed_slot(slot, sign))
            monotone &= witness.agrees(witness.response[:, slot], extreme.response[:, slot])
            monotone &= ~extreme.is_short_of(corner, extreme.response[:, slot], 0.05)
            bounds.append(sign * extreme.peak(corner))
            value, gain = sign * corner.value[:, None, None], sign * corner.gain[:, None, None]
            expansions.append(Expansion.around(problem, extreme.points[:, None], value, gain))
    expansion = Expansion(
        *(np.concatenate(parts, axis=1) for parts in zip(*expansions, strict=True))
    )
    low, high = np.sort(np.reshape(bounds, (2, len(bounds) // 2, len(shocks))), axis=0)
    return Image(verdicts, witness.points, low.T.copy(), high.T.copy(), expansion, monotone)


def widened(low: Floats, high: Floats, floor: Floats, ceiling: Floats) -> tuple[Floats, Floats]:
    """Bounds rounded outward and cut to V0."""
    margin = OUTWARD * (high - low)
    return np.clip(low - margin, floor, ceiling), np.clip(high + margin, floor, ceiling)


def signed_slot(slot: int, sign: int) -> Measure:
    def measure(sample: Sample) -> tuple[Floats, Floats]:
        return sign * sample.points[:, slot], sign * sample.response[:, slot]

    return measure
