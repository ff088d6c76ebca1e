"""Paths of a linear model along the middle of a proved rule."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from engine.basics.arrays import Floats, Ints
from engine.basics.errors import check_known
from engine.core.paths import Path, Plan, unused_rule
from engine.numerics.conditions.pencil import KEY
from engine.proof.linear.verdict import Rule
from engine.sets.linear.places import Places


@dataclass(frozen=True)
class Motion:
    """The rule's given variables, and then a 1, are what moves from date to date."""

    places: Places
    rule: Rule

    @cached_property
    def slopes(self) -> Floats:
        slopes = np.hstack([self.rule.slopes.middle, self.rule.intercept.middle])
        # What is only rounding would make a still variable seem to move.
        radius = np.hstack([self.rule.slopes.radius, self.rule.intercept.radius])
        slopes[abs(slopes) <= np.minimum(radius, 1e-14 * abs(slopes).max(axis=0))] = 0
        slopes[self.rule.given] = np.eye(len(self.rule.given), len(self.rule.given) + 1)
        return slopes

    @cached_property
    def free(self) -> Ints:
        return np.flatnonzero(~self.places.proof.is_given[self.rule.given])

    @cached_property
    def _today(self) -> Floats:
        """Each equation, but for what is dated tomorrow."""
        pencil = self.places.as_stated
        today = pencil.today.middle @ self.slopes
        today[:, -1] += pencil.constant.middle[:, 0] + pencil.at_rest.middle @ self.places.rest
        return today

    @cached_property
    def law(self) -> Floats:
        """The forecast of tomorrow's."""
        ahead, law = self.places.as_stated.ahead.middle, np.eye(self.slopes.shape[1])
        if len(self.free):
            later = ahead @ self.slopes
            target = -self._today - np.outer(later[:, -1], law[-1])
            law[:-1] = np.linalg.lstsq(later[:, :-1], target)[0]
        # Each state has a law of its own, which is the last equation that looks to it alone.
        for row in np.flatnonzero(np.count_nonzero(ahead, axis=1) == 1):
            column = np.flatnonzero(ahead[row])[0]
            if self.places.proof.is_given[column]:
                law[np.flatnonzero(self.rule.given == column)] = (
                    -self._today[row] / ahead[row, column]
                )
        return law

    def first(self, shock: int | None, start: dict[str, float]) -> Floats:
        """Free variables are at rest, unless `start` asks for values that they can give."""
        index, is_given = self.places.index, self.places.proof.is_given
        check_known("variable", *start, among=index)
        states = {name: np.full(2, x) for name, x in start.items() if is_given[index[name]]}
        ranges = np.where(is_given[:, None], self.places.ranges(shock, states), 0.0)
        point = np.where(is_given, ranges.mean(axis=1), self.places.rest)
        first = np.append(point[self.rule.given], 1.0)
        if len(self.free) and (wanted := [name for name in start if name not in states]):
            rows = self.slopes[self.places.indices(wanted)]
            gaps = [start[name] for name in wanted] - rows @ first
            steer = rows[:, self.free] * (abs(rows[:, self.free]) > 1e-10 * abs(rows).max())
            first[self.free] += np.linalg.lstsq(steer, gaps)[0]
        return first

    def run(self, errors: Floats) -> tuple[dict[str, Floats], float]:
        """Each variable's series and the largest residual. The first row of errors is the start."""
        moving, law = errors.copy(), self.law
        for t in range(1, len(moving)):
            moving[t] += law @ moving[t - 1]
        residuals = self.places.as_stated.ahead.middle @ self.slopes @ law + self._today
        series = dict(zip(self.places.index, self.slopes @ moving.T, strict=True))
        return series, float(abs(residuals @ moving.T).max())

    def one_sd(self) -> Floats:
        """A column of errors for each shock. Correlated ones are made orthogonal in their order."""
        facts = self.places.proof.statement.annotations[KEY]
        left = np.array(facts["covariance"]).reshape(2 * [len(facts["exogenous"])])
        factor, variances = np.zeros((len(self.slopes), len(left))), left.diagonal().copy()
        for k in range(len(left)):
            if left[k, k] > 1e-13 * variances[k]:
                column = left[:, k] / np.sqrt(left[k, k])
                factor[self.places.indices(facts["exogenous"]), k] = column
                left = left - np.outer(column, column)
        return np.vstack([factor[self.rule.given], np.zeros(len(left))])

    def follow(self, plan: Plan) -> Path:
        random, factor = np.random.default_rng(plan.seed), self.one_sd()
        errors = random.standard_normal((plan.periods, factor.shape[1])) @ factor.T
        notes = unused_rule(plan)
        if len(self.free):
            spread = abs(factor).max(initial=0) * (plan.select == "random")
            errors[:, self.free] = spread * random.standard_normal((plan.periods, len(self.free)))
            names = ", ".join(np.array(list(self.places.index))[self.rule.given[self.free]])
            how = "sunspots, of the largest shock's size" if spread else "zero"
            notes = [f"This is one of a continuum, in which the surprises in {names} are {how}."]
        errors[0] = self.first(plan.first_shock or None, plan.start)
        series, residual = self.run(errors)
        return Path(self._nearest_nodes(series), series, residual, tuple(notes))

    def _nearest_nodes(self, series: dict[str, Floats]) -> Ints:
        periods = len(next(iter(series.values())))
        nearest, least = np.zeros(periods, np.int64), np.full(periods, np.inf)
        chain = self.places.proof.statement.chain
        moving = chain.moving
        for shock in range(chain.size if moving else 0):
            distance = sum(((series[n] - x[shock]) / np.ptp(x)) ** 2 for n, x in moving.items())
            nearest[distance < least], least = shock, np.minimum(least, distance)
        return nearest
