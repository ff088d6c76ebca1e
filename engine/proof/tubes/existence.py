"""The proof that an equilibrium starts from each state of some cells, and stays near a chart.

docs/theorems.md states the theorem, and names the check of each of its hypotheses.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from engine.basics.arrays import Floats, Ints
from engine.numerics.points.natural import describe_state
from engine.proof.tubes import radii
from engine.proof.tubes.cell_kernel import PASSED, SINGULAR, UNDEFINED, UNSETTLED
from engine.proof.tubes.examination import cell_predictors, flat_predictors, kept_regimes
from engine.proof.tubes.gluing import Corners, Rooms, consistent, torn_cells
from engine.search.guide import Arrays, Guide
from engine.proof.tubes.limits import WITHIN, Limits
from engine.proof.tubes.radii import Bounds, Links, least_radii, verify
from engine.proof.tubes.tree import LEAF, Tree
from engine.proof.tubes.tube import Tube, widened_to_single
from mpi_jobs import Mapper

PENDING, NO_ROOT, TORN, INCONSISTENT, LEADS_OUT, TOO_WIDE, LIMIT = -1, 4, 5, 6, 7, 8, 9
"""With the kernel's verdicts. LIMIT + k stands for the k-th limit."""
CAUSES = {
    UNDEFINED: "a condition may be undefined, or have no bounded slope",
    SINGULAR: "the conditions may be singular, as at a fold",
    UNSETTLED: "no box was found that holds the solution for every continuation",
    NO_ROOT: "Newton's method found no solution",
    TORN: "neighbouring cells may have different solutions",
    INCONSISTENT: "tomorrow's equations within the period may have several solutions",
    LEADS_OUT: "a successor may lie where the proof failed",
    TOO_WIDE: "the tube that the residual needs is too wide",
}
SMALLEST_CELL = {1: 2.0**-7, 2: 2.0**-3}
"""Against a cell of the chart's grid, by the number of states. With more, a half."""
LOOSEST_CELL = 0.25
"""A cell that passes is halved down to this size, while that would make M much smaller."""
WIDEST = 0.05
"""A tube wider than this, relatively, is given up."""
THINNEST, THINNING = 1e-7, 6
WIDENING, MOST_WIDENINGS = 1.5, 8
SWEEP_WORK = 4e6
"""Cells times unknowns squared in one sweep, which keeps a sweep to seconds."""
CELL_BUDGET = 1e8
"""The same, for all the cells that halving may add."""

Ceiling = Callable[[Guide, Tree, Ints], Floats]
"""How far from the chart V0 surely reaches on some cells."""


class Tested(NamedTuple):
    """A row for each node of the tree."""

    verdict: Ints
    predictor: Floats
    room: Floats
    fill: Floats
    box: Floats
    tube: Floats
    residual: Floats
    gain: Floats


