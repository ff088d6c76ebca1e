"""Theorem 6, F3: each box is ruled out, or shown to hold just one known root.

If no box is left, the list is complete. `solve` only proposes roots.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Callable
from itertools import combinations
from typing import NamedTuple

import numpy as np

from engine.basics.arrays import Floats
from engine.language.written import as_written
from engine.numerics.conditions.patterns import Pattern, turns_of
from engine.proof.finite.contraction import Contractor, Part
from engine.proof.finite.roots import Prover, Root, is_exact
from engine.proof.outer.lookup import Index
from engine.proof.rewriting import Boxes, unmet_need

SAME = 1e-6
"""Points this near, as a share of each range, count as one unless proved to be two."""
SMALL = 1e-3
NARROWEST = 1e-9
MOST_LOOSE = 4
"""Roots that cannot be isolated may lie on a continuum, so only this many are kept."""
LEAF_COST, NEWTON_COST, PROOF_COST = 150.0, 1000.0, 2000.0


class Found(NamedTuple):
    point: Floats
    box: Floats
    """Proved to hold the equilibrium, or else just the point."""
    proved: bool


class Census:
    """`budget` is in the units of `Contractor.cost`."""

    def __init__(
        self,
        pattern: Pattern,
        index: Index | None,
        budget: float,
        solve: Callable[[Prover, Floats], Floats | None],
    ) -> None:
        self._solve = solve
        self.pattern, self.budget, self.spent = pattern, budget, 0.0
        self.contractor, self.prover = Contractor(pattern, index), Prover(pattern)
        self.roots: list[Root] = []
        self.exhaustive = False
        """Whether every solution is proved to be one of the roots."""
        self.unmet: dict[Root, str] = {}
        """Why each of these roots may be no equilibrium of the model as it was written."""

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

    @property
    def is_complete(self) -> bool:
        statement = self.pattern.statement
        is_the_users = not (self.unmet or as_written(statement).cuts_declared_bounds)
        return self.exhaustive and is_the_users and is_exact(statement, counting=True)

    def found(self) -> list[Found]:
        """The roots that may be equilibria in the set."""
        found, scale = [], self.pattern.scale[:, None]
        for root in self.roots:
            point, box, admissible = root.point, root.box, root.admissible
            reach = point[:, None] + 1e-9 * scale * [-1, 1] if box is None else box
            if admissible is not False and self.contractor.meets_set(reach):
                proved = (
                    bool(admissible) and root not in self.unmet and is_exact(self.pattern.statement)
                )
                found.append(
                    Found(point, reach if proved else np.column_stack([point] * 2), proved)
                )
        return found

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
        if (point := self._solve(self.prover, start)) is None:
            return None
        near = [root for root in self.roots if self._gap(root, point) <= SAME]
        at_point = np.column_stack([point, point])
        if any(root.box is None or self.prover.is_alone(root, at_point) for root in near):
            return None
        self.spent += PROOF_COST + 50 * self.contractor.cost
        root = self.prover.judge(point)
        # A rough point has a wide box, which may hold a root that is known from further away.
        near += [x for x in self.roots if root and root.box is not None and x.box is not None]
        if root is None or not all(are_apart(root.box, other.box) for other in near):
            return None
        self.roots.append(root)
        box = None if root.admissible is False else root.box
        if box is not None and (why := root_unmet_need(self.pattern, box)):
            self.unmet[root] = why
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


def is_markov(pattern: Pattern, one: Found) -> bool:
    """Whether the state tells apart any two situations with the same shock."""
    slots = pattern.slots_of(pattern.statement.states)
    margin = 0.0 if one.proved else SAME * pattern.scale[:, None] * [-1, 1]
    states = (one.box + margin)[slots]
    return all(
        are_apart(states[a], states[b])
        for a, b in combinations(range(pattern.size), 2)
        if pattern.shocks[a] == pattern.shocks[b]
    )


def has_full_period(cycle: Pattern, one: Found) -> bool:
    """Whether it is proved, and proved not to repeat a shorter cycle."""
    return one.proved and all(are_apart(one.box, one.box[t]) for t in turns_of(cycle)[1:])


def root_unmet_need(pattern: Pattern, box: Floats) -> str:
    """Why a root in this box may be no equilibrium of the model as it was written, or ''."""
    own = [v for v in pattern.statement.variables.values() if v.role != "contingent"]
    ends, rows = (
        box[pattern.slots_of(own)],
        list(map(pattern.statement.chain.successors, pattern.shocks)),
    )
    ahead = [
        [pattern.following[n, row[j % len(row)]] for n, row in enumerate(rows)]
        for j in range(max(map(len, rows)))
    ]
    today, *then = (
        {v.name: j * len(own) + k for k, v in enumerate(own)} for j in range(len(ahead) + 1)
    )
    boxes = Boxes(pattern.shocks, np.hstack([ends, *ends[ahead]]), today, then)
    return unmet_need(pattern.statement, lambda: boxes)
