"""Successors whose probability rounding cannot tell from zero.

If it is zero, nothing is asked of that successor. If not, its variables keep their bounds. So it
is left out, and each expectation is widened by the most that it could add.
"""

import math
from collections.abc import Collection, Iterable

import numpy as np

from engine.language.expressions import Expression, dated_names, walk
from engine.language.numbers import Number
from engine.language.statement import Statement

Range = tuple[float, float]
EVERYTHING = -math.inf, math.inf


def doubtful_part(statement: Statement, expectation: Expression, shock: int) -> float:
    """A bound on what the doubtful successors add to an expectation. It may be infinite."""
    total = 0.0
    for successor in statement.chain.doubtful(shock):
        low, high = _range(statement, expectation.arguments[0], shock, successor)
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


def declared_range(statement: Statement, expression: Expression) -> Range:
    """Over the declared bounds, and every pair of shocks."""
    shocks = range(statement.chain.size)
    ahead = shocks if any(lead for _, lead in dated_names([expression], "shock")) else [0]
    today = shocks if any(not lead for _, lead in dated_names([expression], "shock")) else [0]
    low, high = zip(
        *(_range(statement, expression, z, y) for z in today for y in ahead), strict=True
    )
    return min(low), max(high)


def _range(statement: Statement, root: Expression, shock: int, successor: int) -> Range:
    """Plain intervals over the declared bounds. What may be undefined may be anything."""
    chain, ranges = statement.chain, dict[Expression, Range]()
    for current in walk([root]):
        arguments = [ranges[argument] for argument in current.arguments]
        if current.operation == "constant":
            ends: Iterable[float] = Number(*current.data).ends()
        elif current.operation == "variable":
            ends = statement.variables[current.data[0]].outer
        elif current.operation == "shock":
            ends = chain.value(current.data[0], successor if current.data[1] else shock).ends()
        elif current.operation == "table":
            table = statement.tables[current.data[0]]
            terms = abs(table.coefficients) * np.diff(table.knots)[:, None] ** np.arange(4)
            ends = np.array([-1, 1]) * (terms.sum(axis=2).max() + table.total_error)
        elif current.operation == "expectation":
            possible = chain.successors(shock) + chain.doubtful(shock)
            ends = [x for z in possible for x in _range(statement, current.arguments[0], shock, z)]
        else:
            with np.errstate(all="ignore"):
                ends = _extremes(current.operation, arguments[0], arguments[-1])
        values = np.array(list(ends), float)
        low, high = float(values.min()), float(values.max())
        if current.arguments:
            low, high = low - 1e-11 * abs(low) - 1e-300, high + 1e-11 * abs(high) + 1e-300
            low = max(low, 0.0) if not np.signbit(values).any() else low
        ranges[current] = (low, high) if low <= high else EVERYTHING
    return ranges[root]


def _extremes(operation: str, a: Range, b: Range) -> Iterable[float]:
    """Values among which are the operation's least and greatest."""
    if operation == "divide" and b[0] <= 0 <= b[1]:
        return EVERYTHING
    first = [*a, 0.0] if a[0] < 0 < a[1] else list(a)
    if operation in ("exp", "log", "abs"):
        return getattr(np, operation)(first)
    if operation == "power" and a[0] <= 0 and (b[0] < 0 or (a[0] < 0 and b[0] != b[1])):
        return EVERYTHING
    return getattr(np, operation).outer(first, b).ravel()


def rest_on_unbounded_table(statement: Statement, names: Collection[str]) -> bool:
    """Whether any of these is a definition that uses a table with no error bound."""
    defined = [x for name, x in statement.definitions.items() if name in names]
    return any(statement.tables[name].error is None for name, _ in dated_names(defined, "table"))
