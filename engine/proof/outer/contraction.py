"""B4. Contracting a box, and branching where that is not enough, keeps every solution in it."""

from engine.basics.arrays import Floats, Ints
from engine.numerics.conditions.program import EQUAL, FIRST_OF_PAIR, Program
from engine.numerics.kernels import inline_kernel, kernel
from engine.numerics.proposals.splits import score_slots
from engine.proof.arithmetic import affine, propagation
from engine.proof.arithmetic.interval import INF
from engine.proof.arithmetic.propagation import POSSIBLE
from engine.proof.outer import linear_step
from engine.proof.outer.lookup import Index, cut_to_strips, enclose
from engine.proof.outer.program import Queue, Work

NO_CONTINUATION = -3
"""With POSSIBLE, UNDEFINED and the number of a failed output: the verdicts on a box."""

MOST_ROUNDS = 16
WORTH_A_ROUND = 0.7
"""Contraction is repeated while some slot falls below this share of its width."""
THINNEST_SLICE = 1 / 16
MOST_SLICES = 8
BEFORE = 2
"""A column of `Work.frame`."""


@inline_kernel
def clear_terms(work: Work) -> None:
    """Needed whenever the shock changes, as another tape has other supports."""
    for i in range(work.terms.shape[0]):
        for k in range(work.terms.shape[1]):
            work.terms[i, k] = 0.0


@inline_kernel
def start_search(program: Program, shock: int, queue: Queue) -> None:
    """Leave every complementary pair of the first box undecided."""
    for i in range(program.tape.output_count[shock]):
        queue.is_zero[0, i] = program.kinds[shock, i] == EQUAL


@kernel
def contract(
    program: Program, index: Index, shock: int, cell: int, place: int, queue: Queue, work: Work
) -> int:
    """Shrink the box at `place` without losing a solution, and derive its strips.

    If `cell` is not -1, the box is part of that cell, and the states count as given.
    """
    box, is_zero = queue.boxes[place], queue.is_zero[place]
    # A cell's own axes narrow afresh at each test if it is a step cell, which is no news.
    first = program.member_slots.shape[1] if cell >= 0 else 0
    for rounds_left in range(MOST_ROUNDS - 1, -1, -1):
        for k in range(len(box)):
            work.frame[k, BEFORE] = box[k, 1] - box[k, 0]
        verdict = _propagate(program, index, shock, cell, box, is_zero, work)
        if verdict != POSSIBLE:
            return verdict
        decided = decide_pairs(program, shock, is_zero, work.ranges)
        # The dearer step waits while intervals alone still gain. The last round always has it.
        if rounds_left > MOST_ROUNDS // 2 and _has_shrunk(box, first, work.frame):
            continue
        verdict = _linear_step(program, index, shock, cell, place, queue, work)
        if verdict != POSSIBLE:
            return verdict
        if not (decided or _has_shrunk(box, first, work.frame)):
            break
    return POSSIBLE


@inline_kernel
def _has_shrunk(box: Floats, first: int, frame: Floats) -> bool:
    shrunk = False
    for k in range(first, len(box)):
        shrunk |= box[k, 1] - box[k, 0] < WORTH_A_ROUND * frame[k, BEFORE]
    return shrunk


@kernel
def _propagate(
    program: Program, index: Index, shock: int, cell: int, box: Floats, is_zero: Ints, work: Work
) -> int:
    """One pass of intervals through the memberships and the conditions."""
    work.scratch.effort[0] += program.tape.length[shock]
    if cell >= 0 and not cut_to_strips(index.slope[cell], index.strip[cell], box):
        return NO_CONTINUATION
    # Boxes are many, and the conditions leave fewer of them to look through.
    set_first = cell < 0 or not index.are_boxes
    if set_first and not _enclose_members(program, index, shock, box, work):
        return NO_CONTINUATION
    if not propagation.forward(program.tape, shock, box, work.ranges, work.blame):
        return propagation.UNDEFINED
    decide_pairs(program, shock, is_zero, work.ranges)
    verdict = propagation.backward(program.tape, shock, is_zero, box, work.ranges, work.blame)
    if verdict != POSSIBLE or set_first or _enclose_members(program, index, shock, box, work):
        return verdict
    return NO_CONTINUATION


