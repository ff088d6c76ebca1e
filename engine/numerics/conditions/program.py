"""A system of conditions and memberships, laid out for the kernels that apply B."""

from collections.abc import Sequence, Set
from typing import NamedTuple

import numpy as np

from engine.basics.arrays import Floats, Ints
from engine.language.expressions import Expression, walk
from engine.language.statement import Statement
from engine.numerics.conditions.system import Row, System, slots_in
from engine.numerics.conditions.tape import Support, Tape, find_support, record

EQUAL, AT_LEAST, FIRST_OF_PAIR, SECOND_OF_PAIR = 0, 1, 2, 3
TODAY_FIRST = 1000.0
"""Conditions within today are cheap to settle, and narrow everything that follows from them."""


class Program(NamedTuple):
    """Each output of the tape must be zero or at least zero, and some slots must lie in the set."""

    tape: Tape
    support: Support
    kinds: Ints
    urgency: Floats
    """[z, output, slot] weighs a loose output's claim to have the slot split."""
    member_shocks: Ints
    """[z, m] is the shock at which the slots member_slots[m] must lie in the set, or -1."""
    member_slots: Ints
    own_member: int
    """The membership that is today's own, or -1."""
    scale: Floats
    """The declared width of each slot."""
    controls: Ints
    """The slots of free choices."""


def with_memberships(
    system: System, rows: Sequence[Sequence[Row]], slots: int, successors: bool, own: bool
) -> tuple[Program, list[list[str]]]:
    """The program for rows[z] at each shock z, and the name of each of its outputs."""
    member_slots = system.successor_slots[: None if successors else 0]
    member_shocks = np.full((len(rows), len(member_slots)), -1, np.int64)
    for z, following in enumerate(system.successors if successors else []):
        member_shocks[z, : len(following)] = following
    if own:
        member_slots = np.vstack([member_slots, np.arange(member_slots.shape[1])])
        member_shocks = np.column_stack([member_shocks, np.arange(len(rows))])

    scale = np.full(slots, np.inf)
    declared = [slot.variable.high - slot.variable.low for slot in system.slots[:slots]]
    scale[: len(declared)] = declared
    later = {k for k, slot in enumerate(system.slots) if slot.lead}
    free = [k for k, slot in enumerate(system.slots[:slots]) if slot.variable.role == "control"]
    program, names = lay_out(system.statement, rows, scale, later)
    return program._replace(
        member_shocks=member_shocks,
        member_slots=member_slots,
        own_member=len(member_slots) - 1 if own else -1,
        controls=np.array(free, np.int64),
    ), names


def lay_out(
    statement: Statement,
    rows: Sequence[Sequence[Row]],
    scale: Floats,
    later: Set[int] = frozenset(),
) -> tuple[Program, list[list[str]]]:
    """The conditions alone, with no membership and no control. `later` are tomorrow's slots."""
    outputs = [[output for row in at_shock for output in _outputs(row)] for at_shock in rows]
    tape = record(statement, [[output[0] for output in at_shock] for at_shock in outputs])
    kinds = np.zeros(tape.outputs.shape, np.int64)
    urgency = np.zeros((*tape.outputs.shape, len(scale)))
    for z, at_shock in enumerate(outputs):
        for i, (expression, kind, _) in enumerate(at_shock):
            kinds[z, i] = kind
            within_today = later.isdisjoint(slots_in(expression))
            urgency[z, i, _curved_slots(expression)] = TODAY_FIRST if within_today else 1.0
    shocks, slots, controls = (np.empty(shape, np.int64) for shape in [(len(rows), 0), (0, 0), 0])
    program = Program(tape, find_support(tape), kinds, urgency, shocks, slots, -1, scale, controls)
    return program, [[output[2] for output in at_shock] for at_shock in outputs]


def _outputs(row: Row) -> list[tuple[Expression, int, str]]:
    if row.kind == "complementary":
        return [(row.left, FIRST_OF_PAIR, row.name), (row.right, SECOND_OF_PAIR, row.name)]
    return [(row.left - row.right, EQUAL if row.kind == "equal" else AT_LEAST, row.name)]


def _curved_slots(expression: Expression) -> list[int]:
    """Splitting any other slot would leave the linearisation error as it is."""
    curved = []
    for part in walk([expression]):
        constant = [argument.operation == "constant" for argument in part.arguments]
        scaled = part.operation == "multiply" and any(constant)
        scaled |= part.operation == "divide" and constant[1]
        if part.arguments and not (scaled or part.operation in ("add", "subtract")):
            curved.append(part)
    return slots_in(*curved)
