"""Which slots keep a face from being refuted, and so are worth narrowing or halving."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from engine.basics.arrays import Flags, Floats, Ints
from engine.numerics.conditions import tape as op
from engine.numerics.conditions.tape import Tape
from engine.numerics.kernels import inline_kernel, kernel
from engine.numerics.proposals.tableau import (
    Rows,
    Tableau,
    push,
    start,
    value_of,
    write_multipliers,
)

CENTRE, ERROR, NORM = 0, 1, 2
"""Columns of the affine forms."""
WORTH_A_BOUND, WORTH_A_ROUND = 0.003, 0.9
"""A slot with this share of the blame is narrowed. A box whose errors then fall to the second share
is tried again whole. Narrowing costs less than the halves that it spares."""
PIVOTS, NEAR_AN_END, LEAST_CUT = 20, 0.06, 0.02
"""For one end of one slot. The distances are in radii."""
OWN_BLAME = 1.5
"""Halving a slot surely halves it, while halving its causes may not."""
LOOSE = 1e3


class Blame(NamedTuple):
    weights: Floats
    """What an error in each register costs the bound on the face."""
    shares: Floats
    """Of that cost, for each slot."""
    causes: Floats
    """The same, passed on to the slots that move it."""
    bends: Floats
    due: Flags
    """[slot, side] is still to be narrowed."""

    @classmethod
    def empty(cls, registers: int, slots: int, bends: tuple[int, ...]) -> Blame:
        shares, causes = np.zeros((2, slots))
        return cls(np.zeros(registers), shares, causes, np.zeros(bends), np.zeros((slots, 2), bool))


@kernel
def blame_conditions(
    blame: Blame, tape: Tape, shock: int, forms: Floats, terms: Floats, multipliers: Floats
) -> None:
    """Follow the errors of the outputs back to the operations that made them."""
    weights, code = blame.weights, tape.code[shock]
    for k in range(len(blame.shares)):
        blame.shares[k] = 0.0
    for i in range(tape.length[shock]):
        weights[i] = 0.0
    for i in range(tape.output_count[shock]):
        weights[tape.outputs[shock, i]] += abs(multipliers[i])
    for i in range(tape.length[shock] - 1, -1, -1):
        operation, first, second = code[i, 0], code[i, 1], code[i, 2]
        if weights[i] == 0 or operation <= op.SLOT:
            continue
        a = b = 1.0
        if operation == op.MULTIPLY:
            a, b = abs(forms[second, CENTRE]), abs(forms[first, CENTRE])
        elif operation == op.DIVIDE:
            a = 1 / (abs(forms[second, CENTRE]) + 1e-100)
            b = a * abs(forms[i, CENTRE])
        elif operation in (op.MINIMUM, op.MAXIMUM):
            a = b = 0.5
        elif operation > op.DIVIDE:
            a, b, second = forms[i, NORM] / (forms[first, NORM] + 1e-100), 0.0, first
        weights[first] += a * weights[i]
        weights[second] += b * weights[i]
        own = forms[i, ERROR] - a * forms[first, ERROR] - b * forms[second, ERROR]
        if 1e-9 * forms[i, ERROR] < own < np.inf:
            for operand in (first, second):
                cost = 0.5 * weights[i] * own / (forms[operand, NORM] + 1e-100)
                for k in range(terms.shape[1]):
                    blame.shares[k] += cost * abs(terms[operand, k])


@kernel
def measure_bends(values: Floats, counts: Ints, bends: Floats) -> None:
    """bends[face, axis] is how much is left along that axis of a face, less its plane."""
    width = size = len(bends)
    for count in counts:
        size *= count
    stride = size
    for axis, count in enumerate(counts):
        stride //= count
        blocks, steps = size // (stride * count), stride * (count - 1) // width
        for face in range(width):
            total = 1e-100
            for block in range(blocks):
                for step in range(steps):
                    i = block * stride * count + step * width + face
                    total += abs(values[i + stride] - values[i])
            bends[face, axis] = total * count


@inline_kernel
def blame_face(blame: Blame, member: int, face: int, slots: Ints, cost: float) -> None:
    total, bends = 0.0, blame.bends[member, face]
    for bend in bends:
        total += bend
    for axis, k in enumerate(slots):
        blame.shares[k] += cost * bends[axis] / total


@kernel
def trace_causes(blame: Blame, tableau: Tableau, rows: Rows, face: int) -> None:
    """At the optimum, a basic slot is as wide as the free ones make it within the face's reach."""
    slots, own = len(blame.shares), tableau.place[face]
    gap = max(tableau.values[own] - tableau.low[own], 0.0)
    total, moves = 1e-100, tableau.line
    for k in range(slots):
        total += blame.shares[k]
        moves[k] = min(abs(tableau.across[k]), gap / (abs(tableau.entries[k, own]) + 1e-100))
    for k in range(slots):
        blame.shares[k] /= total
        blame.causes[k] = blame.shares[k] * OWN_BLAME
        blame.due[k, 0] = blame.due[k, 1] = blame.shares[k] > WORTH_A_BOUND
    _pass_over(blame, tableau, rows.limits)
    for k in range(slots):
        if tableau.place[k] >= 0:
            width = 1e-100
            for j in range(slots):
                width += abs(tableau.entries[j, tableau.place[k]]) * moves[j]
            for j in range(slots):
                if tableau.free[j] < slots:
                    share = abs(tableau.entries[j, tableau.place[k]]) * moves[j] / width
                    blame.causes[tableau.free[j]] += blame.shares[k] * share


