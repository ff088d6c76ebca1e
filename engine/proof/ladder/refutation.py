"""L3. No solution of the conditions whose v, today and at each successor, lies in V(t) is within a
margin of one given face of V(t), for any t and any state of a box.

t is the last slot of a box. A box is cut only where it holds no such solution, and is replaced only
by two that cover it.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from engine.basics.arrays import Floats, Ints
from engine.numerics.conditions.program import FIRST_OF_PAIR, Program
from engine.numerics.kernels import inline_kernel, kernel
from engine.numerics.proposals import blame
from engine.numerics.proposals.blame import Blame
from engine.numerics.proposals.tableau import Rows, Tableau
from engine.proof.arithmetic import affine, propagation
from engine.proof.arithmetic.affine import ROUNDING, middle_and_radius
from engine.proof.arithmetic.interval import TINY, down, up
from engine.proof.ladder.faces import CENTRE, ERROR, REACH, SLOPES, Faces, Patch, enclose
from engine.proof.ladder.rows import cut_box, finish_row, narrow
from engine.proof.outer.contraction import decide_pairs

DEEPEST = 64
"""How many boxes may wait. A search that goes deeper has closed in on a solution."""


class Slant(NamedTuple):
    """The faces bound matrix @ v. Unless that is v itself, the fence bounds v."""

    is_oblique: bool
    matrix: Floats
    fence: Faces


class Bench(NamedTuple):
    """All that one thread needs. Member 0 is today, and the others are its successors."""

    program: Program
    faces: Faces
    slant: Slant
    margins: Floats
    shocks: Ints
    """[z, member], or -1."""
    axes: Ints
    """[member] has the slots of its states, and that of t."""
    auxiliaries: Ints
    boxes: Floats
    is_zero: Ints
    ranges: Floats
    causes: Ints
    forms: Floats
    terms: Floats
    planes: Floats
    mix: Floats
    patch: Patch
    fence_patch: Patch
    rows: Rows
    tableau: Tableau
    blame: Blame

    @classmethod
    def of(cls, program: Program, faces: Faces, slant: Slant, margins: Floats) -> Bench:
        (shocks, registers, _), outputs = program.tape.code.shape, program.kinds.shape[1]
        t, states, width = len(program.scale), len(faces.cells) - 1, len(faces.largest)
        members = np.vstack([np.arange(program.member_slots.shape[1]), program.member_slots])
        rows = Rows.empty(outputs + width * len(program.member_slots) + 1, t + 1)
        return cls(
            program,
            faces,
            slant,
            margins,
            shocks=np.column_stack([np.arange(shocks), program.member_shocks]),
            axes=np.column_stack([members[:, :states], np.full(len(members), t)]),
            auxiliaries=members[:, states:].copy(),
            boxes=np.empty((DEEPEST, t + 1, 2)),
            is_zero=np.zeros((DEEPEST, outputs), np.int64),
            ranges=np.empty((registers, 2)),
            causes=np.empty(registers, np.int64),
            forms=np.empty((registers, 3)),
            terms=np.empty((registers, t + 1)),
            planes=np.empty((len(members), width, SLOPES + states + 1)),
            mix=np.empty(t + 1),
            patch=Patch.of(faces),
            fence_patch=Patch.of(slant.fence),
            rows=rows,
            tableau=Tableau.of(rows),
            blame=Blame.empty(registers, t + 1, (len(members), width, states + 1)),
        )


class Pieces(NamedTuple):
    """Boxes that are still to be refuted, each with the regimes that it has been given."""

    owner: Ints
    depth: Ints
    """How many boxes waited under it, in the search that made it."""
    box: Floats
    is_zero: Ints

    def select(self, rows: Ints | slice) -> Pieces:
        return Pieces._make(array[rows] for array in self)


@kernel
def refute(
    bench: Bench, shocks: Ints, faces: Ints, given: Pieces, most: int, tries: Ints, left: Pieces
) -> int:
    """Try each piece at most so many times. The rows of `left` that it fills cover what stands."""
    stack, is_zero, count = bench.boxes, bench.is_zero, 0
    for n in range(len(shocks)):
        shock, first, tries[n] = shocks[n], given.depth[n], 0
        for i in range(len(bench.terms)):
            for k in range(bench.terms.shape[1]):
                bench.terms[i, k] = 0.0
        top = first
        _copy(given.box[n], stack[top])
        for i in range(is_zero.shape[1]):
            is_zero[top, i] = given.is_zero[n, i]
        while first <= top < DEEPEST - 1 and tries[n] < most:
            tries[n] += 1
            if _may_hold_one(bench, shock, faces[n], stack[top], is_zero[top]):
                top += _split(bench, shock, top)
            else:
                top -= 1
        for depth in range(first, top + 1):
            left.owner[count], left.depth[count] = n, depth
            _copy(stack[depth], left.box[count])
            for i in range(is_zero.shape[1]):
                left.is_zero[count, i] = is_zero[depth, i]
            count += 1
    return count


@inline_kernel
def _copy(source: Floats, target: Floats) -> None:
    for k in range(len(source)):
        target[k, 0], target[k, 1] = source[k, 0], source[k, 1]


@inline_kernel
def _split(bench: Bench, shock: int, top: int) -> int:
    """Into the regimes of a pair, or into halves, or not at all. Returns how many it added."""
    program, boxes, is_zero = bench.program, bench.boxes, bench.is_zero
    pair, slot = -1, blame.slot_to_halve(bench.blame, bench.rows)
    for i in range(program.tape.output_count[shock]):
        is_zero[top + 1, i] = is_zero[top, i]
        if program.kinds[shock, i] == FIRST_OF_PAIR and not (
            is_zero[top, i] or is_zero[top, i + 1]
        ):
            pair = i
    if slot < 0:
        return 0
    _copy(boxes[top], boxes[top + 1])
    if pair >= 0:
        is_zero[top, pair] = is_zero[top + 1, pair + 1] = True
    else:
        middle = 0.5 * boxes[top, slot, 0] + 0.5 * boxes[top, slot, 1]
        boxes[top, slot, 1] = boxes[top + 1, slot, 0] = middle
    return 1


@kernel
def _may_hold_one(bench: Bench, shock: int, face: int, box: Floats, is_zero: Ints) -> bool:
    """Cut the box, by intervals and then by linear programmes. False if nothing is left."""
    program, tape, ranges = bench.program, bench.program.tape, bench.ranges
    if not propagation.forward(tape, shock, box, ranges, bench.causes):
        return False
    decide_pairs(program, shock, is_zero, ranges)
    if (
        propagation.backward(tape, shock, is_zero, box, ranges, bench.causes)
        != propagation.POSSIBLE
    ):
        return False
    decide_pairs(program, shock, is_zero, ranges)
    if not _cut_to_faces(bench, shock, face, box):
        return False
    affine.linearise(tape, program.support, shock, box, ranges, bench.forms, bench.terms, True)
    count, slots = _load_rows(bench, shock, face, box, is_zero), len(box)

    rows, table, multipliers = bench.rows, bench.tableau, bench.tableau.multipliers
    blame.aim_at_face(table, rows, count, bench.auxiliaries[0], bench.slant.matrix[face // 2])
    if not narrow(rows, count, multipliers, bench.mix):
        return False
    blame.blame_conditions(bench.blame, tape, shock, bench.forms, bench.terms, multipliers)
    first, width = tape.output_count[shock], bench.planes.shape[1]
    for row in range(first, count):
        member, own = divmod(row - first + width, width) if row < count - 1 else (0, face)
        cost = abs(multipliers[row]) * rows.errors[row]
        blame.blame_face(bench.blame, member, own, bench.axes[member], cost)
    blame.trace_causes(bench.blame, table, rows, slots + count - 1)
    while blame.aim_at_slot(bench.blame, table, rows, count):
        if not narrow(rows, count, multipliers, bench.mix):
            return False
    return cut_box(rows, box)


@inline_kernel
def _cut_to_faces(bench: Bench, shock: int, face: int, box: Floats) -> bool:
    """Enclose each member's faces, and cut its v to them or to the fence."""
    for member in range(len(bench.axes)):
        then, planes = bench.shocks[shock, member], bench.planes[member]
        if then < 0:
            break
        if bench.slant.is_oblique:
            enclose(bench.slant.fence, then, box, bench.axes[member], bench.fence_patch, planes)
            if not _cut_between(bench, member, -1, box):
                return False
        enclose(bench.faces, then, box, bench.axes[member], bench.patch, planes)
        blame.measure_bends(bench.patch.values, bench.patch.counts, bench.blame.bends[member])
        if not (bench.slant.is_oblique or _cut_between(bench, member, -1 if member else face, box)):
            return False
    return True


