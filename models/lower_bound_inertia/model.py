"""A nonlinear New Keynesian economy at the lower bound, after Gavin, Keen, Richter and Throckmorton
(2015).

Prices are costly to change. The central bank smooths a notional rate, and sets it if it is above
one. The shock d moves the discount factor. Rates are gross, and per quarter.
"""

from engine import E, Model, exp, maximum


def build(m: Model) -> None:
    m.scenarios(calm={}, volatile={"volatility": 0.002})
    beta = m.parameter("beta", 0.995, above=0, below=1)
    elasticity = m.parameter("elasticity", 6, above=1)
    cost = m.parameter("price_cost", 59.11, above=0)
    target = m.parameter("target", 1.005, above=0)
    response = m.parameter("response", 2, at_least=0)
    inertia = m.parameter("inertia", 0.5, at_least=0, below=1)
    persistence = m.parameter("persistence", 0.8, above=-1, below=1)
    innovation = m.innovation("e", m.parameter("volatility", 0.0005, above=0))

    pi, notional = m.variable("pi", guess=1.005), m.variable("notional", guess=1.01)
    c, y, d = m.variable("c", guess=1), m.variable("y", guess=1), m.variable("d", guess=0)
    gap, discount = pi / target, beta * exp(d)
    wanted = target / beta * gap**response

    m.condition("shock", d == persistence * d.lag + innovation)
    m.condition("rule", notional == notional.lag**inertia * wanted ** (1 - inertia))
    m.condition("Euler", 1 / c == discount * maximum(1, notional) * E(1 / (c * pi).next))
    m.condition("resources", c == y * (1 - cost / 2 * (gap - 1) ** 2))
    # The disutility of work is scaled so that output is one at the target.
    later = discount * c / y * E((y / c * (gap - 1) * gap).next)
    m.condition("Phillips", cost * ((gap - 1) * gap - later) == (elasticity - 1) * (y * c - 1))
