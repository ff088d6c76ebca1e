"""The certified test as the loop sees it: which cells to test, and when to refine."""

from __future__ import annotations

from collections import Counter
from copy import deepcopy
from dataclasses import asdict
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from engine.basics.arrays import Flags, Floats, Ints
from engine.basics.errors import unknown_name
from engine.core.job import Chart, Job
from engine.core.memory import require_memory
from engine.core.options import Options
from engine.core.solution import Solution
from engine.numerics.arithmetic.propagation import POSSIBLE
from engine.numerics.conditions.system import System
from engine.sets.batches import Nested, SweepDropped
from engine.sets.branches import find_branches
from engine.sets.cells import Cells
from engine.sets.certified import image
from engine.sets.certified.budget import DEAREST_SWEEP, QUOTA, Budget
from engine.sets.certified.causes import bounds_touched, count_deaths, first_cuts
from engine.sets.certified.cutting import cut_thick_cells
from engine.sets.certified.facets import Facets, have_a_use
from engine.sets.certified.program import make_program
from engine.sets.certified.report import THICK
from engine.sets.certified.schedule import MEMORY, TOLERANCE, Schedule
from engine.sets.certified.search import NO_CONTINUATION
from engine.sets.certified.searcher import Searcher
from engine.sets.certified.solution import CertifiedSet
from engine.sets.certified.start import first_set, first_strips
from engine.sets.charts import align_with_chart
from engine.sets.dependants import mark_dependants
from engine.sets.iteration import iterate
from engine.sets.lookup import build_index, make_scratch
from engine.sets.refinement import cut_auxiliaries, split_states

FRAMES = {
    "none": image.STEP,
    "local": image.LOCAL_CHART,
    "time-iteration": image.FIXED_CHART,
    "given": image.FIXED_CHART,
}
BOXES = {True: 3, False: 31}
"""How many boxes a cell may branch into, for step cells and for charted ones."""
OTHER_UNKNOWNS_LOSS = 0.02
"""A cell is tested again when its other unknowns lose this share, though the set stood still."""
OPTIONS = ("boxes", "effort", "proof", "band", "frame")
COSTLY_STAGE = 5e6
"""Cells times instructions times slots. A stage of this size takes some 15 seconds, or more."""
DEEP_SEARCH, COSTLY_SWEEP = 40, 1e6
"""In passes over the conditions for one cell, and in steps for all."""
ACTIVE, TURNS = 0.01, 4
"""A cell that has just lost this share is searched in the next sweep, and any other in turn."""
SHARP = 1e-8
LEAST_TURN = 1e-3
COPIES = 5
"""At the end of a sweep the old set, the new, and the changes in transit are all alive."""


def solve(job: Job) -> Solution:
    """The search alone, with no proof of existence."""
    return iterate(job, CertifiedTest(job))


def _has_begun(job: Job) -> bool:
    return job.resume_from is not None and job.resume_from.details.get("has_begun", True)


