"""A small open economy that borrows against its income, at market prices (Bianchi, 2011).

Less spending lowers the price of non-traded goods, and so the debt limit. Scenario `sgu` has
Schmitt-Grohé and Uribe's parameters, under which that spiral can be self-fulfilling. The chain of
four states is an illustration, and is neither paper's.
"""

import numpy as np

from engine import E, Model, enclosed

SGU = {"r": 0.0316, "beta": 0.9635, "eta": 1, "kappa": enclosed(1.2) / 1.0316, "omega": 0.26}


def build(m: Model) -> None:
    m.scenarios(bianchi={}, sgu=SGU | {"b_low": -3.6, "b_high": -0.5})
    r = m.parameter("r", 0.04, above=0)
    beta = m.parameter("beta", 0.91, above=0, below=1)
    sigma = m.parameter("sigma", 2, above=0)
    # The goods' elasticity is 1 / (1 + eta).
    eta = m.parameter("eta", 1 / enclosed(0.83) - 1, above=0)
    omega = m.parameter("omega", 0.31, above=0, below=1)
    kappa = m.parameter("kappa", 0.32, above=0)
    traded, non_traded = enclosed([[0.77, 0.23], [0.23, 0.77]]), enclosed([[0.8, 0.2], [0.2, 0.8]])
    z = m.markov_chain(
        np.kron(traded, non_traded), yT=[0.94, 0.94, 1.06, 1.06], yN=[0.95, 1.05] * 2
    )

    b = m.state("b", m.parameter("b_low", -1.1), m.parameter("b_high", -0.4))
    cT = m.auxiliary("cT", 0.01, 2)
    pN = m.define("pN", (1 - omega) / omega * (cT / z.yN) ** (1 + eta))
    b_next = m.define("b_next", (1 + r) * b + z.yT - cT)
    c = (omega * cT**-eta + (1 - omega) * z.yN**-eta) ** (-1 / eta)
    u_T = omega * c**-sigma * (c / cT) ** (1 + eta)
    limit = -kappa * (z.yT + pN * z.yN)

    m.condition("bonds", b.next == b_next)
    m.complementary("collateral", b_next >= limit, u_T >= beta * (1 + r) * E(u_T.next))
    m.picture.slice("cT", title="Consumption of traded goods")
    m.picture.slice("b_next", title="Bonds bought")
