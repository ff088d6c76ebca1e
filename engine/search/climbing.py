"""Widen the band of a thin set, rung by rung, while the ladder holds and the work lasts.

Where no band has closed, the set is only the tube, and the ladder starts from a thin rung instead.
If a ladder ends low, a second one may go on, with its faces in other directions.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from engine.basics.arrays import Arrays, Floats
from engine.core.job import Job
from engine.proof.ladder.bands import band_around
from engine.proof.ladder.directions import Directions
from engine.proof.ladder.ladder import Ascent, Ladder
from engine.proof.outer.outer_set import OuterSet
from engine.proof.tubes.exclusion import within_tube
from engine.proof.tubes.tube import Tube
from engine.report.findings import Climb
from engine.search import tuning
from engine.search.other_roots import another_function
from engine.search.rungs import RungGrid
from engine.search.turning import TurnedGuide, better_directions
from engine.sets.batches import Batches


@dataclass
class Climbing:
    tube: Tube
    margin: float
    """The share of its width that B takes from a thin set, in the variable that loses most."""
    effort: float
    wide: OuterSet
    outer: OuterSet
    """The thin set, with the widest band so far."""
    climb: Climb
    ladder: Ladder | None = None
    ascent: Ascent | None = None
    turned: TurnedGuide | None = None

    def load(self, arrays: Arrays) -> None:
        if "matrix" in arrays:
            directions = Directions(self.wide.statement, arrays["matrix"], arrays["fence"])
            self.turned = TurnedGuide.of(self.tube.guide, directions)
            self.margin = float(arrays["margin"])
        if "top" in arrays and self._is_only_the_tube:
            self._stand_on(arrays["top"], self.climb.width)
        elif "top" in arrays:
            self.ladder = Ladder(self.tube, self.wide, self.outer, arrays["top"], self.directions)
        if "rung" in arrays:
            self.ascent = self._ascent(arrays["rung"])
            # On other blocks the same count would pass over faces that nobody has refuted.
            is_alike = int(arrays.get("blocks", 0)) == self.ascent.blocks
            self.ascent.refuted = int(arrays["refuted"]) * is_alike

    @property
    def arrays(self) -> Arrays:
        arrays = {"band": np.array(self.band)} | ({"top": self.ladder.top} if self.ladder else {})
        if self.directions is not None:
            arrays |= self._slant | {"margin": np.array(self.margin)}
        if self.ascent is not None:
            arrays |= {"rung": self.ascent.rung, "refuted": np.array(self.ascent.refuted)}
            arrays["blocks"] = np.array(self.ascent.blocks)
        return arrays

    @property
    def band(self) -> float:
        assert self.outer.near is not None
        return self.outer.near.band

    @property
    def directions(self) -> Directions | None:
        return self.turned.directions if self.turned else None

    @property
    def _slant(self) -> Arrays:
        own = self.directions
        return {"matrix": own.matrix, "fence": own.fence} if own else {}

    @property
    def _is_only_the_tube(self) -> bool:
        return bool(self.outer.near and self.outer.near.only_the_tube)

    @property
    def _stands_on_a_thin_rung(self) -> bool:
        return any(one["step"] == "first_rung" for one in self.outer.steps)

    @property
    def _budget(self) -> float:
        is_weak = (self._is_only_the_tube or self._stands_on_a_thin_rung) and not self.directions
        return tuning.LADDER_WORK * self.effort * (tuning.SHARE_WITH_NO_BAND if is_weak else 1)

    def progress(self) -> tuple[str, float]:
        done = 1 - 0.7**self.climb.rungs
        return f"ruling out other equilibria beyond {100 * self.band:.3g}%", done

    def sweep(self, job: Job) -> bool:
        """True once the ladder has reached the bounds, or has ended below them."""
        if self.ladder is None and self._is_only_the_tube:
            self._begin_thin(job)
        elif self.ladder is None:
            self._begin_in_band(job)
        elif self.ascent is None:
            self._propose(job, self.ladder)
        else:
            self._refute(job, self.ascent)
        if self.climb.end and self._stands_on_a_thin_rung and self.band < tuning.WORTH_THE_TUBE:
            self.outer, self.climb.rungs = within_tube(self.wide, self.tube), 0
        if self.climb.end and self.turned:
            self._recall_the_first()
        elif self.climb.end and not self.climb.rival:
            self._turn()
        return bool(self.climb.end or not self.band)

    def _turn(self) -> None:
        if not 0 < self.band < self._fence_width(1.0):
            return
        matrix, margin = better_directions(self.tube.guide)
        if margin and self.band < (width := self._fence_width(margin)):
            grid = self._grid(width)
            fence = grid.rung(tuning.FENCE_EXCESS * width + tuning.GAPS * grid.gaps, grid.cells)
            directions = Directions(self.wide.statement, matrix, fence)
            self.turned, self.margin = TurnedGuide.of(self.tube.guide, directions), margin
            self.ladder, self.ascent, climb = None, None, self.climb
            climb.first = {name: getattr(climb, name) for name in ("rungs", "place", "place_aim")}
            climb.rungs, climb.failures, climb.aim, climb.end, climb.place = 0, 0, 0.0, "", ""

    def _recall_the_first(self) -> None:
        """Where the first ladder failed is worth telling, unless the band has passed that."""
        climb, first = self.climb, self.climb.first
        if self.band < first["place_aim"] and not climb.rival:
            climb.end, climb.place = "stands", first["place"]
        climb.rungs += first["rungs"]

    def _fence_width(self, margin: float) -> float:
        """The checker's errors grow with its square, and so overtake the gain near the margin."""
        widest = np.clip(margin, *tuning.FENCES) * self.effort**0.5
        return max((x for x in tuning.RUNGS if x <= widest), default=0.0)

    def _begin_in_band(self, job: Job) -> None:
        climb = self.climb
        climb.first_band, climb.width = climb.first_band or self.band, self.band
        for _ in range(tuning.FIRST_RUNG_TRIES):
            width = tuning.FIRST_RUNG * climb.width
            grid = self._grid(width, tuning.FIRST_GAP * width)
            climb.end = self._obstacle(grid)
            if climb.end or (rung := self._rung(job, grid, width, grid.cells)) is None:
                return
            # So near the chart B is nearly linear, and a smaller copy of a rung is one too.
            for scale in tuning.FIRST_RUNG_SCALES:
                smaller = grid.rung(scale * grid.widths_of(rung), grid.cells)
                if (around := band_around(self.tube, smaller, self.directions)) <= self.band:
                    self.ladder = Ladder.begin(
                        self.wide, self.outer, self.tube, smaller, **self._slant
                    )
                    self.outer = self.ladder.outer
                    return
            # Oblique faces meet far out, and a band is thin where its variable crosses zero.
            climb.width *= scale * self.band / around
        climb.end = "rough"

    def _begin_thin(self, job: Job) -> None:
        """The result stays the tube until a second rung has made it worth the change."""
        grid = self._grid(width := tuning.THIN_RUNG)
        self.climb.end = self._obstacle(grid)
        if not self.climb.end and (rung := self._rung(job, grid, width, grid.cells)) is not None:
            self._stand_on(rung, width)
            self.climb.first_band = self.climb.width = width

    def _stand_on(self, rung: Floats, band: float) -> None:
        self.ladder = Ladder.around(self.wide, self.tube, rung, band, **self._slant)

    def _grid(self, width: float, gap: float = np.inf, most: float = np.inf) -> RungGrid:
        """The coarsest that leaves a rung its gain, or else one that is too fine."""
        states, guide = len(self.tube.tree.shape), self.turned or self.tube.guide
        grid = RungGrid(guide, int(min(tuning.FEWEST_RUNG_CELLS.get(states, 8), most)))
        while grid.cells < most and not self._obstacle(grid):
            usual = tuning.USUAL_GAP * self.margin * width
            if np.quantile(grid.gaps, tuning.NEARLY_ALL_GAPS) <= usual and grid.gaps.max() <= gap:
                break
            grid = RungGrid(guide, 2 * grid.cells)
        is_again = self.ladder is None and self.climb.failures
        return RungGrid(guide, 2 * grid.cells) if is_again else grid

    def _obstacle(self, grid: RungGrid) -> str:
        if grid.cells > tuning.MOST_RUNG_CELLS:
            return "rough"
        return "dear" if grid.cost() > tuning.DEAREST_RUNG * self._budget else ""

    def _propose(self, job: Job, ladder: Ladder) -> None:
        """After a failure, the next rung goes half as far."""
        climb = self.climb
        aim = min((x for x in tuning.RUNGS if x > 1.1 * climb.width), default=2 * climb.width)
        aim = (climb.width + climb.aim) / 2 if climb.aim > climb.width else aim
        cells = self._grid(
            climb.width, tuning.LATER_GAP * climb.width, ladder.top.shape[1] - 1
        ).cells
        cells = cells if climb.rungs else ladder.top.shape[1] - 1
        grid = self._grid(aim, tuning.LATER_GAP * aim, cells)
        if self.turned and climb.width >= self._fence_width(self.margin):
            climb.end = "fenced"
        elif climb.rungs >= tuning.MOST_RUNGS or climb.work + grid.cost() > self._budget:
            climb.end = "dear" if climb.rungs < tuning.MOST_RUNGS else "flat"
        if climb.end:
            return
        # The grid is that on which the rung below was found, so that the checker loses none of it.
        rung = self._rung(job, grid, tuning.RUNG_EXCESS * aim, cells, grid.widths_of(ladder.top))
        self.ascent, climb.aim = None if rung is None else self._ascent(rung), aim

    def _rung(
        self, job: Job, grid: RungGrid, width: float, cells: int, below: Floats | None = None
    ) -> Floats | None:
        """If there is none to propose, the climb ends."""
        most = self.margin * width * (tuning.MODEST_GAIN if self.climb.failures else 1.0)
        start = width if below is None else below * width / _usual(below)

        def gain_for(image: Floats) -> float:
            return min(most, tuning.RUNG_ROOM * width - _usual(image))

        with np.errstate(all="ignore"):
            widths = grid.widths(job, start, width, gain_for)
        self.climb.work += grid.cost()
        if widths is not None:
            return grid.rung(widths, cells)
        self.climb.end = "stands" if self.climb.place else "flat"
        return None

    def _ascent(self, rung: Floats) -> Ascent:
        assert self.ladder is not None
        blocks = tuning.BLOCKS.get(rung.ndim - 3, 4)
        return Ascent(self.ladder, rung, blocks, int(tuning.MOST_TRIES * max(self.effort, 1)))

    def _refute(self, job: Job, ascent: Ascent) -> None:
        """A sample of the tasks tells what the rung will cost."""
        climb, tasks, before = self.climb, len(ascent.order), ascent.refuted
        count = (
            max(tuning.RUNG_BATCH / max(climb.task_work, 1), 8) if before else tuning.FIRST_TASKS
        )
        tries, standing = ascent.refute_some(Batches(job, 1), int(count))
        program = ascent.ladder.operator.program
        work = float(tries * (program.tape.length.max() + 2 * len(program.scale) ** 2 + 200))
        climb.work += work
        if standing is not None:
            self._fail(job, *standing)
        elif ascent.refuted == tasks:
            self.ladder, self.ascent = ascent.result(), None
            self.outer, climb.rungs, climb.width = self.ladder.outer, climb.rungs + 1, climb.aim
        elif not before:
            climb.task_work = work / ascent.refuted
            is_dear = climb.work + climb.task_work * (tasks - ascent.refuted) > self._budget
            climb.end = "dear" * is_dear

    def _fail(self, job: Job, shock: int, box: Floats) -> None:
        """A box that has closed in on a solution tells more than one that ran out of tries."""
        climb, statement, self.ascent = self.climb, self.outer.statement, None
        named, point = [*statement.grid_states, *statement.auxiliaries], box.mean(axis=1)
        sizes = np.ptp(box, axis=1)[: len(named)] / [v.high - v.low for v in named]
        if not climb.place or (sizes.max() < tuning.CLOSED_IN and not climb.rival):
            climb.rival = another_function(job, self.tube.guide, shock, point)
            values = (f"{v.name} = {x:.4g}" for v, x in zip(named, point, strict=False))
            climb.place, climb.place_aim = f"shock {shock}, {', '.join(values)}", climb.aim
        climb.failures += 1
        climb.end = "stands" * (climb.failures > tuning.SHORTER_RUNGS)
        if not (climb.rungs or climb.rival) and climb.failures == tuning.FIRST_RUNG_FAILURES:
            self.ladder, climb.aim = None, 0.0


def _usual(widths: Floats) -> float:
    """In the variable whose faces are nearest."""
    return float(np.median(widths, axis=(0, 2)).min())
