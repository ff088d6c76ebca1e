"""The order of work in a certified run.

The search shrinks V0 until it has settled, or until its next stage would be costly and it is either
thin or stalled. Then comes the proof of existence, and then the mean-value form takes over as much
of the set as it can. A search that only paused goes on, unless that has left a thin set. A first
grid that stays wide is followed by a detour through the model's other frame.
"""

from __future__ import annotations

from contextlib import nullcontext
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from engine.basics.arrays import Floats, Ints
from engine.core.job import Job
from engine.core.options import Options
from engine.core.solution import Solution
from engine.sets.batches import Batches, SweepDropped
from engine.proof.outer.branches import find_branches
from engine.search.budget import QUOTA
from engine.search.shrinking import OPTIONS, CertifiedTest
from engine.search.pausing import COSTLY_STAGE
from engine.report.sets import THICK
from engine.sets.certified.solution import CertifiedSet
from engine.sets.iteration import Report, apply_operator, repeat
from engine.search.other_frame import Detour
from engine.search.guides import first_guide
from engine.search.narrowing import BANDS, TUBE, WHOLE, Narrowing, Place
from engine.search.proving import Proof, obstacle
from engine.search.precompiling import compiling_ahead
from engine.search.other_roots import another_root, sampled_shape
from engine.proof.tubes.several import several_at
from engine.proof.tubes.strips import room_in_strips
from engine.proof.tubes.uniqueness import is_unique
from engine.search.guide import Guide, part, prefixed
from engine.proof.tubes.tree import Tree

SEARCHING, DETOUR, PROVING = "searching", "detour", "proving"
GUIDING, SAMPLING, NARROWING = "guiding", "sampling", "narrowing"
MOST_OF_THE_DOMAIN = 0.5
MOST_EXTRA_STAGES = 2

Step = tuple[bool, str, float]
"""Whether the run is over, what it was doing, and the share that is done."""


def solve(job: Job) -> Solution:
    proves = Options(job, OPTIONS).choice("proof", ["yes", "no"]) == "yes"
    with compiling_ahead(job.team) if proves else nullcontext():
        return repeat(job, CertifiedRun(job, proves))


