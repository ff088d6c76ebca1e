"""Theorem 1 in the other frame. Each equilibrium extends to the terms inside its expectations.

The conditions are linear in tomorrow's terms, so a wide set of those loses nothing to curvature. A
set of consumptions does, and may stop shrinking for that reason alone.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from engine.language.expressions import (
    dated_names,
    node,
    walk,
)
from engine.language.statement import Condition, Statement, Variable
from engine.numerics.conditions.doubts import declared_range
from engine.numerics.conditions.system import System
from engine.numerics.conditions.terms import Terms
from engine.proof.outer.cells import Cells, merged


def in_terms(system: System, cells: Cells) -> Statement | None:
    """None if that would be no simpler. The cells hold every equilibrium, so bound the terms."""
    statement = system.statement
    if statement.with_role("post_decision", "control", "contingent") or not statement.states:
        return None
    if any(variable.band is not None for variable in statement.auxiliaries):
        return None
    terms = Terms(_within(system, cells))
    conditions = [
        replace(c, left=terms.held_in(c.left), right=terms.held_in(c.right))
        for c in statement.conditions
    ]
    if not any(map(terms.is_curved, terms.names)) or len(terms.names) > len(statement.auxiliaries):
        return None
    variables = {
        name: replace(one, role="unknown") if one.role == "auxiliary" else one
        for name, one in terms.statement.variables.items()
    }
    for term, name in terms.names.items():
        # A term must also have a value at the first date, where the model does not ask for one.
        # Each part is checked, as a bounded function hides an undefined argument.
        parts = (declared_range(terms.statement, part) for part in walk([term]))
        if not all(math.isfinite(b - a) for a, b in parts) or dated_names([term], "table"):
            return None
        variables[name] = Variable(name, "auxiliary", *declared_range(terms.statement, term))
        conditions.append(Condition(name, "equal", node("variable", (), name, 0), term.lag))
    return replace(statement, variables=variables, conditions=conditions, definitions={})


def cut_to(cells: Cells, system: System, other: Cells, their_system: System) -> Cells:
    """The cells, less what the other statement's set on the same grid has ruled out."""
    if not (other := merged(other)).size:
        return cells.select(other.site)
    own = np.minimum(np.searchsorted(other.site, cells.site), other.size - 1)
    shared = other.site[own] == cells.site
    cells, other = cells.select(shared), other.select(own[shared])
    for name, slot in system.slot_today.items():
        theirs = their_system.slot_today[name]
        np.maximum(cells.low[:, slot], other.low[:, theirs], out=cells.low[:, slot])
        np.minimum(cells.high[:, slot], other.high[:, theirs], out=cells.high[:, slot])
    return merged(cells.select(np.flatnonzero((cells.low <= cells.high).all(axis=1))))


def _within(system: System, cells: Cells) -> Statement:
    variables = dict(system.statement.variables)
    for name, slot in system.slot_today.items():
        if variables[name].role != "state":
            low, high = float(cells.low[:, slot].min()), float(cells.high[:, slot].max())
            variables[name] = replace(variables[name], low=low, high=high)
    return replace(system.statement, variables=variables)
