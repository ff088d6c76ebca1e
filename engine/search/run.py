"""A certified run as the loop sees it."""

from __future__ import annotations

from contextlib import nullcontext

from engine.core.job import Job
from engine.core.options import Options
from engine.core.solution import Solution
from engine.proof.outer.branches import find_branches
from engine.search.phases import CLIMBING, DONE, PHASES
from engine.search.precompiling import compiling_ahead
from engine.search.shrinking import OPTIONS
from engine.search.state import State
from engine.search.telling import phase_in_words, work_left
from engine.sets.batches import SweepDropped
from engine.sets.iteration import Report, repeat


def solve(job: Job) -> Solution:
    proves = Options(job, OPTIONS).choice("proof", ["yes", "no"]) == "yes"
    with compiling_ahead(job.team) if proves else nullcontext():
        return repeat(job, CertifiedRun(job))


class CertifiedRun(State):
    def sweep(self) -> Report:
        if self.search.is_stopped:
            raise SweepDropped
        phase = PHASES[self.findings.phase]
        self.job.monitor.before_sweep(phase_in_words(self), work_left(self))
        self.search.ceiling = self.search.budget.spent + self.work_left()
        step = phase.sweep(self)
        self.findings.phase = step.following
        measures = step.measures or self.search.measures() | {"tested": 0, "changed": 0}
        if (narrowed := self.narrowed) is not None:
            widths = find_branches(narrowed.index).widths(narrowed.statement.auxiliaries)
            measures |= {"cells": narrowed.cells.size, "width": float(widths.max(initial=0.0))}
        done = phase.begins + (phase.ends - phase.begins) * step.done
        if self.findings.stalled and phase is not PHASES[CLIMBING]:
            done *= PHASES[CLIMBING].begins
        return Report(step.following == DONE, measures, step.status, done)
