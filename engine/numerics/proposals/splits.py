"""Which slot of a box to split, which column to pivot on, and which slope to measure from."""

import numpy as np

from engine.basics.arrays import Floats, Ints
from engine.numerics.conditions.evaluation import evaluate
from engine.numerics.conditions.program import Program
from engine.numerics.conditions.tape import CENTRE, ERROR, NORM
from engine.numerics.kernels import inline_kernel, kernel
from engine.numerics.proposals.simplex import TINY, Programme

BOUND, DOUBT, SLOT, POINT = 0, 1, 2, 3
"""Columns of a box's findings. DOUBT is how much of the bound may be linearisation error."""
NARROWEST_SPLIT = 1e-9
WEAKEST_PIVOT = 0.1
"""A row whose best entry is below this share of its noise would only spread that noise."""


@kernel
def score_slots(
    program: Program,
    shock: int,
    looseness: float,
    box: Floats,
    is_zero: Ints,
    forms: Floats,
    strips: Floats,
    scores: Floats,
) -> int:
    """Score each slot by its width and the loosest row that it enters. Returns the best, or -1."""
    for k in range(len(box)):
        scores[k] = 0.0
    for i in range(program.tape.output_count[shock]):
        register = program.tape.outputs[shock, i]
        error, norm = forms[register, ERROR], forms[register, NORM]
        if not is_zero[i] and forms[register, CENTRE] > norm + error:
            continue
        loose = error / (error + norm) if error < np.inf else 1.0
        if loose > looseness:
            for k in range(len(box)):
                scores[k] = max(scores[k], loose * program.urgency[shock, i, k])
    auxiliaries = strips.shape[1]
    states = program.member_slots.shape[1] - auxiliaries
    for m in range(len(program.member_slots)):
        for a in range(auxiliaries if program.member_shocks[shock, m] >= 0 else 0):
            v, gap = program.member_slots[m, states + a], strips[m, a, 2]
            loose = min(1.0, gap / (box[v, 1] - box[v, 0] + TINY))
            for axis in range(states + 1 if loose > looseness else 0):
                # A gap may close with a split of v, or of the state along which the set bends.
                k = program.member_slots[m, axis] if axis < states else v
                scores[k] = max(scores[k], loose)
    slot, best = -1, 0.0
    for k in range(len(box)):
        scores[k] *= _relative_width(box, k, program.scale[k])
        if scores[k] > best:
            slot, best = k, scores[k]
    return slot


@inline_kernel
def _relative_width(box: Floats, k: int, scale: float) -> float:
    """Against the declared range or, for a variable of one sign, its size. Zero if too narrow."""
    low, high = box[k, 0], box[k, 1]
    if not high - low > NARROWEST_SPLIT * min(scale, 1 + abs(low)) or scale == np.inf:
        return 0.0
    if low > 1e-4 * scale or high < -1e-4 * scale:
        scale = min(scale, abs(low) + abs(high))
    return (high - low) / scale


@inline_kernel
def choose_column(row: Floats, slots: int, given: int, auxiliaries: int, slack: float) -> int:
    noise = slack
    for k in range(slots, len(row)):
        noise += abs(row[k])
    column, best = -1, 0.0
    for k in range(given, slots):
        # Where there are free controls, it is v that should be expressed in the rest.
        score = abs(row[k]) * (16.0 if k < given + auxiliaries else 1.0)
        if score > best and abs(row[k]) > WEAKEST_PIVOT * noise:
            column, best = k, score
    return column


@inline_kernel
def mean_slope(
    boxes: Floats, slopes: Floats, box: Floats, slots: Ints, hits: Ints, slope: Floats
) -> None:
    """Weighted by each cell's share of the states in the box, which makes it the secant's."""
    auxiliaries, states = slope.shape
    total = 0.0
    for hit in range(len(hits)):
        cell, weight = hits[hit], 1.0
        for k in range(states):
            low, high = box[slots[k], 0], box[slots[k], 1]
            shared = min(high, boxes[cell, k, 1]) - max(low, boxes[cell, k, 0])
            weight *= max(shared / (high - low), 1e-6) if high > low else 1.0
        total += weight
        for a in range(auxiliaries):
            for k in range(states):
                so_far = slope[a, k] if hit else 0.0
                slope[a, k] = so_far + (slopes[cell, a, k] - so_far) * (weight / total)


@inline_kernel
def choose_slot(
    program: Program,
    shock: int,
    box: Floats,
    is_zero: Ints,
    forms: Floats,
    lp: Programme,
    found: Floats,
    registers: Floats,
) -> None:
    """The widest curved slot of the output that the programme's point misses most."""
    place, reach = lp.scratch[0], 0.0
    for k in range(len(box)):
        middle, radius = 0.5 * (box[k, 0] + box[k, 1]), 0.5 * (box[k, 1] - box[k, 0])
        place[k] = middle + radius * min(max(lp.point[k], -1.0), 1.0)
        reach += 2 * abs(lp.objective[k])
    for a in range(len(found) - POINT):
        found[POINT + a] = place[a]
    evaluate(program.tape, shock, place, registers)
    found[DOUBT], found[SLOT], best = 0.0, -1, 0.0
    for i in range(program.tape.output_count[shock]):
        register = program.tape.outputs[shock, i]
        miss = abs(registers[register]) if is_zero[i] else max(-registers[register], 0.0)
        # A loose row has no multiplier while the old bounds are the tighter, yet it matters.
        least = reach / (forms[register, NORM] + miss + TINY)
        doubt = miss * max(lp.multipliers[2 * i] + lp.multipliers[2 * i + 1], least)
        doubt = doubt if doubt < 1e100 else 1e100
        found[DOUBT] += doubt
        for k in range(len(box)):
            claim = doubt * (box[k, 1] - box[k, 0]) / program.scale[k]
            if program.urgency[shock, i, k] > 0 and claim > best:
                found[SLOT], best = k, claim
