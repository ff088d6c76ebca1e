"""Hand a set over to the mean-value form: whole if that can take it, and else the widest band."""

from __future__ import annotations

from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from engine.basics.arrays import Floats, Ints
from engine.proof.outer.cells import Cells
from engine.proof.outer.operator import Searcher
from engine.proof.outer.grid import Grid
from engine.proof.outer.lookup import build_index
from engine.proof.tubes.exclusion import Exclusion
from engine.proof.tubes.strips import Overlay, merged
from engine.proof.outer.refinement import split_states
from engine.proof.tubes.cell_kernel import PASSED
from engine.proof.tubes.examination import cell_predictors
from engine.search.guide import Arrays, part, prefixed
from engine.proof.tubes.tube import Tube
from mpi_jobs import Mapper

BANDS = (0.2, 0.1, 0.05, 0.03, 0.02, 0.01, 0.005, 0.002, 0.001)
WHOLE = 0.0
"""In place of a band: the set as it is."""
TUBE = -1.0
"""The last resort: V0 is the proved tube itself, in all the unknowns, so nothing is ruled out."""
PROBED_CELLS = 2048
CHEAP = 4e6
"""Below this many cells times unknowns squared, a band is tried even if it seems hopeless."""
MOST_ROUNDS = 12
SEARCHED_CELLS = 4096
"""A band is searched on finer and finer grids, while they have at most this many sites."""
SEARCHES = 2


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
    searcher: Searcher
    wide: Cells
    wide_grid: Grid
    place: Place
    cells: Cells | None = None
    exclusion: Exclusion | None = None
    succeeded: bool = False

    def load(self, arrays: Arrays) -> None:
        if cells := part(arrays, "cells"):
            self.cells = Cells.from_arrays(cells)
            if rows := part(arrays, "exclusion"):
                self.exclusion = Exclusion.load(
                    self.tube, self.searcher, self.cells, self.grid, rows
                )

    @property
    def arrays(self) -> Arrays:
        cells = prefixed("cells", self.cells._asdict()) if self.cells else {}
        return cells | (prefixed("exclusion", self.exclusion.arrays) if self.exclusion else {})

    @property
    def details(self) -> dict[str, Any]:
        return asdict(self.place)

    @property
    def band(self) -> float:
        return self.place.bands[0]

    @property
    def grid(self) -> Grid:
        return Grid(self.wide_grid.variables, self.wide_grid.finest, self.place.level)

    def progress(self) -> tuple[str, float]:
        within = f" within {100 * self.band:g}%" if self.band > 0 else ""
        tested = self.exclusion.share_tested + self.place.rounds if self.exclusion else 0.0
        return f"ruling out other equilibria{within}", 1 - 0.8 * 0.5**tested

    def sweep(self, team: Mapper) -> bool:
        """True once a band has succeeded, or none is left."""
        if self.band == TUBE:
            self.place.level, self.succeeded = self.wide_grid.level, True
        elif self.cells is None:
            self._lay(team)
        elif self.exclusion is None:
            self._search(self.cells, team)
        elif self.exclusion.share_tested < 1:
            self.exclusion.test_some(team)
        else:
            self._end_round(self.exclusion)
        return self.succeeded or not self.place.bands

    def result(self) -> tuple[Cells, Floats]:
        """The set on the finest grid, and the radius by node that covers all of its equilibria."""
        cells, grid = self.exclusion.cells if self.exclusion else merged(self.wide), self.grid
        while grid.level > 0:
            cells, grid = self._halved(cells, grid)
        overlay, leaves = Overlay(self.tube, grid), self.tube.tree.leaves
        if self.exclusion:
            alive, box, radius, *_ = self.exclusion.confined
        else:
            (alive, own), kept = overlay.cells_under(cells), self.tube.kept[leaves]
            box = np.where(kept[:, None, None], self.tube.box[leaves], [-np.inf, np.inf])
            radius = np.where(kept[:, None], self._proved, overlay.farthest(cells.select(own)))
        cover = np.zeros(self.tube.radius.shape)
        cover[leaves] = radius
        return overlay.cut_to_boxes(overlay.within(cells, radius), alive, box), cover

    def covered(self) -> float:
        """The least relative radius that the result covers, or 0 if it covers all of V0."""
        if self.band != TUBE:
            return self.band
        kept = self.tube.kept[self.tube.tree.leaves]
        return float((self._proved / Overlay(self.tube, self.grid).band(1.0))[kept].min())

    @cached_property
    def _proved(self) -> Floats:
        """The radius of the equilibrium that exists, by leaf."""
        return self.tube.radius[self.tube.tree.leaves]

    def _radius(self) -> Floats | None:
        if not self.band:
            return None
        # The band must hold the equilibrium that exists, also where that is least well known.
        return np.maximum(Overlay(self.tube, self.grid).band(self.band), self._proved)

    def _halved(self, cells: Cells, grid: Grid) -> tuple[Cells, Grid]:
        fine = Grid(grid.variables, grid.finest, grid.level - 1)
        cells = split_states(cells, grid, fine, lambda _: None)
        return cells.select(np.argsort(cells.site, kind="stable")), fine

    def _lay(self, team: Mapper) -> None:
        self.place.level, self.place.searches, self.place.rounds = self.wide_grid.level, 0, 0
        cells, overlay, radius = merged(self.wide), Overlay(self.tube, self.grid), self._radius()
        farthest = overlay.farthest(cells.select(overlay.cells_under(cells)[1]))
        useful = radius is None or (radius < farthest).any()
        if not (useful and self._seems_to_close(farthest if radius is None else radius, team)):
            self._next_band()
        elif radius is None:
            self.cells = cells
            self.exclusion = Exclusion.begin(self.tube, self.searcher, cells, self.grid, None)
        else:
            self.cells = overlay.within(cells, radius)

    def _search(self, cells: Cells, team: Mapper) -> None:
        """Narrow the other unknowns from their declared ranges to what the band allows."""
        shocks, place = len(self.tube.guide.problem.shocks), self.place
        index = build_index(cells, self.grid, shocks)

        def examine(chosen: Ints) -> tuple[np.ndarray, ...]:
            parts = cells.select(chosen)
            return chosen, self.searcher.survives(index, chosen, parts), *parts

        _, alive, *arrays = team.map(examine, np.arange(cells.size))
        cells, radius = Cells(*arrays).select(alive), self._radius()
        place.searches += 1
        assert radius is not None
        if place.searches == SEARCHES:
            if place.level <= 0 or cells.size << len(self.grid.shape) > SEARCHED_CELLS:
                self.exclusion = Exclusion.begin(self.tube, self.searcher, cells, self.grid, radius)
            else:
                cells, fine = self._halved(cells, self.grid)
                cells = Overlay(self.tube, fine).within(cells, radius)
                place.level, place.searches = fine.level, 0
        self.cells = cells

    def _end_round(self, exclusion: Exclusion) -> None:
        kept = self.tube.kept[self.tube.tree.leaves]
        before, failed = exclusion.confined.radius[kept], ~exclusion.confined.passed[kept]
        exclusion.shrink()
        self.place.rounds += 1
        after = exclusion.confined.radius[kept]
        floor = self._proved[kept] + 1e-12 * self.tube.guide.sizes(0 * after) + 1e-14 * after.max()
        excess = np.quantile((after / floor).max(axis=1), 0.95)
        gain = 1 - (after / np.maximum(before, 1e-300)).mean(axis=0).min()
        if excess > 1.6 and gain > 0.03 and self.place.rounds < MOST_ROUNDS:
            return
        stragglers = int((failed & (after > 5 * floor).any(axis=1)).sum())
        if excess < 5 and 0 < stragglers < self.place.stragglers:
            # Their search can now read continuations from the tube.
            self.cells = Overlay(self.tube, self.grid).within(
                exclusion.cells, exclusion.confined.radius
            )
            self.exclusion = replace(exclusion, cells=self.cells)
            self.place.stragglers = stragglers
        elif excess < 5:
            self.succeeded = True
        else:
            self._next_band()

    def _next_band(self) -> None:
        self.place.tried.append(self.place.bands.pop(0))
        self.cells = self.exclusion = None

    def _seems_to_close(self, radius: Floats, team: Mapper) -> bool:
        """Try a sample of cells, on boxes that are only guessed."""
        tube, guide, problem = self.tube, self.tube.guide, self.tube.guide.problem
        rows = np.flatnonzero(tube.kept[tube.tree.leaves])
        if len(rows) * int(guide.equations.size.max()) ** 2 < CHEAP:
            return True
        declared = np.column_stack(problem.system.outer_bounds)

        def probe(chosen: Ints) -> tuple[Ints, Floats]:
            cells = tube.tree.leaves[chosen]
            labels, anchor = tube.tree.label[cells], tube.box[cells].astype(float)
            middle = anchor.mean(axis=2)
            reach = np.repeat(radius[chosen, None], len(problem.next_states), axis=1)
            response = guide.solve(labels, middle, len(declared)).response
            moves = 1.2 * (abs(response) * reach[:, None]).sum(axis=(2, 3))
            boxes = np.clip(anchor + moves[..., None] * [-1, 1], declared[:, :1], declared[:, 1:])
            predictors = cell_predictors(guide.chart.axes, tube.tree, cells, middle)
            found = guide.examiner(labels, predictors, reach, within=boxes, anchor=anchor)
            return chosen, np.where(found.verdict == PASSED, found.curvature, 1.0)

        chosen = np.unique(rows[np.linspace(0, len(rows) - 1, PROBED_CELLS).astype(int)])
        curvature = team.map(probe, chosen)[1]
        return bool(
            np.quantile(curvature, 0.9) < 0.8 * self.margin and (curvature < 1).mean() > 0.995
        )
