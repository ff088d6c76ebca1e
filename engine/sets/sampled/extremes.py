"""What the conditions allow at a state, as the continuation ranges over its box."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from engine.basics.arrays import Flags, Floats, Ints
from engine.numerics.conditions.equations import Square
from engine.numerics.conditions.problem import BOUND_SLACK, Problem
from engine.numerics.points.newton import solve_points
from engine.numerics.points.search import every_root, solve_or_search, spread_evenly
from engine.sets.sampled.continuation import Continuation
from engine.sets.sampled.corners import Corner, best_corner

ALIVE, NO_ROOT, EMPTY_SUCCESSOR, OUTSIDE_V0, UNDECIDED = -1, -2, -3, -4, -5
"""Verdicts. One of zero or more is the column of `Problem.limits` that cannot be met.

A cell is undecided, and stays, if no root was found but intervals cannot rule one out.
"""


class Sample(NamedTuple):
    """Roots, each under one choice of continuation. The last two axes are successor and v."""

    shocks: Ints
    points: Floats
    solved: Flags
    response: Floats
    sides: Floats
    radii: Floats

    def select(self, chosen: Ints | Flags) -> Sample:
        return Sample(*(array[chosen] for array in self))  # type: ignore[arg-type]

    def joined(self, other: Sample) -> Sample:
        return Sample._make(map(np.concatenate, zip(self, other, strict=True)))

    def put(self, chosen: Ints, other: Sample) -> None:
        for array, new in zip(self, other, strict=True):
            array[chosen] = new  # type: ignore[index]

    def headroom(self, gain: Floats) -> Floats:
        """How far outputs with gain[point, output] can rise within the box, to first order."""
        return _dot(abs(gain) - gain * self.sides[:, None], self.radii[:, None])

    def peak(self, corner: Corner) -> Floats:
        return corner.value + self.headroom(corner.gain[:, None])[:, 0]

    def is_short_of(self, corner: Corner, gain: Floats, share: float = 1e-3) -> Flags:
        """Whether the way to the corner is over this share of the box, weighted by the gain."""
        miss = _dot(abs(gain) * abs(corner.sides - self.sides), self.radii)
        return miss > share * _dot(abs(gain), self.radii)

    def agrees(self, gain: Floats, other: Floats) -> Flags:
        """Whether two gains have the same signs, in all that matters, and neither vanishes."""
        sizes = _dot(abs(gain), self.radii), _dot(abs(other), self.radii)
        opposed = _dot((gain * other < 0) * (abs(gain) + abs(other)), self.radii)
        return (opposed <= 0.01 * (sizes[0] + sizes[1])) & ((sizes[0] > 0) == (sizes[1] > 0))


Measure = Callable[[Sample], tuple[Floats, Floats]]
"""An output's value at each root, and its gain by successor and auxiliary variable."""


