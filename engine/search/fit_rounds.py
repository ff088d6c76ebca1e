"""The rounds in which a chart is settled and refined, and what they foretell of the proof."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from engine.proof.tubes.guide import Guide
from engine.search import tuning
from engine.search.chart_values import totals_of
from engine.search.fitting import corrected, linearise, refined, roughness
from mpi_jobs import Mapper


@dataclass
class ChartFit:
    """What a resumed run needs beside the guide."""

    rounds: int = 0
    refinements: int = 0
    defect: float = 1.0
    error: float = 1.0
    """The chart's estimated relative error, at all but its very worst places."""
    rate: float | None = None
    """The spectral radius of M at the nodes. A tube needs it below 1."""
    amplification: list[float] = field(default_factory=list)
    failure: str = ""
    doublings: int = 0


def fit_round(guide: Guide, fit: ChartFit, team: Mapper) -> tuple[Guide, bool]:
    """One Newton step on the chart, then finer leaves if it has settled. True when it is done."""
    guide, linearised = linearise(guide, team)
    fit.rounds += 1
    if not linearised.usable.any():
        fit.failure = "Newton's method found no function that keeps within the bounds"
        return guide, True
    goal = tuning.GOAL / max(fit.amplification, default=tuning.FIRST_AMPLIFICATION)
    guide, fit.defect = corrected(guide, linearised, goal / tuning.FINER_THAN_GOAL)
    tree = guide.chart.tree
    errors = roughness(guide, linearised.usable)[tree.leaves]
    fit.error = float(np.quantile(errors, tuning.ALL_BUT_THE_WORST))
    settled = fit.defect < max(tuning.SETTLED_BY_ERROR * fit.error, tuning.SETTLED_BY_GOAL * goal)
    if not settled and fit.rounds < tuning.FIT_ROUNDS + fit.refinements:
        return guide, False
    if fit.rate is None:
        amplification, fit.rate = linearised.amplification(guide.sizes(totals_of(guide.chart)))
        fit.amplification = amplification.tolist()
        if not fit.rate < 1:
            fit.failure = (
                "an error in tomorrow's auxiliary variables can grow on its way back to today, by "
                f"a factor of {fit.rate:.4g} a period, so no tube maps into itself"
            )
            return guide, True
        goal = tuning.GOAL / max(fit.amplification, default=1)
        if fit.defect > max(fit.error, goal):
            return guide, False

    rounds = tuning.REFINEMENTS.get(len(tree.shape), 5)
    rough = np.flatnonzero((errors > goal) & (tree.width[tree.leaves] > tree.finest))
    if fit.refinements >= rounds or not len(rough):
        return guide, True
    needed = tuning.LEAVES_A_ROOT * (tree.width == 1).sum() + tuning.SPARE_LEAVES
    budget = min(tuning.LEAF_BUDGET / guide.equations.size.max(), needed)
    count = max(1, int(budget / rounds / len(tree.offsets)))
    worst = rough[np.argsort(-errors[rough], kind="stable")[:count]]
    fit.refinements += 1
    return refined(guide, tree.leaves[np.sort(worst)]), False
