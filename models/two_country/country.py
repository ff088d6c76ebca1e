"""What a country does within a period, whatever the asset markets."""

from dataclasses import dataclass

from engine import Expression, Model

from .bounds import Bounds
from .primitives import Primitives
from .shocks import Shocks


@dataclass(frozen=True)
class Country:
    k: Expression
    u: Expression
    u_c: Expression
    r: Expression
    R: Expression
    unconsumed: Expression


def country(
    m: Model, f: Primitives, i: int, shocks: Shocks, bounds: Bounds, k: Expression | None = None
) -> Country:
    """Its capital is a state, unless `k` gives it in terms of others."""
    A, nu, tau, e = shocks
    k = m.state(f"k{i}", *bounds.capital) if k is None else k
    l = m.unknown(f"l{i}", *bounds.labour, guess=bounds.usual_labour[i - 1])
    c = m.define(f"c{i}", f.consumption(A, k, l))
    m.define(f"y{i}", f.output(A, k, l))
    r = f.rent(A, tau, k, l)
    u, u_c = f.utility(nu, c, l), f.marginal_utility(nu, c, l)
    return Country(k, u, u_c, r, R=1 - f.delta + r, unconsumed=f.resources(A, e, k, l) - c)


def invest(m: Model, f: Primitives, i: int, own: Country, k_next: Expression) -> None:
    m.condition(f"capital {i}", own.k.next == k_next)
    report_investment(m, f, i, own, k_next)


def report_investment(m: Model, f: Primitives, i: int, own: Country, spent: Expression) -> None:
    """`spent` is what next period's capital costs."""
    m.define(f"i{i}", spent - (1 - f.delta) * own.k)
    m.define(f"nx{i}", own.unconsumed - spent)
