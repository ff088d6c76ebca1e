"""Equilibria that take finitely many values, as proposals for the inner set."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from engine.basics.arrays import Floats
from engine.basics.errors import ModelError
from engine.numerics.conditions import patterns
from engine.numerics.conditions.patterns import Pattern
from engine.numerics.conditions.system import System
from engine.proof.finite.census import Census
from engine.proof.inner.points import PointProposal
from engine.proof.outer.branches import find_branches
from engine.proof.outer.domains import check_powers
from engine.proof.outer.lookup import Index
from engine.proof.outer.outer_set import OuterSet
from engine.proof.outer.query import Query
from engine.search.inner import tuning
from engine.search.rests import newton, rest_guess
from engine.sets.certified.approaches import approaches, may_approach


def census(pattern: Pattern, index: Index | None, budget: float, most: int) -> Census | None:
    """After its search. None if the pattern has over `most` unknowns, or cannot be enclosed."""
    statement = pattern.statement
    if pattern.size * len(statement.variables) > most:
        return None
    try:
        system = System(statement)
        for shock in range(statement.chain.size):
            check_powers(system, system.rows(shock) + system.arrival_rows(shock))
        search = Census(pattern, index, budget, newton)
    except ModelError:
        return None
    search.run([rest_guess(pattern)] if pattern.size == 1 or statement.chain.size > 1 else [])
    return search


def stationary_points(outer: OuterSet) -> Iterator[PointProposal]:
    """Markov equilibria, steady states and short cycles."""
    statement = outer.statement
    if statement.chain.size == 1:
        tried = [patterns.cycle(statement, n + 1) for n in range(tuning.LONGEST_CYCLE)]
    else:
        first = (patterns.by_last_shock if statement.states else patterns.by_shock)(statement)
        tried = [first] if first else []
    for pattern in tried:
        search = census(pattern, outer.index, tuning.CENSUS_BUDGET, tuning.CENSUS_SLOTS)
        for one in search.found() if search else ():
            turns = patterns.turns_of(pattern)[1:] if statement.chain.size == 1 else []
            # Each cycle counts once, and none that repeats a steady state.
            if one.proved and all(_precedes(one.point, one.point[t], pattern) for t in turns):
                yield PointProposal.of(pattern, one.point)


def approaching_points(outer: OuterSet) -> Iterator[PointProposal]:
    """From a few of the states that have the most branches."""
    if not may_approach(outer.statement):
        return
    counts = np.bincount(find_branches(outer.index).site)
    most = np.flatnonzero((counts == counts.max()) & (counts > 1))
    query = Query(System(outer.statement), outer.cells, outer.index)
    for group in np.array_split(most, tuning.APPROACHED_STATES):
        for low, high in zip(*outer.grid.corners(group[len(group) // 2 :][:1]), strict=True):
            yield from approaches(query, _round_within(low, high))


def _precedes(first: Floats, second: Floats, pattern: Pattern) -> bool:
    gaps = ((second - first) / pattern.scale).round(6)
    return bool(gaps.any() and gaps[np.flatnonzero(gaps)[0]] > 0)


def _round_within(low: Floats, high: Floats) -> Floats:
    """A point of few digits, which a user can type."""
    digits = np.ceil(-np.log10(high - low)).astype(int).tolist()
    return np.array([round(x, n) for x, n in zip(((low + high) / 2).tolist(), digits, strict=True)])
