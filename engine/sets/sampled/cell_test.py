"""The sampled cell test, and its schedule.

A sweep solves the conditions at every cell, and is followed by as many applications of B's
linearisation as can be trusted. Each image is cut to V0 only, never to the last set, so an error
made on the way is forgotten at the rate at which the set shrinks.
"""

from __future__ import annotations

import math
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from engine.basics.arrays import Flags, Floats, Ints, in_batches
from engine.core.job import Job
from engine.core.options import Options
from engine.core.solution import Solution
from engine.numerics.conditions.problem import problem_of
from engine.numerics.interpolation import Mesh, coarser_cells
from engine.numerics.points.recursion import Expansion, Recursion
from engine.numerics.points.search import distinct
from engine.policies.functions.following import mesh_of
from engine.policies.functions.room import require_room
from engine.policies.functions.time_iteration import solve_quietly
from engine.proof.outer.cells import Cells
from engine.sets.iteration import iterate
from engine.sets.sampled import interval_checks
from engine.sets.sampled.branches import find_roots, missed_roots, roots_are_isolated
from engine.sets.sampled.extremes import ALIVE, NO_ROOT, UNDECIDED, Sampler
from engine.sets.sampled.grid_error import estimate_grid_error, roughness
from engine.sets.sampled.nodes import Nodes
from engine.sets.sampled.probes import is_small
from engine.sets.sampled.report import count_deaths, doubt_emptiness
from engine.sets.sampled.shrinking import shrink
from engine.sets.sampled.solution import SampledSet
from engine.sets.sampled.start import Start
from engine.sets.sampled.sweep import LARGE_SURPRISE, SURPRISE, Outcome, Sweep

TOLERANCE = 1e-6
NARROW = 1e-3
"""Below this relative half-width, second-order terms are negligible against the contraction."""
WIDE = 1e-2
"""Above this one, the centre is rough with the kinks of the bounds, whatever the grid."""
ROOM_FOR_ERROR = 10
"""A coarse grid serves while the half-width is this many times its interpolation error."""
LARGE_GRID = 1e8
"""Nodes times unknowns squared. A grid of this size is spared the set until that is narrow."""
FIRST_LOOKS = 4
PATIENCE = 25
CLOSING_SEARCHES = 3


@dataclass
class Progress:
    """All that a resumed run needs beside the arrays."""

    level: int = 0
    applications: int = 0
    """How often B has been applied, solved or linearised."""
    first_width: float = 0.0
    least_width: float = 1e300
    least_move: float = 1e300
    idle: int = 0
    searches: int = 0
    surprise: float = 0.0
    """How far the last sweep's probes went beyond what the witnesses gave."""
    surveyed_width: float = 1e300
    hilly: bool = False
    """Whether they have ever gone far beyond, in a system small enough for intervals."""
    padded: bool = False
    """Whether the set has settled thick, and its continuation allows for the grid's error."""
    undecided: int = 0
    deaths: dict[str, dict[str, Any]] = field(default_factory=dict)


def solve(job: Job) -> Solution:
    Options(job, known=[])
    require_room(job, job.settings.cells, "cubic", roots=1)
    test = SampledTest(job)
    if "failure" in test.findings:
        return test.solution(converged=False)
    return iterate(job, test)


