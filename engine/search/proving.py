"""The steps of an existence proof, a sweep at a time."""

from __future__ import annotations

from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from engine.basics.errors import InputError
from engine.language.statement import Statement
from engine.numerics.conditions.system import tables_in
from engine.numerics.conditions.problem import problem_of
from engine.proof.tubes.cell_kernel import SINGULAR, UNSETTLED
from engine.proof.tubes.existence import (
    CAUSES,
    CELL_BUDGET,
    SWEEP_WORK,
    TOO_WIDE,
    WIDEST,
    Ceiling,
    Existence,
)
from engine.search.fit_rounds import GOAL, Fit, fit_round
from engine.search.fitting import doubled
from engine.search.guide import Arrays, Guide, part, prefixed
from engine.proof.tubes.tube import Tube
from mpi_jobs import Mapper

HEADROOM = 4
"""The tube that is assumed is this many times the one that is expected."""
WIDEST_FIRST_TUBE = 1e-3
MOST_DOUBLINGS = 2


def obstacle(statement: Statement) -> str:
    """Why the theorem cannot apply to this model, if it cannot."""
    if unbounded := [name for name in tables_in(statement) if statement.tables[name].error is None]:
        return f"table {', '.join(unbounded)} has no error bound"
    if any(statement.chain.doubtful(z) for z in range(statement.chain.size)):
        return "rounding cannot tell whether one of the shocks' probabilities is zero"
    if controls := [variable.name for variable in statement.with_role("control")]:
        return f"{', '.join(controls)} may be chosen freely, and the proof needs one solution"
    problem = problem_of(statement)
    try:
        squares = problem.at_node, problem.at_natural_state
    except InputError:
        return "the conditions do not hold as many equations as unknowns, given the continuation"
    for k, slot in enumerate(problem.system.slots[problem.states.stop :], problem.states.stop):
        in_use = (slot.successor or 0) < (problem.next_shocks >= 0).sum(axis=1)
        solved_for = (squares[k >= problem.system.stored].equations.columns[:, k] >= 0)[in_use]
        if k not in problem.natural_slots and not solved_for.all():
            return f"no equation determines {slot.label}"
    return ""


@dataclass
class Proof:
    guide: Guide
    fit: Fit = field(default_factory=Fit)
    existence: Existence | None = None
    tube: Tube | None = None
    losses: dict[str, Any] = field(default_factory=dict)
    """Why the tube does not cover the rest of the domain."""

    @classmethod
    def load(cls, statement: Statement, arrays: Arrays, details: dict[str, Any]) -> Proof:
        guide = Guide.load(problem_of(statement), part(arrays, "guide"))
        existence, tube = part(arrays, "existence"), part(arrays, "tube")
        return cls(
            guide,
            Fit(**details["fit"]),
            Existence.load(guide, existence) if existence else None,
            Tube.load(guide, tube) if tube else None,
            details["losses"],
        )

    @property
    def arrays(self) -> Arrays:
        parts = {"guide": self.guide, "existence": self.existence, "tube": self.tube}
        return {k: x for name, p in parts.items() if p for k, x in prefixed(name, p.arrays).items()}

    @property
    def details(self) -> dict[str, Any]:
        return {"fit": asdict(self.fit), "losses": self.losses}

    def progress(self) -> tuple[str, float]:
        if self.existence is None:
            status = f"fitting a function on {self.guide.chart.nodes.size:,} nodes"
            return status, min(0.03 * self.fit.rounds, 0.3)
        left, cells = len(self.existence.pending), len(self.existence.tree.leaves)
        return f"proving existence, {left:,} of {cells:,} cells to go", 1 - 0.7 * left / cells

    def sweep(self, ceiling: Ceiling, team: Mapper) -> bool:
        """True when the proof is over, with a tube or without."""
        fit, existence = self.fit, self.existence
        if existence is None:
            self.guide, fitted = fit_round(self.guide, fit, team)
            if fitted and not fit.failure:
                fit.failure = self._hopeless()
            if fitted and not fit.failure:
                self.existence = self._first_attempt()
            return bool(fit.failure)
        if len(existence.pending):
            existence.test_some(team)
            return False
        if (concluded := existence.conclude(ceiling, team)) is not None:
            self.existence, (self.tube, self.losses) = None, concluded
            if self._needs_a_finer_chart(concluded[0]):
                self.guide, self.fit = doubled(self.guide), Fit(doublings=fit.doublings + 1)
                self.tube, self.losses = None, {}
        return self.tube is not None

    def _needs_a_finer_chart(self, tube: Tube) -> bool:
        """Whether nearly all was lost to a tube that is too wide, and a second attempt is cheap."""
        lost = {cause: loss["share"] for cause, loss in self.losses.items()}
        to_width = sum(lost.get(CAUSES[code], 0.0) for code in (SINGULAR, UNSETTLED, TOO_WIDE))
        axes, work = len(tube.tree.shape), self._work(len(tube.tree.leaves))
        is_cheap = work * 2**axes < CELL_BUDGET / 4 and self.fit.doublings < MOST_DOUBLINGS
        return axes > 0 and is_cheap and to_width > 0 and sum(lost.values()) > 0.9

    def _work(self, cells: int) -> int:
        return cells * int(self.guide.equations.size.max()) ** 2

    def _hopeless(self) -> str:
        """Why a costly attempt is not worth making, if it is not."""
        fit, amplification = self.fit, max(self.fit.amplification, default=1)
        if (
            self._work(self.guide.chart.nodes.on_grid) < SWEEP_WORK
            or fit.error * amplification < WIDEST
        ):
            return ""
        return (
            f"the best function found misses by {fit.error:.1e} at its roughest places, and such "
            f"errors add up {amplification:,.0f} times over, at a rate of {fit.rate:.4f} a period. "
            "More --cells may help"
        )

    def _first_attempt(self) -> Existence:
        amplification = np.array(self.fit.amplification)
        least = GOAL / amplification.max(initial=1)
        # A fold's error is no guide to the rest.
        residual = min(max(self.fit.error, least), 30 * least)
        radius = np.minimum(HEADROOM * residual * amplification, WIDEST_FIRST_TUBE)
        return Existence.begin(self.guide, radius, residual / 4, self.fit.rate or 0.0)
