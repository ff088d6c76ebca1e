"""Complete markets in which no country may prefer autarky, less a penalty, to its allocation.

A country's weight M grows by the factor 1 + mu when its constraint binds, and ratio = M2 / M1. The
set holds country 1's marginal utility and each country's discounted continuation utility P.
"""

# ruff: noqa: SIM300 (it takes the capital letters of the paper for constants)

from engine import E, Expression, Model, as_exact, minimum

from .assets import arrow_securities
from .autarky_error import AutarkyError
from .country import country, invest
from .enforcement_bounds import EnforcementBounds
from .primitives import Primitives
from .shocks import Shocks


def limited_enforcement(
    m: Model,
    f: dict[int, Primitives],
    z: dict[int, Shocks],
    bounds: EnforcementBounds,
    penalty: float,
    planner: bool,
) -> None:
    """The planner knows that capital raises the value of default. Households take it as given."""
    ratio = m.state("ratio", *bounds.ratio)
    one, two = (country(m, f[i], i, z[i], bounds) for i in (1, 2))
    ratio_next = m.post_decision_state("ratio_next", *bounds.ratio_next)
    savings = m.post_decision_state("savings", *bounds.world_savings)
    lam = m.auxiliary("lambda1", **bounds.marginal_utility(savings / 2))
    k1_next, k2_next = (m.unknown(f"k{i}_next", *bounds.capital, guess=savings / 2) for i in (1, 2))

    mu, surplus, deterrent = {}, {}, dict[int, Expression | float]({1: 0, 2: 0})
    knots = as_exact(bounds.knots)
    for i, own in ((1, one), (2, two)):
        error = AutarkyError(m, f[i], i, z[i], bounds)
        autarky = m.table(f"autarky{i}", knots, as_exact(bounds.autarky[i]), error=error.value)
        P = m.auxiliary(f"P{i}", **bounds.promise[i], guess=f[i].beta * autarky(savings / 2))
        W = m.define(f"W{i}", own.u + P)
        V = m.define(f"Vaut{i}", autarky(own.k))
        mu[i] = m.unknown(f"mu{i}", *bounds.multiplier, guess=0)
        if planner:
            V_k = m.table(f"autarky_slope{i}", knots, as_exact(bounds.slope[i]), error=error.slope)
            deterrent[i] = (mu[i] * V_k(own.k)).next

        m.condition(f"promise {i}", P == f[i].beta * E(W.next))
        surplus[i] = W - (V - penalty)
    if planner and bounds.near_autarky:
        for i in (1, 2):
            m.condition(f"shortfall {i}", surplus[i] >= -bounds.negligible_utility)
        surplus = _sharing_any_shortfall(surplus, mu)
    for i in (1, 2):
        m.complementary(f"enforcement {i}", mu[i] >= 0, surplus[i] >= 0)

    m.condition("resources", savings == one.unconsumed + two.unconsumed)
    m.condition("marginal utility 1", lam == one.u_c)
    m.condition("marginal utility 2", lam == ratio_next * two.u_c)
    m.condition("weights", ratio_next * (1 + mu[1]) == ratio * (1 + mu[2]))

    # beta * price / lam is the larger of the two marginal rates of substitution.
    price = ((1 + mu[1]) * lam).next
    inherited = ratio_next if f[1].beta == f[2].beta else ratio_next * f[2].beta / f[1].beta
    wedge = deterrent[1] - inherited * deterrent[2]
    m.condition("Euler 1", lam == f[1].beta * E(price * one.R.next - deterrent[1]))
    m.condition("capital split", E(price * (one.r.next - two.r.next) - wedge) == 0)
    m.condition("portfolio", savings == k1_next + k2_next)
    m.condition("inherited weights", ratio.next == inherited)
    invest(m, f[1], 1, one, k1_next)
    invest(m, f[2], 2, two, k2_next)
    if not planner and m.option("assets", ["reported", "omitted"]) == "reported":
        arrow_securities(m, one, k1_next, f[1].beta * price / lam, bounds)

    # Function methods first solve for the first best, and descend from it as Kehoe and Perri do.
    m.slack_at_start("enforcement 1", "enforcement 2")
    m.defaults(test="sampled", cells=96 if planner else 64)
    m.defaults_for("certified", cells=32, auxiliary_cells=1)
    if (planner and bounds.near_autarky) or f[1].beta != f[2].beta:
        # A shock, or impatience, then moves the ratio from wherever it is: no box maps into itself.
        m.defaults(method="time-iteration", cells=32)


def _sharing_any_shortfall(
    surplus: dict[int, Expression], mu: dict[int, Expression]
) -> dict[int, Expression]:
    """What must not be negative, so that the conditions keep a solution at autarky itself.

    There both surpluses are zero, and the least error in the promises leaves no allocation that
    satisfies both countries. In this form one multiplier at most is positive, and the two then fall
    short equally. Where some allocation satisfies both, the solution is the usual one.
    """
    return {i: surplus[i] - minimum(surplus[3 - i], 0) + mu[3 - i] for i in (1, 2)}
