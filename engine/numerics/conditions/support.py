"""Which slots each register of a tape depends on, for the affine forms that are kept of it."""

from typing import NamedTuple

import numpy as np

from engine.basics.arrays import Ints
from engine.numerics.conditions import tape as op
from engine.numerics.conditions.tape import Tape

CENTRE, ERROR, NORM = 0, 1, 2
"""Columns of `forms`. NORM bounds the sum of the absolute terms."""


class Support(NamedTuple):
    """Register i of shock z depends on slots[z, start[z, i]:start[z, i + 1]] and no others."""

    start: Ints
    slots: Ints


def find_support(tape: Tape) -> Support:
    lists = []
    for code, length in zip(tape.code.tolist(), tape.length, strict=True):
        used: list[set[int]] = []
        for operation, a, b in code[:length]:
            if operation in (op.CONSTANT, op.SLOT):
                used.append({a} if operation == op.SLOT else set())
            else:
                used.append(used[a] if operation == op.SPLINE else used[a] | used[b])
        lists.append([sorted(slots) for slots in used])
    start = np.zeros((len(lists), tape.code.shape[1] + 1), np.int64)
    for z, registers in enumerate(lists):
        start[z, 1 : len(registers) + 1] = np.cumsum([len(slots) for slots in registers])
    slots = np.zeros((len(lists), max(1, start.max())), np.int64)
    for z, registers in enumerate(lists):
        slots[z, : start[z].max()] = [slot for register in registers for slot in register]
    return Support(start, slots)
