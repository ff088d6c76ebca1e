"""Where sampling is least to be trusted, interval arithmetic has the last word on a sweep."""

import numpy as np

from engine.basics.arrays import Flags, Floats, Ints
from engine.sets.sampled.cover import enclose_nodes
from engine.sets.sampled.extremes import ALIVE, NO_ROOT, UNDECIDED
from engine.sets.sampled.probes import is_small
from engine.sets.sampled.sweep import Outcome, Sweep

RETREAT = 0.15
"""As a share of a cell's width."""


def spare_undecided(sweep: Sweep, outcome: Outcome) -> None:
    """Keep each node without a root unless intervals show that it has none."""
    nodes, verdicts, _, expansion = outcome
    lost = (verdicts == NO_ROOT) & ~np.isin(nodes.site, nodes.site[verdicts == ALIVE])
    if not lost.any():
        return
    rows, low, high = enclose_nodes(sweep.team, sweep.before, sweep.start, np.flatnonzero(lost))
    verdicts[rows], nodes.low[rows], nodes.high[rows] = UNDECIDED, low, high
    expansion.gain[rows] = 0.0
    if not sweep.narrow:
        expansion.constant[rows] = np.hstack([low, high])[..., None]


def check_retreats(sweep: Sweep, outcome: Outcome) -> None:
    """Ask intervals before a wide cell gives up much at once, as probes can miss a hill."""
    before, nodes = sweep.before, outcome.nodes
    if sweep.narrow:
        return
    width = before.high - before.low
    allowed = np.tile(np.where(width > RETREAT * before.scale, RETREAT * width, np.inf), 2)
    retreat = np.hstack([nodes.low - before.low, before.high - nodes.high])
    hasty = np.asarray((retreat > allowed).any(axis=1))
    rows, old, new, proved = _with_intervals(sweep, outcome, hasty)
    proved = np.minimum(proved, old)
    _fix_bounds(outcome, rows, proved, proved - new > allowed[rows])


def respect_constraints(sweep: Sweep, outcome: Outcome) -> None:
    """Where a corner of the box has no root, let intervals say what the constraints allow.

    They cut a bound that has overshot. A bound that stands on theirs stays until theirs moves,
    as B repels from an equilibrium in which every constraint binds, and one miss would lose it.
    """
    nodes, sampler = outcome.nodes, sweep.sampler
    if sweep.narrow or not (sampler.square.pairs and is_small(sampler)):
        return
    starts, rootless = nodes.problem.widened(nodes.witness), np.zeros(nodes.size, bool)
    for side in (-1.0, 1.0):
        sides = np.full((nodes.size, *nodes.problem.next_auxiliaries.shape), side)
        rootless |= ~sampler.solve(nodes.shocks, starts, sides).solved
    rows, old, new, proved = _with_intervals(sweep, outcome, rootless)
    floor, ceiling = sweep.start.bounds(nodes.shocks[rows], nodes.states[rows])
    slack = 1e-7 * np.tile(ceiling - floor, 2)
    stands = (abs(proved - old) <= slack) & (proved < np.hstack([-floor, ceiling]) - slack)
    _fix_bounds(outcome, rows, proved, (stands & (proved > new)) | (proved < new - slack))


def _with_intervals(
    sweep: Sweep, outcome: Outcome, wanted: Flags
) -> tuple[Ints, Floats, Floats, Floats]:
    """Of the wanted cells that are alone at their node: the old, new and intervals' bounds.

    Each bound is signed so that higher is wider.
    """
    nodes = outcome.nodes
    alone = np.bincount(nodes.site)[nodes.site] == 1
    rows = np.flatnonzero(wanted & alone & (outcome.verdicts == ALIVE))
    low, high = nodes.low[rows], nodes.high[rows]
    if len(rows):
        rows, low, high = enclose_nodes(sweep.team, sweep.before, sweep.start, rows)
    old, new = (np.hstack([-x.low[rows], x.high[rows]]) for x in (sweep.before, nodes))
    return rows, old, new, np.hstack([-low, high])


def _fix_bounds(outcome: Outcome, rows: Ints, bounds: Floats, chosen: Flags) -> None:
    """Set the chosen signed bounds of these cells, and hold them through the linear sweeps."""
    nodes, width = outcome.nodes, outcome.nodes.low.shape[1]
    values = bounds * np.repeat([-1, 1], width)
    both = np.where(chosen, values, np.hstack([nodes.low[rows], nodes.high[rows]]))
    nodes.low[rows], nodes.high[rows] = np.sort(np.hsplit(both, 2), axis=0)
    cell, k = np.nonzero(chosen)
    outcome.expansion.constant[rows[cell], k, 0] = values[cell, k]
    outcome.expansion.gain[rows[cell], k] = 0.0