class CertifiedRun:
    def __init__(self, job: Job, proves: bool) -> None:
        self.job, self.proves, self.search = job, proves, CertifiedTest(job)
        options = Options(job, OPTIONS)
        self.may_reframe = options.choice("frame", ["auto", "own"]) == "auto"
        self.band = options.choice("band", ["auto", "none", "widest"])
        self.detour: Detour | None = None
        self.proof: Proof | None = None
        self.narrowing: Narrowing | None = None
        self.facts: dict[str, Any] = {"phase": SEARCHING}
        """What has been found beside the arrays. It becomes the result's details['proof']."""
        if job.resume_from is not None and "proof" in job.resume_from.details:
            self._resume(job.resume_from)
        self.search.may_pause = self.proves and "stalled" not in self.facts

    def sweep(self) -> Report:
        if self.search.is_stopped:
            raise SweepDropped
        if self.facts["phase"] == SEARCHING:
            return self._search()
        steps = {
            DETOUR: self._take_detour,
            GUIDING: self._find_guide,
            PROVING: self._prove,
            SAMPLING: self._sample,
            NARROWING: self._narrow,
        }
        over, status, done = steps[self.facts["phase"]]()
        measures = self.search.measures() | {"tested": 0, "changed": 0}
        del measures["done"]
        if self.narrowing is not None and self.narrowing.succeeded:
            measures |= {"cells": self._narrowed.cells, "width": self._narrowed.width}
        return Report(over, measures, status, done)

    def solution(self, converged: bool) -> Solution:
        found = self.search.solution(converged)
        if self.narrowing is not None and self.narrowing.succeeded:
            found = replace(self._narrowed, converged=converged)
        facts = dict(self.facts)
        if self.detour is not None:
            other = self.detour.other.solution(False)
            found.arrays = found.arrays | prefixed("detour", other.arrays)
            facts["detour"] = other.details
        if self.proof is not None:
            facts |= self.proof.details
            if self.proof.tube is not None or not converged:
                found.arrays = found.arrays | self.proof.arrays
        if self.narrowing is not None and not converged:
            found.arrays = found.arrays | prefixed("narrowing", self.narrowing.arrays)
            facts["narrowing"] = self.narrowing.details
        found.details = found.details | {"proof": facts}
        return found

    def _resume(self, earlier: Solution) -> None:
        self.facts = dict(earlier.details["proof"])
        if "detour" in self.facts:
            saved = part(earlier.arrays, "detour"), self.facts.pop("detour")
            self.detour = Detour.begin(self.search, *saved)
        if part(earlier.arrays, "guide"):
            self.proof = Proof.load(self.job.statement, earlier.arrays, self.facts)
        if "narrowing" in self.facts:
            self.narrowing = self._narrowing(Place(**self.facts.pop("narrowing")))
            self.narrowing.load(part(earlier.arrays, "narrowing"))

    def _search(self) -> Report:
        stage, report = self.search.stage, apply_operator(self.job, self.search)
        settled = self.search.stage > stage or self.search.paused
        if stage == 0 and settled and self.may_reframe and self.search.usual_width() > THICK:
            self.detour = Detour.begin(self.search)
            self.facts["phase"] = DETOUR if self.detour else SEARCHING
        over = report.finished and self.detour is None and self._after_search()
        return report._replace(finished=over, done=0.6 * report.done)

    def _take_detour(self) -> Step:
        assert self.detour is not None
        over = self.detour.sweep() and self._after_detour()
        return over, "shrinking the terms inside the expectations", 0.02

    def _find_guide(self) -> Step:
        found, effort = self.search.solution(True), self.search.quota / QUOTA
        guide = obstacle(self.job.statement) or first_guide(self.job, found, effort)
        if isinstance(guide, str):
            self.facts["failure"] = guide
        else:
            self.facts.pop("failure", None)
            self.proof, self.facts["phase"] = Proof(guide), PROVING
        return isinstance(guide, str) and self._search_on(), "looking for a function to prove", 0.6

    def _prove(self) -> Step:
        assert self.proof is not None
        status, done = self.proof.progress()
        over = self.proof.sweep(self._room_in_v0, Batches(self.job))
        return over and self._after_proof(self.proof), status, 0.6 + 0.25 * done

    def _sample(self) -> Step:
        assert self.proof is not None and self.proof.tube is not None
        rival = another_root(self.job, self.proof.tube)
        self.facts |= {"rival": rival, "sampled": "" if rival else sampled_shape(self.job)}
        return self._after_proof(self.proof), "looking for other equilibria", 0.85

    def _narrow(self) -> Step:
        assert self.narrowing is not None
        status, done = self.narrowing.progress()
        over = self.narrowing.sweep(Batches(self.job))
        return over and self._after_narrowing(self.narrowing), status, 0.85 + 0.15 * done

    def _after_detour(self) -> bool:
        """Each of these steps says whether the run is over."""
        search, self.detour, self.facts["phase"] = self.search, None, SEARCHING
        if self.proves and search.stage == search.schedule.last_stage > 1:
            # The tube is likely to spare the search its slow way down on the finest grid.
            self.facts["unsettled"] = True
        return (search.paused or "unsettled" in self.facts) and self._after_search()

    def _after_search(self) -> bool:
        if self.search.paused and self.search.usual_width() > THICK:
            self.facts["stalled"], self.search.may_pause = True, False
        if not (self.proves and self.search.cells.size):
            return True
        found = self.search.solution(True)
        has_branches = found.width <= THICK and np.any(np.diff(found.branches.site) == 0)
        if (tube := self.proof and self.proof.tube) and tube.kept.any() and not has_branches:
            assert self.proof is not None
            if all(np.greater_equal(tube.guide.chart.axes.shape, found.grid.shape)):
                return self._after_proof(self.proof)
        if self.search.paused and ("failure" in self.facts or self.proof):
            return self._search_on()
        self.facts["phase"] = GUIDING
        return False

    def _after_proof(self, proof: Proof) -> bool:
        tube, settings = proof.tube, self.job.settings
        if proof.fit.failure:
            self.facts["failure"] = proof.fit.failure
        if tube is not None and (several := several_at(tube)):
            self.facts["several"] = several
        if tube is None or not tube.guide.scheme.is_markov(tube.guide.problem):
            return self._search_on()
        is_wide, share = self.search.usual_width() > THICK, tube.share(self.search.finest_grid)
        # A search that is under way would also thin the cells that the tube leaves out.
        least = 1 if self.search.paused and not is_wide else MOST_OF_THE_DOMAIN
        if share < least or settings.chart == "none" or not self.job.statement.auxiliaries:
            return self._search_on()
        bands = [WHOLE]
        if is_wide and settings.cells and "unsettled" not in self.facts:
            if "rival" not in self.facts:
                self.facts["phase"] = SAMPLING
                return False
            alone = not self.facts["rival"] and self.facts["sampled"] != "wide"
            if alone and self._may_choose_a_band():
                bands += [*BANDS, TUBE]
        self.narrowing, self.facts["phase"] = self._narrowing(Place(bands)), NARROWING
        return False

    def _may_choose_a_band(self) -> bool:
        """Bounds that a user declared are given up unasked only if the search of them stalled."""
        if self.band != "auto":
            return self.band == "widest"
        return "stalled" in self.facts

    def _after_narrowing(self, narrowing: Narrowing) -> bool:
        if narrowing.succeeded:
            self.facts |= {"band": narrowing.covered(), "only_the_tube": narrowing.band == TUBE}
            cover, tube = self._narrowed.arrays["cover"], narrowing.tube
            thin = cover[tube.kept] < 5 * tube.radius[tube.kept].max(axis=0)
            self.facts["thin_throughout"] = bool(thin.all() and not cover[~tube.kept].any())
            if narrowing.exclusion and not self.job.statement.states:
                _, boxes, radius, *_ = narrowing.exclusion.confined
                self.facts["unique"] = is_unique(tube, boxes, radius)
            return True
        self.facts["bands_tried"], self.narrowing = narrowing.place.tried, None
        if self._needs_finer_cells():
            self.search.go_on()
            self.facts["phase"] = SEARCHING
            return False
        return self._search_on()

    def _needs_finer_cells(self) -> bool:
        """Whether a search that has ended thin, but for its kinks, can cheaply go further."""
        search, beyond = self.search, self.search.stage - self.search.schedule.last_stage
        has_ended = not search.paused and "unsettled" not in self.facts
        if not (has_ended and search.grid.shape and beyond < MOST_EXTRA_STAGES):
            return False
        one_branch = bool(np.diff(find_branches(search.index).site).all())
        is_function = one_branch and search.usual_width() <= THICK
        return is_function and search.next_sweep_cost() < COSTLY_STAGE / 4

    def _search_on(self) -> bool:
        if self.facts.pop("unsettled", False):
            self.facts["phase"] = SEARCHING
            return False
        if not (self.search.paused and self.search.can_go_on()):
            return True
        self.search.go_on()
        self.facts["phase"] = SEARCHING
        return False

    def _narrowing(self, place: Place) -> Narrowing:
        search, proof = self.search, self.proof
        assert proof is not None and proof.tube is not None
        margin = 1 - (proof.fit.rate or 0.0)
        return Narrowing(proof.tube, margin, search.searcher, search.cells, search.grid, place)

    @cached_property
    def _narrowed(self) -> CertifiedSet:
        """The thin set. If it covers only a band, the wide one is kept beside it."""
        assert self.narrowing is not None
        found, (cells, radius) = self.search.solution(True), self.narrowing.result()
        if self.narrowing.band:
            found.arrays |= prefixed("wide", self.search.cells._asdict())
            found.details["wide_grid_level"] = self.search.grid.level
        found.arrays |= cells._asdict() | {"cover": radius}
        grid = replace(self.search.grid, level=min(self.search.grid.level, 0))
        found.details |= {"grid": list(grid.shape), "grid_level": grid.level}
        return found

    def _room_in_v0(self, guide: Guide, tree: Tree, cells: Ints) -> Floats:
        return room_in_strips(guide, tree, cells, self.search.schedule.grid(0), self.search.v0)
