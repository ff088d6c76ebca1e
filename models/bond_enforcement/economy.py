"""Preferences, technology and productivity. Formulas take expressions, numbers and arrays alike."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

import numpy as np

from engine import enclosed, exp, log, sqrt
from engine.methods import Floats

MOST_MOVING = 0.9
"""The greatest chance of a step. A chain that always moved would be periodic."""


@dataclass(frozen=True, eq=False)
class Economy:
    alpha: float
    beta: float
    delta: float
    sigma: float
    output_loss: float
    enforcement: bool
    productivity: Floats
    transition: Floats

    def in_floats(self) -> Economy:
        """Without the rounding errors that parameters carry for proofs, and so much faster."""
        names = ("alpha", "beta", "delta", "sigma", "output_loss")
        plain: dict[str, Any] = {name: float(getattr(self, name)) for name in names}
        return replace(self, **plain)

    def utility(self, c: Any) -> Any:
        return log(c) if self.sigma == 1 else c ** (1 - self.sigma) / (1 - self.sigma)

    def marginal_utility(self, c: Any) -> Any:
        return c**-self.sigma

    def output(self, a: Any, k: Any) -> Any:
        return a * k**self.alpha

    def resources(self, a: Any, k: Any) -> Any:
        return self.output(a, k) + (1 - self.delta) * k

    def capital_return(self, a: Any, k: Any) -> Any:
        """Gross of what is left after depreciation, as the supplement's r_k is."""
        return self.alpha * a * k ** (self.alpha - 1) + 1 - self.delta

    def capital_earning(self, a: float, R: float) -> float:
        """The capital stock whose gross return is R."""
        return float((self.alpha * a / (R - 1 + self.delta)) ** (1 / (1 - self.alpha)))

    @property
    def productivity_in_default(self) -> Floats:
        return (1 - self.output_loss) * self.productivity

    @property
    def typical_output(self) -> float:
        """Output in the steady state of a closed economy with the median productivity."""
        a = float(np.median(self.productivity))
        return float(self.output(a, self.capital_earning(a, 1 / self.beta)))

    @property
    def value_scale(self) -> float:
        """The gain in lifetime utility per unit of a lasting relative rise in consumption."""
        return float(self.typical_output ** (1 - self.sigma) / (1 - self.beta))

    def expectation(self, later: Floats) -> Floats:
        """Over the first axis. No BLAS, whose sums may depend on its number of threads."""
        return np.einsum("zs,s...->z...", self.transition, later)


def productivity_chain(states: int, persistence: float, volatility: float) -> tuple[Any, Any]:
    """Ehrenfest's urn: the transition matrix and levels whose log has an AR(1)'s moments.

    The conditional mean and the variance are exact. The chain moves one state at a time, so a debt
    limit answers to successors that are likely, and not to a crash of negligible probability.
    Persistence too low for single steps is made up by a fresh draw from the long-run distribution.
    """
    steps, persistence = states - 1, enclosed(persistence)
    moving = min(enclosed(MOST_MOVING), (1 - persistence) * steps / 2)
    kept = persistence / (1 - 2 * moving / steps) if moving == MOST_MOVING else enclosed(1)
    long_run = enclosed([Fraction(math.comb(steps, level), 2**steps) for level in range(states)])
    transition = np.tile((1 - kept) * long_run, (states, 1))
    for level in range(states):
        transition[level, level] += kept * (1 - moving)
        if level < steps:
            transition[level, level + 1] += kept * moving * (steps - level) / steps
            transition[level + 1, level] += kept * moving * (level + 1) / steps
    spread = volatility * sqrt(steps / (1 - persistence**2))
    return transition, exp(spread * enclosed(range(-steps, steps + 1, 2)) / steps)
