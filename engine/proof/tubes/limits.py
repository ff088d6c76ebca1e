"""E3. A cell's solutions meet the declared bounds and the inequalities.

A solution often sits exactly on a bound, as at a debt limit. No enclosure shows that, so such
bounds are read off the conditions themselves, in exact arithmetic.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from engine.basics.arrays import Flags, Floats, Ints
from engine.language.expressions import Expression, walk
from engine.numerics.conditions.system import Row, System
from engine.numerics.conditions.tape import Tape, record
from engine.numerics.kernels import kernel
from engine.proof.arithmetic import propagation
from engine.proof.arithmetic.interval import INF

Sum = dict[Expression, Fraction]
"""A sum of terms that are taken as they are, with exact coefficients."""
PASSES = 3
WITHIN = -1
SHARP = 1e-12


class Limits:
    """For solutions of the equations and pairs among rows[z], in the slots marked `checked`."""

    def __init__(self, system: System, rows: Sequence[Sequence[Row]], checked: Flags) -> None:
        self.system, self.checked = system, checked
        self.declared = np.column_stack(system.outer_bounds)
        self.implied = np.array([_implied_bounds(each, len(system.slots)) for each in rows])
        solved = [[output for row in each for output in _holding(row)] for each in rows]
        self._solved = record(system.statement, [[side for side, _ in each] for each in solved])
        self._is_zero = np.zeros(self._solved.outputs.shape, np.int64)
        for flags, each in zip(self._is_zero, solved, strict=True):
            flags[: len(each)] = [is_zero for _, is_zero in each]
        self._open = [[row for row in each if not _is_settled(row, each)] for each in rows]
        gaps = [[row.left - row.right for row in each] for each in self._open]
        self._inequalities = record(system.statement, gaps)

    def name(self, shock: int, failure: int) -> str:
        slots = self.system.slots
        if failure < 2 * len(slots):
            return f"the {('lower', 'upper')[failure % 2]} bound of {slots[failure // 2].label}"
        return f"condition '{self._open[shock][failure - 2 * len(slots)].name}'"

    def check(self, shocks: Ints, boxes: Floats) -> Ints:
        """Narrow boxes that each hold a solution. Returns WITHIN, or a limit that may be broken."""
        implied, given = self.implied[shocks], ~self.checked[shocks]
        # What is given lies within its bounds, or the solution is never asked for.
        given[:, self.system.successor_slots[:, self.system.state_count :].ravel()] = False
        limit = np.where(given[..., None], self.declared, implied)
        boxes[..., 0] = np.maximum(boxes[..., 0], np.minimum(limit[..., 0], boxes[..., 1]))
        boxes[..., 1] = np.minimum(boxes[..., 1], np.maximum(limit[..., 1], boxes[..., 0]))
        registers = max(self._solved.code.shape[1], self._inequalities.code.shape[1])
        failures = np.empty(len(boxes), np.int64)
        _check(
            *(self._solved, self._is_zero, self._inequalities, self.declared, self.checked),
            *(np.ascontiguousarray(shocks), boxes, failures),
            *(np.empty((registers, 2)), np.empty(registers, np.int64)),
        )
        return failures


def _holding(row: Row) -> list[tuple[Expression, bool]]:
    """What a solution makes zero, or at least zero. Inequalities are not among these."""
    return [(side, row.kind == "equal") for side in row.sides if row.kind != "at_least"]


def _nonnegative_sums(rows: Sequence[Row]) -> list[Sum]:
    """The pairs' sides and the equations, and each side with one equation added or taken away."""
    holding = [output for row in rows if _is_sharp(row) for output in _holding(row)]
    sides = [_as_sum(side) for side, is_zero in holding if not is_zero]
    zeros = [_as_sum(side, Fraction(s)) for side, is_zero in holding if is_zero for s in (1, -1)]
    mixed = [_added(side, zero) for side in sides for zero in zeros if side.keys() & zero.keys()]
    return sides + zeros + mixed


