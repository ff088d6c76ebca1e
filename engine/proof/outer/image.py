"""B4. What is left of a cell holds each of its points that has a continuation in the set.

The computed operator always covers B. As its search has a budget and picks its pivots by size, it
is not monotone by construction, and the guarantee does not need it to be.
"""

from engine.basics.arrays import Flags, Floats, Ints
from engine.numerics.conditions.program import Program
from engine.numerics.kernels import inline_kernel, kernel
from engine.proof.arithmetic.interval import INF
from engine.proof.arithmetic.propagation import POSSIBLE
from engine.proof.outer.cells import Cells
from engine.proof.outer.contraction import branch, clear_terms, contract, shave, start_search
from engine.proof.outer.edges import push_edges
from engine.proof.outer.lookup import Index, is_level, restate
from engine.proof.outer.program import Queue, Work

STEP, FIXED_CHART, LOCAL_CHART = 0, 1, 2
"""A step cell lives or dies whole. A charted one shrinks, and under a local chart it also turns."""

LOOSENESS = 0.1
"""A box is split while the error of some row exceeds this share of the row's range."""
STEP_LOOSENESS = 0.5
"""Step cells leave gaps of a cell's size everywhere, which no split would close."""
GOOD_PROGRESS = 0.003
"""A cell that loses this share of its width without branching is not branched in this sweep."""
BOXLIKE = 0.95
"""A cell is thick when its strip is this share of its box's height, and so cuts off little."""
TURNING_ALLOWANCE = 2.0
"""A thick cell takes any slope under which its strip is at most this many times its height."""
OWN, OTHERS, TURN, EFFORT = 0, 1, 2, 3
NOISE = 1e-13
"""A change this small against the declared range is rounding."""


@kernel
def apply_operator(
    program: Program,
    index: Index,
    frame: int,
    chosen: Ints,
    brief: Flags,
    image: Cells,
    verdicts: Ints,
    changes: Floats,
    queue: Queue,
    work: Work,
) -> None:
    """Shrink `image`, a copy of the chosen cells, to cover their part of B(set).

    changes[i] is the largest share lost by the cell itself and by its other unknowns, how far it
    turned, and what its test cost.
    """
    sites = (len(index.start) - 1) // len(program.kinds)
    shock = -1
    for i in range(len(chosen)):
        if image.site[i] // sites != shock:
            shock = image.site[i] // sites
            clear_terms(work)
        for k in range(image.low.shape[1]):
            queue.boxes[0, k, 0], queue.boxes[0, k, 1] = image.low[i, k], image.high[i, k]
        change = changes[i]
        change[OWN] = change[OTHERS] = change[TURN] = 0.0
        work.scratch.effort[0] = 0
        verdicts[i] = _test_cell(
            program, index, frame, shock, chosen[i], brief[i], image, i, change, queue, work
        )
        change[EFFORT] = work.scratch.effort[0]


@inline_kernel
def _test_cell(
    program: Program,
    index: Index,
    frame: int,
    shock: int,
    cell: int,
    brief: bool,
    image: Cells,
    i: int,
    change: Floats,
    queue: Queue,
    work: Work,
) -> int:
    start_search(program, shock, queue)
    verdict = contract(program, index, shock, cell, 0, queue, work)
    if verdict != POSSIBLE:
        return verdict
    queue.is_leaf[0], guide = True, 0
    if len(program.controls) and frame != STEP and not brief:
        used, guide, verdict = push_edges(program, index, shock, cell, queue, work)
    else:
        progress = _shrink_to_leaves(program.scale, frame, 1, 0, queue, image, i, change)
        if brief or progress >= GOOD_PROGRESS:
            return POSSIBLE
        if frame != STEP:
            verdict = shave(program, index, shock, cell, LOOSENESS, queue, work)
            if verdict != POSSIBLE:
                return verdict
        looseness = STEP_LOOSENESS if frame == STEP else LOOSENESS
        used, verdict = branch(program, index, shock, cell, looseness, frame == STEP, queue, work)
    if verdict == POSSIBLE:
        _shrink_to_leaves(program.scale, frame, used, guide, queue, image, i, change)
    return verdict


@kernel
def _shrink_to_leaves(
    scale: Floats,
    frame: int,
    used: int,
    guide: int,
    queue: Queue,
    image: Cells,
    i: int,
    change: Floats,
) -> float:
    """Make the cell the hull of the leaves, and return the largest share that it lost.

    The first leaf from `guide` on offers its slope.
    """
    _, auxiliaries, states = image.slope.shape
    in_set = states + auxiliaries
    for k in range(in_set if frame == STEP else 0, image.low.shape[1]):
        low, high = INF, -INF
        for place in range(used):
            if queue.is_leaf[place]:
                low, high = min(low, queue.boxes[place, k, 0]), max(high, queue.boxes[place, k, 1])
        lost = _share_lost(image.high[i, k] - image.low[i, k], high - low, scale[k])
        which = OWN if k < in_set else OTHERS
        change[which] = max(change[which], lost)
        image.low[i, k], image.high[i, k] = low, high
    if frame == STEP:
        return 0.0

    progress = change[OWN]
    while not queue.is_leaf[guide]:
        guide += 1
    for a in range(auxiliaries):
        slope, old_low, old_high = image.slope[i, a], image.strip_low[i, a], image.strip_high[i, a]
        low, high = _strip_around_leaves(slope, a, used, queue)
        low, high = max(low, old_low), min(high, old_high)
        if low > high:
            # Rounding aside, this cell is empty. Keeping it is safe, and the next sweep decides.
            low, high = old_low, old_high
        height = image.high[i, states + a] - image.low[i, states + a]
        is_thick = high - low > BOXLIKE * height
        if frame == LOCAL_CHART:
            turned = queue.slopes[guide, a]
            turned_low, turned_high = _strip_around_leaves(turned, a, used, queue)
            kept_low, kept_high = restate(slope, low, high, turned, queue.boxes[0], states + a)
            turned_low, turned_high = max(turned_low, kept_low), min(turned_high, kept_high)
            # A thick cell is held by its box, so no slope makes it much thinner. It must turn all
            # the same, or its neighbours would never learn which way the set runs.
            allowed = TURNING_ALLOWANCE * height if is_thick and not is_level(turned) else 0.0
            if 0 <= turned_high - turned_low < max(high - low, allowed):
                low, high = turned_low, turned_high
                for k in range(states):
                    swing = abs(turned[k] - slope[k]) * (image.high[i, k] - image.low[i, k])
                    change[TURN] = max(change[TURN], swing / (height + NOISE * scale[states + a]))
                    slope[k] = turned[k]
        image.strip_low[i, a], image.strip_high[i, a] = low, high
        lost = _share_lost(old_high - old_low, high - low, scale[states + a])
        # A thick cell may only be regaining what a turn cost it, which must not keep a run alive.
        which = TURN if is_thick and frame == LOCAL_CHART and states else OWN
        change[which], progress = max(change[which], lost), max(progress, lost)
    return progress


@kernel
def _strip_around_leaves(slope: Floats, a: int, used: int, queue: Queue) -> tuple[float, float]:
    least, most = INF, -INF
    for place in range(used):
        if queue.is_leaf[place]:
            low, high = queue.strips[place, a, 0], queue.strips[place, a, 1]
            low, high = restate(
                queue.slopes[place, a], low, high, slope, queue.boxes[place], len(slope) + a
            )
            least, most = min(least, low), max(most, high)
    return least, most


@kernel
def _share_lost(before: float, after: float, scale: float) -> float:
    return (before - after) / before if before - after > NOISE * scale else 0.0