@kernel
def _enclose_members(program: Program, index: Index, shock: int, box: Floats, work: Work) -> bool:
    for m in range(len(program.member_slots)):
        then, slots = program.member_shocks[shock, m], program.member_slots[m]
        if then >= 0 and not enclose(
            index, then, box, slots, work.scratch, work.slopes[m], work.strips[m]
        ):
            return False
    return True


@kernel
def shave(
    program: Program,
    index: Index,
    shock: int,
    cell: int,
    looseness: float,
    queue: Queue,
    work: Work,
) -> int:
    """Cut impossible end slices from each slot of the first box that enters a loose row.

    Bisection pays for the product of unrelated unknowns, such as those of different successors,
    and this only for their sum. The box must just have been contracted, and is so again after.
    """
    if len(queue.boxes) < 2:
        return POSSIBLE
    box, trial, is_zero = queue.boxes[0], queue.boxes[1], queue.is_zero[0]
    if (
        score_slots(program, shock, looseness, box, is_zero, work.forms, work.strips, work.scores)
        < 0
    ):
        return POSSIBLE
    for k in range(len(box)):
        is_due = work.scores[k] > 0 and 2 * work.scratch.effort[0] < queue.most_effort
        for side in range(2 if is_due else 0):
            share = THINNEST_SLICE
            for _ in range(MOST_SLICES):
                copy_box(queue, 0, 1)
                inner = box[k, side] + share * (box[k, 1 - side] - box[k, side])
                trial[k, 1 - side] = inner
                if (
                    _propagate(program, index, shock, cell, trial, queue.is_zero[1], work)
                    == POSSIBLE
                ):
                    box[k, side] = trial[k, side]
                    if share == THINNEST_SLICE:
                        break
                    share = THINNEST_SLICE
                else:
                    box[k, side], share = inner, min(2 * share, 0.5)
    return contract(program, index, shock, cell, 0, queue, work)


@inline_kernel
def copy_box(queue: Queue, source: int, target: int) -> None:
    for k in range(queue.boxes.shape[1]):
        for side in range(2):
            queue.boxes[target, k, side] = queue.boxes[source, k, side]
    for i in range(queue.is_zero.shape[1]):
        queue.is_zero[target, i] = queue.is_zero[source, i]


@inline_kernel
def decide_pairs(program: Program, shock: int, is_zero: Ints, ranges: Floats) -> bool:
    """Where one side of a pair is surely positive, the other is zero. True if that is news."""
    decided = False
    for i in range(program.tape.output_count[shock]):
        if program.kinds[shock, i] == FIRST_OF_PAIR:
            for side in range(2):
                positive = ranges[program.tape.outputs[shock, i + side], 0] > 0
                if positive and not is_zero[i + 1 - side]:
                    is_zero[i + 1 - side], decided = True, True
    return decided


@inline_kernel
def _linear_step(
    program: Program, index: Index, shock: int, cell: int, place: int, queue: Queue, work: Work
) -> int:
    box = queue.boxes[place]
    _, auxiliaries, states = index.slope.shape
    affine.linearise(
        program.tape, program.support, shock, box, work.ranges, work.forms, work.terms, False
    )
    conditions = count = linear_step.load_conditions(
        program, shock, box, queue.is_zero[place], work
    )
    for m in range(len(program.member_slots)):
        if program.member_shocks[shock, m] >= 0:
            # Today's own strip comes last: the conditions say more about v than it does.
            delay = 2.0 if m == program.own_member else 0.0
            slots = program.member_slots[m]
            count = linear_step.load_strips(
                work.slopes[m], work.strips[m], slots, delay, count, work
            )
    if cell >= 0:
        for k in range(states + auxiliaries):
            work.pivots[k] = k
        count = linear_step.load_strips(
            index.slope[cell], index.strip[cell], work.pivots, INF, count, work
        )
        linear_step.eliminate(count, states, auxiliaries, work)
        linear_step.derive_strips(queue.slopes[place], queue.strips[place], work)
    else:
        linear_step.eliminate(count, 0, 0, work)
    work.scratch.effort[0] += 2 * program.tape.length[shock] + count * (len(box) + count) // 2
    failed = linear_step.narrow_box(count, box, work)
    if failed < 0:
        return POSSIBLE
    return failed if failed < conditions else NO_CONTINUATION