@kernel
def aim_at_face(tableau: Tableau, rows: Rows, count: int, slots: Ints, weights: Floats) -> None:
    """Propose multipliers that bound the last row, which is the distance of v beyond its face."""
    start(tableau, rows, count)
    # Were v held by its own range, the multipliers would not tell which conditions matter.
    for a, v in enumerate(slots):
        tableau.units[v] = LOOSE if weights[a] else 1.0
    own = push(tableau, rows, count, len(tableau.free) + count - 1, 1.0, 3 * count)
    for v in slots:
        tableau.units[v] = 1.0
    write_multipliers(tableau, count, own)


@kernel
def aim_at_slot(blame: Blame, tableau: Tableau, rows: Rows, count: int) -> bool:
    """Propose multipliers that narrow another slot, if any is still worth it."""
    limits, due = rows.limits, blame.due
    while True:
        # The nearest end takes the fewest pivots.
        k, side, least = -1, 0, np.inf
        for j in range(len(due)):
            value = value_of(tableau, j)
            for end in range(2):
                if due[j, end] and abs(value - limits[j, end]) < least:
                    k, side, least = j, end, abs(value - limits[j, end])
        if k < 0:
            return False
        due[k, side] = False
        own = push(tableau, rows, count, k, 2.0 * side - 1, PIVOTS)
        if own < 0:
            continue
        gain = (limits[k, side] - tableau.values[own]) * (2 * side - 1)
        _pass_over(blame, tableau, limits)
        if own != tableau.place[k] or gain > LEAST_CUT:
            write_multipliers(tableau, count, own)
            return True


@inline_kernel
def _pass_over(blame: Blame, tableau: Tableau, limits: Floats) -> None:
    """An end that a feasible point comes near cannot be narrowed."""
    values, broken = tableau.values, False
    for i in range(len(tableau.basic)):
        beyond = max(tableau.low[i] - values[i], values[i] - tableau.high[i])
        broken |= (beyond > 1e-3) & (tableau.basic[i] >= len(blame.due))
    for k in range(0 if broken else len(blame.due)):
        value = value_of(tableau, k)
        for side in range(2):
            blame.due[k, side] &= abs(value - limits[k, side]) >= NEAR_AN_END


@kernel
def slot_to_halve(blame: Blame, rows: Rows) -> int:
    """Or -1, if the box has shrunk enough to be tried again as it is."""
    left, slot, best = 0.0, len(blame.shares) - 1, 0.0
    for k in range(len(blame.shares)):
        kept = 0.5 * (rows.limits[k, 1] - rows.limits[k, 0])
        left += blame.shares[k] * kept * kept
        if blame.causes[k] * kept > best:
            slot, best = k, blame.causes[k] * kept
    return -1 if 0 < left < WORTH_A_ROUND else slot
