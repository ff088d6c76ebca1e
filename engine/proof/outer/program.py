"""A program that is safe to search, and the work space of the kernels that search it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from engine.basics.arrays import Floats, Ints
from engine.numerics.conditions.program import Program, with_memberships
from engine.numerics.conditions.system import Row, System
from engine.proof.outer.domains import check_powers
from engine.proof.outer.lookup import Index, Scratch, make_scratch


class Work(NamedTuple):
    """All that one thread writes to while it searches a box."""

    ranges: Floats
    blame: Ints
    forms: Floats
    terms: Floats
    slopes: Floats
    strips: Floats
    """With `slopes`, the strip of each membership, and last the one that the step derives."""
    matrix: Floats
    rows: Floats
    pivots: Ints
    frame: Floats
    """Each slot's middle, radius, and width before the present round."""
    scores: Floats
    """Each slot's claim to be split."""
    scratch: Scratch


class Queue(NamedTuple):
    """The boxes of a branching search. Those that end as leaves cover every solution."""

    boxes: Floats
    is_zero: Ints
    is_leaf: Ints
    slopes: Floats
    strips: Floats
    most_effort: float
    """Once a search has cost this much, `shave` and `branch` go no further."""


def make_program(
    system: System, rows: Sequence[Sequence[Row]], slots: int, successors: bool, own: bool
) -> tuple[Program, list[list[str]]]:
    check_powers(system, [row for at_shock in rows for row in at_shock])
    return with_memberships(system, rows, slots, successors, own)


def make_work(program: Program, index: Index) -> Work:
    registers, slots = program.tape.code.shape[1], len(program.scale)
    _, auxiliaries, states = index.slope.shape
    strips = len(program.member_slots) + 1
    rows = program.kinds.shape[1] + strips * auxiliaries
    return Work(
        ranges=np.empty((registers, 2)),
        blame=np.empty(registers, np.int64),
        forms=np.empty((registers, 3)),
        terms=np.zeros((registers, slots)),
        slopes=np.empty((strips, auxiliaries, states)),
        strips=np.empty((strips, auxiliaries, 3)),
        matrix=np.empty((rows, slots + rows)),
        rows=np.empty((rows, 5)),
        pivots=np.empty(slots, np.int64),
        frame=np.empty((slots, 3)),
        scores=np.empty(slots),
        scratch=make_scratch(index),
    )


def make_queue(program: Program, index: Index, boxes: int, most_effort: float = np.inf) -> Queue:
    _, auxiliaries, states = index.slope.shape
    return Queue(
        boxes=np.empty((boxes, len(program.scale), 2)),
        is_zero=np.empty((boxes, program.kinds.shape[1]), np.int64),
        is_leaf=np.empty(boxes, np.int64),
        slopes=np.empty((boxes, auxiliaries, states)),
        strips=np.empty((boxes, auxiliaries, 2)),
        most_effort=float(most_effort),
    )