def _is_settled(row: Row, rows: Sequence[Row]) -> bool:
    """Whether a row needs no check: it is solved for, or only repeats what is."""
    if row.kind != "at_least":
        return True
    return _is_sharp(row) and _as_sum(row.left - row.right) in _nonnegative_sums(rows)


def _is_sharp(row: Row) -> bool:
    """Whether its constants are known to rounding. Two vaguer ones may look alike, and differ."""
    constants = [x.data for x in walk([row.left, row.right]) if x.operation == "constant"]
    return all(error <= SHARP * max(1.0, abs(value)) for value, error in constants)


def _implied_bounds(rows: Sequence[Row], slots: int) -> Floats:
    bounds = np.tile([-INF, INF], (slots, 1))
    for total in _nonnegative_sums(rows):
        varying = [term for term in total if term.operation != "constant"]
        if len(varying) != 1 or varying[0].operation != "slot":
            continue
        slot, slope = varying[0].data[0], total.pop(varying[0])
        most = sum(c * Fraction(t.data[0]) + abs(c) * Fraction(t.data[1]) for t, c in total.items())
        if slope > 0:
            bounds[slot, 0] = max(bounds[slot, 0], -_float_above(most / slope))
        else:
            bounds[slot, 1] = min(bounds[slot, 1], _float_above(most / -slope))
    return bounds


def _float_above(number: Fraction) -> float:
    near = float(number)
    return near if Fraction(near) >= number else math.nextafter(near, INF)


def _as_sum(expression: Expression, scale: Fraction = Fraction(1)) -> Sum:
    total: Sum = {}
    pending = [(expression, scale)]
    while pending:
        term, factor = pending.pop()
        exact = [a for a in term.arguments if a.operation == "constant" and a.data[1] == 0]
        if term.operation in ("add", "subtract"):
            sign = 1 if term.operation == "add" else -1
            pending += [(term.arguments[0], factor), (term.arguments[1], sign * factor)]
        elif term.operation == "multiply" and exact:
            other = term.arguments[term.arguments[0] is exact[0]]
            pending.append((other, factor * Fraction(exact[0].data[0])))
        elif term.operation != "constant" or term.data != (0.0, 0.0):
            total = _added(total, {term: factor})
    return total


def _added(first: Sum, second: Sum) -> Sum:
    """Equal nodes are one quantity: the expression graph has already taken them to be so."""
    total = {term: first.get(term, 0) + second.get(term, 0) for term in first | second}
    return {term: Fraction(factor) for term, factor in total.items() if factor}


@kernel
def _check(
    solved: Tape,
    is_zero: Ints,
    inequalities: Tape,
    declared: Floats,
    checked: Flags,
    shocks: Ints,
    boxes: Floats,
    failures: Ints,
    ranges: Floats,
    blame: Ints,
) -> None:
    for n, z in enumerate(shocks):
        box = boxes[n]
        for remaining in range(PASSES, -1, -1):
            failure = WITHIN
            for slot in range(len(box)):
                if checked[z, slot] and not box[slot, 0] >= declared[slot, 0]:
                    failure = 2 * slot
                if checked[z, slot] and not box[slot, 1] <= declared[slot, 1]:
                    failure = 2 * slot + 1
            defined = propagation.forward(inequalities, z, box, ranges, blame)
            for i in range(inequalities.length[z] if defined else 0):
                defined &= blame[i] == propagation.POSSIBLE
                defined &= ranges[i, 0] > -INF and ranges[i, 1] < INF
            for k in range(inequalities.output_count[z]):
                if not (defined and ranges[inequalities.outputs[z, k], 0] >= 0):
                    failure = 2 * len(box) + k
            # The equations can carry an exact sign from one slot to another.
            if failure == WITHIN or not remaining:
                break
            if not propagation.forward(solved, z, box, ranges, blame):
                break
            if (
                propagation.backward(solved, z, is_zero[z], box, ranges, blame)
                != propagation.POSSIBLE
            ):
                break
        failures[n] = failure
