"""A world of small economies that trade one bond and may default (Bai and Zhang, 2010).

The conditions state a country's utility correspondence at a given interest rate, for B. The methods
`aps` and `slp` find its upper edge on a grid, and the rate that clears the bond market.
"""

from functools import partial

from engine import E, Expression, InputError, Model, as_exact

from .autarky import solve_autarky
from .country import aps, slp
from .economy import Economy, productivity_chain
from .market import solve_world


def build(m: Model) -> None:
    m.scenarios(enforcement={}, natural_limit={"debt_limit": "natural"})
    e, a = _primitives(m)
    given_rate = m.parameter("R", 0, at_least=0)
    R = given_rate or 1 + 0.8 * (1 / e.beta - 1)
    k_low, k_high, b_low, b_high = _domain(m, e.in_floats(), float(given_rate))
    c_low = as_exact(1e-3 * e.in_floats().typical_output)
    c_high = e.resources(as_exact(e.productivity.max()), k_high) + R * b_high - k_low - b_low
    W_low, W_high = (e.utility(c) / (1 - e.beta) for c in (c_low, c_high))
    if e.enforcement:
        autarky = solve_autarky(e.in_floats(), float(k_low), float(k_high))
        knots, values = [k_low, *as_exact(autarky.knots[1:-1]), k_high], as_exact(autarky.value)
        V_aut = m.table("autarky", knots, values, error=autarky.error, kind="linear")
        W_low = as_exact(autarky.value.min() - 2 * autarky.error)

    k, b = m.state("k", k_low, k_high), m.state("b", b_low, b_high)
    W = m.auxiliary("W", W_low, W_high)
    k_next, b_next = m.control("k_next", k_low, k_high), m.control("b_next", b_low, b_high)
    c = m.define("c", e.resources(a, k) + R * b - k_next - b_next)

    m.condition("capital", k.next == k_next)
    m.condition("bonds", b.next == b_next)
    m.condition("consumption", c >= c_low)
    m.condition("utility", e.utility(c) + e.beta * E(W.next) == W)
    if e.enforcement:
        m.condition("enforcement", W.next >= V_aut(k).next)
        m.condition("enforcement today", V_aut(k) <= W)

    for name, algorithm in (("aps", aps), ("slp", slp)):
        m.method(name, partial(solve_world, e.in_floats(), algorithm, float(given_rate) or None))
    m.defaults(method="aps", cells=256)
    m.defaults_for("sets", cells=4, auxiliary_cells=1)
    m.picture.slice("b_limit", "k", title="Debt limits", at={"b": 0})
    m.picture.distribution("b", title="Bonds held")
    m.picture.history("excess_demand", "R", title="World demand for bonds, over output")
    m.picture.series("y", "c", "investment", "b")
    m.results(lambda solution: solution.results or {"R": float(R)})


def _primitives(m: Model) -> tuple[Economy, Expression]:
    """An illustrative annual calibration. The supplement gives none."""
    states = m.parameter("productivity_states", 7, at_least=2, at_most=101)
    if not states.is_integer():
        raise InputError(f"Parameter 'productivity_states' must be whole, not {states:g}.")
    transition, levels = productivity_chain(
        int(states),
        m.parameter("persistence", 0.9, at_least=0, below=1),
        m.parameter("volatility", 0.05, above=0),
    )
    z = m.markov_chain(transition, a=levels)
    if z.chain.values["a"].min() <= 0:
        raise InputError("Productivity 'a' must be positive in every state: give levels, not logs.")
    economy = Economy(
        alpha=m.parameter("alpha", 0.33, above=0, below=1),
        beta=m.parameter("beta", 0.92, above=0, below=1),
        delta=m.parameter("delta", 0.1, above=0, at_most=1),
        sigma=m.parameter("sigma", 2, above=0),
        output_loss=m.parameter("output_loss", 0.02, at_least=0, below=1),
        enforcement=m.option("debt_limit", ["enforcement", "natural"]) == "enforcement",
        productivity=z.chain.values["a"],
        transition=z.chain.transition,
    )
    return economy, z.a


def _domain(m: Model, e: Economy, given_rate: float) -> tuple[float, float, float, float]:
    """Bounds that follow the parameters, wide enough for any rate from `low_rate` up."""
    if 0 < given_rate <= 1:
        raise InputError(
            f"R is a gross rate, and at {given_rate:g} any debt could be rolled over for ever. "
            "Give more than 1, or 0 for the rate that clears the market."
        )
    high_rate = max(1 / e.beta, given_rate)
    low_rate = min(1 + 0.4 * (1 / e.beta - 1), given_rate or high_rate)
    worst, best, y = e.productivity.min(), e.productivity.max(), e.typical_output
    poorest = e.productivity_in_default.min() if e.enforcement else worst
    least, most = 0.6 * e.capital_earning(poorest, high_rate), e.capital_earning(best, low_rate)

    k_poor = e.capital_earning(worst, low_rate)
    human_wealth = (e.resources(worst, k_poor) - low_rate * k_poor) / (low_rate - 1)
    debt = human_wealth + e.resources(worst, most)
    if e.enforcement:
        debt = min(debt, e.output_loss * e.output(best, most) / (low_rate - 1) + 0.25 * most)
    assets = max(15 * y, 6 * debt) if e.enforcement else 4 * debt

    k_low = m.parameter("k_low", as_exact(least), above=0)
    k_high = m.parameter("k_high", as_exact(most), above=k_low)
    if e.resources(poorest, float(k_low)) <= k_low:
        raise InputError(f"k_low = {k_low:g} is more capital than the poorest country can keep up.")
    b_low = m.parameter("b_low", as_exact(-debt), below=0)
    return k_low, k_high, b_low, m.parameter("b_high", as_exact(assets), above=0)
