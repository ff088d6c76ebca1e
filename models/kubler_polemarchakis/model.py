"""Two goods, two types and no Markov equilibrium (Feng, Miao, Peralta-Alva and Santos, section 5).

c_old{i}_{g} is what the old of type i consume of good g. Good 1 is the numeraire.

The paper's equilibrium has theta = 0 throughout, and is not Markov. The endowments are printed to
four decimals, which moves theta by 1.9e-7 after one shock. The state then tells the last shock, so
`equilibria()` lists that equilibrium as Markov too.
"""

from engine import E, Model, exp


def build(m: Model) -> None:
    prob = m.parameter("prob", 0.5, above=0, below=1)
    z = m.markov_chain([[prob, 1 - prob]] * 2, e1=[10.4, 8.6313], e2=[2.6, 4.3687])

    theta = m.state("theta", -0.2, 0.4)
    # The spot prices span orders of magnitude, so the cells are even in their logarithm.
    log_p = m.auxiliary("log_p", -5, 5)
    p = m.define("p", exp(log_p))
    q = m.unknown("q", 0.001, 100, guess=1)
    theta_next = m.unknown("theta_next", -0.2, 0.4, guess=0)

    c11 = m.define("c_old1_1", (12 + p + theta) / (1 + 0.25 * exp(0.8 * log_p)))
    c21 = m.define("c_old2_1", (1 + 12 * p - theta) / (1 + 4 * exp(0.8 * log_p)))
    c12 = m.define("c_old1_2", 0.25 * c11 * exp(-0.2 * log_p))
    c22 = m.define("c_old2_2", 4 * c21 * exp(-0.2 * log_p))
    young1 = m.define("c_young1", z.e1 - q * theta_next)
    young2 = m.define("c_young2", z.e2 + q * theta_next)

    # By Walras's law, equal excess demands are both zero. Either one alone would also tend to
    # zero at an extreme price, where it is hard to rule a cell out.
    m.condition("spot market", c11 + c21 - 13 == c12 + c22 - 13)
    m.condition("bonds", theta.next == theta_next)
    m.condition("Euler of type 1", q == E((young1 / c11.next) ** 5))
    m.condition("Euler of type 2", q == E((young2 / c21.next) ** 5))
    m.picture.slice("p", title="The spot price", log=True)
    m.picture.slice("theta_next", title="Bonds bought")
    m.defaults(cells=64, auxiliary_cells=64)
