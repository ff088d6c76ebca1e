"""Where along a slice each complementary pair is in the regime that a reader looks for."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import lru_cache

import numpy as np

from engine.analysis.drawing.branches import read_along
from engine.basics.arrays import Flags, Floats
from engine.core.solution import Solution
from engine.language.expressions import Expression, dated_names, differs_by_successor
from engine.language.statement import Condition, Statement

ZERO = 1e-6
"""A side counts as zero below this share of its largest value on the slice, or of 1."""


def binding(
    solution: Solution, shock: int, held: Mapping[str, float], along: str, xs: Floats
) -> Iterator[tuple[str, Flags]]:
    """A label for each pair, and the points at which it is true of every value in the result."""
    statement, sides = _with_sides(solution.statement)
    reader = replace(solution, statement=statement) if sides else solution
    for name, (label, is_multiplier) in sides.items():
        if name not in reader.variables:
            continue
        found = read_along(reader, name, shock, held, along, xs)
        low, high = np.array([(r[0][0], r[-1][1]) if r else (np.nan, np.nan) for r in found]).T
        zero = ZERO * np.nanmax(high, initial=1)
        yield label, low > zero if is_multiplier else high <= zero


@lru_cache(maxsize=4)
def _with_sides(statement: Statement) -> tuple[Statement, dict[str, tuple[str, bool]]]:
    """The model with one side of each pair as a definition, and how to read each of those."""
    definitions, sides = dict(statement.definitions), {}
    for number, pair in enumerate(statement.conditions):
        if pair.kind != "complementary" or differs_by_successor(pair.left - pair.right):
            continue
        name = f"side_of_condition_{number}"
        definitions[name], label, is_multiplier = _telling_side(statement, pair)
        sides[name] = label, is_multiplier
    return replace(statement, definitions=definitions), sides


def _telling_side(statement: Statement, pair: Condition) -> tuple[Expression, str, bool]:
    """A pair does not say which side is the constraint, so a doubtful label is a plain fact."""
    states = set(statement.state_names)
    laws = [c for c in statement.conditions if c.kind == "equal" and c.per_successor]
    moving = {name for c in laws if states & set(c.variables(1)) for name in c.variables(0)}
    for side in (pair.left, pair.right):
        if side.operation == "variable" and side.data[0] not in moving:
            return side, f"{pair.name}: {side.data[0]} > 0", True
    for side, other in ((pair.left, pair.right), (pair.right, pair.left)):
        if _looks_ahead(other) and not _looks_ahead(side):
            return side, f"{pair.name} binds", False
    return pair.left, f"{pair.name}: its first inequality binds", False


def _looks_ahead(side: Expression) -> bool:
    return any(lead for _, lead in dated_names([side]))
