"""B itself: what is left of each cell when its points must have a continuation in the set."""

from engine.arithmetic.interval import INF
from engine.arithmetic.propagation import POSSIBLE
from engine.arrays import Floats, Ints
from engine.certified.program import Program, Queue, Work
from engine.certified.search import branch, clear_terms, contract, shave, start_search
from engine.jit import inner_kernel, kernel
from engine.sets.cells import Cells
from engine.sets.lookup import Index, is_level, restate

STEP, FIXED_CHART, LOCAL_CHART = 0, 1, 2
"""A step cell lives or dies whole. A charted one shrinks, and under a local chart it also turns."""

LOOSENESS = 0.1
"""A box is split while the error of some row exceeds this share of the row's range."""
GOOD_PROGRESS = 0.003
"""A cell that loses this share of its width without branching is not branched in this sweep."""
NOISE = 1e-13
"""A change this small against the declared range is rounding."""


@kernel
def apply_operator(
    program: Program,
    index: Index,
    frame: int,
    chosen: Ints,
    image: Cells,
    verdicts: Ints,
    shrinkage: Floats,
    queue: Queue,
    work: Work,
) -> None:
    """Shrink `image`, a copy of the chosen cells, to cover their part of B(set).

    shrinkage[i] is the largest share lost by the cell itself, and by its other unknowns.
    """
    sites = (len(index.start) - 1) // len(program.kinds)
    shock = -1
    for i in range(len(chosen)):
        cell = chosen[i]
        if image.site[i] // sites != shock:
            shock = image.site[i] // sites
            clear_terms(work)
        for k in range(image.low.shape[1]):
            queue.boxes[0, k, 0], queue.boxes[0, k, 1] = image.low[i, k], image.high[i, k]
        shrinkage[i, 0] = shrinkage[i, 1] = 0.0

        start_search(program, shock, queue)
        verdicts[i] = contract(program, index, shock, cell, 0, queue, work)
        if verdicts[i] != POSSIBLE:
            continue
        queue.is_leaf[0] = True
        _shrink_to_leaves(program.scale, frame, 1, queue, image, i, shrinkage[i])
        if shrinkage[i, 0] >= GOOD_PROGRESS:
            continue
        if frame != STEP:
            verdicts[i] = shave(program, index, shock, cell, LOOSENESS, queue, work)
            if verdicts[i] != POSSIBLE:
                continue
        used, verdicts[i] = branch(
            program, index, shock, cell, LOOSENESS, frame == STEP, queue, work
        )
        if verdicts[i] == POSSIBLE:
            _shrink_to_leaves(program.scale, frame, used, queue, image, i, shrinkage[i])


@inner_kernel
def _shrink_to_leaves(
    scale: Floats, frame: int, used: int, queue: Queue, image: Cells, i: int, shrinkage: Floats
) -> None:
    _, auxiliaries, states = image.slope.shape
    in_set = states + auxiliaries
    for k in range(in_set if frame == STEP else 0, image.low.shape[1]):
        low, high = INF, -INF
        for place in range(used):
            if queue.is_leaf[place]:
                low, high = min(low, queue.boxes[place, k, 0]), max(high, queue.boxes[place, k, 1])
        lost = _share_lost(image.high[i, k] - image.low[i, k], high - low, scale[k])
        shrinkage[int(k >= in_set)] = max(shrinkage[int(k >= in_set)], lost)
        image.low[i, k], image.high[i, k] = low, high
    if frame == STEP:
        return

    first_leaf = 0
    while not queue.is_leaf[first_leaf]:
        first_leaf += 1
    for a in range(auxiliaries):
        slope, old_low, old_high = image.slope[i, a], image.strip_low[i, a], image.strip_high[i, a]
        low, high = _strip_around_leaves(slope, a, used, queue)
        low, high = max(low, old_low), min(high, old_high)
        if low > high:
            # Rounding aside, this cell is empty. Keeping it is safe, and the next sweep decides.
            low, high = old_low, old_high
        # A level strip says no more than the box, which stays. Any better slope may replace it.
        to_beat = INF if is_level(slope) else high - low
        for candidate in range(2 if frame == LOCAL_CHART else 0):
            turned = queue.slopes[first_leaf * candidate, a]
            turned_low, turned_high = _strip_around_leaves(turned, a, used, queue)
            if 0 <= turned_high - turned_low < to_beat:
                low, high, to_beat = turned_low, turned_high, turned_high - turned_low
                for k in range(states):
                    slope[k] = turned[k]
        lost = _share_lost(old_high - old_low, high - low, scale[states + a])
        shrinkage[0] = max(shrinkage[0], lost)
        image.strip_low[i, a], image.strip_high[i, a] = low, high


@inner_kernel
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


@inner_kernel
def _share_lost(before: float, after: float, scale: float) -> float:
    return (before - after) / before if before - after > NOISE * scale else 0.0
