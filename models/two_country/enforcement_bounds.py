"""Bounds on the weights and promises under limited enforcement, and the value of default.

The band on the promises cannot be much wider: if both may be low by the whole penalty, no
allocation keeps both countries in.
"""

from typing import Any

import numpy as np

from engine import as_exact
from engine.methods import Floats

from .bounds import Bounds
from .world import Range, World, outward, rounded

KNOTS = 257


class EnforcementBounds(Bounds):
    """By country, `autarky` and `slope` are the value of default and its derivative at `knots`."""

    def __init__(self, world: World, penalty: float, planner: bool) -> None:
        penalty = float(penalty)
        savings = world.beyond_recurrent(0.15, 0.15 if planner else 0.6)
        low, high = self.ratio_next = _ratio_domain(world, penalty, 0.5 if planner else 0.3)
        self.ratio = outward(low / 1.5, high * 1.5)
        self.multiplier = 0, as_exact(2 * high / low)
        super().__init__(world, savings, world.mobile_capital(savings), margin=0.3, band=0.15)
        self.shock_count, self.k_typical = len(world.transition), world.k_typical
        self.own_savings = {"low": -2 * savings[1], "high": 4 * savings[1], "band": 0.15}

        temptation = _temptation(world)
        self.negligible_utility = rounded(1e-4 * temptation)
        self.near_autarky = penalty < 0.02 * temptation
        # Promises that may both be low by about the penalty leave no allocation, so V0 stops short.
        # Yet it must reach beyond the grid's error in the solution around which it is laid.
        share, least = (0.7, 3e-3) if planner else (0.2, 1e-4)
        reach = float(np.clip(share * penalty, least * temptation, 0.1 * temptation))
        # A proof needs the tables a little beyond the bounds of capital.
        self.knots = np.geomspace(self.capital[0] * 0.999, self.capital[1] * 1.001, KNOTS)
        self.autarky, self.slope, self.promise = {}, {}, {}
        for i, closed in enumerate(world.autarky, 1):
            self.autarky[i] = closed.value(self.knots)
            self.slope[i] = closed.marginal_value(self.knots)
            self.promise[i] = _promise(closed.f.beta * closed.value(np.array(self.capital)), reach)


def _promise(in_autarky: Floats, reach: float) -> dict[str, Any]:
    """The bounds and the band of a continuation utility, as arguments of `Model.auxiliary`."""
    margin = float(np.ptp(in_autarky))
    low, high = outward(in_autarky.min() - margin, in_autarky.max() + margin)
    return {"low": low, "high": high, "band": rounded(reach / abs(in_autarky).max())}


def _temptation(world: World) -> float:
    """How much the value of default varies over recurrent states: the yardstick for a penalty."""
    return float(np.ptp(world.autarky[0].value(np.array(world.beyond_recurrent(0.05, 0.05)))))


def _ratio_domain(world: World, penalty: float, least_share: float) -> Range:
    """Without a penalty the ratio is autarky's. With one, it needs only a share of that range."""
    first, second = world.shadow_values(world.beyond_recurrent(0.05, 0.05))
    lowest, highest = (first[:, 1] / second[:, 0]).min(), (first[:, 0] / second[:, 1]).max()
    share = least_share + (1 - least_share) / (1 + (penalty / (0.013 * _temptation(world))) ** 2)
    low, high = min(lowest**share, 0.95), max(highest**share, 1.05)
    # The less patient country's weight drifts down until its constraint binds.
    drift = world.autarky[1].f.beta / world.autarky[0].f.beta
    room = 1.1 * max(drift, 1 / drift) ** 15
    return outward(low / room if drift < 1 else low, high * room if drift > 1 else high)