class SampledTest:
    def __init__(self, job: Job) -> None:
        self.job, self.problem = job, problem_of(job.statement)
        self.tolerance = job.settings.tolerance or TOLERANCE
        self.levels = coarser_cells(job.settings.cells, fewest=8)
        self.findings: dict[str, Any] = {}
        if job.resume_from is not None:
            self.progress = Progress(**job.resume_from.details["progress"])
            self.start = Start.of(job.resume_from)
            self._hold(Nodes.of(job.resume_from))
            return
        self.progress, self.start = Progress(), Start(job.statement)
        if any(variable.band is not None for variable in job.statement.auxiliaries):
            job.monitor.notice("Finding a time-iteration solution, around which V0 is laid.")
            policy = solve_quietly(job, self.levels[max(len(self.levels) - 2, 0)])
            if not policy.converged:
                self.findings["failure"] = (
                    "V0 is a band around a time-iteration solution, and time iteration found none. "
                    + policy.details["failure"]
                )
                self._hold(self._whole_of_v0(0).select(np.empty(0, np.int64)))
                return
            self.start = Start.around(policy)
        self._begin(0)
        self.progress.first_width = self.nodes.width

    def pending(self) -> Ints:
        return np.arange(self.nodes.size)

    def examine(self, chosen: Ints) -> tuple[NDArray[Any], ...]:
        return in_batches(self._examine, chosen)

    def _examine(self, chosen: Ints) -> tuple[NDArray[Any], ...]:
        """Every cell is passed on, as the survey may yet find a root for it."""
        image, verdicts, monotone, expansion = self.sweep.image(self.nodes.select(chosen))
        extra = image.witness_auxiliary, verdicts, monotone, *expansion
        return chosen, np.ones(len(chosen), bool), *image.as_cells(), *extra

    def accept(self, cells: Cells, changed: Ints, alive: Flags, *extra: NDArray[Any]) -> bool:
        witness, verdicts, monotone, *linearised = extra
        before, progress, coarse = self.nodes, self.progress, self._coarse
        nodes = Nodes.holding(self.problem, before.mesh, cells, witness)
        outcome = Outcome(nodes, verdicts, monotone, Expansion(*linearised))
        self._look_around(outcome)
        # Edges are resolved only to a cell, so a coarse grid keeps whatever has a root.
        alive = verdicts != NO_ROOT if coarse else np.isin(verdicts, [ALIVE, UNDECIDED])
        image = outcome.nodes.select(alive)
        kept = self._worth_keeping(image, verdicts[alive] == ALIVE)
        image, sources = image.select(kept), np.flatnonzero(alive)[kept]
        progress.applications += 1
        progress.undecided = int((verdicts[sources] == UNDECIDED).sum())
        if coarse and (image.has_branches or not image.size):
            self._begin(len(self.levels) - 1)
            return False
        if not coarse:
            count_deaths(progress.deaths, self.problem, before, verdicts, image)
        if not image.size:
            self._hold(image)
            self.findings = doubt_emptiness(self.job, self.levels[max(len(self.levels) - 2, 0)])
            return True

        before, none_died = before.select(sources), bool(alive.all())
        if none_died and max(image.width, image.distance(before)) <= self.tolerance:
            self._hold(image)
            return self._settle()
        if self._shrink(image, before, Expansion(*(array[sources] for array in linearised))):
            return self._settle()
        return none_died and self._judge_rate(before)

    def measures(self) -> dict[str, float]:
        width, first = self.nodes.width, max(self.progress.first_width, 2 * self.tolerance)
        shrunk = math.log(first / min(max(width, self.tolerance), first), first / self.tolerance)
        applications = self.progress.applications
        return {
            "cells": self.nodes.size,
            "width": width,
            "applications": applications,
            "done": shrunk**2,
        }

    def solution(self, converged: bool) -> Solution:
        mesh = self.nodes.mesh
        details = {
            "cells": list(mesh.cells),
            "basis": mesh.basis,
            "band_cells": list(self.start.cells),
            "tolerance": self.tolerance,
            "progress": asdict(self.progress),
            **self.findings,
        }
        arrays = (
            self.cells._asdict() | {"witness": self.nodes.witness_auxiliary} | self.start.arrays
        )
        converged = converged and "failure" not in details
        return SampledSet(self.job.statement, self.job.settings, arrays, converged, 0, details)

    @property
    def _coarse(self) -> bool:
        return self.progress.level < len(self.levels) - 1

    def _look_around(self, outcome: Outcome) -> None:
        """Survey in full at first, whenever the set has halved, and after any surprise."""
        progress, small = self.progress, is_small(self.sampler)
        width = float((self.sampler.field.radius / self.nodes.scale).sum()) / self.nodes.size
        brief = not self._wary and width > progress.surveyed_width / 2
        progress.surveyed_width = progress.surveyed_width if brief else width
        thorough = small or not progress.level or progress.surprise > LARGE_SURPRISE
        progress.surprise = self.sweep.survey(outcome, thorough=thorough, brief=brief)
        progress.hilly |= small and progress.surprise > LARGE_SURPRISE
        if progress.hilly:
            interval_checks.check_retreats(self.sweep, outcome)
        interval_checks.respect_constraints(self.sweep, outcome)
        interval_checks.spare_undecided(self.sweep, outcome)

    @property
    def _wary(self) -> bool:
        progress = self.progress
        if not is_small(self.sampler):
            return progress.surprise > LARGE_SURPRISE
        return progress.hilly or progress.surprise > SURPRISE or progress.applications < FIRST_LOOKS

    def _worth_keeping(self, image: Nodes, sound: Flags) -> Flags:
        """One cell a root. A cell that only a coarse grid spared stays if its node has no other."""
        site = image.site
        kept = sound | (~np.isin(site, site[sound]) & (np.diff(site, prepend=-1) > 0))
        roots = site[kept], image.shocks[kept], image.witness[kept]
        kept[kept.copy()] = distinct(self.problem.at_node, *roots)
        return kept

    def _shrink(self, image: Nodes, before: Nodes, expansion: Expansion) -> bool:
        """Hold what the linearised sweeps leave of the image. True if it needs a finer grid."""
        next_shocks = self.problem.next_shocks[image.shocks]
        recursion = Recursion(self.job.team, image.mesh, next_shocks, expansion)
        may_refine = self._coarse and bool((image.radii <= WIDE * image.scale).all())
        goal = 0.4 * self.tolerance * image.magnitudes.min(axis=0)
        if may_refine:
            goal = self._coarse_goal(image)
        if waits := may_refine and self._next_grid_is_large():
            goal = np.minimum(goal, 0.9 * NARROW * image.scale)
        narrow, count = self.sweep.narrow, 0
        if not (narrow and self.progress.undecided):
            image, count = shrink(
                *(image, recursion, self.start, goal),
                padded=self.progress.padded,
                any_meets=may_refine and not waits,
                solved_at=before if self._wary and not narrow else None,
            )
        self.progress.applications += count
        # A settled thick set only grows, so that one sweep which misses an edge cannot lose it.
        self._hold(image.hull(before) if self.progress.padded else image)
        met = image.radii <= goal
        return may_refine and bool(met.all() if waits else met.any() or not goal.size)

    def _next_grid_is_large(self) -> bool:
        nodes = len(self.problem.shocks) * self._mesh(self.progress.level + 1).size
        return nodes * int(self.problem.at_node.equations.size.max()) ** 2 > LARGE_GRID

    def _hold(self, nodes: Nodes) -> None:
        # A cubic would ring at the jumps of several branches' hull, and the kinks of a wide set.
        rough = nodes.has_branches or (nodes.radii > 3 * WIDE * nodes.scale).any()
        nodes = nodes.on_basis("linear" if rough or self.job.settings.chart == "none" else "cubic")
        self.nodes, self.cells = nodes, nodes.as_cells()
        self.sampler = Sampler(
            self.problem, self.problem.at_node, nodes.continuation(self.progress.padded)
        )
        limit = (
            NARROW / 100 if self.progress.surprise > SURPRISE or not nodes.mesh.shape else NARROW
        )
        narrow = bool((self.sampler.field.radius <= limit * nodes.scale).all())
        self.sweep = Sweep(self.job.team, self.sampler, self.start, nodes, narrow)

    def _mesh(self, level: int) -> Mesh:
        return mesh_of(self.job.statement, self.levels[level], "linear")

    def _whole_of_v0(self, level: int) -> Nodes:
        mesh = self._mesh(level)
        site = np.arange(len(self.problem.shocks) * mesh.size)
        shocks, states = mesh.locate(site)
        witness = self.problem.guess(shocks, states)[:, : self.problem.system.stored]
        return Nodes(self.problem, mesh, site, *self.start.bounds(shocks, states), witness)

    def _begin(self, level: int) -> None:
        """Start from V0, with a cell for each root that a search finds at a node."""
        self.progress.level = level
        whole = self._whole_of_v0(level)
        self._hold(whole)
        found = find_roots(self.job.team, self.sampler, whole)
        rootless = whole.select(np.setdiff1d(whole.site, found.site))
        self._hold(found.joined(rootless))

    def _refine(self, level: int) -> None:
        coarse, continuation = self.nodes.mesh, self.sampler.continuation
        fine = self._whole_of_v0(level)
        shocks, states = fine.shocks, fine.states
        centre = coarse.read(continuation.field.centre, shocks, states)
        radius = coarse.read(continuation.field.radius, shocks, states, linear=True)
        witness = coarse.read(continuation.by_site(self.nodes.witness), shocks, states, linear=True)
        witness[:, self.problem.states] = states
        low, high = (np.clip(centre + sign * radius, fine.low, fine.high) for sign in (-1, 1))
        progress = self.progress
        progress.level, progress.idle = level, 0
        progress.least_width = progress.least_move = Progress.least_width
        self._hold(Nodes(self.problem, fine.mesh, fine.site, low, high, witness))

    def _coarse_goal(self, nodes: Nodes) -> Floats:
        floor, ceiling = self.start.bounds(nodes.shocks, nodes.states)
        free = (nodes.low > floor) & (nodes.high < ceiling)
        # Where V0 cuts the set, the centre has a kink that is no error of the grid's.
        centre = np.full((len(self.problem.shocks) * nodes.mesh.size, free.shape[1]), np.nan)
        centre[nodes.site] = np.where(free, nodes.centre, np.nan)
        scale = nodes.scale
        goal = np.minimum(ROOM_FOR_ERROR * roughness(nodes.mesh, centre), WIDE * scale)
        return np.maximum(goal, 10 * self.tolerance * scale)

    def _judge_rate(self, before: Nodes) -> bool:
        """A thick set has settled when a sweep, with all that follow it, no longer moves it."""
        progress, width, moved = self.progress, self.nodes.width, self.nodes.distance(before)
        # The widest cell may stay at V0 long after the others have begun to shrink.
        widths = (self.nodes.high - self.nodes.low) / self.nodes.scale
        mean = float(widths.sum()) / self.nodes.size
        gaining = mean < 0.999 * progress.least_width or moved < 0.9 * progress.least_move
        progress.idle = 0 if gaining else progress.idle + 1
        if gaining:
            progress.least_width = min(progress.least_width, mean)
            progress.least_move = min(progress.least_move, moved)
        if moved <= min(self.tolerance, 1e-3 * width):
            return self._settle()
        if progress.idle >= PATIENCE // 4 and moved <= 0.25 * width and width > WIDE:
            # Probes find an extreme in one sweep and miss it in the next, so both are kept.
            self._hold(self.nodes.hull(before))
            return self._settle()
        if progress.idle < PATIENCE:
            return False
        if moved <= 0.01 * width:
            return self._settle()
        self.findings["failure"] = (
            f"The set does not settle: after {PATIENCE} sweeps without progress, its width is "
            f"{width:.1e} and its bounds still move by {moved:.1e}. Try the certified test, or "
            "narrower bounds or a band on the auxiliary variables."
        )
        return True

    def _settle(self) -> bool:
        """Refine the grid or, on the finest, finish unless a last search finds another root."""
        progress = self.progress
        if self._coarse:
            self._refine(progress.level + 1)
            return False
        if self.nodes.width > WIDE and self.nodes.mesh.shape and not progress.padded:
            progress.padded, progress.idle = True, 0
            self._hold(self.nodes)
            return False
        if progress.searches < CLOSING_SEARCHES:
            progress.searches += 1
            missed = missed_roots(self.sweep, self._whole_of_v0(progress.level), self.tolerance)
            if missed.size:
                self._hold(self.nodes.joined(missed))
                progress.idle = 0
                return False
        if not roots_are_isolated(self.sampler, self.nodes):
            self.findings["failure"] = (
                "Given next period, the conditions do not pin down today's values, and Newton's "
                "method cannot follow such roots. Use the certified test."
            )
        elif self.nodes.is_function(self.tolerance):
            self.findings = estimate_grid_error(self.job, self.nodes)
        return True
