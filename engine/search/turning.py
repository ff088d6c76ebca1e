"""Propose directions for a ladder's faces, along which B shrinks a set faster. No proof."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import scipy

from engine.basics.arrays import Floats
from engine.language.expressions import ZERO, Expression, node, rebuild, rewrite
from engine.language.statement import Statement, Variable
from engine.numerics.conditions.problem import Problem
from engine.numerics.points.search import states_across
from engine.proof.ladder.directions import Directions
from engine.proof.tubes.chart import CubicChart
from engine.proof.tubes.guide import Guide
from engine.search import tuning
from engine.search.chart_values import starts_at
from engine.search.starts import solve_near


def better_directions(guide: Guide) -> tuple[Floats, float]:
    """Their matrix, and the share of its width that B then takes from a thin set, or else 0."""
    problem, count = guide.problem, guide.chart.base.shape[1]
    if not 1 < count <= tuning.MOST_DIRECTIONS:
        return np.eye(count), 0.0
    shocks, states = states_across(guide.chart.axes.mesh, len(problem.shocks), tuning.TURNED_STATES)
    roots = solve_near(guide, shocks, starts_at(guide, shocks, states), problem.auxiliaries.stop)
    if not roots.solved.any():
        return np.eye(count), 0.0
    sizes = np.median(guide.sizes(roots.points[roots.solved, problem.auxiliaries]), axis=0)
    gains = (
        roots.response[roots.solved, problem.auxiliaries].swapaxes(1, 2) * sizes / sizes[:, None]
    )

    def rate(entries: Floats) -> float:
        rows = entries.reshape(count, count)
        usual = np.median(abs(rows @ gains @ np.linalg.pinv(rows)).sum(axis=1), axis=0)
        is_sound = np.linalg.cond(rows) < tuning.MOST_OBLIQUE
        return float(abs(np.linalg.eigvals(usual)).max()) if is_sound else np.inf

    best = scipy.optimize.differential_evolution(
        rate, [(-1, 1)] * count**2, maxiter=tuning.TURNING_ROUNDS, tol=0, seed=0, polish=False
    )
    own = max(1 - rate(np.eye(count)), 0.0)
    if not 1 - best.fun > tuning.WORTH_TURNING * own:
        return np.eye(count), 0.0
    rows = best.x.reshape(count, count)
    return rows / abs(rows).sum(axis=1, keepdims=True) / sizes, float(1 - best.fun)


@dataclass(frozen=True)
class TurnedGuide(Guide):
    """The same function in the directions' variables, whose sizes are those that hold a band."""

    own: Guide
    directions: Directions

    @classmethod
    def of(cls, own: Guide, directions: Directions) -> TurnedGuide:
        problem, to_u = Problem(_in_u(directions)), directions.matrix.T
        chart = CubicChart(own.chart.axes, own.chart.nodes, own.chart.values @ to_u)
        unknowns = own.unknowns.copy()
        for slots in (problem.auxiliaries, problem.next_auxiliaries):
            unknowns[:, slots] = own.unknowns[:, slots] @ to_u
        return cls(problem, own.scheme, chart, unknowns, own.solved, own, directions)

    def sizes(self, values: Floats) -> Floats:
        return self.directions.reach_in_u(self.own.sizes(values @ self.directions.inverse.middle.T))


def _in_u(directions: Directions) -> Statement:
    """Each auxiliary variable's name stands for one of u, so the slots are the same."""
    own, matrix = directions.statement, directions.matrix
    names = [v.name for v in own.auxiliaries]

    def rule(one: Expression, arguments: list[Expression]) -> Expression:
        if one.operation != "variable" or one.data[0] not in names:
            return rebuild(one, arguments)
        parts = zip(
            directions.inverse.middle[names.index(one.data[0])].tolist(), names, strict=True
        )
        return sum((x * node("variable", (), u, one.data[1]) for x, u in parts), ZERO)

    conditions = [
        replace(c, left=x, right=y)
        for c in own.conditions
        for x, y in [rewrite([c.left, c.right], rule)]
    ]
    ends = np.sort(matrix[..., None] * [v.outer for v in own.auxiliaries]).sum(axis=1).tolist()
    turned = {u: Variable(u, "auxiliary", *end) for u, end in zip(names, ends, strict=True)}
    definitions = dict(
        zip(own.definitions, rewrite(list(own.definitions.values()), rule), strict=True)
    )
    return replace(
        own, variables=own.variables | turned, conditions=conditions, definitions=definitions
    )
