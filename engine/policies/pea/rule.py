"""The economy under given coefficients: its paths, and what its forecasts get wrong."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from engine.basics.arrays import Arrays, Floats, Ints
from engine.language.statement import Statement
from engine.policies.pea.basis import Basis
from engine.policies.pea.period import Period, tape_at
from engine.policies.pea.walk import Scratch, walk


@dataclass(frozen=True)
class Rule:
    period: Period
    basis: Basis
    coefficients: Floats
    """[regime, term, monomial]"""
    steady: Floats

    @classmethod
    def stored(cls, statement: Statement, arrays: Arrays) -> Rule:
        logged, centre, scaling, limit, recipe = (arrays[name] for name in Basis._fields)
        basis = Basis(logged, centre, scaling, float(limit[0]), recipe)
        period = Period(statement, arrays["signs"], arrays["slopes"])
        return cls(period, basis, arrays["coefficients"], arrays["steady"])

    def arrays(self) -> Arrays:
        return {name: np.atleast_1d(value) for name, value in self.basis._asdict().items()} | {
            "signs": self.period.signs,
            "slopes": self.period.slopes,
            "coefficients": self.coefficients,
            "steady": self.steady,
        }

    def simulate(self, starts: Floats, regimes: Ints, shock_values: Floats) -> Floats:
        """rows[path, t] from these first states. From a period with no solution on, it is NaN."""
        rows = np.empty((*regimes.shape, self.period.width))
        rows[:, 0] = self.steady
        rows[:, 0, self.period.states] = starts
        rows[..., self.period.shocks] = shock_values
        return self._walk(rows, regimes, 0)

    def realised(self, rows: Floats) -> Floats:
        """What each expectation of period t turned out to be at t + 1."""
        pairs = np.concatenate([rows[:, :-1], rows[:, 1:]], axis=2)
        return tape_at(self.period.integrand_tape, pairs)

    def successors(self, rows: Floats, regimes: Ints) -> tuple[Floats, Floats, Floats]:
        """The true expectations at these rows, and each next shock's states and probability."""
        period = self.period
        weights = period.statement.chain.transition[regimes]
        expected = np.zeros((len(rows), len(period.signs)))
        states = np.tile(rows[:, None, period.states], (1, weights.shape[1], 1))
        for shock, values in enumerate(period.shock_values):
            reach = np.flatnonzero(weights[:, shock])
            pairs = np.repeat(rows[reach, None], 2, axis=1)
            pairs[:, 1, period.shocks] = values
            self._walk(pairs, np.full((len(reach), 2), shock % period.regimes), 1)
            expected[reach] += weights[reach, shock, None] * self.realised(pairs)[:, 0]
            states[reach, shock] = pairs[:, 1, period.states]
        return expected, states, weights

    def errors(self, rows: Floats, outcomes: Floats, in_logs: bool = True) -> Floats:
        """What must be added to each term's parameter to make it forecast these outcomes.

        Without `in_logs` this holds to first order, and is linear in the outcomes, so that its
        mean over noisy ones is unbiased.
        """
        forecasts = tape_at(self.period.expectation_tape, rows)
        with np.errstate(all="ignore"):
            relative = np.log(outcomes / forecasts) if in_logs else outcomes / forecasts - 1
            return np.where(self.period.signs, relative, outcomes - forecasts)

    def violations(self, rows: Floats, regimes: Ints) -> tuple[Floats, Floats]:
        """By how much each of today's conditions fails under the true expectations, and its scale.

        The scale is the larger side, or 1 for a complementary pair and a condition against zero.
        """
        period, exact = self.period, rows.copy()
        exact[:, period.terms] += self.errors(rows, self.successors(rows, regimes)[0])
        sides = tape_at(period.side_tape, exact)
        left, right = sides[:, ::2], sides[:, 1::2]
        kinds = np.array([condition.kind for condition in period.parts.today])
        gaps = np.where(kinds == "complementary", np.minimum(left, right), left - right)
        gaps = np.where(kinds == "at_least", np.minimum(gaps, 0), gaps)
        absolute = (kinds == "complementary") | (left == 0) | (right == 0)
        return abs(gaps), np.where(absolute, 1.0, np.maximum(abs(left), abs(right)))

    def out_of_bounds(self, rows: Floats) -> dict[str, int]:
        """How many rows break each declared bound or inequality. The method imposes neither."""
        period, count = self.period, len(self.period.place)
        low, high, values = period.low[:count], period.high[:count], rows[:, :count]
        outside = (abs(values - values.clip(low, high)) > 1e-9 * (high - low)).sum(axis=0)
        broken = {f"the bounds of '{name}'": outside[i] for name, i in period.place.items()}
        sides = tape_at(period.side_tape, rows)
        for i, condition in enumerate(period.parts.today):
            if condition.kind == "at_least":
                short = sides[:, 2 * i] < sides[:, 2 * i + 1] - 1e-9
                broken[f"condition '{condition.name}'"] = short.sum()
        return {what: int(times) for what, times in broken.items() if times}

    def _walk(self, rows: Floats, regimes: Ints, first: int) -> Floats:
        period, basis = self.period, self.basis
        walk(
            *period.blocks,
            period.carried,
            basis,
            np.ascontiguousarray(self.coefficients),
            self.steady,
            first,
            np.ascontiguousarray(regimes),
            rows.reshape(len(rows), rows.shape[1] * period.width),
            Scratch.of(period.blocks, basis, period.width),
        )
        return rows
