"""A root of theorem 6 is an equilibrium from the state of each of its situations."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from engine.basics.arrays import Flags, Floats, Ints
from engine.language.statement import Statement
from engine.numerics.conditions.patterns import Pattern
from engine.numerics.conditions.tape import record
from engine.proof.finite.census import root_unmet_need
from engine.proof.finite.corners import prove_corner
from engine.proof.finite.roots import Prover, is_exact
from engine.proof.inner.period import require_doubles
from engine.proof.malformed import require
from engine.proof.outer.domains import ranges_on


class PointProposal(NamedTuple):
    shocks: Ints
    following: Ints
    by_shock: Flags
    """A pattern, whose last field is marked among the model's variables."""
    point: Floats
    held: Ints
    """Slots that must have just the point's values."""

    @classmethod
    def of(cls, pattern: Pattern, point: Floats, held: Ints | None = None) -> PointProposal:
        shared = np.isin(list(pattern.statement.variables), list(pattern.by_shock))
        held = np.zeros(0, np.int64) if held is None else held
        return cls(pattern.shocks, pattern.following, shared, point, held)


@dataclass(frozen=True, eq=False)
class Point:
    proposal: PointProposal
    pattern: Pattern
    box: Floats

    @classmethod
    def checked(cls, statement: Statement, proposal: PointProposal) -> Point | None:
        shocks, following, by_shock, point, held = proposal
        chain, names = statement.chain, np.array(list(statement.variables))
        require(following.shape == (len(shocks), chain.size), "A pattern lacks successors.")
        require(len(shocks) and min(shocks.min(), following.min() + 1) >= 0, "A pattern is empty.")
        is_right = (shocks[following] == np.arange(chain.size)) & (following >= 0)
        require(is_right[chain.transition[shocks] > 0].all(), "A pattern leads to a wrong shock.")
        pattern = Pattern(statement, shocks, following, frozenset(names[by_shock].tolist()))
        require(point.shape == (len(pattern.slots),), "A point does not fit its pattern.")
        require_doubles(point)
        if len(held):
            box = prove_corner(pattern, point, {k: float(point[k]) for k in held.tolist()})
        else:
            root = Prover(pattern).judge(point)
            box = root.box if root is not None and root.admissible else None
        if box is None or not is_exact(statement) or root_unmet_need(pattern, box):
            return None
        return cls(proposal, pattern, box)

    def states(self, shock: int) -> Floats:
        """[situation, state, end]. It starts somewhere in each box, and not everywhere."""
        slots = self.pattern.slots_of(self.pattern.statement.states)
        return self.box[slots[self.pattern.shocks == shock]]

    def ranges(self, names: list[str], shock: int) -> Floats:
        """[situation, name, end]."""
        pattern, statement = self.pattern, self.pattern.statement
        found = np.full((pattern.size, len(names), 2), np.nan)
        for n in np.flatnonzero(pattern.shocks == shock).tolist():
            for k, name in enumerate(names):
                if name in statement.variables:
                    found[n, k] = self.box[pattern.slot(name, n)]
                    continue
                tape = record(statement, [[pattern.on_slots(statement.definitions[name], n)]])
                if (ranges := ranges_on(tape, self.box)) is not None:
                    found[n, k] = ranges[0]
        return found[pattern.shocks == shock]

    def examples(self, names: list[str], shock: int, state: Floats) -> Floats:
        """Boxes that each hold an equilibrium from a box of states, which must be one point."""
        own = self.states(shock)
        is_there = (own[..., None] == state[:, None, :]).all(axis=(1, 2, 3))
        return (
            self.ranges(names, shock)[is_there] if is_there.any() else np.empty((0, len(names), 2))
        )
