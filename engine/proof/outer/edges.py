"""B4 with free controls. Halving the boxes that set a cell's edges leaves a cover of it."""

from engine.numerics.conditions.program import Program
from engine.numerics.kernels import kernel
from engine.proof.arithmetic.interval import INF
from engine.proof.arithmetic.propagation import POSSIBLE
from engine.proof.outer.contraction import NO_CONTINUATION, contract, divide
from engine.proof.outer.lookup import Index, restate
from engine.proof.outer.program import Queue, Work

UPPER_TURNS = 3
"""The upper edge, the value of the best choice, gets this many splits to the lower's one."""


@kernel
def push_edges(
    program: Program, index: Index, shock: int, cell: int, queue: Queue, work: Work
) -> tuple[int, int, int]:
    """Keep halving a control of whichever leaf sets an edge, until the queue is full.

    Returns how many boxes were used, the highest leaf, and a verdict.
    """
    used, auxiliaries = 1, max(1, index.slope.shape[1])
    for turn in range((len(queue.boxes) - 1) // 2):
        upper = turn // auxiliaries % (UPPER_TURNS + 1) < UPPER_TURNS
        leaf = _outermost(index, cell, turn % auxiliaries, upper, used, queue)
        if leaf < 0:
            break
        box, slot, widest = queue.boxes[leaf], program.controls[0], 0.0
        for k in program.controls:
            if (box[k, 1] - box[k, 0]) / program.scale[k] > widest:
                slot, widest = k, (box[k, 1] - box[k, 0]) / program.scale[k]
        queue.is_leaf[leaf] = False
        divide(queue, leaf, used, -1, slot)
        for _ in range(2):
            queue.is_leaf[used] = (
                contract(program, index, shock, cell, used, queue, work) == POSSIBLE
            )
            used += 1
    highest = _outermost(index, cell, 0, True, used, queue)
    return used, highest, POSSIBLE if highest >= 0 else NO_CONTINUATION


@kernel
def _outermost(index: Index, cell: int, a: int, upper: bool, used: int, queue: Queue) -> int:
    """The leaf that reaches highest or lowest in auxiliary variable a, or -1 if there is none."""
    _, auxiliaries, states = index.slope.shape
    found, furthest = -1, -INF
    for place in range(used):
        if not queue.is_leaf[place]:
            continue
        reach = -float(place)
        if auxiliaries:
            slope, strip, box = queue.slopes[place, a], queue.strips[place, a], queue.boxes[place]
            low, high = restate(slope, strip[0], strip[1], index.slope[cell, a], box, states + a)
            reach = high if upper else -low
        if found < 0 or reach > furthest:
            found, furthest = place, reach
    return found
