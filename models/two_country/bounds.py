"""The variables' bounds and guesses, which follow the parameters and the shocks."""

import math
from typing import Any

import numpy as np

from engine import Expression, InputError, Model, enclosed

from .primitives import Primitives
from .world import Range, World, outward, rounded


class Bounds:
    """`savings` and `capital` are one country's.

    Marginal utility may lie `margin` beyond its values in the closed economies, and `band` narrows
    V0 around a time-iteration solution.
    """

    def __init__(
        self, world: World, savings: Range, capital: Range, margin: float, band: float | None
    ) -> None:
        self.savings, self.capital, self.band = savings, capital, band
        self.world_savings = 2 * savings[0], 2 * savings[1]
        world.cover(capital)
        worked = np.array([closed.labour(np.array(capital)) for closed in world.autarky])
        self.labour = outward(0.45 * worked.min(), min(1.6 * worked.max(), (1 + worked.max()) / 2))
        typical = np.array([world.k_typical])
        self.usual_labour = [rounded(closed.labour(typical).mean()) for closed in world.autarky]

        values = world.shadow_values(savings)
        self.lam = outward((1 - margin) * values.min(), (1 + margin) * values.max())
        poor, rich = values.mean(axis=(0, 1))
        self._lam_of_poor = rounded(poor)
        self._elasticity = rounded(math.log(rich / poor) / math.log(savings[1] / savings[0]))

    def marginal_utility(self, saved: Expression) -> dict[str, Any]:
        """The arguments of `Model.auxiliary`, for a country that saves this much."""
        guess = self._lam_of_poor * (saved / self.savings[0]) ** self._elasticity
        return {"low": self.lam[0], "high": self.lam[1], "guess": guess, "band": self.band}


class CompleteBounds(Bounds):
    def __init__(self, m: Model, world: World) -> None:
        savings = world.beyond_recurrent(0.2, 0.2)
        band = float(m.parameter("band", 0, at_least=0)) or None
        super().__init__(world, savings, world.mobile_capital(savings), margin=0.12, band=band)


class NoTradeBounds(Bounds):
    def __init__(self, world: World) -> None:
        savings = world.beyond_recurrent(0.15, 0.15)
        capital = outward(0.8 * savings[0], 1.2 * savings[1])
        super().__init__(world, savings, capital, margin=0.24, band=None)


class BondBounds(Bounds):
    def __init__(self, m: Model, f: Primitives, world: World, limit: float) -> None:
        most = 0.6 * world.recurrent[0]
        if limit > most:
            raise InputError(
                f"debt_limit must be at most {most:.3g} at these parameters, not {limit:g}. The "
                "grid is a box in the countries' savings, and its poorest corner would hold too "
                "little."
            )
        low, high = world.beyond_recurrent(1.0, 0.6)
        own_low, own_high = world.beyond_recurrent(0.15, 0.15)
        savings = outward(min(low, own_low - limit), max(high, own_high + limit))
        least, most_saved = enclosed(savings)
        capital = outward(max(0.9 * least - limit, 0.4 * least), 1.1 * most_saved + limit)
        # A loose limit stretches the domain, and one box of marginal utilities is then too wide.
        band = float(m.parameter("band", 0.2 if limit > most / 2 else 0, at_least=0)) or None
        super().__init__(world, savings, capital, margin=0.2, band=band)
        highest_return = 1 + 2 * max(
            float(f.rent(closed.A, 0, capital[0], closed.labour(np.array(capital))).max())
            for closed in world.autarky
        )
        self.price = outward(1 / highest_return, 1 / max(float(1 - f.delta), 0.1))


class AdjustmentBounds(BondBounds):
    def __init__(self, m: Model, f: Primitives, world: World, limit: float, phi: float) -> None:
        super().__init__(m, f, world, limit)
        # With no cost, the whole range of the bond may turn into capital at once.
        most = 1.1 + 2 * limit / (self.savings[0] - limit)
        self.growth = outward(1 / most, most)
        low, high = outward(1 / most**2, most**2)
        # An error in the tilt is one of phi times as much in the gap between returns.
        self.tilt = {"low": low, "high": high, "guess": 1, "band": min(0.01 / phi, 0.05)}

    def marginal_value(self, wealth: Expression) -> dict[str, Any]:
        low, high = outward(0.85 * self.lam[0], 1.15 * self.lam[1])
        return self.marginal_utility(wealth) | {"low": low, "high": high, "band": self.band or 0.1}
