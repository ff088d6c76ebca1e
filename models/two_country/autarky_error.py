"""A proved bound on the error of the tables of the value of default, and of its derivative.

The engine proves that the closed economy has an equilibrium, and encloses its distance from the
tables. Without taxes that economy is a concave planning problem, so a bounded solution of its
first-order conditions is the optimum, and the envelope theorem gives the derivative.
"""

from dataclasses import dataclass
from functools import cached_property

from engine import E, Model, as_exact
from engine.methods import solve_alone

from .enforcement_bounds import EnforcementBounds
from .primitives import Primitives
from .shocks import Shocks

CELLS = 512
WIDEST = 1e-3
"""The tables are taken to be at least this good, and that is then proved."""


@dataclass
class AutarkyError:
    """For country i of the model `world`. Each bound is None where none can be proved."""

    world: Model
    f: Primitives
    i: int
    shocks: Shocks
    bounds: EnforcementBounds

    def value(self) -> float | None:
        return self._errors.get("value_gap")

    def slope(self) -> float | None:
        return self._errors.get("slope_gap")

    @cached_property
    def _errors(self) -> dict[str, float]:
        tax = self.shocks.tau
        if self.f.tax_slope != 0 or not isinstance(tax, float | int) or tax != 0:
            return {}
        closed = solve_alone(self._build, cells=CELLS, auxiliary_cells=1)
        ranges = {name: closed.proved_range(name) for name in ("value_gap", "slope_gap")}
        # Two digits, rounded up, so that the last bits of the tables do not change the model.
        return {name: float(f"{1.1 * max(-x[0], x[1]):.1e}") for name, x in ranges.items() if x}

    def _build(self, m: Model) -> None:
        f, bounds, (A, nu, _, e) = self.f, self.bounds, self.shocks
        m.statement.chain = self.world.statement.chain
        knots, values, slopes = map(
            as_exact, (bounds.knots, bounds.autarky[self.i], bounds.slope[self.i])
        )
        value = m.table("value", knots, values, error=0)
        slope = m.table("slope", knots, slopes, error=0)
        k = m.state("k", *bounds.capital)
        l = m.unknown("l", *bounds.labour, guess=bounds.usual_labour[self.i - 1])
        V = m.auxiliary("V", values.min() - 1, values.max() + 1, guess=value(k), band=WIDEST)
        V_k = m.auxiliary("V_k", slopes.min() / 2, 2 * slopes.max(), guess=slope(k), band=WIDEST)

        c = f.consumption(A, k, l)
        u_c = f.marginal_utility(nu, c, l)
        m.condition("capital", k.next == f.resources(A, e, k, l) - c)
        m.condition("Euler", u_c == f.beta * E(V_k.next))
        m.condition("envelope", V_k == u_c * (1 - f.delta + f.rent(A, 0, k, l)))
        m.condition("value", V == f.utility(nu, c, l) + f.beta * E(V.next))  # noqa: SIM300
        m.condition("value gap", m.unknown("value_gap", -1, 1, guess=0) == V - value(k))
        m.condition("slope gap", m.unknown("slope_gap", -1, 1, guess=0) == V_k - slope(k))
