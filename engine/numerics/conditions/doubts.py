"""Successors whose probability rounding cannot tell from zero.

If it is zero, nothing is asked of that successor. If not, its variables keep their bounds. So it
is left out, and each expectation is widened by the most that it could add.
"""

import math
from collections.abc import Collection
from itertools import product

import numpy as np

from engine.language.expressions import Expression, dated_names, walk
from engine.language.ranges import Range, Ranges, between
from engine.language.statement import Statement


def doubtful_part(statement: Statement, expectation: Expression, shock: int) -> float:
    """A bound on what the doubtful successors add to an expectation. It may be infinite."""
    total = 0.0
    for successor in statement.chain.doubtful(shock):
        low, high = _ends(_range(statement, expectation.arguments[0], [(shock, successor)]))
        total += statement.chain.probability(shock, successor).error * max(-low, high, 1e-100)
    return total * (1 + 1e-9)


def unbounded_doubts(statement: Statement) -> list[str]:
    """Why the result is no proof, if a doubtful successor could add any amount."""
    shocks = [z for z in range(statement.chain.size) if statement.chain.doubtful(z)]
    named = [(c.name, [c.left, c.right]) for c in statement.conditions]
    named += [(name, [root]) for name, root in statement.definitions.items()]
    for name, roots in named if shocks else []:
        for part in (part for part in walk(roots) if part.operation == "expectation"):
            for z in shocks:
                if doubtful_part(statement, part, z) == math.inf:
                    return [
                        f"Not certified: rounding cannot tell whether shock {z} can lead to shock "
                        f"{statement.chain.doubtful(z)[0]}, and the bounds do not limit what that "
                        f"would add to '{name}'. It is taken not to. Write the probability as 0."
                    ]
    return []


def declared_range(statement: Statement, expression: Expression) -> tuple[float, float]:
    """Over the declared bounds, and every pair of shocks."""
    shocks, leads = range(statement.chain.size), {x for _, x in dated_names([expression], "shock")}
    pairs = product(shocks if 0 in leads else [0], shocks if 1 in leads else [0])
    return _ends(_range(statement, expression, list(pairs)))


def _ends(found: Range) -> tuple[float, float]:
    """What may be undefined may be anything."""
    low, high, _, defined = found.hull
    return (float(low), float(high)) if defined else (-math.inf, math.inf)


def _range(statement: Statement, root: Expression, pairs: list[tuple[int, int]]) -> Range:
    """Over the declared bounds, for each pair of today's shock and the next."""
    chain = statement.chain

    def leaf(one: Expression) -> Range:
        name, lead = one.data
        if one.operation == "variable":
            return between(*statement.variables[name].outer)
        return between(*np.transpose([chain.value(name, pair[lead]).ends() for pair in pairs]))

    def mean(one: Expression, _: Range) -> Range:
        every_pair = list(product(range(chain.size), range(chain.size)))
        return _range(statement, one.arguments[0], every_pair).hull

    # An equilibrium reads a table only within its knots.
    tables = {one for one in walk([root]) if one.operation == "table"}
    return Ranges(leaf, statement.tables, mean, tables)(root)


def rest_on_unbounded_table(statement: Statement, names: Collection[str]) -> bool:
    """Whether any of these is a definition that uses a table with no error bound."""
    defined = [x for name, x in statement.definitions.items() if name in names]
    return any(statement.tables[name].error is None for name, _ in dated_names(defined, "table"))
