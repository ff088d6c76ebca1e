"""International risk sharing (Feng, Miao, Peralta-Alva and Santos, section 6).

The set lives on what the countries save, and holds today's marginal utilities, in which the Euler
equations are linear.
"""

from engine import E, Model

from .primitives import Primitives

TRANSITION = [
    [0.83022, 0.07849, 0.07803, 0.01326],
    [0.10821, 0.77567, 0.00865, 0.10747],
    [0.10971, 0.00793, 0.77629, 0.10607],
    [0.01354, 0.07934, 0.07960, 0.82752],
]
LO, HI = 0.95613, 1.04480


def build(m: Model) -> None:
    m.scenarios(
        complete={"markets": "complete"},
        liquidity={"debt_limit": 0},
        preference_tax={
            "debt_limit": 0,
            "nu_low": 0.95,
            "nu_high": 1.05,
            "tax_low": 0.25,
            "tax_high": 0.30,
        },
    )
    markets = m.option("markets", ["bond", "complete"])
    f = Primitives(
        alpha=m.parameter("alpha", 0.36, above=0, below=1),
        beta=m.parameter("beta", 0.99, above=0, below=1),
        delta=m.parameter("delta", 0.025, above=0, at_most=1),
        eta=m.parameter("eta", 0.36, above=0, below=1),
        sigma=m.parameter("sigma", 2, above=0),
        endowment=m.parameter("endowment", 0, at_least=0),
        tax_slope=m.parameter("tax_slope", 0, at_least=0),
    )
    m.parameter("debt_limit", 1, at_least=0)
    nu = m.parameter("nu_low", 1, above=0), m.parameter("nu_high", 1, above=0)
    tax = (
        m.parameter("tax_low", 0, at_least=0, below=1),
        m.parameter("tax_high", 0, at_least=0, below=1),
    )
    own1, own2 = (0, 0, 1, 1), (0, 1, 0, 1)
    z = m.markov_chain(
        TRANSITION,
        A1=[(LO, HI)[i] for i in own1],
        A2=[(LO, HI)[i] for i in own2],
        nu1=[nu[i] for i in own1],
        nu2=[nu[i] for i in own2],
        tau1=[tax[i] for i in own1],
        tau2=[tax[i] for i in own2],
    )
    k_ss, l_ss, c_ss = f.steady_state(1.0, float(sum(tax) / 2))
    lam_ss = f.marginal_utility(1.0, c_ss, l_ss)
    closed = markets == "bond"
    k_low, k_high = (0.82 * k_ss, 1.15 * k_ss) if closed else (0.6 * k_ss, 1.45 * k_ss)

    k1, k2 = (m.state(f"k{i}", k_low, k_high) for i in (1, 2))
    l1, l2 = (m.unknown(f"l{i}", 0.4 * l_ss, 1.8 * l_ss, guess=l_ss) for i in (1, 2))
    c1 = m.define("c1", f.consumption(z.A1, k1, l1))
    c2 = m.define("c2", f.consumption(z.A2, k2, l2))
    uc1, uc2 = f.marginal_utility(z.nu1, c1, l1), f.marginal_utility(z.nu2, c2, l2)
    r1, r2 = f.rent(z.A1, z.tau1, k1, l1), f.rent(z.A2, z.tau2, k2, l2)
    left1, left2 = f.resources(z.A1, k1, l1) - c1, f.resources(z.A2, k2, l2) - c2

    if closed:
        k1_next, k2_next = (m.post_decision_state(f"k{i}_next", k_low, k_high) for i in (1, 2))
        lam1, lam2 = (m.auxiliary(f"lambda{i}", 0.62 * lam_ss, 1.55 * lam_ss) for i in (1, 2))
        m.condition("budget 1", k1_next == left1)
        m.condition("budget 2", k2_next == left2)
        m.condition("Euler 2", lam2 == f.beta * E(lam2.next * (1 - f.delta + r2.next)))
        m.defaults(cells=64)
    else:
        savings = m.post_decision_state("savings", 1.56 * k_ss, 2.38 * k_ss)
        lam1 = lam2 = m.auxiliary("lambda1", 0.7 * lam_ss, 1.45 * lam_ss)
        k1_next = m.unknown("k1_next", k_low, k_high, guess=savings / 2)
        k2_next = m.define("k2_next", savings - k1_next)
        m.condition("resources", savings == left1 + left2)
        m.condition("capital split", E(lam1.next * (r1.next - r2.next)) == 0)
        m.defaults(cells=256)
    m.condition("marginal utility 1", lam1 == uc1)
    m.condition("marginal utility 2", lam2 == uc2)
    m.condition("Euler 1", lam1 == f.beta * E(lam1.next * (1 - f.delta + r1.next)))
    m.condition("capital 1", k1.next == k1_next)
    m.condition("capital 2", k2.next == k2_next)
