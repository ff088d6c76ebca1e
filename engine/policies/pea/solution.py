"""One equilibrium, held as the coefficients of its expectations."""

from __future__ import annotations

import math
from functools import cached_property
from typing import ClassVar

import numpy as np

from engine.basics.arrays import Floats
from engine.basics.errors import InputError
from engine.core.paths import Path, Plan, unused_rule
from engine.core.solution import Intervals, Solution
from engine.policies.pea.diagnostics import LENGTH, SAMPLES
from engine.policies.pea.period import tape_at
from engine.policies.pea.rule import Rule
from engine.policies.pea.sampling import shocks_of

CHECKED_PERIODS = 5000


class ParameterisedExpectations(Solution):
    """`arrays` holds those of a `Rule`, and before convergence those of its `Search` too."""

    kind: ClassVar[str] = "parameterised-expectations"

    @property
    def cells(self) -> int:
        return self.arrays["coefficients"].size

    @cached_property
    def _rule(self) -> Rule:
        if "failure" in self.details and not self.has_settled:
            raise InputError(f"This run has no solution to report. {self.details['failure']}")
        return Rule.stored(self.statement, self.arrays)

    def values_at(self, name: str, shock: int, state: Floats) -> Intervals:
        period = self._rule.period
        regimes = np.array([[shock % period.regimes]])
        row = self._rule.simulate(state, regimes, period.shock_values[shock])[0, 0]
        value = float(tape_at(period.quantity_tape, row)[self.variables.index(name)])
        return [(value, value)] if np.isfinite([*row, value]).all() else []

    @property
    def draws_normals(self) -> bool:
        return self._rule.period.innovation_root is not None

    def follow(self, plan: Plan) -> Path:
        rule, period = self._rule, self._rule.period
        if period.innovation_root is not None and plan.first_shock:
            raise InputError(
                "This model's shocks are normal innovations, so a numbered shock changes nothing. "
                "Move one of the states instead."
            )
        typical = rule.steady[period.states]
        typical = typical.clip(period.low[period.states], period.high[period.states])
        names = self.statement.state_names
        start = self.statement.state_vector(dict(zip(names, typical, strict=True)) | plan.start)
        regimes, shock_values = shocks_of(period, plan)
        rows = rule.simulate(start, regimes[None], shock_values)[0]
        solved = np.isfinite(rows).all(axis=1)
        if not solved.all():
            raise InputError(
                f"The conditions have no solution in period {solved.argmin()} of this path, under "
                "the fitted expectations. Start nearer the steady state, or fit on more periods."
            )
        notes = [f"{n:,} periods break {what}." for what, n in rule.out_of_bounds(rows).items()]
        notes += unused_rule(plan)
        if "failure" in self.details:
            notes.append(self.details["failure"])
        if period.innovation_root is not None:
            notes.append("The innovations are normal draws, so the shock column is 0 throughout.")
        stride = -(-plan.periods // CHECKED_PERIODS)
        if stride > 1:
            notes.append(f"The residual is the largest over one period in {stride}.")
        gaps = rule.violations(rows[::stride], regimes[::stride])[0]
        residual = float(gaps.max()) if np.isfinite(gaps).all() else math.inf
        columns = dict(zip(self.variables, tape_at(period.quantity_tape, rows).T, strict=True))
        return Path(regimes, columns, residual, tuple(notes))

    def describe(self) -> list[str]:
        details, options = self.details, self.details["options"]
        if "failure" in details and not self.has_settled:
            return [f"No fixed point was found. {details['failure']}"]
        _, terms, size = self.arrays["coefficients"].shape
        where = "over the domain" if options["sample"] == "domain" else "on the ergodic set"
        lines = [
            f"Parameterised expectations: {terms}, each of degree {options['degree']} with {size} "
            f"coefficients, fitted {where} to {options['periods']:,} periods with seed "
            f"{options['seed']}. They say nothing of other equilibria."
        ]
        if not self.has_settled:
            return [*lines, f"They are about {min(self.history['distance']):.1e} from converging."]
        if details["unsolved_share"]:
            lines.append(f"{details['unsolved_share']:.1%} of those periods have no solution.")
        return lines + self._accuracy_lines() + self._cycle_lines()

    def _accuracy_lines(self) -> list[str]:
        errors, lines = self.details["euler_errors"], []
        if "mean" in errors:
            worst = max(errors["conditions"], key=lambda name: errors["conditions"][name]["max"])
            lines.append(
                f"Euler errors at {errors['points']:,} fresh states: mean {errors['mean']:.1e}, "
                f"largest {errors['max']:.1e}, in condition '{worst}'."
            )
        if errors["unsolved"]:
            lines.append(
                f"{errors['unsolved']:,} fresh states or their successors have no solution."
            )
        for what, count in self.details["broken_limits"].items():
            lines.append(f"{count:,} fresh states break {what}, which this method does not impose.")
        if broken := self.details.get("broken_paths"):
            lines.append(f"{broken} of {SAMPLES} fresh paths reach a period with no solution.")
        return lines

    def _cycle_lines(self) -> list[str]:
        lines = []
        if tests := self.details.get("den_haan_marcet"):
            lines.append(
                f"Den Haan-Marcet test on fresh paths of {LENGTH:,} periods. An exact solution has "
                "about 5% in each tail."
            )
            lines += [
                f"  {label}: {test['lower_tail']:.0%} lower, {test['upper_tail']:.0%} upper, mean "
                f"statistic {test['mean_statistic']:.1f} on {test['degrees_of_freedom']} degrees"
                for label, test in tests.items()
            ]
        if deviations := self.results.get("hp_sd"):
            lines.append("HP-filtered moments on those paths:")
            pairs = self.statement.annotations["correlations"]
            lines += [
                f"  {label}: sd of {pairs[label][0]} {sd:.3g}, correlation with {pairs[label][1]} "
                f"{self.results['hp_correlation'][label]:.2f}"
                for label, sd in deviations.items()
            ]
        return lines
