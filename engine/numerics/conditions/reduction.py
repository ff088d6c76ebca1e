"""A pattern's conditions in the regime of one point, with some slots set to exact values."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy.linalg import qr

from engine.basics.arrays import Floats
from engine.language.expressions import ZERO, Expression, node, rebuild, rewrite, walk
from engine.numerics.conditions.evaluation import evaluate_many
from engine.numerics.conditions.jacobians import Differentiated
from engine.numerics.conditions.patterns import Pattern
from engine.numerics.conditions.tape import record

NEAR = 1e-10
"""As a share of a slot's range."""


def snaps(pattern: Pattern, point: Floats) -> Iterator[dict[int, float]]:
    """Ever more slots to set to round values: none, those on a bound, and those at zero too."""
    snapped: dict[int, float] = {}
    yield snapped
    declared = [(variable.low, variable.high) for variable in pattern.variables]
    for targets in (np.array(declared), np.zeros((len(point), 1))):
        near = abs(targets - point[:, None]) <= NEAR * pattern.scale[:, None]
        more = {int(k): float(targets[k, j]) for k, j in np.argwhere(near)} | snapped
        if len(more) > len(snapped):
            yield (snapped := more)


class Reduction:
    """The conditions in the point's own regime: `equations` are zero, and `limits` not negative."""

    def __init__(self, pattern: Pattern, point: Floats) -> None:
        self.pattern, self.point = pattern, point
        self.slots = [node("slot", (), k) for k in range(len(point))]
        """What stands for each slot."""
        self.equations, self.limits = pattern.equations, pattern.limits
        self._take_sides()

    def make_square(self, snapped: dict[int, float]) -> bool:
        """Leave as many free slots as equations, if that can be done."""
        self._solve_plain_equations()
        self._put({node("slot", (), k): _exactly(x) for k, x in snapped.items()})
        self._solve_plain_equations()
        if len(self.equations) > len(self.free()):
            return False
        self._hold_spare_slots()
        return len(self.free()) == len(self.equations)

    def _take_sides(self) -> None:
        """Replace each kink by the side that the point is on, and demand that side."""
        roots = self.equations + self.limits
        kinks = [n for n in walk(roots) if n.operation in ("minimum", "maximum", "abs")]
        gaps = [n.arguments[0] - (ZERO if n.operation == "abs" else n.arguments[1]) for n in kinks]
        tape = record(self.pattern.statement, [gaps])
        values = evaluate_many(tape, np.zeros(1, np.int64), self.point[None])[0]
        first_is_larger = dict(zip(kinks, values > 0, strict=False))
        demands = []

        def rule(original: Expression, arguments: list[Expression]) -> Expression:
            if original not in first_is_larger:
                return rebuild(original, arguments)
            if original.operation == "abs":
                demands.append(arguments[0] if first_is_larger[original] else -arguments[0])
                return demands[-1]
            larger, smaller = arguments if first_is_larger[original] else arguments[::-1]
            demands.append(larger - smaller)
            return larger if original.operation == "maximum" else smaller

        roots, count = rewrite(roots, rule), len(self.equations)
        self.equations, self.limits = roots[:count], roots[count:] + demands

    def _solve_plain_equations(self) -> None:
        """Use up each equation that sets a slot to a constant or to another slot."""
        while True:
            self.equations = [one for one in self.equations if one is not ZERO]
            solved = ((k, _solved(one, ZERO)) for k, one in enumerate(self.equations))
            k, found = next(((k, found) for k, found in solved if found), (0, None))
            if found is None:
                return
            del self.equations[k]
            self._put(found)

    def _hold_spare_slots(self) -> None:
        """With too few equations, keep the slots that they determine best and fix the others."""
        free = self.free()
        if len(free) == len(self.equations):
            return
        slopes = Differentiated(self.pattern.statement, [self.equations]).at(0, self.point)[1]
        slopes = np.nan_to_num(slopes * self.pattern.scale, posinf=0, neginf=0)[:, free]
        order = qr(slopes, pivoting=True)[2] if len(slopes) else np.arange(len(free))
        spare = [free[k] for k in order[len(slopes) :]]
        self._put({self.slots[k]: _exactly(self.point[k]) for k in spare})

    def free(self) -> list[int]:
        return [k for k, one in enumerate(self.slots) if one is node("slot", (), k)]

    def _put(self, values: dict[Expression, Expression]) -> None:
        def rule(original: Expression, arguments: list[Expression]) -> Expression:
            if original.operation == "divide" and arguments[0] is ZERO:
                return ZERO
            same_slot = arguments and arguments[0].operation == "slot"
            if original.operation == "subtract" and same_slot and arguments[0] is arguments[1]:
                return ZERO
            return values[original] if original in values else rebuild(original, arguments)

        self.slots, self.equations, self.limits = (
            rewrite(each, rule) for each in (self.slots, self.equations, self.limits)
        )


def _solved(left: Expression, right: Expression) -> dict[Expression, Expression] | None:
    """The slot and its value, if left == right is that plain. `right` is a constant."""
    if left.operation == "slot":
        return {left: right}
    if left.operation not in ("add", "subtract"):
        return None
    first, second = left.arguments
    adds = left.operation == "add"
    if second.operation == "constant":
        return _solved(first, right + (_negated(second) if adds else second))
    if first.operation == "constant":
        return _solved(second, right + _negated(first) if adds else first - right)
    if not adds and right is ZERO and first.operation == second.operation == "slot":
        return {first: second}
    return None


def _exactly(value: float) -> Expression:
    return node("constant", (), float(value) + 0.0, 0.0)


def _negated(constant: Expression) -> Expression:
    return node("constant", (), 0.0 - constant.data[0], constant.data[1])