@kernel
def branch(
    program: Program,
    index: Index,
    shock: int,
    cell: int,
    looseness: float,
    any_will_do: bool,
    queue: Queue,
    work: Work,
) -> tuple[int, int]:
    """Split the first box, just contracted, breadth first until the queue is full.

    Returns how many boxes were used, and a verdict. A box is a leaf when no row is looser than
    `looseness`, or when there is no room for its halves. If `any_will_do`, the search ends at the
    first leaf, and the first box stands for all.
    """
    used, place, verdict, alive = 1, 0, POSSIBLE, False
    while place < used:
        if place > 0:
            verdict = contract(program, index, shock, cell, place, queue, work)
        queue.is_leaf[place] = False
        if verdict == POSSIBLE:
            # The boxes that wait are paid for too, at the cost of those so far.
            effort = work.scratch.effort[0] * used / (place + 1)
            has_room = used + 2 <= len(queue.boxes) and effort < queue.most_effort
            if has_room and _split(program, shock, looseness, place, used, queue, work):
                used += 2
            elif any_will_do:
                queue.is_leaf[0] = True
                return 1, POSSIBLE
            else:
                queue.is_leaf[place], alive = True, True
        place += 1
    return used, POSSIBLE if alive else verdict


@inline_kernel
def _split(
    program: Program, shock: int, looseness: float, place: int, free: int, queue: Queue, work: Work
) -> bool:
    """Divide the box, if that may help."""
    box, is_zero = queue.boxes[place], queue.is_zero[place]
    pair, slot = open_pair(program, shock, is_zero, False), -1
    if pair < 0:
        slot = score_slots(
            program, shock, looseness, box, is_zero, work.forms, work.strips, work.scores
        )
        if slot < 0:
            return False
    divide(queue, place, free, pair, slot)
    return True


@inline_kernel
def divide(queue: Queue, place: int, free: int, pair: int, slot: int) -> None:
    """Put two boxes at `free` that cover this one: a pair's regimes or, if -1, a slot's halves."""
    box = queue.boxes[place]
    for side in range(2):
        copy_box(queue, place, free + side)
        if pair >= 0:
            queue.is_zero[free + side, pair + side] = True
        else:
            queue.boxes[free + side, slot, 1 - side] = 0.5 * (box[slot, 0] + box[slot, 1])


@inline_kernel
def open_pair(program: Program, shock: int, is_zero: Ints, last: bool) -> int:
    """The first or last pair that is still undecided, or -1."""
    pair = -1
    for i in range(program.tape.output_count[shock]):
        is_open = program.kinds[shock, i] == FIRST_OF_PAIR and not (is_zero[i] or is_zero[i + 1])
        if is_open and (last or pair < 0):
            pair = i
    return pair


@kernel
def cover_solutions(
    program: Program, index: Index, shock: int, looseness: float, queue: Queue, work: Work
) -> int:
    """Search the first box, and return how many boxes of the queue to look through for leaves."""
    clear_terms(work)
    start_search(program, shock, queue)
    if contract(program, index, shock, -1, 0, queue, work) != POSSIBLE:
        return 0
    if shave(program, index, shock, -1, looseness, queue, work) != POSSIBLE:
        return 0
    return branch(program, index, shock, -1, looseness, False, queue, work)[0]
