"""The steps of an existence proof, a sweep at a time."""

from __future__ import annotations

from dataclasses import asdict, dataclass, field, replace
from typing import Any

import numpy as np

from engine.basics.arrays import Arrays, Floats, part, prefixed
from engine.language.statement import Statement
from engine.numerics.conditions.problem import problem_of
from engine.policies.functions.leaks import describe_leaks, find_leaks
from engine.proof.outer.outer_set import OuterSet
from engine.proof.tubes.cell_kernel import SINGULAR, UNSETTLED
from engine.proof.tubes.existence import TOO_WIDE
from engine.proof.tubes.guide import Guide
from engine.proof.tubes.tube import Tube
from engine.search import tuning
from engine.search.existence import CAUSES, Existence, work_of
from engine.search.fit_rounds import ChartFit, fit_round
from engine.search.fitting import doubled
from engine.search.forecast import why_cells_are_too_large
from mpi_jobs import Mapper


@dataclass
class Proof:
    guide: Guide
    fit: ChartFit = field(default_factory=ChartFit)
    existence: Existence | None = None
    tube: Tube | None = None
    losses: dict[str, Any] = field(default_factory=dict)
    """Why the tube does not cover the rest of the domain."""
    record: Arrays = field(default_factory=dict)
    """What the tube's cells were tested with, so that they can be tested again."""
    work: float = 0.0
    """Of the last sweep."""

    @classmethod
    def load(cls, statement: Statement, arrays: Arrays, details: dict[str, Any]) -> Proof:
        guide = Guide.load(problem_of(statement), part(arrays, "guide"))
        existence, tube = part(arrays, "existence"), part(arrays, "tube")
        return cls(
            guide,
            ChartFit(**details["fit"]),
            Existence.load(guide, existence) if existence else None,
            Tube.load(guide, tube) if tube else None,
            details["losses"],
            {name: x for name, x in part(arrays, "record").items() if name in ("assumed", "goal")},
        )

    @property
    def arrays(self) -> Arrays:
        parts = {"guide": self.guide, "existence": self.existence, "tube": self.tube}
        named = [prefixed(name, one.arrays) for name, one in parts.items() if one]
        return {
            k: x for group in (*named, prefixed("record", self.record)) for k, x in group.items()
        }

    @property
    def details(self) -> dict[str, Any]:
        return {"fit": asdict(self.fit), "losses": self.losses}

    def progress(self) -> tuple[str, float]:
        if self.existence is None:
            status = f"refining the candidate equilibrium on {self.guide.chart.nodes.size:,} nodes"
            return status, min(0.03 * self.fit.rounds, 0.3)
        left, cells = len(self.existence.pending), len(self.existence.cells.tree.leaves)
        return f"proving existence, {left:,} of {cells:,} cells to go", 1 - 0.7 * left / cells

    def sweep(self, outer: OuterSet, team: Mapper) -> bool:
        """True when the proof is over, with a tube or without."""
        fit, existence = self.fit, self.existence
        if existence is None:
            self.work = work_of(self.guide, tuning.FIT_WORK * self.guide.chart.nodes.size)
            self.guide, fitted = fit_round(self.guide, fit, team)
            if fitted and not fit.failure:
                fit.failure = self._hopeless()
            if fitted and not fit.failure:
                # Starts need few digits, and the others would only make the file larger.
                starts = self.guide.unknowns.astype(np.float32).astype(float)
                self.guide = replace(self.guide, unknowns=starts)
                self.existence = Existence.begin(self.guide, *first_aims(fit), fit.rate or 0.0)
                if self._work(self.guide.chart.nodes.on_grid) > tuning.WORTH_A_FORECAST:
                    fit.failure = why_cells_are_too_large(self.existence.cells, fit.rate or 0.0)
                    self.existence = None if fit.failure else self.existence
            return bool(fit.failure)
        if len(existence.pending):
            is_on_a_line = len(self.guide.chart.axes.shape) == 1
            tightening = tuning.TIGHTENING**fit.doublings if is_on_a_line else 1
            tested = existence.test_some(team, tuning.LOOSEST_CELL / tightening)
            self.work = work_of(self.guide, tested)
            return False
        self.work = work_of(self.guide, tuning.FIT_WORK * len(existence.cells.tree.leaves))
        if (concluded := existence.conclude(outer, team)) is not None:
            self.existence, (self.tube, self.losses) = None, concluded
            self.record = {"assumed": existence.cells.rows.tube, "goal": np.array(existence.goal)}
            if self._needs_a_finer_chart(concluded[0]):
                self.guide, self.fit = doubled(self.guide), ChartFit(doublings=fit.doublings + 1)
                self.tube, self.losses, self.record = None, {}, {}
        return self.tube is not None

    def give_up(self) -> None:
        self.existence = None
        self.fit.failure = (
            "the proof needs more than the work allowed, which --option effort raises"
        )

    def leaks(self) -> str:
        guide, problem = self.guide, self.guide.problem
        if not guide.scheme.is_markov(problem):
            return ""
        found = find_leaks(problem, guide.chart.axes.mesh, guide.unknowns, guide.solved)
        return describe_leaks(problem.statement, found)

    def _needs_a_finer_chart(self, tube: Tube) -> bool:
        """Whether nearly all was lost to a tube that is too wide, and a second attempt is cheap."""
        lost = {cause: loss["share"] for cause, loss in self.losses.items()}
        to_width = sum(lost.get(CAUSES[code], 0.0) for code in (SINGULAR, UNSETTLED, TOO_WIDE))
        axes, work = len(tube.tree.shape), self._work(len(tube.tree.leaves))
        is_cheap = (
            work * 2**axes < tuning.CHEAP_ATTEMPT and self.fit.doublings < tuning.MOST_DOUBLINGS
        )
        return axes > 0 and is_cheap and to_width > 0 and sum(lost.values()) > tuning.NEARLY_ALL

    def _work(self, cells: int) -> int:
        return cells * int(self.guide.equations.size.max()) ** 2

    def _hopeless(self) -> str:
        """Why a costly attempt is not worth making, if it is not."""
        fit, amplification = self.fit, max(self.fit.amplification, default=1)
        if (
            self._work(self.guide.chart.nodes.on_grid) < tuning.SWEEP_WORK
            or fit.error * amplification < tuning.WIDEST_TUBE
        ):
            return ""
        return (
            f"the best function found misses by {fit.error:.1e} at its roughest places, and such "
            f"errors add up {amplification:,.0f} times over, at a rate of {fit.rate:.4f} a period. "
            "More --cells may help"
        )


def first_aims(fit: ChartFit) -> tuple[Floats, float]:
    """The relative radius that cells first assume, and the residual that is small enough."""
    amplification = np.array(fit.amplification)
    least = tuning.GOAL / amplification.max(initial=1)
    residual = min(max(fit.error, least), tuning.LARGEST_RESIDUAL * least)
    radius = np.minimum(tuning.HEADROOM * residual * amplification, tuning.WIDEST_FIRST_TUBE)
    return radius, tuning.SMALL_RESIDUAL * residual
