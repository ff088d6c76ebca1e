"""A proved root, as the check of the rewriting and the last look read it."""

from __future__ import annotations

import numpy as np

from engine.basics.arrays import Floats
from engine.proof.finite.patterns import Pattern
from engine.proof.last_look import UNKNOWN, Span, last_look
from engine.proof.rewriting import Boxes, unmet_need


def root_faults(pattern: Pattern, box: Floats, paths: int) -> tuple[str, str]:
    """Why it may not extend to the user's model and, if it does, what the last look finds."""
    statement, situations = pattern.statement, range(pattern.size)
    own = [v for v in statement.variables.values() if v.role != "contingent"]
    ends, lists = box[pattern.slots_of(own)], list(map(statement.chain.successors, pattern.shocks))
    ahead = [
        [pattern.following[n, row[j % len(row)]] for n, row in enumerate(lists)]
        for j in range(max(map(len, lists)))
    ]
    slots = [{v.name: j * len(own) + k for k, v in enumerate(own)} for j in range(len(ahead) + 1)]
    boxes = Boxes(pattern.shocks, np.hstack([ends, *ends[ahead]]), slots[0], slots[1:])
    unmet = unmet_need(statement, lambda: boxes)
    starts = (_Situation(pattern, box, n) for n in situations[:paths])
    return unmet, "" if unmet else last_look(statement, starts)


class _Situation:
    def __init__(self, pattern: Pattern, box: Floats, own: int, parent: int | None = None) -> None:
        self.pattern, self.box, self.own, self.parent = pattern, box, own, parent
        self.shock = int(pattern.shocks[own])

    def value(self, name: str) -> Span:
        if self.pattern.statement.variables[name].role != "contingent":
            return tuple(self.box[self.pattern.slot(name, self.own)].tolist())
        if self.parent is None:
            return UNKNOWN
        return tuple(self.box[self.pattern.slot(name, self.parent, self.shock)].tolist())

    def after(self, shock: int) -> _Situation:
        following = int(self.pattern.following[self.own, shock])
        return _Situation(self.pattern, self.box, following, self.own)
