"""Hand a set over to the mean-value form: whole if that can take it, and else the widest band."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np

from engine.basics import record
from engine.basics.arrays import Arrays, Floats, Ints, part, prefixed
from engine.proof.outer.cells import Cells, merged
from engine.proof.outer.outer_set import Near, OuterSet
from engine.proof.tubes.cell_kernel import PASSED
from engine.proof.tubes.examination import cell_predictors
from engine.proof.tubes.exclusion import Exclusion, within_band, within_tube
from engine.proof.tubes.strips import Overlay
from engine.proof.tubes.tube import Tube
from engine.search import tuning
from engine.search.existence import cells_a_sweep, work_of
from engine.search.radii import radii_for_all
from engine.search.starts import solve_near
from mpi_jobs import Mapper

WHOLE = 0.0
"""In place of a band: the set as it is."""
TUBE = -1.0
"""The last resort: V0 is the proved tube itself, in all the unknowns, so nothing is ruled out."""


@dataclass
class Place:
    """What a resumed run needs beside the arrays."""

    bands: list[float]
    """Those still to try, the present one first."""
    level: int = 0
    """Of the grid that the band is on, once it is laid."""
    searches: int = 0
    rounds: int = 0
    stragglers: int = 10**9
    """How many cells the mean-value form still failed on, when they were last searched again."""
    tried: list[float] = field(default_factory=list)


@dataclass
class Narrowing:
    tube: Tube
    margin: float
    """One less the spectral radius of M at the chart."""
    wide: OuterSet
    place: Place
    banded: OuterSet | None = None
    exclusion: Exclusion | None = None
    result: OuterSet | None = None
    work: float = 0.0
    """Of the last sweep."""

    def load(self, arrays: Arrays) -> None:
        if cells := part(arrays, "cells"):
            saved = (
                self.place.level,
                Cells.from_arrays(cells),
                record.from_array(arrays.get("steps")),
            )
            self.banded = self.wide.restored(*saved, near=Near(self.tube, self.band))
            if rows := part(arrays, "exclusion"):
                self.exclusion = Exclusion.load(self.banded, self.tube, rows)

    @property
    def arrays(self) -> Arrays:
        if (outer := self.exclusion.outer if self.exclusion else self.banded) is None:
            return {}
        arrays = prefixed("cells", outer.cells._asdict()) | {"steps": record.as_array(outer.steps)}
        return arrays | (prefixed("exclusion", self.exclusion.arrays) if self.exclusion else {})

    @property
    def band(self) -> float:
        return self.place.bands[0]

    def progress(self) -> tuple[str, float]:
        within = f" within {100 * self.band:g}%" if self.band > 0 else ""
        tested = self.exclusion.share_tested + self.place.rounds if self.exclusion else 0.0
        return f"ruling out other equilibria{within}", 1 - 0.8 * 0.5**tested

    def sweep(self, team: Mapper, allowed: float = math.inf) -> bool:
        """True once a band has succeeded, or none is left within the work that is `allowed`."""
        guide, cells = self.tube.guide, int(self.tube.kept.sum())
        count = cells_a_sweep(guide, 2 * tuning.SWEEP_WORK)
        self.work = work_of(guide, tuning.FIT_WORK * cells)
        is_new = self.exclusion is None and self.banded is None
        if self.band == TUBE:
            self.result = within_tube(self.wide, self.tube)
        elif allowed <= work_of(guide, tuning.USUAL_ROUNDS * cells * is_new):
            self.work = 0.0
            self._next_band()
        elif self.exclusion is not None and self.exclusion.share_tested < 1:
            self.work = work_of(guide, min(count, (1 - self.exclusion.share_tested) * cells))
            self.exclusion.test_some(team, count)
        elif self.exclusion is not None:
            self._end_round(self.exclusion)
        elif self.banded is not None:
            self._search(self.banded, team)
        else:
            self._lay(team)
        return self.result is not None or not self.place.bands

    def _lay(self, team: Mapper) -> None:
        self.place.level, self.place.searches, self.place.rounds = self.wide.grid.level, 0, 0
        cells, overlay = merged(self.wide.cells), Overlay(self.tube, self.wide.grid)
        farthest = overlay.farthest(cells.select(overlay.cells_under(cells)[1]))
        radius = overlay.band_radius(self.band) if self.band else farthest
        useful = not self.band or (radius < farthest).any()
        if not (useful and self._seems_to_close(radius, team)):
            self._next_band()
        elif self.band:
            self.banded = within_band(self.wide, self.tube, self.band)
        else:
            self.exclusion = Exclusion.begin(self.wide, self.tube)

    def _search(self, outer: OuterSet, team: Mapper) -> None:
        """Narrow the other unknowns from their declared ranges to what the band allows."""
        outer, place = outer.swept(team, np.ones(outer.cells.size, bool)).image, self.place
        place.searches += 1
        if not outer.cells.size:
            return self._next_band()
        if place.searches == tuning.BAND_SWEEPS:
            if place.level <= 0 or outer.cells.size << len(outer.grid.shape) > tuning.BAND_SITES:
                self.exclusion = Exclusion.begin(outer, self.tube)
            else:
                place.level, place.searches = place.level - 1, 0
                outer = within_band(outer.refined(place.level), self.tube, self.band)
        self.banded = outer

    def _end_round(self, exclusion: Exclusion) -> None:
        kept = self.tube.kept[self.tube.tree.leaves]
        before, failed = exclusion.confined.radius[kept], ~exclusion.confined.passed[kept]
        exclusion.shrink(radii_for_all)
        self.place.rounds += 1
        after, proved = exclusion.confined.radius[kept], self.tube.radius[self.tube.kept]
        floor = proved + 1e-12 * self.tube.guide.sizes(0 * after) + 1e-14 * after.max()
        excess = np.quantile((after / floor).max(axis=1), tuning.MOST_CELLS)
        gain = 1 - (after / np.maximum(before, 1e-300)).mean(axis=0).min()
        is_gaining = excess > tuning.NEAR_THE_TUBE and gain > tuning.WORTH_A_ROUND
        if is_gaining and self.place.rounds < tuning.NARROWING_ROUNDS:
            return
        stragglers = int((failed & (after > tuning.CLOSED * floor).any(axis=1)).sum())
        if not excess < tuning.CLOSED:
            self._next_band()
        elif 0 < stragglers < self.place.stragglers:
            self.exclusion, self.place.stragglers = exclusion.tightened(), stragglers
        else:
            self.result = exclusion.result(radii_for_all)

    def _next_band(self) -> None:
        self.place.tried.append(self.place.bands.pop(0))
        self.banded = self.exclusion = None

    def _seems_to_close(self, radius: Floats, team: Mapper) -> bool:
        """Try a sample of cells, on boxes that are only guessed."""
        tube, guide, problem = self.tube, self.tube.guide, self.tube.guide.problem
        rows = np.flatnonzero(tube.kept[tube.tree.leaves])
        if len(rows) * int(guide.equations.size.max()) ** 2 < tuning.CHEAP_BAND:
            return True
        declared = np.column_stack(problem.system.outer_bounds)

        def probe(chosen: Ints) -> tuple[Ints, Floats]:
            cells = tube.tree.leaves[chosen]
            labels, anchor = tube.tree.label[cells], tube.box[cells].astype(float)
            middle = anchor.mean(axis=2)
            reach = np.repeat(radius[chosen, None], len(problem.next_states), axis=1)
            response = solve_near(guide, labels, middle, len(declared)).response
            moves = tuning.PROBE_ROOM * (abs(response) * reach[:, None]).sum(axis=(2, 3))
            boxes = np.clip(anchor + moves[..., None] * [-1, 1], declared[:, :1], declared[:, 1:])
            predictors = cell_predictors(guide.chart.axes, tube.tree, cells, middle)
            found = guide.examiner(labels, predictors, reach, within=boxes, anchor=anchor)
            return chosen, np.where(found.verdict == PASSED, found.curvature, 1.0)

        chosen = np.unique(rows[np.linspace(0, len(rows) - 1, tuning.PROBED_CELLS).astype(int)])
        curvature = team.map(probe, chosen)[1]
        is_mild = np.quantile(curvature, tuning.USUAL) < tuning.PROBE_MARGIN * self.margin
        return bool(is_mild and (curvature < 1).mean() > tuning.PROBE_PASSES)
