"""Steer the proof of existence: which cells to halve, how wide a tube each assumes, and radii."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass
from typing import Any

import numpy as np

from engine.basics.arrays import Arrays, Flags, Floats, Ints
from engine.numerics.points.natural import describe_state
from engine.proof.outer.outer_set import OuterSet
from engine.proof.tubes import existence as verdicts
from engine.proof.tubes.cell_kernel import PASSED, SINGULAR, UNDEFINED, UNSETTLED
from engine.proof.tubes.examination import flat_predictors
from engine.proof.tubes.existence import LIMIT, PENDING, TestedCells
from engine.proof.tubes.gluing import Corners
from engine.proof.tubes.guide import Guide
from engine.proof.tubes.radii import Bounds, Links, verify
from engine.proof.tubes.tree import LEAF, Tree
from engine.proof.tubes.tube import Tube
from engine.search import radii, tuning
from engine.search.chart_values import chart_at, starts_at
from engine.search.forecast import glance, sample_of
from engine.search.starts import middles, roots_in
from mpi_jobs import Mapper

CAUSES = {
    UNDEFINED: "a condition may be undefined, or have no bounded slope",
    SINGULAR: "the conditions may be singular, as at a fold",
    UNSETTLED: "no box was found that holds the solution for every continuation",
    verdicts.NO_ROOT: "Newton's method found no solution",
    verdicts.TORN: "neighbouring cells may have different solutions",
    verdicts.INCONSISTENT: "tomorrow's equations within the period may have several solutions",
    verdicts.LEADS_OUT: "a successor may lie where the proof failed",
    verdicts.TOO_WIDE: "the tube that the residual needs is too wide",
}


def work_of(guide: Guide, cells: float) -> float:
    """Of testing so many cells, in the search's unit."""
    return tuning.PROOF_WORK * cells * int(guide.equations.size.max()) ** 2


def cells_a_sweep(guide: Guide, work: float) -> int:
    return max(tuning.FEWEST_SWEPT_CELLS, int(work / int(guide.equations.size.max()) ** 2))


