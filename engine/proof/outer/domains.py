"""Arguments that a tape would restrict, although the mathematics may be defined beyond."""

from collections.abc import Sequence

import numpy as np

from engine.basics.arrays import Flags, Floats
from engine.basics.errors import ModelError
from engine.language.expressions import Expression, walk
from engine.numerics.conditions.system import Row, System
from engine.numerics.conditions.tape import record
from engine.proof.arithmetic.propagation import UNDEFINED, forward

POLE = 1e150
"""Outward rounding can leave an interval this large where it should be unbounded."""


def check_powers(system: System, rows: Sequence[Row]) -> None:
    """a ** y runs as exp(y * log(a)) when y varies, which would lose a base of zero or less."""
    box = np.column_stack(system.outer_bounds)[None]
    for row in rows:
        for part in walk([row.left, row.right]):
            varies = part.operation == "power" and part.arguments[1].operation != "constant"
            if varies and not _range(system, part.arguments[0], box)[0] > 0:
                raise ModelError(
                    f"'{row.name}' raises something to a variable power, so the bounds must keep "
                    "that base above zero. Or write exp(y * log(a)), which asks that it be."
                )


def leaves_a_table(system: System, expression: Expression, boxes: Floats) -> bool:
    """Whether the expression may read a table beyond its knots in one of the boxes."""
    for part in walk([expression]):
        if part.operation == "spline":
            knots = system.statement.tables[part.data[0]].knots
            low, high = _range(system, part.arguments[0], boxes)
            if low < knots[0] or high > knots[-1]:
                return True
    return False


def may_be_undefined(system: System, expressions: Sequence[Expression], boxes: Floats) -> Flags:
    """Whether each box reaches a pole, or beyond the domain of a logarithm, power or table."""
    return _reaching(system, expressions, boxes, edges=True)


def has_a_pole(system: System, expressions: Sequence[Expression], boxes: Floats) -> Flags:
    """Whether some part of the expressions has no finite enclosure on each box."""
    return _reaching(system, expressions, boxes, edges=False)


def _reaching(
    system: System, expressions: Sequence[Expression], boxes: Floats, *, edges: bool
) -> Flags:
    tape = record(system.statement, [expressions])
    ranges, blame = np.empty((tape.length[0], 2)), np.empty(tape.length[0], np.int64)

    def reaches(box: Floats) -> bool:
        if not forward(tape, 0, box.copy(), ranges, blame):
            return True
        return bool((edges and (blame == UNDEFINED).any()) or (abs(ranges) >= POLE).any())

    if not len(boxes) or not reaches(np.column_stack([boxes[..., 0].min(0), boxes[..., 1].max(0)])):
        return np.zeros(len(boxes), bool)
    return np.array([reaches(box) for box in boxes])


def _range(system: System, expression: Expression, boxes: Floats) -> tuple[float, float]:
    tape = record(system.statement, [[expression]])
    ranges, blame = np.empty((tape.length[0], 2)), np.empty(tape.length[0], np.int64)
    low, high = np.inf, -np.inf
    for box in boxes:
        if forward(tape, 0, box.copy(), ranges, blame):
            least, most = ranges[tape.outputs[0, 0]]
            low, high = min(low, least), max(high, most)
    return low, high
