"""Widen a band that has closed, rung by rung, while the ladder holds and the work lasts."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from engine.basics.arrays import Arrays, Floats
from engine.core.job import Job
from engine.proof.ladder.ladder import Ascent, Ladder, band_around
from engine.proof.outer.outer_set import OuterSet
from engine.proof.tubes.tube import Tube
from engine.report.findings import Climb
from engine.search import tuning
from engine.search.rungs import RungGrid
from engine.sets.batches import Batches


@dataclass
class Climbing:
    tube: Tube
    margin: float
    """One less the spectral radius of M at the chart."""
    effort: float
    outer: OuterSet
    """The thin set, with the widest band so far."""
    climb: Climb
    ladder: Ladder | None = None
    ascent: Ascent | None = None

    def load(self, arrays: Arrays) -> None:
        if "top" in arrays:
            self.ladder = Ladder(self.tube, self.outer, arrays["top"])
        if "rung" in arrays:
            self.ascent = self._ascent(arrays["rung"])
            self.ascent.refuted = int(arrays["refuted"])

    @property
    def arrays(self) -> Arrays:
        arrays = {"band": np.array(self.band)} | ({"top": self.ladder.top} if self.ladder else {})
        if self.ascent is not None:
            arrays |= {"rung": self.ascent.rung, "refuted": np.array(self.ascent.refuted)}
        return arrays

    @property
    def band(self) -> float:
        assert self.outer.near is not None
        return self.outer.near.band

    @property
    def _budget(self) -> float:
        return tuning.LADDER_WORK * self.effort

    def progress(self) -> tuple[str, float]:
        done = 1 - 0.7**self.climb.rungs
        return f"ruling out other equilibria beyond {100 * self.band:g}%", done

    def sweep(self, job: Job) -> bool:
        """True once the ladder has reached the bounds, or has ended below them."""
        if self.ladder is None:
            self._begin(job)
        elif self.ascent is None:
            self._propose(job, self.ladder)
        else:
            self._refute(job, self.ascent)
        return bool(self.climb.end or not self.band)

    def _begin(self, job: Job) -> None:
        climb, width = self.climb, tuning.FIRST_RUNG * self.band
        climb.first_band = climb.width = self.band
        grid = RungGrid(self.tube.guide, tuning.FEWEST_RUNG_CELLS)
        dearest = tuning.DEAREST_RUNG * self._budget
        while grid.cells <= tuning.MOST_RUNG_CELLS and grid.cost() <= dearest:
            if grid.roughness() <= tuning.ROUGHEST_RUNG * self.margin * width:
                break
            grid = RungGrid(self.tube.guide, 2 * grid.cells)
        else:
            climb.end = "rough" if grid.cells > tuning.MOST_RUNG_CELLS else "dear"
            return
        for _ in range(tuning.FIRST_RUNG_TRIES):
            if (rung := self._rung(job, grid, width)) is None:
                return
            if (around := band_around(self.tube, rung)) <= self.band:
                self.ladder = Ladder.begin(self.outer, self.tube, rung)
                self.outer = self.ladder.outer
                return
            width *= tuning.FIRST_RUNG * self.band / around
        climb.end = "rough"

    def _propose(self, job: Job, ladder: Ladder) -> None:
        """After a failure, the next rung goes half as far."""
        climb, grid = self.climb, RungGrid(self.tube.guide, ladder.top.shape[1] - 1)
        aim = min((x for x in tuning.RUNGS if x > 1.1 * climb.width), default=2 * climb.width)
        aim = (climb.width + climb.aim) / 2 if climb.aim > climb.width else aim
        if climb.rungs >= tuning.MOST_RUNGS or climb.work + grid.cost() > self._budget:
            climb.end = "dear" if climb.rungs < tuning.MOST_RUNGS else "flat"
            return
        rung = self._rung(job, grid, tuning.RUNG_EXCESS * aim + 3 * grid.roughness())
        self.ascent, climb.aim = None if rung is None else self._ascent(rung), aim

    def _rung(self, job: Job, grid: RungGrid, width: float) -> Floats | None:
        """If there is none to propose, the climb ends."""
        gain, coarser = self.margin * width, RungGrid(grid.guide, grid.cells // 2)
        source = coarser if coarser.roughness() <= tuning.ROUGHEST_WIDTHS * gain else grid
        gain *= tuning.MODEST_GAIN if self.climb.failures else 1.0
        with np.errstate(all="ignore"):
            widths, gain = source.widths(job, width, gain, self.ladder is None)
        self.climb.work += source.cost()
        if gain > 0 and (abs(widths) < 1e6).all():
            return grid.rung(source, widths)
        self.climb.end = "stands" if self.climb.place else "flat"
        return None

    def _ascent(self, rung: Floats) -> Ascent:
        assert self.ladder is not None
        blocks = tuning.BLOCKS.get(rung.ndim - 3, 4)
        return Ascent(self.ladder, rung, blocks, int(tuning.MOST_TRIES * max(self.effort, 1)))

    def _refute(self, job: Job, ascent: Ascent) -> None:
        """A few tasks tell whether the rung is hopeless, and then a sample what it will cost."""
        climb, tasks = self.climb, len(ascent.order)
        is_sample = ascent.refuted == tuning.FIRST_TASKS
        share = tuning.RUNG_SAMPLE if is_sample else tuning.RUNG_BATCHES
        count = max(tasks // share, tuning.FEWEST_TASKS) if ascent.refuted else tuning.FIRST_TASKS
        tries, standing = ascent.refute_some(Batches(job, 1), count)
        program = self.outer.operator.program
        work = float(tries * (program.tape.length.max() + 2 * len(program.scale) ** 2 + 200))
        climb.work += work
        if standing is not None:
            shock, box = standing
            named = [*self.outer.statement.grid_states, *self.outer.statement.auxiliaries]
            values = (f"{v.name} = {x:.4g}" for v, x in zip(named, box.mean(axis=1), strict=False))
            climb.place, climb.failures = f"shock {shock}, {', '.join(values)}", climb.failures + 1
            climb.end, self.ascent = "stands" * (climb.failures > tuning.SHORTER_RUNGS), None
        elif ascent.refuted == tasks:
            self.ladder, self.ascent = ascent.result(), None
            self.outer, climb.rungs, climb.width = self.ladder.outer, climb.rungs + 1, climb.aim
            return
        expected = is_sample * work * (tasks / count - 1) if self.ascent else 0.0
        if climb.work + expected > self._budget:
            climb.end = climb.end or "dear"
