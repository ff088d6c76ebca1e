"""B3. Gauss-Jordan elimination on the conditions' affine forms keeps every solution.

Row i says that CONSTANT + matrix[i] @ e is within SLACK of zero (or, for an inequality, above
-SLACK), for one vector e with entries in [-1, 1]. The first entries of e place the slots in the
box. Each row has one more, which stands for its linearisation error or for the place of a point
across a strip, so that these can cancel between rows. Any multiple of an equation may be taken
from another row: only the rounding needs accounting for, and a poor pivot costs width alone.
"""

from engine.basics.arrays import Floats, Ints
from engine.numerics.conditions.program import Program
from engine.numerics.kernels import inline_kernel
from engine.numerics.proposals.splits import choose_column
from engine.proof.arithmetic import affine, interval
from engine.proof.arithmetic.affine import ROUNDING, middle_and_radius
from engine.proof.arithmetic.interval import INF, TINY, ULP, down, up
from engine.proof.outer.lookup import is_level
from engine.proof.outer.program import Work

CONSTANT, SLACK, SIZE, RANK, KIND = 0, 1, 2, 3, 4
"""Columns of `rows`. SIZE bounds the sum of a row's absolute entries; low RANK pivots first."""
EQUATION, INEQUALITY, UNUSED = 0.0, 1.0, 2.0
MIDDLE, RADIUS = 0, 1


@inline_kernel
def load_conditions(program: Program, shock: int, box: Floats, is_zero: Ints, work: Work) -> int:
    """Start the matrix with the tape's outputs, and return how many rows they fill."""
    matrix, rows, slots = work.matrix, work.rows, len(box)
    for k in range(slots):
        work.frame[k, MIDDLE], work.frame[k, RADIUS] = middle_and_radius(box[k, 0], box[k, 1])
    for i in range(len(matrix)):
        for k in range(matrix.shape[1]):
            matrix[i, k] = 0.0
    count = program.tape.output_count[shock]
    for i in range(count):
        register = program.tape.outputs[shock, i]
        for k in range(slots):
            matrix[i, k] = work.terms[register, k]
        centre, error = work.forms[register, affine.CENTRE], work.forms[register, affine.ERROR]
        matrix[i, slots + i] = error
        _finish_row(rows[i], centre, work.forms[register, affine.NORM], error, 0.0)
        if not is_zero[i] and rows[i, KIND] == EQUATION:
            rows[i, KIND], rows[i, RANK] = INEQUALITY, INF
    return count


@inline_kernel
def load_strips(
    slope: Floats, strip: Floats, slots: Ints, delay: float, row: int, work: Work
) -> int:
    """Add the rows v - slope @ x in strip, for the slots (x, v). Returns the new row count."""
    auxiliaries, states = slope.shape
    matrix, frame = work.matrix, work.frame
    for a in range(auxiliaries):
        if is_level(slope[a]):
            # The box says as much, and this row would only hide the slope of the conditions.
            continue
        middle, radius = middle_and_radius(strip[a, 0], strip[a, 1])
        v = slots[states + a]
        matrix[row, v], matrix[row, len(frame) + row] = frame[v, RADIUS], radius
        centre, norm = frame[v, MIDDLE] - middle, frame[v, RADIUS]
        size = abs(frame[v, MIDDLE]) + abs(middle)
        for k in range(states):
            x = slots[k]
            matrix[row, x] -= slope[a, k] * frame[x, RADIUS]
            norm += abs(slope[a, k]) * frame[x, RADIUS]
            centre -= slope[a, k] * frame[x, MIDDLE]
            size += abs(slope[a, k] * frame[x, MIDDLE])
        rounding = (states + 1) * ROUNDING * (size + norm) + TINY
        _finish_row(work.rows[row], centre, norm, radius, rounding)
        work.rows[row, RANK] += delay
        row += 1
    return row


@inline_kernel
def _finish_row(row: Floats, centre: float, norm: float, noise: float, slack: float) -> None:
    row[CONSTANT], row[SLACK], row[SIZE] = centre, slack, abs(centre) + norm + noise
    usable = row[SIZE] + slack < 1e150
    row[KIND] = EQUATION if usable else UNUSED
    row[RANK] = noise / (norm + noise + TINY) if usable else INF


