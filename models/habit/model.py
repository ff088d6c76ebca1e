"""International business cycles with complete markets and habits (Dmitriev and Roberts)."""

from engine import E, Expression, InputError, Model, enclosed, exp, log

from .report import business_cycle


def build(m: Model) -> None:
    # In each, xi is fitted to the volatility of investment: python -m benchmarks.comovement.
    m.scenarios(benchmark={}, no_habit={"b": 0, "xi": 16.2})
    alpha = m.parameter("alpha", 0.36, above=0, below=1)
    # The appendix prints 0.989, but its capital and its chi come from the unrounded figure.
    beta = m.parameter("beta", 1 / enclosed(1.011), above=0, below=1)
    delta = m.parameter("delta", 0.025, above=0, at_most=1)
    sigma = m.parameter("sigma", 2, above=0)
    eta = m.parameter("eta", 1 / enclosed(1.43), above=0)
    b = m.parameter("b", 0.73, at_least=0, below=1)
    xi = m.parameter("xi", 8.9, above=0)
    n_ss = m.parameter("hours", 1 / enclosed(3), above=0)
    rho = m.parameter("rho", 0.95, above=-1, below=1)
    spillover = m.parameter("spillover", 0, above=-1, below=1)
    sd = m.parameter("shock_sd", 0.007, above=0)
    corr = m.parameter("shock_correlation", 0.25, above=-1, below=1)
    persistence = abs(rho) + abs(spillover)
    if persistence >= 1:
        raise InputError(f"|rho| + |spillover| must be below 1, not {persistence:g}.")

    k_ss = (alpha / (1 / beta - 1 + delta)) ** (1 / (1 - alpha)) * n_ss
    y_ss, i_ss = k_ss**alpha * n_ss ** (1 - alpha), delta * k_ss
    c_ss = y_ss - i_ss
    chi = (1 - b * beta) * (1 - alpha) * y_ss / n_ss ** (1 + eta)
    s_ss = (1 - b) * c_ss - chi * n_ss ** (1 + eta) / (1 + eta)
    if s_ss <= 0:
        raise InputError(
            "At these parameters habit and the disutility of work exceed steady-state consumption, "
            "so utility is undefined. Lower b, or raise eta."
        )

    def phi(x: Expression) -> Expression:
        """New capital for each unit of old, with phi(delta) = delta and phi'(delta) = 1."""
        if xi == 1:
            return delta * (1 + log(x / delta))
        return delta * (xi * (x / delta) ** (1 - 1 / xi) - 1) / (xi - 1)

    def around(steady: float, log_width: float) -> tuple[float, float]:
        return steady * exp(-log_width), steady * exp(log_width)

    def centred(steady: float, width: float) -> tuple[float, float]:
        share = min(width, enclosed(0.95))
        return steady * (1 - share), steady * (1 + share)

    reach = max(enclosed(0.15), 6 * sd / (1 - persistence**2) ** 0.5)
    e = m.normal_innovations([[sd**2, corr * sd**2], [corr * sd**2, sd**2]], ["e1", "e2"])
    k = {j: m.state(f"k{j}", *centred(k_ss, 3 * reach)) for j in (1, 2)}
    h = {j: m.state(f"h{j}", *centred(c_ss, 3 * reach)) for j in (1, 2)}
    log_z = {j: m.state(f"log_z{j}", -reach, reach) for j in (1, 2)}
    # With equal weights both countries have this marginal utility of wealth.
    lam_ss = (1 - b * beta) * s_ss**-sigma
    lam = m.unknown("lam", *around(lam_ss, 6 * sigma * reach), guess=lam_ss)

    net_exports = []
    for j in (1, 2):
        # The surplus s = c - b h - chi n^(1 + eta) / (1 + eta) is the argument of utility.
        s = m.auxiliary(f"s{j}", *around(s_ss, 6 * reach), guess=s_ss)
        i = m.auxiliary(f"i{j}", *around(i_ss, 12 * reach), guess=i_ss)
        n = m.unknown(f"n{j}", *around(n_ss, 3 * reach), guess=n_ss)
        c = m.define(f"c{j}", s + b * h[j] + chi * n ** (1 + eta) / (1 + eta))
        y = m.define(f"y{j}", exp(log_z[j]) * k[j] ** alpha * n ** (1 - alpha))
        x = i / k[j]
        q = m.define(f"q{j}", (x / delta) ** (1 / xi))  # 1 / phi'(x)
        net_exports.append(m.define(f"nx{j}", y - c - i))
        u_c = s**-sigma
        payoff = alpha * y / k[j] + q * (1 - delta + phi(x)) - x

        m.condition(f"consumption {j}", lam == u_c - b * beta * E(u_c.next))
        m.condition(f"labour {j}", chi * n**eta * u_c == lam * (1 - alpha) * y / n)
        m.condition(f"Euler {j}", lam * q == beta * E(lam.next * payoff.next))
        m.condition(f"capital {j}", k[j].next == (1 - delta + phi(x)) * k[j])
        m.condition(f"habit {j}", h[j].next == c)
        expected = rho * log_z[j] + spillover * log_z[3 - j]
        m.condition(f"productivity {j}", log_z[j].next == expected + e[f"e{j}"].next)
    m.condition("resources", net_exports[0] + net_exports[1] == 0)

    for label, name in {"C": "c", "GDP": "y", "I": "i", "L": "n"}.items():
        m.correlate(label, f"{name}1", f"{name}2")
    for name, title in (("c1", "Home consumption"), ("i1", "Home investment")):
        m.picture.slice(name, "log_z1", title=title)
    m.picture.slice("i2", "log_z1", title="Foreign investment")
    m.picture.series(*(f"{name}{j}" for name in ("y", "c", "i", "n") for j in (1, 2)))
    m.results(business_cycle)
    m.defaults(method="pea")
