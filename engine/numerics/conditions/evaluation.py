"""A tape's values at a point, in ordinary floating point."""

import math

import numpy as np

from engine.basics.arrays import Floats, Ints
from engine.numerics.conditions import tape as op
from engine.numerics.conditions.tape import Tape
from engine.numerics.kernels import kernel


@kernel
def find_piece(pieces: Floats, first: int, end: int, x: float) -> int:
    """The last of pieces[first:end] that starts at or before x, or the first."""
    while end - first > 1:
        middle = (first + end) // 2
        if pieces[middle, 0] <= x:
            first = middle
        else:
            end = middle
    return first


@kernel
def evaluate(tape: Tape, shock: int, point: Floats, registers: Floats) -> None:
    """Fill the registers from the slots in `point`. A table is extrapolated beyond its knots."""
    code, numbers = tape.code[shock], tape.numbers[shock]
    for i in range(tape.length[shock]):
        # Unsigned indices spare each load a test for Python's negative ones.
        operation, a, b = code[i, 0], np.uint64(code[i, 1]), np.uint64(code[i, 2])
        if operation == op.MULTIPLY:
            value = registers[a] * registers[b]
        elif operation == op.ADD:
            value = registers[a] + registers[b]
        elif operation == op.SUBTRACT:
            value = registers[a] - registers[b]
        elif operation == op.DIVIDE:
            value = registers[a] / registers[b]
        elif operation == op.CONSTANT:
            value = numbers[i, 0]
        elif operation == op.SLOT:
            value = point[a]
        elif operation == op.POWER:
            value = registers[a] ** numbers[i, 0]
        elif operation == op.WHOLE_POWER:
            # numba raises on zero to a negative whole power, where division gives infinity.
            value = registers[a] ** int(abs(numbers[i, 0]))
            value = 1 / value if numbers[i, 0] < 0 else value
        elif operation == op.EXP:
            value = math.exp(registers[a])
        elif operation == op.LOG:
            value = math.log(registers[a])
        elif operation == op.ABS:
            value = abs(registers[a])
        elif operation == op.MINIMUM:
            value = np.minimum(registers[a], registers[b])
        elif operation == op.MAXIMUM:
            value = np.maximum(registers[a], registers[b])
        elif operation == op.LESS:
            value = 1.0 if registers[a] < registers[b] else 0.0
        else:
            first, end = tape.splines[b, 0], tape.splines[b, 1]
            piece = tape.pieces[find_piece(tape.pieces, first, end, registers[a])]
            t = registers[a] - piece[0]
            value = piece[2] + t * (piece[3] + t * (piece[4] + t * piece[5]))
        registers[i] = value


def evaluate_many(tape: Tape, shocks: Ints, points: Floats) -> Floats:
    """The tape's outputs at each row of `points`, under that row's shock."""
    outputs = np.full((len(points), tape.outputs.shape[1]), np.nan)
    registers = np.empty(tape.code.shape[1])
    shocks, points = np.ascontiguousarray(shocks, np.int64), np.ascontiguousarray(points, float)
    _evaluate_rows(tape, shocks, points, registers, outputs)
    return outputs


@kernel
def _evaluate_rows(
    tape: Tape, shocks: Ints, points: Floats, registers: Floats, outputs: Floats
) -> None:
    for row in range(len(points)):
        shock = shocks[row]
        evaluate(tape, shock, points[row], registers)
        for k in range(tape.output_count[shock]):
            outputs[row, k] = registers[tape.outputs[shock, k]]
