"""Steer the iteration of B: which cells to test, and when to refine."""

from __future__ import annotations

from collections import Counter
from copy import deepcopy
from dataclasses import asdict
from functools import cached_property
from typing import Any

import numpy as np

from engine.basics import record
from engine.basics.arrays import Arrays, Flags, Floats, part, prefixed
from engine.basics.errors import unknown_name
from engine.core.job import Chart, Job
from engine.core.memory import require_memory
from engine.core.options import Options
from engine.proof.outer import image
from engine.proof.outer.branches import THICK, Branches, find_branches
from engine.proof.outer.cells import Cells
from engine.proof.outer.operator import MOST_BOXES, Operator
from engine.proof.outer.outer_set import OuterSet, Sweep
from engine.report.causes import NO_CONTINUATION, bounds_touched, count_deaths, first_cuts
from engine.search import tuning
from engine.search.budget import Budget, most_for_a_cell
from engine.search.chart_values import slopes_of
from engine.search.cutting import cut_thick_cells
from engine.search.facets import Facets, have_a_use, stored_polytopes
from engine.search.pausing import cells_when_refined, is_time_for_a_proof
from engine.search.schedule import Schedule
from engine.search.start import band_strips
from engine.sets.batches import Batches, Nested, SweepDropped
from engine.sets.iteration import Report

FRAMES = {
    "none": image.STEP,
    "local": image.LOCAL_CHART,
    "time-iteration": image.FIXED_CHART,
    "given": image.FIXED_CHART,
}
OPTIONS = ("boxes", "effort", "proof", "band", "frame")

Saved = tuple[Arrays, dict[str, Any]]
"""A checkpoint's arrays and details."""