class Sampler:
    def __init__(self, problem: Problem, square: Square, continuation: Continuation) -> None:
        self.problem, self.square, self.continuation = problem, square, continuation
        self.field = continuation.field

    def witnesses(self, shocks: Ints, starts: Floats) -> Sample:
        """A root near each start: at the centre of the continuation, or else somewhere in it."""
        slots = starts.shape[1]
        roots = solve_or_search(
            self.problem, self.square, self.field, shocks, starts, responding=slots
        )
        sample = self._sample(shocks, *roots, np.zeros((len(shocks), *roots.response.shape[2:])))
        for sides in self._off_centre():
            lost = np.flatnonzero(~sample.solved)
            if len(lost):
                everywhere = np.broadcast_to(sides, (len(lost), *sides.shape))
                sample.put(lost, self.solve(shocks[lost], starts[lost], everywhere))
        return sample

    def roots(self, shocks: Ints, starts: Floats) -> tuple[Ints, Floats]:
        """`every_root` at the centre of the continuation or, where it has none, off it."""
        search = partial(every_root, self.problem, self.square, self.field)
        owners, points = search(shocks, starts)
        for sides in self._off_centre():
            lost = np.setdiff1d(np.arange(len(shocks)), owners)
            if len(lost):
                everywhere = np.broadcast_to(sides, (len(lost), *sides.shape))
                whose, more = search(shocks[lost], starts[lost], everywhere)
                owners, points = np.append(owners, lost[whose]), np.vstack([points, more])
        order = np.argsort(owners, kind="stable")
        return owners[order], points[order]

    def solve(self, shocks: Ints, starts: Floats, sides: Floats) -> Sample:
        slots = starts.shape[1]
        roots = solve_points(self.square.equations, self.field, shocks, starts, sides, slots)
        return self._sample(shocks, *roots, np.array(sides))

    def step(self, here: Sample, sides: Floats) -> Sample:
        """Follow each root to another continuation."""
        shift = (sides - here.sides) * here.radii
        return self.solve(here.shocks, here.points + _dot(here.response, shift[:, None]), sides)

    def highest(self, witness: Sample, measure: Measure) -> tuple[Sample, Corner]:
        """Move each witness to the continuation at which the measure peaks, and expand it there.

        Where that continuation has no root, or one that is lower, it stops on the way.
        """
        best = witness.select(np.arange(len(witness.shocks)))

        def climb(chosen: Ints, sides: Floats) -> Flags:
            here = best.select(chosen)
            value, gain = measure(here)
            shift = (sides - here.sides) * here.radii
            trial = self.step(here, sides)
            fell = measure(trial)[0] < value - 1e-12 * abs(value)
            arrived = trial.solved & ~(fell & (_dot(gain, shift) > 0))
            best.put(chosen[arrived], trial.select(arrived))
            return arrived

        goal = self.corner(witness, measure).sides
        moving = np.flatnonzero(_dot(abs(goal - witness.sides), witness.radii) > 0)
        stuck = moving[~climb(moving, goal[moving])]
        for share in (0.25, 0.5, 0.75, 1.0):
            if len(stuck):
                sides = witness.sides[stuck] + share * (goal[stuck] - witness.sides[stuck])
                stuck = stuck[climb(stuck, sides)]

        # The peak can move on the way, as it does when a constraint starts to bind.
        corner = self.corner(best, measure)
        turned = np.flatnonzero(best.is_short_of(corner, measure(best)[1], 0.01))
        if len(turned):
            climb(turned, corner.sides[turned])
            corner = self.corner(best, measure)
        return best, corner

    def corner(self, sample: Sample, measure: Measure) -> Corner:
        slots = np.unique(self.problem.next_states)
        low, high = (bound[slots] for bound in self.problem.system.bounds)
        states, response = sample.points[:, slots], sample.response[:, slots]
        # A state that stays put on the domain's edge must not be cut by its rounding error.
        slack = BOUND_SLACK * (high - low)
        room = np.hstack([high + slack - states, states - low + slack])
        push = np.concatenate([response, -response], axis=1)
        return best_corner(*measure(sample), sample.sides, sample.radii, room, push)

    def gains(
        self, function: Callable[[Ints, Floats], Floats], sample: Sample
    ) -> tuple[Floats, Floats]:
        """A function of the slots, as [point, output], and its gains by finite differences."""
        values = function(sample.shocks, sample.points)
        gain = np.zeros((*values.shape, *sample.sides.shape[1:]))
        steps = 1e-7 * self.square.equations.ranges[self.problem.auxiliaries]
        for j, a in np.ndindex(sample.sides.shape[1:]):
            moved = sample.points + steps[a] * sample.response[:, :, j, a]
            gain[:, :, j, a] = (function(sample.shocks, moved) - values) / steps[a]
        return values, np.nan_to_num(gain, posinf=0, neginf=0)

    def verdicts(self, witness: Sample) -> Ints:
        """Whether some continuation keeps each root within each limit, and in the live set."""
        verdicts = np.where(witness.solved, ALIVE, NO_ROOT)
        margins = self.margins(witness.shocks, witness.points)
        doubtful = np.flatnonzero(witness.solved & ~(margins >= 0).all(axis=1))
        if len(doubtful):
            verdicts[doubtful] = self._broken_limit(witness.select(doubtful))
        if not self.continuation.live.all():
            slots = self.problem.next_states
            gain = witness.response[:, slots.ravel()]
            states = witness.points[:, slots]
            low = states - witness.headroom(-gain).reshape(states.shape)
            high = states + witness.headroom(gain).reshape(states.shape)
            reached = self.continuation.reaches(self.problem.next_shocks[witness.shocks], low, high)
            verdicts[(verdicts == ALIVE) & ~reached.all(axis=1)] = EMPTY_SUCCESSOR
        return verdicts

    def _broken_limit(self, witness: Sample) -> Ints:
        margins, gain = self.gains(self.margins, witness)
        broken = ~(margins + witness.headroom(gain) >= 0)
        # The linear range can fall short of the true one, so the best corner has the last word.
        point, limit = np.nonzero(broken & (witness.headroom(gain) > 0))
        trial = self.solve(
            witness.shocks[point], witness.points[point], np.sign(gain[point, limit])
        )
        met = self.margins(trial.shocks, trial.points)[np.arange(len(limit)), limit] >= 0
        broken[point, limit] = ~(trial.solved & met)
        return np.where(broken.any(axis=1), broken.argmax(axis=1), ALIVE)

    def margins(self, shocks: Ints, points: Floats) -> Floats:
        """Next period's v lies in the set, so only interpolation can take it out of bounds."""
        margins = self.problem.margins(self.square, shocks, points)
        slots = self.problem.next_auxiliaries.ravel()
        margins[:, slots] = margins[:, points.shape[1] + slots] = 1.0
        return margins

    def _sample(
        self, shocks: Ints, points: Floats, solved: Flags, response: Floats, sides: Floats
    ) -> Sample:
        next_states = points[:, self.problem.next_states]
        radii = self.continuation.radii(self.problem.next_shocks[shocks], next_states)
        return Sample(np.array(shocks), points, solved, response, sides, radii)

    def _off_centre(self) -> list[Floats]:
        shape = self.problem.next_auxiliaries.shape
        if not self.field.radius.any():
            return []
        mixed = 2 * spread_evenly(2, shape[0] * shape[1]).reshape(2, *shape) - 1
        return [np.full(shape, 0.9), np.full(shape, -0.9), *mixed]


def _dot(first: Floats, second: Floats) -> Floats:
    """Sum over successors and auxiliary variables, in an order that no batch size changes."""
    return np.multiply(first, second, order="C").sum(axis=(-2, -1))