class CertifiedTest:
    def __init__(self, job: Job) -> None:
        self.job, statement, settings = job, job.statement, job.settings
        if settings.chart not in FRAMES:
            raise unknown_name("chart", settings.chart, FRAMES)
        self.frame = FRAMES[settings.chart]
        options = Options(job, OPTIONS)
        boxes = options.whole("boxes", BOXES[self.frame == image.STEP], 1, 100_000)
        self.quota = QUOTA * options.number("effort", 1, 0, 1e6)
        self.least_loss = (settings.tolerance or TOLERANCE) / 200
        self.schedule = Schedule(statement, settings)
        self.system = system = System(statement)
        self.shocks = statement.chain.size
        rows = [system.rows(z) + system.implied_rows(z) for z in range(self.shocks)]
        self.program, self.names = make_program(system, rows, system.stored, True, False)
        self.searcher = Searcher(self.program, self.frame, boxes)
        has_facets = self.frame != image.STEP and have_a_use(system, self.program)
        self.facets = Facets(self.program, self.schedule, job.resume_from) if has_facets else None
        self.may_pause = self.paused = False
        """Whether to stop before a costly stage that a proof may spare, and whether it has."""
        self.finest_grid = self.schedule.grid(self.schedule.last_stage)
        self.reserved = 0
        self._reserve(self.shocks * self.schedule.grid(self.schedule.last_stage).size)
        self.why_empty: dict[str, list[str]] = {}
        self.losses: list[list[float]] = []
        self.sweeps, self.budget = 0, Budget()
        self.is_stopped = False
        """Whether the run was stopped while it looked for its chart, and so can make no sweep."""
        try:
            is_computed = settings.chart == "time-iteration"
            self.chart = self._time_iteration if is_computed else job.chart
            if not _has_begun(job):
                self._start(banded=any(v.band is not None for v in statement.auxiliaries))
        except SweepDropped:
            self.chart, self.is_stopped = None, True
        if _has_begun(job):
            assert job.resume_from is not None
            self._resume(job.resume_from)
        elif self.is_stopped:
            self._start(banded=False)

    def pending(self) -> Ints:
        if self.is_stopped:
            raise SweepDropped
        return np.flatnonzero(self.to_test)

    def examine(self, chosen: Ints) -> tuple[NDArray[Any], ...]:
        cells = self.cells.select(chosen)
        outside = self.facets.trim(cells) if self.facets else np.zeros(len(chosen), bool)
        verdicts, losses = self.searcher.shrink(self.index, chosen, cells, self._rests(chosen))
        verdicts[outside] = NO_CONTINUATION
        alive = verdicts == POSSIBLE
        losses[~alive, : image.EFFORT] = 1.0
        changed = self._has_moved(losses) | (losses[:, image.OTHERS] > OTHER_UNKNOWNS_LOSS)
        found = chosen, alive, *cells, verdicts, losses
        return tuple(array.compress(changed, axis=0) for array in found)

    def accept(self, cells: Cells, changed: Ints, alive: Flags, *extra: NDArray[Any]) -> bool:
        verdicts, losses = extra
        owed = self.to_test & self._rests(np.arange(self.cells.size))
        efforts = losses[~owed[changed], image.EFFORT]
        self.sweeps, tested = self.sweeps + 1, int((self.to_test & ~owed).sum())
        sites = self.cells.site[changed]
        self.deaths += count_deaths(self.names, sites[~alive] // self.grid.size, verdicts[~alive])
        if not cells.size:
            self.why_empty = {
                "first_cuts": first_cuts(
                    self.system, self.program, self.names, self.schedule.grid(0)
                ),
                "last_bounds": bounds_touched(self.system, self.cells, self.grid),
            }
        moved = np.zeros(self.shocks * self.grid.size, bool)
        moved[sites[self._has_moved(losses)]] = True
        # A charted cell that changed is tested again, as a smaller box has a smaller error.
        again = np.zeros(self.cells.size, bool)
        again[changed] = self.frame != image.STEP
        self._hold(cells, np.delete(again | owed, changed[~alive]))
        again[changed] = losses[:, image.OWN] > ACTIVE
        self.is_active = np.delete(again, changed[~alive])
        mark_dependants(
            self.index,
            cells,
            self.program.member_shocks,
            self.program.member_slots,
            moved,
            self.frame == image.STEP,
            make_scratch(self.index),
            np.empty((self.system.stored, 2)),
            self.to_test,
        )

        largest, total = (
            float(losses[:, image.OWN].max(initial=0.0)),
            float(losses[:, image.OWN].sum()),
        )
        self.losses = [*self.losses, [largest, total / len(again)]][-MEMORY:]
        self.budget.record(tested, float(efforts.sum()) / max(len(efforts), 1), total / len(again))
        if self.facets and self.facets.pace.moving and cells.size:
            self.facets.sweep(self.job.team, cells, self.index)
            self.to_test |= self.facets.would_cut(cells, self.least_loss)
            return False
        is_moving = self.to_test.any() and not self.schedule.has_settled(self.stage, self.losses)
        if not is_moving and owed.any() and cells.size:
            # The calm may be only that of the cells at rest, so it is judged again without any.
            self.budget.may_rest, self.losses = False, []
            return False
        if is_moving and not (self._is_sharp() or self._is_cut_short()):
            return False
        if self.stage >= self.schedule.last_stage or not cells.size:
            return True
        self.paused = self.may_pause and self.frame != image.STEP and self._is_time_for_a_proof()
        if not (self.paused or self.can_go_on()):
            return True
        if not self.paused:
            self.go_on()
        return self.paused

    def can_go_on(self) -> bool:
        """Whether the next grid is worth its cost. It is not for a large set that has run dry."""
        count = self.cells.size * 2**self.system.state_count
        affordable = self.budget.cells_within(DEAREST_SWEEP * self.quota)
        return count <= affordable or not (self.budget.cut_short and self.usual_width() > THICK)

    def go_on(self) -> None:
        """Refine the set that has settled."""
        self.take_up(self.on_grid_of(self.stage + 1), self.stage + 1)

    def on_grid_of(self, stage: int) -> Cells:
        cells = self.cells
        for coarse, fine in pairwise(map(self.schedule.grid, range(self.stage, stage + 1))):
            cells = split_states(cells, coarse, fine, self._reserve)
        return cells

    def take_up(self, cells: Cells, stage: int) -> None:
        """Go on from these cells, which lie on a stage's grid and hold every equilibrium."""
        self.paused = False
        self._enter(stage)
        self._lay(cells)

    def usual_width(self) -> float:
        widths = find_branches(self.index).widths(self.job.statement.auxiliaries)
        return float(np.median(widths.max(axis=1, initial=0.0)))

    def measures(self) -> dict[str, float]:
        # Each stage costs about twice the last, and is well along when its losses have faded.
        unsettled = self.losses[-1][1] ** 0.2 if self.losses else 1.0
        done = 2.0 ** (self.stage - self.schedule.last_stage) * (1 - unsettled / 2)
        return {"cells": self.cells.size, "width": self._width(), "stage": self.stage, "done": done}

    def solution(self, converged: bool) -> CertifiedSet:
        arrays: dict[str, NDArray[Any]] = self.cells._asdict() | {"v0": self.v0}
        details = {
            "stage": self.stage,
            "grid": list(self.grid.shape),
            "grid_level": self.grid.level,
            "first_grid_level": self.schedule.grid(0).level,
            "lattice": list(self.schedule.lattice(self.stage).shape),
            "deaths": dict(self.deaths),
            **self.why_empty,
            "losses": self.losses,
            "paused": self.paused,
            "search_sweeps": self.sweeps,
            "budget": asdict(self.budget),
        }
        if not converged:
            details["has_begun"] = not self.is_stopped or _has_begun(self.job)
            arrays |= {"to_test": self.to_test, "is_active": self.is_active}
            if self.facets:
                arrays |= self.facets.arrays
                details["facets"] = self.facets.details
        return CertifiedSet(
            self.job.statement, self.job.settings, arrays, converged, details=details
        )

    @cached_property
    def _time_iteration(self) -> Chart:
        """One solution serves as the chart and as the centre of any band."""
        from engine.policies.functions.time_iteration import chart

        return chart(self.job, Nested(self.job.monitor))

    def _start(self, banded: bool) -> None:
        self.deaths: Counter[str] = Counter()
        self._enter(0)
        cells = first_set(
            self.job, self.system, self.grid, self._time_iteration if banded else None
        )
        self.v0 = first_strips(cells)
        self._lay(cells)

    def _resume(self, earlier: Solution) -> None:
        details, self.v0 = earlier.details, earlier.arrays["v0"]
        self._enter(details["stage"])
        self.losses, self.paused = details["losses"], details.get("paused", False)
        self.deaths, self.sweeps = Counter(details["deaths"]), details.get("search_sweeps", 0)
        self.budget = Budget(**deepcopy(details.get("budget", {})))
        self._hold(Cells.from_arrays(earlier.arrays), earlier.arrays["to_test"].copy())
        self.is_active = earlier.arrays.get("is_active", self.is_active)

    def _enter(self, stage: int) -> None:
        self.stage, self.grid = stage, self.schedule.grid(stage)
        self.losses = []
        self.budget.enter_stage()

    def _lay(self, cells: Cells) -> None:
        """Cut the cells of a new stage along the auxiliary variables, and give them their frame."""
        step = self.frame == image.STEP
        # A charted cell first gets the chance to shrink to a single strip.
        lattice = self.schedule.lattice(self.stage)
        if step:
            cells = cut_auxiliaries(cells, lattice, False, self._reserve)
        elif self.stage > 0:
            cost = float(self.program.tape.length.max() * self.system.stored)
            cap = self.budget.cells_within(self.quota / 2) if self.budget.cut_short else np.inf
            cells = cut_thick_cells(self.job, cells, lattice, max(cost, 1.0), cap, self._reserve)
        if self.frame == image.FIXED_CHART and self.chart is not None:
            cells = align_with_chart(cells, self.grid, self.shocks, self.chart)
        self._hold(cells, np.ones(cells.size, bool))

    def _hold(self, cells: Cells, to_test: Flags) -> None:
        self.cells, self.to_test, self.is_active = cells, to_test, np.ones(cells.size, bool)
        self.index = build_index(cells, self.grid, self.shocks)

    def next_sweep_cost(self) -> float:
        cells, lattice = self.cells, self.schedule.lattice(self.stage + 1)
        v = slice(self.system.state_count, self.system.state_count + self.system.auxiliary_count)
        heights = np.minimum(cells.strip_high - cells.strip_low, (cells.high - cells.low)[:, v])
        steps = np.array([edges[1] - edges[0] for edges in lattice.edges])
        count = np.ceil(heights / steps).clip(1).prod(axis=1).sum() * 2**self.system.state_count
        return float(count * self.program.tape.length.max() * self.system.stored)

    def _rests(self, chosen: Ints) -> Flags:
        """Where searches are costly, a cell that hardly moved is only contracted until its turn."""
        work, length = self.budget.cell_work, self.program.tape.length.max()
        is_costly = work > DEEP_SEARCH * length and work * self.cells.size > COSTLY_SWEEP
        if not (is_costly and self.budget.may_rest) or self.frame == image.STEP:
            return np.zeros(len(chosen), bool)
        return ~self.is_active[chosen] & ((chosen + self.sweeps) % TURNS > 0)

    def _is_sharp(self) -> bool:
        """A linear model's set would go on shrinking, on every grid, down to rounding."""
        system, is_due = self.system, self.sweeps % MEMORY == 0 and len(self.losses) == MEMORY
        if not (is_due and system.state_count and system.auxiliary_count):
            return False
        none_died = max(largest for largest, _ in self.losses) < 1
        return none_died and self.frame != image.STEP and self._width() < SHARP

    def _is_cut_short(self) -> bool:
        """Step cells are spared, as their iteration ends by itself, at a well-defined set."""
        is_dry = self.frame != image.STEP and self.budget.has_run_dry(self.quota)
        if not (is_dry and self.usual_width() > THICK):
            return False
        self.budget.cut_short.append(self.stage)
        return True

    def _is_time_for_a_proof(self) -> bool:
        """Whether the next stage is costly, and the set is one thin branch or fills much of V0."""
        branches, cost = find_branches(self.index), self.next_sweep_cost()
        if self.usual_width() <= THICK:
            is_function = self._width() <= THICK and bool(np.diff(branches.site).all())
            return is_function and cost * self.sweeps >= COSTLY_STAGE
        if cost < COSTLY_STAGE:
            return False
        left = np.minimum(
            np.ptp(branches.box, axis=2), branches.strip[..., 1] - branches.strip[..., 0]
        )
        first = np.median(self.v0[..., 1] - self.v0[..., 0], axis=0)
        return bool((np.median(left, axis=0) > first / 4).any())

    def _has_moved(self, losses: Floats) -> Flags:
        return (losses[:, image.OWN] > self.least_loss) | (losses[:, image.TURN] > LEAST_TURN)

    def _width(self) -> float:
        widths = find_branches(self.index).widths(self.job.statement.auxiliaries)
        return float(widths.max(initial=0.0))

    def _reserve(self, count: int) -> None:
        if count <= self.reserved:
            return
        system, self.reserved = self.system, count
        numbers = 2 * system.stored + (system.state_count + 6) * system.auxiliary_count + 8
        require_memory(8 * numbers * COPIES * count, f"A set of {count:,} cells", self.job.team)
