"""Branch and bound over a pattern: each box is ruled out, or shown to hold just one known root."""

from __future__ import annotations

from collections import deque

import numpy as np

from engine.proof.finite.contraction import Contractor, Part
from engine.proof.finite.patterns import Pattern
from engine.proof.finite.roots import Prover, Root
from engine.basics.arrays import Floats
from engine.proof.outer.lookup import Index

SAME = 1e-6
"""Points this near, as a share of each range, count as one unless proved to be two."""
SMALL = 1e-3
NARROWEST = 1e-9
MOST_LOOSE = 4
"""Roots that cannot be isolated may lie on a continuum, so only this many are kept."""
LEAF_COST, NEWTON_COST, PROOF_COST = 150.0, 1000.0, 2000.0


class Search:
    """`budget` is in the units of `Contractor.cost`."""

    def __init__(self, pattern: Pattern, index: Index | None, budget: float) -> None:
        self.pattern, self.budget, self.spent = pattern, budget, 0.0
        self.contractor, self.prover = Contractor(pattern, index), Prover(pattern)
        self.roots: list[Root] = []
        self.exhaustive = False
        """Whether every solution is proved to be one of the roots."""

    def run(self, guesses: list[Floats]) -> None:
        for guess in guesses:
            self._try(guess)
        pending, stuck = deque([self.contractor.whole]), list[Part]()
        # With spare unknowns no root is isolated, so the boxes serve only as places to start.
        share = 0.1 if self.prover.spare > 0 else 0.7
        while pending and self.spent < share * self.budget:
            leaves, used = self.contractor.cover(pending.popleft())
            self.spent += LEAF_COST + (used + 4) * self.contractor.cost
            for leaf in leaves:
                if not self._settles(leaf[0][: len(self.pattern.slots)]):
                    halves = self._halves(leaf)
                    pending.extend(halves)
                    stuck += [] if halves else [leaf]
        left = [box[: len(self.pattern.slots)] for box, _ in [*stuck, *pending]]
        self.exhaustive = not left
        for k in np.random.default_rng(0).permutation(len(left)):
            if self.spent >= self.budget or self._has_enough_loose():
                break
            self._try(left[k].mean(axis=1))

    def _settles(self, box: Floats) -> bool:
        self.spent += LEAF_COST
        centre = box.mean(axis=1)
        nearest = min(self.roots, key=lambda root: self._gap(root, centre), default=None)
        if nearest is not None and self.prover.is_alone(nearest, box):
            return True
        width = ((box[:, 1] - box[:, 0]) / self.pattern.scale).max()
        known = nearest is not None and self._gap(nearest, centre) <= width and width > NARROWEST
        if width > SMALL or known or self._has_enough_loose():
            return False
        root = self._try(centre)
        return root is not None and self.prover.is_alone(root, box)

    def _try(self, start: Floats) -> Root | None:
        """The new root that Newton's method reaches from here, if any."""
        self.spent += NEWTON_COST + 10 * self.contractor.cost
        if (point := self.prover.solve(start)) is None:
            return None
        near = [root for root in self.roots if self._gap(root, point) <= SAME]
        at_point = np.column_stack([point, point])
        if any(root.box is None or self.prover.is_alone(root, at_point) for root in near):
            return None
        self.spent += PROOF_COST + 50 * self.contractor.cost
        root = self.prover.judge(point)
        if root is None or not all(are_apart(root.box, other.box) for other in near):
            return None
        self.roots.append(root)
        return root

    def _halves(self, leaf: Part) -> list[Part]:
        box, kinds = leaf
        widths = (box[:, 1] - box[:, 0]) / self.contractor.program.scale
        k = int(widths.argmax())
        if not widths[k] > NARROWEST:
            return []
        lower, upper = box.copy(), box.copy()
        # Round numbers are often roots, and one on the cut would have to be settled twice.
        lower[k, 1] = upper[k, 0] = box[k, 0] + 0.4871 * (box[k, 1] - box[k, 0])
        return [(lower, kinds), (upper, kinds)]

    def _has_enough_loose(self) -> bool:
        loose = [root for root in self.roots if root.box is None or self.prover.spare > 0]
        return len(loose) >= MOST_LOOSE

    def _gap(self, root: Root, point: Floats) -> float:
        return float((abs(root.point - point) / self.pattern.scale).max())


def are_apart(first: Floats | None, second: Floats | None) -> bool:
    if first is None or second is None:
        return False
    return bool(((first[:, 1] < second[:, 0]) | (second[:, 1] < first[:, 0])).any())
