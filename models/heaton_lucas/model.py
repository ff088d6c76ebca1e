"""Two agents with risky wages trade a share and a bond, under limits (Heaton and Lucas, 1996).

The state w is agent 1's part of financial wealth. Quantities are over total wages, which grow by
the factor g. The share pays the dividend d, and agent 1 earns eta.
"""

from engine import E, Model

TRANSITION = [
    [0.3932, 0.2245, 0.0793, 0.0453, 0.1365, 0.0779, 0.0275, 0.0158],
    [0.3044, 0.3470, 0.0425, 0.0484, 0.1057, 0.1205, 0.0147, 0.0168],
    [0.0484, 0.0425, 0.3470, 0.3044, 0.0168, 0.0147, 0.1205, 0.1057],
    [0.0453, 0.0793, 0.2245, 0.3932, 0.0157, 0.0275, 0.0779, 0.1366],
    [0.1366, 0.0779, 0.0275, 0.0157, 0.3932, 0.2245, 0.0793, 0.0453],
    [0.1057, 0.1205, 0.0147, 0.0168, 0.3044, 0.3470, 0.0425, 0.0484],
    [0.0168, 0.0147, 0.1205, 0.1057, 0.0484, 0.0425, 0.3470, 0.3044],
    [0.0158, 0.0275, 0.0779, 0.1365, 0.0453, 0.0793, 0.2245, 0.3932],
]
SHOCKS = {
    "g": [0.9904, 1.0470] * 4,
    "d": [0.1402, 0.1437, 0.1561, 0.1599] * 2,
    "eta": [0.3772] * 4 + [0.6228] * 4,
}


def build(m: Model) -> None:
    beta = m.parameter("beta", 0.95, above=0, below=1)
    gamma = m.parameter("gamma", 1.5, above=0)
    limit = m.parameter("limit", 0.05, above=0)
    z = m.markov_chain(TRANSITION, **SHOCKS)

    w = m.state("w", -0.05, 1.05)
    c1, ps = m.auxiliary("c1", 0.05, 1), m.auxiliary("ps", 1, 4)
    pb, s, b = m.unknown("pb", 0.5, 1.5), m.unknown("s", 0, 1), m.unknown("b", -limit, limit)
    c2 = m.define("c2", 1 + z.d - c1)
    payoff = (z.g * (ps + z.d)).next
    discount1, discount2 = (beta * (z.g.next * c.next / c) ** -gamma for c in (c1, c2))

    m.condition("budget", c1 + ps * s + pb * b == w * (ps + z.d) + z.eta)
    m.condition("wealth", w.next == s + b / payoff)
    m.complementary("no short sale by 1", s >= 0, ps >= E(discount1 * payoff))
    m.complementary("debt limit of 1", b >= -limit, pb >= E(discount1))
    m.complementary("no short sale by 2", s <= 1, ps >= E(discount2 * payoff))
    m.complementary("debt limit of 2", b <= limit, pb >= E(discount2))
    m.picture.slice("c1", title="Agent 1's consumption")
    m.picture.slice("ps", title="The share's price")