@dataclass
class Existence:
    guide: Guide
    goal: float
    """A relative residual that is small enough."""
    rate: float
    tree: Tree
    tested: Tested
    widenings: int = 0
    _space: Tested | None = field(default=None, init=False)
    """Longer arrays, of which `tested` is the start, so that new cells seldom move the old."""

    @classmethod
    def begin(cls, guide: Guide, radius: Floats, goal: float, rate: float) -> Existence:
        """`radius` is how far continuations are first taken to stray from the chart, relatively."""
        axes = guide.chart.axes
        tree = Tree.regular(guide.scheme.size, axes.shape)
        ahead = guide.starts(tree.label, axes.at(tree.corner + 0.5))[
            :, guide.problem.next_auxiliaries
        ]
        return cls(guide, goal, rate, tree, _untested(guide, radius * guide.sizes(ahead)))

    @classmethod
    def load(cls, guide: Guide, arrays: Arrays) -> Existence:
        tree = Tree.restore(guide.scheme.size, guide.chart.axes.shape, arrays["tree"])
        arrays = {"fill": np.ones(tree.size)} | arrays
        tested = Tested._make(arrays[name].copy() for name in Tested._fields)
        goal, rate, widenings = arrays["aims"].tolist()
        return cls(guide, goal, rate, tree, tested, int(widenings))

    @property
    def arrays(self) -> Arrays:
        aims = np.array([self.goal, self.rate, self.widenings])
        return self.tested._asdict() | {"tree": self.tree.child, "aims": aims}

    @property
    def pending(self) -> Ints:
        return np.flatnonzero(self.tested.verdict == PENDING)

    def test_some(self, team: Mapper) -> None:
        """Test a sweep's worth of cells, and halve those for which that may help."""
        cost = int(self.guide.equations.size.max()) ** 2
        chosen = self.pending[: max(64, int(min(SWEEP_WORK / cost, 32_768)))]
        _, halve, curvature, *found = team.map(self._examine, chosen)
        for array, new in zip(self.tested, found, strict=True):
            array[chosen] = new  # type: ignore[index]
        tree = self.tree
        added = tree.size - int((tree.width == 1).sum())
        room = max(0, int(min(CELL_BUDGET / cost, 200_000) - added) // len(tree.offsets))
        loose, known = 0.5 * (1 - self.rate), curvature[curvature > 0]
        if len(known) and room < len(tree.leaves):
            # Not every cell can be halved, so only those that stand out are.
            loose = max(loose, 3 * float(np.median(known)))
        parents = chosen[halve | (curvature > loose)][:room]
        if len(parents):
            self.tree = tree.split(parents)
            tubes = self.tested.tube[parents].repeat(len(tree.offsets), 0)
            self._append(_untested(self.guide, tubes))

    def _append(self, more: Tested) -> None:
        old, size = len(self.tested.verdict), self.tree.size
        if self._space is None or len(self._space.verdict) < size:
            self._space = Tested._make(np.empty((3 * size, *x.shape[1:]), x.dtype) for x in more)
            for array, rows in zip(self._space, self.tested, strict=True):
                array[:old] = rows  # type: ignore[index]
        for array, rows in zip(self._space, more, strict=True):
            array[old:size] = rows  # type: ignore[index]
        self.tested = Tested._make(array[:size] for array in self._space)  # type: ignore[index]

    def conclude(self, ceiling: Ceiling, team: Mapper) -> tuple[Tube, dict[str, Any]] | None:
        """The tube on the largest set of cells that maps into itself, and why others are out.

        None if some cells assumed too thin a tube, and are to be tested again.
        """
        guide, tree, tested = self.guide, self.tree, self.tested
        axes, verdict, leaves = guide.chart.axes, tested.verdict.copy(), tree.leaves
        has_root = (verdict == PASSED) | (verdict >= LIMIT)
        cells = leaves[verdict[leaves] == PASSED]
        labels, corners = tree.label[cells], Corners(tree, cells)
        ahead = tested.box[cells][:, guide.problem.next_states]
        links = Links.of(axes, tree, cells, guide.scheme.following[labels], ahead)

        sizes = guide.sizes(tested.predictor[cells, guide.problem.auxiliaries, 0])
        widest = np.minimum(ceiling(guide, tree, cells), WIDEST * sizes)
        allowed, unknown = corners.least_around(tested.tube)[cells], np.full(sizes.shape, np.inf)
        bounds = Bounds(tested.residual[cells], tested.gain[cells], allowed, widest, unknown)
        widths, fate = self._radii(links, bounds._replace(allowed=allowed + np.inf), verdict)
        if self.widenings < MOST_WIDENINGS and self._widen(links, corners, widths, fate):
            return None

        torn = torn_cells(
            guide.examiner, axes, corners, Rooms(tested.predictor, tested.room, tested.fill), team
        )
        verdict[torn] = TORN
        # A cell that failed has no box, and whatever leads to it is dropped in any case.
        boxes = np.where((tested.verdict == PASSED)[:, None, None], tested.box, [np.inf, -np.inf])
        verdict[cells[~consistent(guide, links, labels, boxes)]] = INCONSISTENT
        kept = (fate == radii.KEPT) & (verdict == PASSED)
        if not verify(links, bounds, widths, kept):
            widths, fate = self._radii(links, bounds, verdict)
            kept = fate == radii.KEPT

        lost = (verdict == PASSED) & ~kept
        verdict[lost] = np.where(fate[lost] == radii.TOO_WIDE, TOO_WIDE, LEADS_OUT)
        residual = np.where(has_root[:, None], tested.residual, np.inf)
        box = widened_to_single(tested.box)
        tube = Tube(guide, tree, kept, widths * kept[:, None], has_root, residual, box)
        return tube, self._losses(verdict)

    def _radii(self, links: Links, bounds: Bounds, verdict: Ints) -> tuple[Floats, Ints]:
        passed = (verdict == PASSED) & (self.tree.child == LEAF)
        fate = np.where(passed, radii.KEPT, radii.LEADS_OUT)
        widths = least_radii(links, bounds, fate)
        if widths is None:
            widths, fate[passed] = np.zeros(self.tested.residual.shape), radii.TOO_WIDE
        return widths, fate

    def _widen(self, links: Links, corners: Corners, widths: Floats, fate: Ints) -> bool:
        """Have each cell assume more than it and its neighbours need. False if all do."""
        tube, needed = self.tested.tube, np.zeros(self.tested.tube.shape)
        needed[links.cells] = links.largest(widths)
        needed[fate != radii.KEPT] = 0.0
        needed = -corners.least_around(-needed)
        if (needed <= tube).all():
            return False
        short = (WIDENING**0.5 * needed > tube).any(axis=(1, 2))
        tube[short] = np.maximum(tube[short], WIDENING * needed[short])
        self.tested.verdict[short], self.widenings = PENDING, self.widenings + 1
        return True

    @cached_property
    def _limits(self) -> Limits:
        problem = self.guide.problem
        checked = problem.at_node.equations.columns >= 0
        # A continuation's bounds are checked when its own turn comes.
        checked[:, problem.next_auxiliaries.ravel()] = False
        return Limits(problem.system, problem.rows, checked)

    def _examine(self, cells: Ints) -> tuple[NDArray[Any], ...]:
        guide, tree, problem = self.guide, self.tree, self.guide.problem
        labels, axes = tree.label[cells], guide.chart.axes
        shocks = guide.scheme.shock[labels]
        middle = axes.at(tree.corner[cells] + tree.width[cells, None] / 2)
        points, solved, _ = guide.solve(labels, guide.starts(labels, middle))
        tube = self.tested.tube[cells]
        own = points[:, problem.auxiliaries]
        sizes = guide.sizes(own)
        goal = self.goal * sizes
        found = guide.examiner(labels, cell_predictors(axes, tree, cells, points), tube, goal=goal)
        verdict = np.where(solved | (found.verdict == PASSED), found.verdict, NO_ROOT)

        passed = np.flatnonzero(verdict == PASSED)
        boxes = found.box[passed]
        broken = self._limits.check(shocks[passed], boxes)
        found.box[passed], verdict[passed] = (
            boxes,
            np.where(broken == WITHIN, PASSED, LIMIT + broken),
        )

        inside = problem.margins(problem.at_node, shocks, points).min(axis=1) > -1e-6
        on_branch = (abs(own - guide.chart.at(labels, middle)) < WIDEST * sizes).all(axis=1)
        sound = solved & inside & on_branch
        curvature = np.where(sound & (tree.width[cells] > LOOSEST_CELL), found.curvature, 0.0)
        halve = sound & (verdict != PASSED)
        # A smaller cell is no help where the tube itself is too wide for the conditions.
        failed = np.flatnonzero(halve & (found.verdict != PASSED))
        centres = flat_predictors(points[failed], len(axes.shape))
        alone = guide.examiner(labels[failed], centres, tube[failed], at_points=True)
        halve[failed] = alone.verdict == PASSED
        halve &= tree.width[cells] > max(tree.finest, SMALLEST_CELL.get(len(tree.shape), 0.5))
        if not self.widenings:
            thick = failed[~halve[failed]]
            least = THINNEST * guide.sizes(points[thick][:, problem.next_auxiliaries])
            thick = thick[(tube[thick] > least).any(axis=(1, 2))]
            verdict[thick], tube[thick] = PENDING, tube[thick] / THINNING
        rooms = found.predictor, found.room, found.fill
        return (
            cells,
            halve,
            curvature,
            *Tested(verdict, *rooms, found.box, tube, found.residual, found.gain),
        )

    def _losses(self, verdict: Ints) -> dict[str, Any]:
        """For each cause: the share of the tube's domain that it cost, and a place."""
        tree, guide = self.tree, self.guide
        lost = tree.leaves[verdict[tree.leaves] != PASSED]
        volume = tree.width ** len(tree.shape) / (tree.width == 1).sum()
        shares: dict[str, float] = defaultdict(float)
        places: dict[str, str] = {}
        shocks = guide.scheme.shock[tree.label[lost]]
        for code, shock in np.unique(np.column_stack([verdict[lost], shocks]), axis=0).tolist():
            cells = lost[(verdict[lost] == code) & (shocks == shock)]
            cause = CAUSES.get(code) or f"{self._limits.name(shock, code - LIMIT)} may be broken"
            shares[cause] += float(volume[cells].sum())
            cell = cells[len(cells) // 2]
            state = guide.chart.axes.at(tree.corner[cell] + tree.width[cell] / 2)
            places.setdefault(cause, describe_state(guide.problem, shock, state, on_grid=True))
        return {cause: {"share": share, "at": places[cause]} for cause, share in shares.items()}


def _untested(guide: Guide, tube: Floats) -> Tested:
    system, (count, *shape) = guide.problem.system, tube.shape
    slots, auxiliaries = len(system.slots), system.auxiliary_count
    return Tested(
        np.full(count, PENDING),
        np.zeros((count, slots, 1 + system.state_count)),
        np.zeros((count, slots)),
        np.ones(count),
        np.zeros((count, slots, 2)),
        tube,
        np.zeros((count, auxiliaries)),
        np.zeros((count, kept_regimes(guide.equations), auxiliaries, *shape)),
    )