@kernel
def _cut_between(bench: Bench, member: int, face: int, box: Floats) -> bool:
    """Keep a member's v between its planes, and near the given face unless that is -1."""
    planes = bench.planes[member]
    for a, v in enumerate(bench.auxiliaries[member]):
        low = down(planes[2 * a, CENTRE] - planes[2 * a, REACH])
        high = up(planes[2 * a + 1, CENTRE] + planes[2 * a + 1, REACH])
        if a == face // 2:
            reach = up(planes[face, REACH] + bench.margins[a])
            low = max(low, down(planes[face, CENTRE] - reach))
            high = min(high, up(planes[face, CENTRE] + reach))
        box[v, 0], box[v, 1] = max(box[v, 0], low), min(box[v, 1], high)
        if box[v, 0] > box[v, 1]:
            return False
    return True


@inline_kernel
def _load_rows(bench: Bench, shock: int, face: int, box: Floats, is_zero: Ints) -> int:
    """The conditions, each successor's faces, and last today's. Returns how many rows they are."""
    rows, tape, forms = bench.rows, bench.program.tape, bench.forms
    for k in range(len(box)):
        rows.limits[k, 0], rows.limits[k, 1] = -1.0, 1.0
    count = tape.output_count[shock]
    for i in range(count):
        output = tape.outputs[shock, i]
        for k in range(len(box)):
            rows.matrix[i, k] = bench.terms[output, k]
        finish_row(
            rows, i, forms[output, affine.CENTRE], forms[output, affine.ERROR], is_zero[i] > 0
        )
    for member in range(1, len(bench.axes)):
        if bench.shocks[shock, member] < 0:
            break
        for own in range(bench.planes.shape[1]):
            _load_face(bench, member, own, 1.0 - 2 * (own % 2), 0.0, box, count)
            count += 1
    _load_face(bench, 0, face, 2.0 * (face % 2) - 1, bench.margins[face // 2], box, count)
    return count + 1


@kernel
def _load_face(
    bench: Bench, member: int, face: int, sign: float, margin: float, box: Floats, i: int
) -> None:
    """Row i says that sign * (u - face) + margin is at least zero."""
    row, plane = bench.rows.matrix[i], bench.planes[member, face]
    for k in range(len(row)):
        row[k] = 0.0
    u = size = 0.0
    for a, v in enumerate(bench.auxiliaries[member]):
        weight = bench.slant.matrix[face // 2, a]
        middle, radius = middle_and_radius(box[v, 0], box[v, 1])
        row[v] = sign * weight * radius
        u, size = u + weight * middle, size + abs(weight) * (abs(middle) + radius)
    size *= len(bench.margins)
    for axis, k in enumerate(bench.axes[member]):
        row[k] -= sign * plane[SLOPES + axis]
    size += abs(plane[CENTRE]) + len(plane) * plane[REACH] + margin
    centre = sign * (u - plane[CENTRE]) + margin
    finish_row(bench.rows, i, centre, plane[ERROR] + ROUNDING * size + TINY, False)
