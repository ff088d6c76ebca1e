"""One bond, when capital is costly to adjust. The split of wealth is then a third state.

The grid lies on each country's wealth at face value, and on the bond. The set holds the marginal
value of each capital stock, and the ratio of their growth. Those fix every quantity of a period,
and unlike two marginal utilities with two marginal values, their errors die out.
"""

from engine import E, Model

from .bounds import AdjustmentBounds
from .country import country, report_investment
from .primitives import Primitives
from .shocks import Shocks


def costly_capital(
    m: Model,
    f: dict[int, Primitives],
    z: dict[int, Shocks],
    bounds: AdjustmentBounds,
    limit: float,
    phi: float,
) -> None:
    """Raising capital from k to g k costs a further phi / 2 (g - 1)^2 k."""
    b = m.state("b", -limit, limit)
    w1, w2 = (m.state(f"wealth{i}", *bounds.savings) for i in (1, 2))
    one = country(m, f[1], 1, z[1], bounds, k=m.define("k1", w1 - b))
    two = country(m, f[2], 2, z[2], bounds, k=m.define("k2", w2 + b))
    m1, m2 = (m.auxiliary(f"m{i}", **bounds.marginal_value(w)) for i, w in ((1, w1), (2, w2)))
    tilt = m.auxiliary("tilt", **bounds.tilt)
    g1, g2 = (m.unknown(f"g{i}", *bounds.growth, guess=1) for i in (1, 2))
    b_next = m.unknown("b_next", -limit, limit, guess=b)
    q = m.unknown("q", *bounds.price, guess=f[1].beta)

    k1_next, k2_next = m.define("k1_next", g1 * one.k), m.define("k2_next", g2 * two.k)
    spent1 = k1_next + phi / 2 * (g1 - 1) ** 2 * one.k
    spent2 = k2_next + phi / 2 * (g2 - 1) ** 2 * two.k
    Q1, Q2 = 1 + phi * (g1 - 1), 1 + phi * (g2 - 1)
    payoff1, payoff2 = one.R + phi / 2 * (g1**2 - 1), two.R + phi / 2 * (g2**2 - 1)

    m.condition("marginal value 1", m1 == one.u_c * payoff1)
    m.condition("marginal value 2", m2 == two.u_c * payoff2)
    m.condition("tilt", g1 == tilt * g2)
    m.condition("resources", spent1 + spent2 == one.unconsumed + two.unconsumed)
    m.condition("budget 1", spent1 + q * b_next == one.unconsumed + b)
    m.condition("Euler 1", one.u_c * Q1 == f[1].beta * E(m1.next))
    m.condition("Euler 2", two.u_c * Q2 == f[2].beta * E(m2.next))
    m.complementary("debt limit 1", b_next >= -limit, E(m1.next * (q - Q1 / payoff1.next)) >= 0)
    m.complementary("debt limit 2", b_next <= limit, E(m2.next * (q - Q2 / payoff2.next)) >= 0)
    m.condition("bonds", b.next == b_next)
    m.condition("wealth 1", w1.next == k1_next + b_next)
    m.condition("wealth 2", w2.next == k2_next - b_next)
    report_investment(m, f[1], 1, one, spent1)
    report_investment(m, f[2], 2, two, spent2)

    m.defaults(test="sampled", cells=50)
    # That is about the grid's own error beside a kink, and the width falls by only 0.4% a step.
    m.defaults_for("sampled", tolerance=1e-3)
    m.defaults_for("certified", auxiliary_cells=1)