@inline_kernel
def eliminate(count: int, given: int, auxiliaries: int, work: Work) -> None:
    """Solve equations, the sharpest first, for slots other than the first `given`."""
    matrix, rows, slots = work.matrix, work.rows, len(work.pivots)
    for k in range(slots):
        work.pivots[k] = -1
    while True:
        row, rank = -1, INF
        for i in range(count):
            if rows[i, RANK] < rank:
                row, rank = i, rows[i, RANK]
        if row < 0:
            return
        rows[row, RANK] = INF
        column = choose_column(matrix[row], slots, given, auxiliaries, rows[row, SLACK])
        if column < 0:
            continue
        work.pivots[column] = row
        source = matrix[row]
        for i in range(count):
            if i == row or matrix[i, column] == 0 or rows[i, KIND] == UNUSED:
                continue
            target = matrix[i]
            multiple = target[column] / source[column]
            for k in range(slots + count):
                target[k] -= multiple * source[k]
            # What the subtraction leaves here is rounding, which the slack below covers.
            target[column] = 0.0
            rows[i, CONSTANT] -= multiple * rows[row, CONSTANT]
            rows[i, SIZE] = (rows[i, SIZE] + abs(multiple) * rows[row, SIZE]) * (1 + ROUNDING)
            slack = rows[i, SLACK] + abs(multiple) * rows[row, SLACK] + 4 * ULP * rows[i, SIZE]
            rows[i, SLACK] = (slack + TINY) * (1 + ROUNDING)
            if not rows[i, SIZE] + slack < 1e150:
                rows[i, KIND], rows[i, RANK] = UNUSED, INF


@inline_kernel
def _norm(row: Floats, slack: float) -> float:
    """An upper bound with room for one entry to be subtracted again."""
    total = slack
    for k in range(len(row)):
        total += abs(row[k])
    return total * (1 + (len(row) + 4) * ULP) + TINY


@inline_kernel
def narrow_box(count: int, box: Floats, work: Work) -> int:
    """Cut the box by each row. Returns a row that cannot hold, or -1."""
    matrix, rows, frame = work.matrix, work.rows, work.frame
    for i in range(count):
        if rows[i, KIND] == UNUSED:
            continue
        centre, total = rows[i, CONSTANT], _norm(matrix[i], rows[i, SLACK])
        is_equation = rows[i, KIND] == EQUATION
        if centre < -total or (is_equation and centre > total):
            return i
        for k in range(len(box)):
            entry = matrix[i, k]
            if entry == 0 or 2 * abs(entry) + abs(centre) <= total:
                continue
            rest = total - abs(entry)
            low, high = down(-centre - rest), up(rest - centre) if is_equation else INF
            low, high = interval.divide(low, high, entry, entry)
            low, high = interval.multiply(low, high, frame[k, RADIUS], frame[k, RADIUS])
            low, high = interval.add(low, high, frame[k, MIDDLE], frame[k, MIDDLE])
            box[k, 0], box[k, 1] = max(box[k, 0], low), min(box[k, 1], high)
            if box[k, 0] > box[k, 1]:
                return i
    return -1


@inline_kernel
def derive_strips(slope: Floats, strip: Floats, work: Work) -> None:
    """Read v - slope @ x in strip from the row that was solved for each v, if any was."""
    auxiliaries, states = slope.shape
    frame = work.frame
    for a in range(auxiliaries):
        v, strip[a, 0], strip[a, 1] = states + a, -INF, INF
        for k in range(states):
            slope[a, k] = 0.0
        if work.pivots[v] < 0 or work.rows[work.pivots[v], KIND] == UNUSED:
            continue
        row, facts = work.matrix[work.pivots[v]], work.rows[work.pivots[v]]
        scale = -frame[v, RADIUS] / row[v]
        if not 1e-100 < abs(scale) < 1e100:
            continue
        rest = _norm(row[v + 1 :], _norm(row[states:v], facts[SLACK]))
        centre = frame[v, MIDDLE] + scale * facts[CONSTANT]
        size = abs(frame[v, MIDDLE]) + abs(scale * facts[CONSTANT])
        for k in range(states):
            if 1e-100 < frame[k, RADIUS] < 1e20 and abs(row[k]) < 1e12 * abs(row[v]):
                slope[a, k] = scale * row[k] / frame[k, RADIUS]
                centre -= slope[a, k] * frame[k, MIDDLE]
                size += abs(slope[a, k]) * (abs(frame[k, MIDDLE]) + frame[k, RADIUS])
            else:
                rest += abs(row[k])
        reach = abs(scale) * rest
        reach += (states + 1) * ROUNDING * (size + reach) + 1e-200
        strip[a, 0], strip[a, 1] = down(centre - reach), up(centre + reach)
