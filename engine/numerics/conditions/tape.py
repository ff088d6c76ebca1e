"""Expressions flattened into instructions, so that a new model needs no compilation."""

from collections.abc import Sequence
from math import factorial
from typing import NamedTuple

import numpy as np
from numpy.polynomial import Polynomial

from engine.basics.arrays import Floats, Ints
from engine.language.expressions import Expression, apply, rebuild, rewrite, walk
from engine.language.statement import Statement

CONSTANT, SLOT, ADD, SUBTRACT, MULTIPLY, DIVIDE = 0, 1, 2, 3, 4, 5
POWER, WHOLE_POWER, EXP, LOG, ABS, MINIMUM, MAXIMUM, SPLINE, LESS = 6, 7, 8, 9, 10, 11, 12, 13, 14

_CODES = {
    "add": ADD,
    "subtract": SUBTRACT,
    "multiply": MULTIPLY,
    "divide": DIVIDE,
    "exp": EXP,
    "log": LOG,
    "abs": ABS,
    "minimum": MINIMUM,
    "maximum": MAXIMUM,
    "less": LESS,
}


class Tape(NamedTuple):
    """A list of instructions for each shock, padded to one length.

    Instruction i of shock z is code[z, i] = (operation, a, b), and its result is register i. For
    SLOT, a is the slot. CONSTANT, POWER and WHOLE_POWER keep their number and its error in
    numbers[z, i]. For SPLINE, pieces[splines[b, 0]:splines[b, 1]] hold (left knot, right knot,
    four coefficients), and numbers[z, i, 1] is the table's error with its rounding. LESS is 1
    where a < b, else 0, and serves derivatives only.
    """

    code: Ints
    numbers: Floats
    length: Ints
    outputs: Ints
    """outputs[z, k] is the register of the k-th expression."""
    output_count: Ints
    splines: Ints
    pieces: Floats


def record(statement: Statement, expressions: Sequence[Sequence[Expression]]) -> Tape:
    """The tape that computes expressions[z] at each shock z, in their order."""
    outputs = [rewrite(list(roots), _lower_powers) for roots in expressions]
    registers = [{n: i for i, n in enumerate(walk(roots))} for roots in outputs]
    shape = (len(outputs), max(1, *map(len, registers)))
    code, numbers = np.zeros((*shape, 3), np.int64), np.zeros((*shape, 2))
    places = np.zeros((len(outputs), max(1, *map(len, outputs))), np.int64)
    splines: dict[tuple[str, int, int], int] = {}
    for z, register in enumerate(registers):
        places[z, : len(outputs[z])] = [register[root] for root in outputs[z]]
        for current, i in register.items():
            operands = [register[argument] for argument in current.arguments] or [0]
            a, b = operands[0], operands[-1]
            if current.operation == "constant":
                code[z, i], numbers[z, i] = (CONSTANT, 0, 0), current.data
            elif current.operation == "slot":
                code[z, i] = SLOT, current.data[0], 0
            elif current.operation == "power":
                exponent, error = numbers[z, i] = current.arguments[1].data
                whole = error == 0 and exponent == round(exponent)
                code[z, i] = WHOLE_POWER if whole else POWER, a, a
            elif current.operation == "spline":
                code[z, i] = SPLINE, a, splines.setdefault(current.data, len(splines))
                numbers[z, i, 1] = statement.tables[current.data[0]].total_error
            else:
                code[z, i] = _CODES[current.operation], a, b
    pieces = [_pieces(statement, *key) for key in splines]
    ends = np.cumsum([0, *map(len, pieces)], dtype=np.int64)
    return Tape(
        code,
        numbers,
        np.array([len(register) for register in registers], np.int64),
        places,
        np.array([len(roots) for roots in outputs], np.int64),
        np.column_stack([ends[:-1], ends[1:]]),
        np.concatenate([np.empty((0, 6)), *pieces]),
    )


def _lower_powers(original: Expression, arguments: list[Expression]) -> Expression:
    if original.operation == "power" and arguments[1].operation != "constant":
        return apply("exp", arguments[1] * apply("log", arguments[0]))
    return rebuild(original, arguments)


def _pieces(statement: Statement, name: str, shock: int, derivative: int) -> Floats:
    table = statement.tables[name]
    coefficients = table.coefficients[shock % len(table.coefficients)]
    knots = table.knots
    if table.knot_error:
        # An argument may lie exactly on a real end knot, and so just beyond its float.
        knots, coefficients = knots.copy(), coefficients.copy()
        knots[[0, -1]] = np.nextafter(
            knots[[0, -1]] + [-table.knot_error, table.knot_error], [-np.inf, np.inf]
        )
        first, shift = Polynomial(coefficients[0]), knots[0] - table.knots[0]
        coefficients[0] = [first.deriv(k)(shift) / factorial(k) for k in range(4)]
    for _ in range(derivative):
        coefficients = np.roll(coefficients * np.arange(4), -1, axis=1)
    return np.column_stack([knots[:-1], knots[1:], coefficients])


CENTRE, ERROR, NORM = 0, 1, 2
"""Columns of a register's affine form. NORM bounds the sum of the absolute terms."""


class Support(NamedTuple):
    """Register i of shock z depends on slots[z, start[z, i]:start[z, i + 1]] and no others."""

    start: Ints
    slots: Ints


def find_support(tape: Tape) -> Support:
    lists = []
    for code, length in zip(tape.code.tolist(), tape.length, strict=True):
        used: list[set[int]] = []
        for operation, a, b in code[:length]:
            if operation in (CONSTANT, SLOT):
                used.append({a} if operation == SLOT else set())
            else:
                used.append(used[a] if operation == SPLINE else used[a] | used[b])
        lists.append([sorted(slots) for slots in used])
    start = np.zeros((len(lists), tape.code.shape[1] + 1), np.int64)
    for z, registers in enumerate(lists):
        start[z, 1 : len(registers) + 1] = np.cumsum([len(slots) for slots in registers])
    slots = np.zeros((len(lists), max(1, start.max())), np.int64)
    for z, registers in enumerate(lists):
        slots[z, : start[z].max()] = [slot for register in registers for slot in register]
    return Support(start, slots)
