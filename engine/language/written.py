"""The model as its user wrote it, and what must hold for the rewritten one to mean the same.

It is kept in a statement's annotations, so that a result file is enough to check both again.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any

from engine.language.encoding import packed, unpacked
from engine.language.expressions import DATED, Expression, walk
from engine.language.ranges import is_partial
from engine.language.statement import Condition, Statement

KEY, DROPPED = "written", "dropped_parts"


@dataclass
class Written:
    conditions: list[Condition]
    definitions: dict[str, Expression]
    bounds: dict[str, tuple[float, float]]
    """Of every variable that the user declared. An end that was left out is infinite."""
    steady: dict[str, float] = field(default_factory=dict)
    """The numbers that stand for `steady_state`."""
    lags: list[tuple[str, int, str]] = field(default_factory=list)
    """A variable, a lag, and its name, which may be that of a state."""
    solved: dict[str, Expression] = field(default_factory=dict)
    """Each variable that is left out, in terms of the others and of its own past."""
    drifting: list[str] = field(default_factory=list)
    """Those among them that have a unit root."""
    unsolved: list[str] = field(default_factory=list)
    """Those that are left out, and for which no such formula was found."""
    needs: list[tuple[str, Expression]] = field(default_factory=list)
    """Where this is defined, the named variable's equation has exactly one solution."""
    divided: list[str] = field(default_factory=list)
    """The names whose formulas divide by something at whose zeros they could take any value."""
    limits: list[str] = field(default_factory=list)
    """Each restriction that the engine added, in the user's variables."""
    cuts_declared_bounds: bool = False
    """Whether one of them may hide values that the user's own bounds allow."""

    @classmethod
    def plainly(cls, statement: Statement) -> Written:
        bounds = {name: one.outer for name, one in statement.variables.items()}
        return cls(list(statement.conditions), dict(statement.definitions), bounds)

    def stored(self) -> dict[str, Any]:
        roots = [side for c in self.conditions for side in (c.left, c.right)]
        roots += [*self.definitions.values(), *self.solved.values(), *(x for _, x in self.needs)]
        graph, place = packed(roots)
        return vars(self) | {
            "graph": graph,
            "conditions": [
                [c.name, c.kind, place[c.left], place[c.right]] for c in self.conditions
            ],
            "definitions": {name: place[root] for name, root in self.definitions.items()},
            "bounds": {
                name: [end if math.isfinite(end) else None for end in ends]
                for name, ends in self.bounds.items()
            },
            "solved": {name: place[root] for name, root in self.solved.items()},
            "needs": [[name, place[root]] for name, root in self.needs],
        }


@lru_cache(maxsize=8)
def as_written(statement: Statement) -> Written:
    """A statement that was not rewritten is its own record."""
    if KEY not in statement.annotations:
        return Written.plainly(statement)
    fields = dict(statement.annotations[KEY])
    graph = unpacked(fields.pop("graph"))
    return replace(
        Written(**fields),
        conditions=[Condition(n, k, graph[a], graph[b]) for n, k, a, b in fields["conditions"]],
        definitions={name: graph[root] for name, root in fields["definitions"].items()},
        bounds={
            name: (-math.inf if low is None else low, math.inf if high is None else high)
            for name, (low, high) in fields["bounds"].items()
        },
        solved={name: graph[root] for name, root in fields["solved"].items()},
        needs=[(name, graph[root]) for name, root in fields["needs"]],
    )


def dropped_parts(statement: Statement) -> list[Expression]:
    """The logarithms, quotients, powers and tables that cancelled, or were multiplied by zero."""
    graph, places = statement.annotations.get(DROPPED, ([], []))
    nodes = unpacked(graph)
    return [nodes[place] for place in places]


def keep_dropped(statement: Statement, dropped: Iterable[Expression]) -> None:
    """Add the parts of these expressions that may be undefined. Those over slots are not ours."""
    varies: dict[Expression, bool] = {}
    for one in walk(dropped):
        varies[one] = one.operation in DATED or any(varies[part] for part in one.arguments)
    if parts := [one for one in varies if varies[one] and is_partial(one)]:
        parts = list(dict.fromkeys(dropped_parts(statement) + parts))
        graph, place = packed(parts)
        statement.annotations[DROPPED] = [graph, [place[part] for part in parts]]