@dataclass
class Existence:
    cells: TestedCells
    goal: float
    """A relative residual that is small enough."""
    rate: float
    widenings: int = 0

    @classmethod
    def begin(cls, guide: Guide, radius: Floats, goal: float, rate: float) -> Existence:
        """`radius` is how far continuations are first taken to stray from the chart, relatively."""
        tree = Tree.regular(guide.scheme.size, guide.chart.axes.shape)
        starts = starts_at(guide, tree.label, middles(guide, tree, tree.leaves))
        assumed = radius * guide.sizes(starts[:, guide.problem.next_auxiliaries])
        return cls(TestedCells.begin(guide, tree, _short(assumed)), goal, rate)

    @classmethod
    def load(cls, guide: Guide, arrays: Arrays) -> Existence:
        goal, rate, widenings = arrays["aims"].tolist()
        return cls(TestedCells.load(guide, arrays), goal, rate, int(widenings))

    @property
    def arrays(self) -> Arrays:
        return self.cells.arrays | {"aims": np.array([self.goal, self.rate, self.widenings])}

    @property
    def pending(self) -> Ints:
        is_leaf = self.cells.tree.child == LEAF
        return np.flatnonzero((self.cells.rows.verdict == PENDING) & is_leaf)

    def starts(self, chosen: Ints) -> tuple[Floats, Flags, Floats]:
        guide = self.cells.guide
        points, solved, _ = roots_in(guide, self.cells.tree, chosen)
        return points, solved, self.goal * guide.sizes(points[:, guide.problem.auxiliaries])

    def test_some(self, team: Mapper, loosest: float = tuning.LOOSEST_CELL) -> int:
        """Test a sweep's worth of cells, halve those for which that may help, and count tests."""
        guide, tree = self.cells.guide, self.cells.tree
        chosen = self.pending[
            : min(cells_a_sweep(guide, tuning.SWEEP_WORK), tuning.MOST_SWEPT_CELLS)
        ]
        added = tree.size - int((tree.width == 1).sum())
        most = min(cells_a_sweep(guide, tuning.CELL_BUDGET), tuning.MOST_ADDED_CELLS)
        room = max(0, most - added) // len(tree.offsets)
        loose = tuning.MUCH_CURVATURE * (1 - self.rate)
        large = np.count_nonzero(tree.width[self.pending] > loosest)
        if room >= large and self._are_all_too_loose(chosen, loose, loosest):
            self.cells.halve(chosen)
            return 0

        halve, thin, curvature = self.cells.test(team, chosen, self.starts, self._advise)
        self.cells.reopen(chosen[thin], self.cells.rows.tube[chosen[thin]] / tuning.THINNING)
        curvature = np.where(tree.width[chosen] > loosest, curvature, 0.0)
        known = curvature[curvature > 0]
        if len(known) and room < len(tree.leaves):
            loose = max(loose, tuning.STANDING_OUT * float(np.median(known)))
        halve |= (curvature > loose) & (tree.width[chosen] > tree.finest)
        if len(parents := chosen[halve][:room]):
            self.cells.halve(parents)
        return len(chosen)

    def _are_all_too_loose(self, cells: Ints, loose: float, loosest: float) -> bool:
        """If so, they are halved untested, as the residual of a large cell costs the most."""
        tree = self.cells.tree
        least = max(loosest, tree.finest)
        if len(cells) < tuning.WORTH_A_SAMPLE or tree.width[cells].min() <= least:
            return False
        found = glance(self.cells, sample_of(cells))
        curvature = found.curvature[found.verdict == PASSED]
        return 2 * len(curvature) > len(found.verdict) and bool((curvature > loose).all())

    def conclude(self, outer: OuterSet, team: Mapper) -> tuple[Tube, dict[str, Any]] | None:
        """The tube on the largest set of cells that maps into itself, and why others are out.

        None if some cells assumed too thin a tube, and are to be tested again.
        """
        guide, rows = self.cells.guide, self.cells.rows
        links, bounds, corners = self.cells.inequalities(outer)
        sizes = guide.sizes(rows.predictor[links.cells, guide.problem.auxiliaries, 0])
        bounds = bounds._replace(ceiling=np.minimum(bounds.ceiling, tuning.WIDEST_TUBE * sizes))
        first = self._radii(links, bounds._replace(allowed=bounds.allowed + np.inf), rows.verdict)
        if self.widenings < tuning.MOST_WIDENINGS and self._widen(links, corners, *first):
            return None
        outcomes = rows.verdict.copy()

        def propose(verdict: Ints) -> tuple[Flags, Floats]:
            widths, fate = first
            kept = (fate == radii.KEPT) & (verdict == PASSED)
            if not verify(links, bounds, widths, kept):
                widths, fate = self._radii(links, bounds, verdict)
                kept = fate == radii.KEPT
            cause = np.where(fate == radii.TOO_WIDE, verdicts.TOO_WIDE, verdicts.LEADS_OUT)
            outcomes[:] = np.where((verdict == PASSED) & ~kept, cause, verdict)
            return kept, widths

        return self.cells.conclude(team, outer, propose), self._losses(outcomes)

    def _radii(self, links: Links, bounds: Bounds, verdict: Ints) -> tuple[Floats, Ints]:
        passed = (verdict == PASSED) & (self.cells.tree.child == LEAF)
        fate = np.where(passed, radii.KEPT, radii.LEADS_OUT)
        widths = radii.least_radii(links, bounds, fate)
        if widths is None:
            widths, fate[passed] = np.zeros(self.cells.rows.residual.shape), radii.TOO_WIDE
        return widths, fate

    def _widen(self, links: Links, corners: Corners, widths: Floats, fate: Ints) -> bool:
        """Have each cell assume more than it and its neighbours need. False if all do."""
        assumed = self.cells.rows.tube
        needed = np.zeros(assumed.shape)
        needed[links.cells] = links.largest(widths)
        needed[fate != radii.KEPT] = 0.0
        needed = -corners.least_around(-needed)
        if (needed <= assumed).all():
            return False
        short = np.flatnonzero((tuning.WIDENING**0.5 * needed > assumed).any(axis=(1, 2)))
        self.cells.reopen(
            short, np.maximum(assumed[short], _short(tuning.WIDENING * needed[short]))
        )
        self.widenings += 1
        return True

    def _advise(
        self, cells: Ints, points: Floats, solved: Flags, verdict: Ints, curvature: Floats
    ) -> tuple[Flags, Flags, Floats]:
        """Which cells to halve, which to try with a thinner tube, and the curvature to heed."""
        guide, tree, problem = self.cells.guide, self.cells.tree, self.cells.guide.problem
        labels, own, width = tree.label[cells], points[:, problem.auxiliaries], tree.width[cells]
        margins = problem.margins(problem.at_node, guide.scheme.shock[labels], points)
        gaps = abs(own - chart_at(guide.chart, labels, middles(guide, tree, cells)))
        on_branch = (gaps < tuning.WIDEST_TUBE * guide.sizes(own)).all(axis=1)
        sound = solved & (margins.min(axis=1) > -tuning.ON_A_LIMIT) & on_branch
        halve, thin = sound & (verdict != PASSED), np.zeros(len(cells), bool)
        # A smaller cell is no help where the tube itself is too wide for the conditions.
        failed = np.flatnonzero(halve & (verdict < LIMIT))
        assumed, centres = self.cells.rows.tube[cells[failed]], points[failed]
        predictors = flat_predictors(centres, len(tree.shape))
        alone = guide.examiner(labels[failed], predictors, assumed, at_points=True)
        halve[failed] = alone.verdict == PASSED
        halve &= width > max(tree.finest, tuning.SMALLEST_CELL.get(len(tree.shape), 0.5))
        least = tuning.THINNEST_TUBE * guide.sizes(centres[:, problem.next_auxiliaries])
        thin[failed] = ~halve[failed] & (assumed > least).any(axis=(1, 2)) & (not self.widenings)
        return halve, thin, np.where(sound, curvature, 0.0)

    def _losses(self, verdict: Ints) -> dict[str, Any]:
        """For each cause: the share of the tube's domain that it cost, and a place."""
        tree, guide = self.cells.tree, self.cells.guide
        lost = tree.leaves[verdict[tree.leaves] != PASSED]
        volume = tree.width ** len(tree.shape) / (tree.width == 1).sum()
        shares: dict[str, float] = defaultdict(float)
        places: dict[str, str] = {}
        shocks = guide.scheme.shock[tree.label[lost]]
        for code, shock in np.unique(np.column_stack([verdict[lost], shocks]), axis=0).tolist():
            cells, limits = lost[(verdict[lost] == code) & (shocks == shock)], self.cells.limits
            cause = CAUSES.get(code) or f"{limits.name(shock, code - LIMIT)} may be broken"
            shares[cause] += float(volume[cells].sum())
            (state,) = middles(guide, tree, cells[[len(cells) // 2]])
            places.setdefault(cause, describe_state(guide.problem, shock, state, on_grid=True))
        return {cause: {"share": share, "at": places[cause]} for cause, share in shares.items()}


def _short(radii: Floats) -> Floats:
    """Rounded up to a few bits, which a file stores in little room."""
    fraction, exponent = np.frexp(radii)
    return np.ldexp(np.ceil(256 * fraction) / 256, exponent)