class Shrinking:
    """It starts from the job's V0, or from `first` in the other frame, or from what was `saved`."""

    outer: OuterSet
    to_test: Flags
    is_active: Flags

    def __init__(self, job: Job, saved: Saved | None = None, first: OuterSet | None = None) -> None:
        self.job, settings, options = job, job.settings, Options(job, OPTIONS)
        if settings.chart not in FRAMES:
            raise unknown_name("chart", settings.chart, FRAMES)
        frame = FRAMES[settings.chart]
        self.is_step = frame == image.STEP
        boxes = options.whole("boxes", tuning.BOXES[self.is_step], 1, MOST_BOXES)
        self.effort = options.number("effort", 1, 0, 1e6)
        self.quota = tuning.QUOTA * self.effort
        self.least_loss = (settings.tolerance or tuning.TOLERANCE) / tuning.NEWS
        self.schedule = Schedule(job.statement, settings)
        self.operator = first.operator if first else Operator(job.statement, frame, boxes)
        self.system, self.program = self.operator.system, self.operator.program
        has_facets = not self.is_step and have_a_use(self.system, self.program)
        self.facets = Facets(self.program, self.schedule, saved) if has_facets else None

        self.ceiling = np.inf
        """The work that the rest of the run leaves for the search."""
        self.may_pause = self.paused = False
        """Whether to stop before a costly stage that a proof may spare, and whether it has."""
        self.finest_grid, self._reserved = self.schedule.grid(self.schedule.last_stage), 0
        self.reserve(job.statement.chain.size * self.finest_grid.size)
        self.stage, self.sweeps, self.budget = 0, 0, Budget()
        self.losses: list[list[float]] = []
        self.deaths: Counter[str] = Counter()
        self.why_empty: dict[str, list[str]] = {}
        self._kept = part(saved[0], "batches") if saved else {}
        """What a sweep had done when the run was stopped."""
        self.is_stopped = False
        """Whether the run was stopped while it looked for its chart, and so can make no sweep."""
        self.chart, self._has_begun = job.chart, bool(saved and saved[1].get("has_begun", True))
        try:
            self._begin(saved if self._has_begun else None, first)
        except SweepDropped:
            self.chart, self.is_stopped = None, True
            self._begin(saved if self._has_begun else None, first)

    @property
    def cells(self) -> Cells:
        return self.outer.cells

    def sweep(self) -> Report:
        """B, once: every rank tests its share of the cells against the old set."""
        if self.is_stopped:
            raise SweepDropped
        is_asked, resting = "boxes" in self.job.settings.options, self._resting()
        most = np.inf if is_asked else most_for_a_cell(self.cells.size, self.quota)
        count = max(self.cells.size, 1)
        most = min(most, max(self.ceiling - self.budget.spent, tuning.QUOTA) / count)
        batches = Batches(self.job, 1, self._kept)
        swept = self.outer.swept(batches, self.to_test, resting, most, self._is_news)
        counts = {"tested": int(np.count_nonzero(self.to_test)), "changed": len(swept.changed)}
        finished = self._accept(swept, self.to_test & resting)
        # A stage is well along when its losses have faded.
        unsettled = self.losses[-1][1] ** 0.2 if self.losses else 1.0
        stages = max(self.stage, self.schedule.last_stage) + 1
        done = (self.stage + 1 - unsettled) / stages
        measures = self.measures() | counts
        status = (
            f"ruling out what is no equilibrium, grid {self.stage + 1} of {stages}: "
            f"{self.cells.size:,} cells left, width {measures['width']:.2e}"
        )
        return Report(finished, measures, status, done)

    def can_go_on(self) -> bool:
        """Whether the next grid is worth its cost. It is not for a large set that has run dry."""
        count = self.cells.size * 2**self.system.state_count
        affordable = self.budget.cells_within(tuning.DEAREST_GRID * self.quota)
        is_dry = self.budget.cut_short and self.usual_width() > THICK
        return not self.is_spent and (count <= affordable or not is_dry)

    @property
    def is_spent(self) -> bool:
        return self.budget.spent > min(self.schedule.most_work(self.effort), self.ceiling)

    def go_on(self, stage: int | None = None, outer: OuterSet | None = None) -> None:
        """Take the set that has settled, or another, to a later stage. By default, the next."""
        self.stage, self.paused, self.losses = stage or self.stage + 1, False, []
        self.budget.enter_stage()
        self._lay((outer or self.outer).refined(self.schedule.grid(self.stage).level, self.reserve))

    def is_one_thin_branch(self) -> bool:
        return self.usual_width() <= THICK and find_branches(self.outer.index).is_single

    def usual_width(self) -> float:
        return float(np.median(self._widths(find_branches(self.outer.index))))

    def next_sweep_cost(self) -> float:
        count = cells_when_refined(self.cells, self.schedule.lattice(self.stage + 1))
        return float(count * self.program.tape.length.max() * self.system.stored)

    def measures(self) -> dict[str, float]:
        return {"cells": self.cells.size, "width": self._width(), "stage": self.stage}

    def saved(self, converged: bool) -> Saved:
        outer = self.outer
        arrays: Arrays = outer.cells._asdict() | {
            "v0": outer.v0,
            "record.steps": record.as_array(outer.steps),
        }
        details: dict[str, Any] = {
            "stage": self.stage,
            "grid": list(outer.grid.shape),
            "grid_level": outer.grid.level,
            "first_grid_level": outer.first_grid.level,
            "lattice": list(self.schedule.lattice(self.stage).shape),
            "deaths": dict(self.deaths),
            **self.why_empty,
            "losses": self.losses,
            "paused": self.paused,
            "search_sweeps": self.sweeps,
            "budget": asdict(self.budget),
        }
        if not converged:
            details["has_begun"] = self._has_begun or not self.is_stopped
            arrays |= {"to_test": self.to_test, "is_active": self.is_active}
            arrays |= prefixed("batches", self._kept)
            if self.facets:
                arrays |= self.facets.arrays(outer)
                details["facets"] = asdict(self.facets.pace)
        return arrays, details

    def reserve(self, count: int) -> None:
        if count > self._reserved:
            system, self._reserved = self.system, count
            numbers = 2 * system.stored + (system.state_count + 6) * system.auxiliary_count + 8
            size = 8 * numbers * tuning.COPIES * count
            require_memory(size, f"A set of {count:,} cells", self.job.team)

    def _accept(self, swept: Sweep, owed: Flags) -> bool:
        """Go on from the image, and refine it if it has settled. True if the search is over."""
        before, (_, changed, alive, verdicts, losses) = self.outer, swept
        efforts = losses[~owed[changed], image.EFFORT]
        self.sweeps, tested = self.sweeps + 1, np.count_nonzero(self.to_test & ~owed)
        shocks_of_dead = before.cells.site[changed[~alive]] // before.grid.size
        self.deaths += count_deaths(self.operator.names, shocks_of_dead, verdicts[~alive])
        stranded = self._follow_up(swept, owed)
        if not self.cells.size:
            self.why_empty = {
                "first_cuts": first_cuts(self.operator, before.first_grid),
                "last_bounds": bounds_touched(self.system, before.cells, before.grid),
            }

        largest = float(losses[:, image.OWN].max(initial=min(stranded, 1)))
        mean = float(losses[:, image.OWN].sum() + stranded) / before.cells.size
        self.losses = [*self.losses, [largest, mean]][-tuning.MEMORY :]
        self.budget.record(int(tested), float(efforts.sum()) / max(len(efforts), 1), mean)
        if self.facets and self.facets.pace.moving and self.cells.size:
            self.outer = self.facets.swept(self.job.team, self.outer)
            self.to_test |= self.facets.would_cut(self.outer, self.least_loss)
            return False
        return self._move_on(any_owed=bool(owed.any()))

    def _follow_up(self, swept: Sweep, owed: Flags) -> int:
        """Hold the new set, and mark what to test next. Returns how many cells were stranded."""
        outer, changed, alive, _, losses = swept
        moved = np.zeros(self.job.statement.chain.size * outer.grid.size, bool)
        moved[self.cells.site[changed[self._has_moved(losses)]]] = True
        if self.is_step:
            self._hold(outer, np.zeros(outer.cells.size, bool))
        else:
            # A charted cell that changed is tested again, as a smaller box has a smaller error.
            again, is_active = owed.copy(), np.zeros(len(owed), bool)
            again[changed], is_active[changed] = True, losses[:, image.OWN] > tuning.ACTIVE
            self._hold(outer, np.delete(again, changed[~alive]))
            self.is_active = np.delete(is_active, changed[~alive])
        rest, stranded = outer.following_up(moved, self.to_test)
        if rest is outer:
            return 0
        if not rest.cells.size:
            # A set that is emptying goes sweep by sweep, as its last cells tell why.
            self._hold(outer, stranded)
            return 0
        self.deaths[NO_CONTINUATION] += (count := outer.cells.size - rest.cells.size)
        self._hold(rest, self.to_test[~stranded])
        return count

    def _move_on(self, any_owed: bool) -> bool:
        is_moving = self.to_test.any() and not self.schedule.has_settled(self.stage, self.losses)
        if not is_moving and any_owed and self.cells.size:
            # The calm may be only that of the cells at rest, so it is judged again without any.
            self.budget.may_rest, self.losses = False, []
            return False
        if is_moving and not (self._is_sharp() or self._is_cut_short()):
            return False
        if self.stage >= self.schedule.last_stage or not self.cells.size:
            return True
        self.paused = self.may_pause and not self.is_step and self._is_time_for_a_proof()
        if self.paused or not self.can_go_on():
            return True
        self.go_on()
        return False

    @cached_property
    def _time_iteration(self) -> Chart:
        """One solution serves as the chart and as the centre of any band."""
        from engine.policies.functions.time_iteration import chart

        return chart(self.job, Nested(self.job.monitor))

    def _begin(self, saved: Saved | None, first: OuterSet | None) -> None:
        """Once stopped, the run asks for no time iteration, and only needs a set to save."""
        if self.job.settings.chart == "time-iteration" and not self.is_stopped:
            self.chart = self._time_iteration
        grid, strips = self.schedule.grid(0), saved[0]["v0"] if saved else None
        is_banded = any(variable.band is not None for variable in self.job.statement.auxiliaries)
        if is_banded and not (saved or self.is_stopped):
            strips = band_strips(self.operator, grid, self._time_iteration)
        first = first or OuterSet.start(self.operator, grid.finest, grid.level, strips)
        if saved is None:
            return self._lay(first)
        arrays, details = saved
        self.stage, self.losses = details["stage"], details["losses"]
        self.paused, self.sweeps = details.get("paused", False), details.get("search_sweeps", 0)
        self.deaths = Counter(details["deaths"])
        self.budget = Budget(**deepcopy(details.get("budget", {})))
        steps, cells = record.from_array(arrays.get("record.steps")), Cells.from_arrays(arrays)
        outer = first.restored(
            details["grid_level"], cells, steps, polytopes=stored_polytopes(arrays)
        )
        self._hold(outer, arrays["to_test"].copy())
        self.is_active = arrays.get("is_active", self.is_active)

    def _lay(self, outer: OuterSet) -> None:
        """Cut the cells of a new stage along the auxiliary variables, and give them their frame."""
        count, level = self.schedule.auxiliary_cells, self.schedule.lattice(self.stage).level
        if self.is_step:
            outer = outer.cut(count, level, self.reserve)
        elif self.stage > 0:
            # On the first grid, a charted cell has the chance to shrink to a single strip.
            cap = (
                self.budget.cells_within(tuning.DEAREST_LATE_CUT * self.quota)
                if self.budget.cut_short
                else np.inf
            )
            outer = cut_thick_cells(self.job, outer, count, level, cap, self.reserve)
        if self.operator.frame == image.FIXED_CHART and self.chart is not None:
            outer = outer.turned(slopes_of(self.chart, outer.cells, outer.grid))
        self._hold(outer, np.ones(outer.cells.size, bool))

    def _hold(self, outer: OuterSet, to_test: Flags) -> None:
        self.outer, self.to_test, self.is_active = outer, to_test, np.ones(len(to_test), bool)

    def _resting(self) -> Flags:
        """Where searches are costly, a cell that hardly moved is only contracted until its turn."""
        work, count = self.budget.cell_work, self.cells.size
        is_deep = work > tuning.DEEP_SEARCH * self.program.tape.length.max()
        if (
            is_deep
            and work * count > tuning.COSTLY_SWEEP
            and self.budget.may_rest
            and not self.is_step
        ):
            return ~self.is_active & ((np.arange(count) + self.sweeps) % tuning.TURNS > 0)
        return np.zeros(count, bool)

    def _is_sharp(self) -> bool:
        is_due = self.sweeps % tuning.MEMORY == 0 and len(self.losses) == tuning.MEMORY
        if not (is_due and self.system.state_count and self.system.auxiliary_count):
            return False
        none_died = max(largest for largest, _ in self.losses) < 1
        return none_died and not self.is_step and self._width() < tuning.SHARP

    def _is_cut_short(self) -> bool:
        """Step cells are spared, as their iteration ends by itself, at a well-defined set."""
        is_dry = not self.is_step and self.budget.has_run_dry(self.quota)
        if not (self.is_spent or (is_dry and self.usual_width() > THICK)):
            return False
        self.budget.cut_short.append(self.stage)
        return True

    def _is_time_for_a_proof(self) -> bool:
        branches, cost = find_branches(self.outer.index), self.next_sweep_cost()
        return is_time_for_a_proof(
            branches, self._widths(branches), self.outer.v0, cost, self.sweeps
        )

    def _is_news(self, losses: Floats) -> Flags:
        return self._has_moved(losses) | (losses[:, image.OTHERS] > tuning.OTHER_UNKNOWNS_LOSS)

    def _has_moved(self, losses: Floats) -> Flags:
        return (losses[:, image.OWN] > self.least_loss) | (
            losses[:, image.TURN] > tuning.LEAST_TURN
        )

    def _width(self) -> float:
        return float(self._widths(find_branches(self.outer.index)).max(initial=0.0))

    def _widths(self, branches: Branches) -> Floats:
        return branches.widths(self.job.statement.auxiliaries).max(axis=1, initial=0.0)
