"""Without shocks: paths from a given state that come to rest within a few periods."""

from __future__ import annotations

from functools import partial

import numpy as np

from engine.basics.arrays import Floats
from engine.language.statement import Statement
from engine.numerics.conditions.patterns import Pattern
from engine.numerics.points.polish import polish
from engine.proof.finite.roots import Prover
from engine.proof.inner.points import Point, PointProposal
from engine.proof.outer.query import Query

LONGEST, MOST_STARTS, MOST_SLOTS = 3, 12, 64


def may_approach(statement: Statement) -> bool:
    is_small = (LONGEST + 1) * len(statement.variables) <= MOST_SLOTS
    is_plain = not statement.with_role("post_decision", "control")
    return statement.chain.size == 1 and bool(statement.states) and is_small and is_plain


def approaches(query: Query, state: Floats) -> list[PointProposal]:
    """One for each first period that the set allows, where one is found to pass."""
    system, box, found = query.system, query.bounds(), list[PointProposal]()
    box[: len(state)] = state[:, None]
    starts = query.enclose(0, box).mean(axis=2)
    provers = [
        Prover(Pattern(system.statement, np.zeros(n + 1, np.int64), np.r_[1 : n + 1, n][:, None]))
        for n in range(1, LONGEST + 1)
    ]
    for start in starts[:: len(starts) // MOST_STARTS + 1]:
        dated = system.slot_today, system.slot_today | system.slot_next[0]
        for prover in provers:
            pattern = prover.pattern
            guess = start[[dated[n > 0].get(name, 0) for name, n, _ in pattern.slots]]
            held, free = pattern.slots_of(system.statement.states)[0], np.ones(len(guess), bool)
            guess[held], free[held] = state, False
            with np.errstate(all="ignore"):
                point = polish(partial(prover.residuals.at, 0), guess, free, pattern.scale)
            if point is None:
                continue
            first = slice(len(system.statement.variables))
            if any(np.allclose(point[first], one.point[first], 1e-8, 1e-12) for one in found):
                break
            if Point.checked(system.statement, one := PointProposal.of(pattern, point, held)):
                found.append(one)
                break
    return found
