"""What a sample of cells foretells of a proof of existence, before its work is spent."""

from __future__ import annotations

import numpy as np

from engine.basics.arrays import Floats, Ints
from engine.proof.tubes.cell_kernel import PASSED, SINGULAR, Batch
from engine.proof.tubes.examination import cell_predictors
from engine.proof.tubes.existence import TestedCells
from engine.search import tuning
from engine.search.starts import roots_in

ADVICE = "More --cells, or narrower --bounds on the states, may help"


def sample_of(cells: Ints) -> Ints:
    """Golden steps, which keep in time with no axis and no shock."""
    shares = np.arange(tuning.SAMPLED_FOR_A_PROOF) * (5**0.5 - 1) / 2 % 1
    return cells[np.unique((shares * len(cells)).astype(int))]


def glance(tested: TestedCells, cells: Ints, size: float = 1.0, thinner: float = 1.0) -> Batch:
    """The test of cells of this share of their size, without their residuals, which are dear."""
    guide, tree = tested.guide, tested.tree
    predictors = cell_predictors(guide.chart.axes, tree, cells, roots_in(guide, tree, cells).points)
    predictors[..., 1:] *= size
    return guide.examiner(tree.label[cells], predictors, tested.rows.tube[cells] / thinner)


def why_cells_are_too_large(tested: TestedCells, rate: float) -> str:
    """If even the smallest cells that would be tried seem to give away M's whole margin."""
    tree = tested.tree
    if not len(tree.shape):
        return ""
    cells, smallest = sample_of(tree.leaves), tuning.SMALLEST_CELL.get(len(tree.shape), 0.5)
    found = glance(tested, cells, 1e-4, 1e3)
    at_points, is_plain = _growth(found), len(tree.shape) > 1 and tested.guide.solved.all()
    if is_plain and (found.verdict == SINGULAR).mean() > 0.5:
        return (
            "the conditions are so nearly singular that the function's slope varies too much "
            f"within a cell. {ADVICE}"
        )
    if len(cells := cells[is_known := (at_points > 0) & (at_points < np.inf)]) < 8:
        return ""

    # With one state, a proof that fails is tried again on finer charts and smaller cells.
    finer = 2**tuning.MOST_DOUBLINGS if len(tree.shape) == 1 else 1

    def inflation(size: float, share: float = tuning.BEST_CELLS) -> float:
        growth = _growth(glance(tested, cells, size / finer, 1e3)) / at_points[is_known]
        return float(np.quantile(growth, share, method="lower"))

    # Only cells that fail are halved beyond the loosest size.
    size = max(tuning.LOOSEST_CELL, smallest)
    while (usual := inflation(size)) == np.inf and size > smallest:
        if len(tree.leaves) / (size / 2) ** len(tree.shape) > 2 * tuning.MOST_ADDED_CELLS:
            break
        size /= 2
    if rate * usual - 1 < tuning.BEYOND_THE_MARGIN * (1 - rate):
        return ""
    tightest = tuning.LOOSEST_CELL / tuning.TIGHTENING**tuning.MOST_DOUBLINGS
    if finer > 1 and rate * inflation(tightest, tuning.USUAL) < 1:
        return ""
    if usual == np.inf:
        return (
            "the conditions bend so sharply that their slopes cannot be bounded on the smallest "
            f"cells that a proof would use. {ADVICE}"
        )
    return (
        f"errors in the function fade by {100 * (1 - rate):.2g}% a period, and the conditions bend "
        f"so sharply that the cells of a proof would add {usual - 1:.1%} to them. {ADVICE}"
    )


def _growth(found: Batch) -> Floats:
    """The spectral radius of each cell's M, over all successors. Infinite where the test fails."""
    passed = found.verdict == PASSED
    gains = np.where(passed[:, None, None], found.gain.max(axis=1).sum(axis=2), 0.0)
    return np.where(passed, abs(np.linalg.eigvals(gains)).max(axis=1, initial=0), np.inf)
