"""Facets. No point of B(set) lies further in a direction than branch and bound says.

Each box is relaxed to a linear programme: the conditions' affine forms, and the facets of today's
and every successor's set. Only a model without a state is handled, so a site is a shock.
"""

from typing import NamedTuple

from engine.basics.arrays import Floats, Ints
from engine.numerics.conditions.program import Program
from engine.numerics.kernels import inline_kernel, kernel
from engine.numerics.proposals.simplex import Programme
from engine.numerics.proposals.splits import BOUND, DOUBT, SLOT, choose_slot
from engine.proof.arithmetic import affine, propagation
from engine.proof.arithmetic.affine import ROUNDING, middle_and_radius
from engine.proof.arithmetic.interval import INF, TINY, up
from engine.proof.arithmetic.propagation import POSSIBLE
from engine.proof.outer.contraction import (
    clear_terms,
    contract,
    divide,
    open_pair,
    start_search,
)
from engine.proof.outer.lookup import Index
from engine.proof.outer.program import Queue, Work
from engine.proof.outer.simplex import maximise


class Polytopes(NamedTuple):
    """At shock z, every equilibrium has normals @ v <= offsets[z]."""

    normals: Floats
    offsets: Floats


@kernel
def reach_of_image(
    program: Program,
    index: Index,
    known: Polytopes,
    shock: int,
    direction: Floats,
    tolerance: float,
    queue: Queue,
    work: Work,
    lp: Programme,
    findings: Floats,
    registers: Floats,
) -> int:
    """Search the first box. Returns the box whose BOUND covers all, or -1 if none is left."""
    clear_terms(work)
    start_search(program, shock, queue)
    used, fresh = 1, 0
    while True:
        for place in range(fresh, used):
            found = findings[place]
            found[BOUND] = -INF
            if contract(program, index, shock, -1, place, queue, work) == POSSIBLE:
                _relax(program, known, shock, direction, place, queue, work, lp, found, registers)
        best = -1
        for place in range(used):
            if findings[place, BOUND] > (findings[best, BOUND] if best >= 0 else -INF):
                best = place
        if best < 0 or used + 2 > len(queue.boxes):
            return best
        pair = open_pair(program, shock, queue.is_zero[best], True)
        slot = int(findings[best, SLOT])
        if pair < 0 and (slot < 0 or findings[best, DOUBT] <= tolerance):
            return best
        divide(queue, best, used, pair, slot)
        findings[best, BOUND], fresh, used = -INF, used, used + 2


@kernel
def _relax(
    program: Program,
    known: Polytopes,
    shock: int,
    direction: Floats,
    place: int,
    queue: Queue,
    work: Work,
    lp: Programme,
    found: Floats,
    registers: Floats,
) -> None:
    tape, box, is_zero = program.tape, queue.boxes[place], queue.is_zero[place]
    if not propagation.forward(tape, shock, box, work.ranges, work.blame):
        return
    if propagation.backward(tape, shock, is_zero, box, work.ranges, work.blame) != POSSIBLE:
        return
    affine.linearise(tape, program.support, shock, box, work.ranges, work.forms, work.terms, False)
    # Each output has two rows, for at least zero and at most zero. One that is not asked is empty.
    rows = 2 * tape.output_count[shock]
    for row in range(rows):
        register, sign = tape.outputs[shock, row // 2], 1.0 if row % 2 else -1.0
        centre, error = work.forms[register, affine.CENTRE], work.forms[register, affine.ERROR]
        asked = (sign < 0 or is_zero[row // 2]) and error < 1e100
        lp.spans[row, 0], lp.spans[row, 1] = 0, len(box) if asked else 0
        lp.limits[row] = up(error - sign * centre) if asked else 1.0
        for k in range(len(box)):
            lp.matrix[row, k] = sign * work.terms[register, k]
    today = work.pivots[: len(direction)]
    for a in range(len(today)):
        today[a] = a
    rows = _load_facets(known, shock, today, box, rows, lp)
    for m in range(len(program.member_slots)):
        if program.member_shocks[shock, m] >= 0:
            then, slots = program.member_shocks[shock, m], program.member_slots[m]
            rows = _load_facets(known, then, slots, box, rows, lp)

    for k in range(len(box)):
        lp.objective[k] = 0.0
    centre, rounding = _on_cube(direction, today, box, lp.objective)
    bound = maximise(lp, rows)
    if bound == -INF:
        return
    found[BOUND] = up(up(bound + centre) + rounding)
    choose_slot(program, shock, box, is_zero, work.forms, lp, found, registers)


@inline_kernel
def _load_facets(
    known: Polytopes, shock: int, slots: Ints, box: Floats, row: int, lp: Programme
) -> int:
    """Add the facets on these slots, which are in increasing order. Returns the new row count."""
    first, last = slots[0], slots[len(slots) - 1]
    for f in range(len(known.normals)):
        lp.spans[row, 0], lp.spans[row, 1] = first, last + 1
        for k in range(first, last):
            lp.matrix[row, k] = 0.0
        centre, rounding = _on_cube(known.normals[f], slots, box, lp.matrix[row])
        lp.limits[row] = up(up(known.offsets[shock, f] - centre) + rounding)
        row += abs(lp.limits[row]) < 1e100
    return row


@inline_kernel
def _on_cube(normal: Floats, slots: Ints, box: Floats, row: Floats) -> tuple[float, float]:
    """Write normal @ v as a centre + row @ e. Returns the centre, and a bound on the rounding."""
    centre, size = 0.0, 0.0
    for a in range(len(normal)):
        middle, radius = middle_and_radius(box[slots[a], 0], box[slots[a], 1])
        row[slots[a]] = normal[a] * radius
        centre += normal[a] * middle
        size += abs(normal[a]) * (abs(middle) + radius)
    return centre, len(normal) * ROUNDING * size + TINY
