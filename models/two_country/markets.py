"""Complete markets, no trade, and one bond.

The set lives on what the countries save, and holds today's marginal utilities, in which the Euler
equations are linear. A choice between assets is written as one difference, so that an error in
next period's marginal utility is not mistaken for a gap between returns.
"""

from engine import E, Model

from .bounds import BondBounds, Bounds
from .country import country, invest
from .primitives import Primitives
from .shocks import Shocks


def complete_markets(
    m: Model, f: dict[int, Primitives], z: dict[int, Shocks], bounds: Bounds
) -> None:
    one, two = (country(m, f[i], i, z[i], bounds) for i in (1, 2))
    savings = m.post_decision_state("savings", *bounds.world_savings)
    lam = m.auxiliary("lambda1", **bounds.marginal_utility(savings / 2))
    k1_next = m.unknown("k1_next", *bounds.capital, guess=savings / 2)
    k2_next = m.define("k2_next", savings - k1_next)

    m.condition("resources", savings == one.unconsumed + two.unconsumed)
    m.condition("capital split", E(lam.next * (one.r.next - two.r.next)) == 0)
    m.condition("marginal utility 1", lam == one.u_c)
    m.condition("marginal utility 2", lam == two.u_c)
    m.condition("Euler 1", lam == f[1].beta * E(lam.next * one.R.next))
    invest(m, f[1], 1, one, k1_next)
    invest(m, f[2], 2, two, k2_next)

    m.defaults(test="certified", cells=256)


def no_trade(m: Model, f: dict[int, Primitives], z: dict[int, Shocks], bounds: Bounds) -> None:
    one, two = (country(m, f[i], i, z[i], bounds) for i in (1, 2))
    k1_next, k2_next = (m.post_decision_state(f"k{i}_next", *bounds.savings) for i in (1, 2))
    lam1 = m.auxiliary("lambda1", **bounds.marginal_utility(k1_next))
    lam2 = m.auxiliary("lambda2", **bounds.marginal_utility(k2_next))

    m.condition("budget 1", k1_next == one.unconsumed)
    m.condition("marginal utility 1", lam1 == one.u_c)
    m.condition("Euler 1", lam1 == f[1].beta * E(lam1.next * one.R.next))
    m.condition("budget 2", k2_next == two.unconsumed)
    m.condition("marginal utility 2", lam2 == two.u_c)
    m.condition("Euler 2", lam2 == f[2].beta * E(lam2.next * two.R.next))
    invest(m, f[1], 1, one, k1_next)
    invest(m, f[2], 2, two, k2_next)

    m.defaults(test="certified", cells=80)
    m.defaults_for("certified", cells=48, tolerance=0.1)


def one_bond(
    m: Model, f: dict[int, Primitives], z: dict[int, Shocks], bounds: BondBounds, limit: float
) -> None:
    """b is the face value that country 1 holds, and neither country may owe more than `limit`."""
    b = m.state("b", -limit, limit)
    one, two = (country(m, f[i], i, z[i], bounds) for i in (1, 2))
    s1, s2 = (m.post_decision_state(f"savings{i}", *bounds.savings) for i in (1, 2))
    lam1 = m.auxiliary("lambda1", **bounds.marginal_utility(s1))
    lam2 = m.auxiliary("lambda2", **bounds.marginal_utility(s2))
    k1_next = m.unknown("k1_next", *bounds.capital, guess=s1)
    k2_next = m.unknown("k2_next", *bounds.capital, guess=s2)
    b_next = m.unknown("b_next", -limit, limit, guess=0)
    q = m.unknown("q", *bounds.price, guess=f[1].beta)

    m.condition("budget 1", s1 == one.unconsumed + b)
    m.condition("budget 2", s2 == two.unconsumed - b)
    m.condition("marginal utility 1", lam1 == one.u_c)
    m.condition("marginal utility 2", lam2 == two.u_c)
    m.condition("portfolio 1", s1 == k1_next + q * b_next)
    m.condition("portfolio 2", s2 == k2_next - q * b_next)
    m.condition("Euler 1", lam1 == f[1].beta * E(lam1.next * one.R.next))
    m.condition("Euler 2", lam2 == f[2].beta * E(lam2.next * two.R.next))
    # Capital beats the bond only for a country at its limit, so the lender always sets q.
    m.complementary("debt limit 1", b_next >= -limit, E(lam1.next * (q * one.R.next - 1)) >= 0)
    m.complementary("debt limit 2", b_next <= limit, E(lam2.next * (q * two.R.next - 1)) >= 0)
    m.condition("bonds", b.next == b_next)
    invest(m, f[1], 1, one, k1_next)
    invest(m, f[2], 2, two, k2_next)

    m.defaults(test="certified", cells=128)
    m.defaults_for("certified", auxiliary_cells=1)
