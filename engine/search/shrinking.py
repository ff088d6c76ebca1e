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
from engine.proof.arithmetic.propagation import POSSIBLE
from engine.numerics.conditions.system import System
from engine.sets.batches import Nested, SweepDropped
from engine.proof.outer.branches import Branches, find_branches
from engine.proof.outer.cells import Cells
from engine.search import causes
from engine.proof.outer import image
from engine.search.budget import DEAREST_SWEEP, QUOTA, Budget, most_for_a_cell
from engine.search.causes import bounds_touched, count_deaths, first_cuts
from engine.search.cutting import cut_thick_cells
from engine.search.facets import Facets, have_a_use
from engine.search.pausing import cells_when_refined, is_time_for_a_proof
from engine.proof.outer.program import make_program
from engine.report.sets import THICK
from engine.search.schedule import MEMORY, TOLERANCE, Schedule
from engine.proof.outer.contraction import NO_CONTINUATION
from engine.proof.outer.operator import Searcher
from engine.sets.certified.solution import CertifiedSet
from engine.search.start import first_set, first_strips
from engine.proof.outer.charts import align_with_chart
from engine.proof.outer.dependants import Successors, mark_dependants
from engine.sets.iteration import iterate
from engine.proof.outer.lookup import build_index
from engine.proof.outer.refinement import cut_auxiliaries, split_states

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
        self.chart = job.chart
        try:
            self._begin()
        except SweepDropped:
            self.chart, self.is_stopped = None, True
            self._begin()

    def pending(self) -> Ints:
        if self.is_stopped:
            raise SweepDropped
        return np.flatnonzero(self.to_test)

    def examine(self, chosen: Ints) -> tuple[NDArray[Any], ...]:
        cells = self.cells.select(chosen)
        outside = self.facets.trim(cells) if self.facets else np.zeros(len(chosen), bool)
        is_asked = "boxes" in self.job.settings.options
        most = np.inf if is_asked else most_for_a_cell(self.cells.size, self.quota)
        verdicts, losses = self.searcher.shrink(
            self.index, chosen, cells, self._rests(chosen), most
        )
        verdicts[outside] = NO_CONTINUATION
        alive = verdicts == POSSIBLE
        losses[~alive, : image.EFFORT] = 1.0
        changed = self._has_moved(losses) | (losses[:, image.OTHERS] > OTHER_UNKNOWNS_LOSS)
        found = chosen, alive, *cells, verdicts, losses
        return tuple(array.compress(changed, axis=0) for array in found)

    def accept(self, cells: Cells, changed: Ints, alive: Flags, *extra: NDArray[Any]) -> bool:
        verdicts, losses = extra
        before, owed = self.cells, self.to_test & self._rests(np.arange(self.cells.size))
        efforts = losses[~owed[changed], image.EFFORT]
        self.sweeps, tested = self.sweeps + 1, np.count_nonzero(self.to_test & ~owed)
        shocks_of_dead = before.site[changed[~alive]] // self.grid.size
        self.deaths += count_deaths(self.names, shocks_of_dead, verdicts[~alive])
        stranded = self._follow_up(cells, changed, alive, losses, owed)
        cells = self.cells
        if not cells.size:
            first_grid = self.schedule.grid(0)
            self.why_empty = {
                "first_cuts": first_cuts(self.system, self.program, self.names, first_grid),
                "last_bounds": bounds_touched(self.system, before, self.grid),
            }
        largest = float(losses[:, image.OWN].max(initial=min(stranded, 1)))
        mean = float(losses[:, image.OWN].sum() + stranded) / before.size
        self.losses = [*self.losses, [largest, mean]][-MEMORY:]
        self.budget.record(int(tested), float(efforts.sum()) / max(len(efforts), 1), mean)
        if self.facets and self.facets.pace.moving and cells.size:
            self.facets.sweep(self.job.team, cells, self.index)
            self.to_test |= self.facets.would_cut(cells, self.least_loss)
            return False
        return self._move_on(any_owed=bool(owed.any()))

    def _follow_up(
        self, cells: Cells, changed: Ints, alive: Flags, losses: Floats, owed: Flags
    ) -> int:
        """Hold the new set, and mark what to test next. Returns how many cells were stranded."""
        is_step = self.frame == image.STEP
        moved = np.zeros(self.shocks * self.grid.size, bool)
        moved[self.cells.site[changed[self._has_moved(losses)]]] = True
        if is_step:
            self._hold(cells, np.zeros(cells.size, bool))
        else:
            # A charted cell that changed is tested again, as a smaller box has a smaller error.
            again, is_active = owed.copy(), np.zeros(len(owed), bool)
            again[changed], is_active[changed] = True, losses[:, image.OWN] > ACTIVE
            self._hold(cells, np.delete(again, changed[~alive]))
            self.is_active = np.delete(is_active, changed[~alive])
        successors = Successors(self.program.member_shocks, self.program.member_slots)
        stranded = mark_dependants(self.index, cells, successors, moved, is_step, self.to_test)
        count = int(np.count_nonzero(stranded))
        if count and count == cells.size:
            # A set that is emptying goes sweep by sweep, as its last cells tell why.
            self._hold(cells, stranded)
            return 0
        if count:
            self.deaths[causes.NO_CONTINUATION] += count
            self._hold(cells.select(~stranded), self.to_test[~stranded])
        return count

    def _move_on(self, any_owed: bool) -> bool:
        """Refine the set if it has settled. True if the search is over, or has paused."""
        cells = self.cells
        is_moving = self.to_test.any() and not self.schedule.has_settled(self.stage, self.losses)
        if not is_moving and any_owed and cells.size:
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
        return float(np.median(self._widths(find_branches(self.index))))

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

    def _begin(self) -> None:
        """Once stopped, the run asks for no time iteration, and only needs a set to save."""
        job = self.job
        if job.settings.chart == "time-iteration" and not self.is_stopped:
            self.chart = self._time_iteration
        if job.resume_from is not None and _has_begun(job):
            return self._resume(job.resume_from)
        is_banded = any(variable.band is not None for variable in job.statement.auxiliaries)
        self._start(self._time_iteration if is_banded and not self.is_stopped else None)

    def _start(self, centre: Chart | None) -> None:
        self.deaths: Counter[str] = Counter()
        self._enter(0)
        cells = first_set(self.job, self.system, self.grid, centre)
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
        count = cells_when_refined(self.cells, self.schedule.lattice(self.stage + 1))
        return float(count * self.program.tape.length.max() * self.system.stored)

    def _rests(self, chosen: Ints) -> Flags:
        """Where searches are costly, a cell that hardly moved is only contracted until its turn."""
        if self.frame != image.STEP and self.budget.may_rest:
            work, length = self.budget.cell_work, self.program.tape.length.max()
            if work > DEEP_SEARCH * length and work * self.cells.size > COSTLY_SWEEP:
                return ~self.is_active[chosen] & ((chosen + self.sweeps) % TURNS > 0)
        return np.zeros(len(chosen), bool)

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
        branches, cost = find_branches(self.index), self.next_sweep_cost()
        return is_time_for_a_proof(branches, self._widths(branches), self.v0, cost, self.sweeps)

    def _has_moved(self, losses: Floats) -> Flags:
        return (losses[:, image.OWN] > self.least_loss) | (losses[:, image.TURN] > LEAST_TURN)

    def _width(self) -> float:
        return float(self._widths(find_branches(self.index)).max(initial=0.0))

    def _widths(self, branches: Branches) -> Floats:
        return branches.widths(self.job.statement.auxiliaries).max(axis=1, initial=0.0)

    def _reserve(self, count: int) -> None:
        if count <= self.reserved:
            return
        system, self.reserved = self.system, count
        numbers = 2 * system.stored + (system.state_count + 6) * system.auxiliary_count + 8
        require_memory(8 * numbers * COPIES * count, f"A set of {count:,} cells", self.job.team)
