"""The paper's chain, and Kehoe and Perri's. Tastes, taxes and endowments follow productivity."""

from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import brentq

from engine import InputError, Model, enclosed, exp, maximum, minimum, sqrt
from engine.methods import Floats

TRANSITION = [
    [0.83022, 0.07849, 0.07803, 0.01326],
    [0.10821, 0.77567, 0.00865, 0.10747],
    [0.10971, 0.00793, 0.77629, 0.10607],
    [0.01354, 0.07934, 0.07960, 0.82752],
]
PRODUCTIVITY = 0.95613, 1.04480
RULES = {
    "A": ("positive", lambda x: x > 0),
    "nu": ("positive", lambda x: x > 0),
    "tau": ("at least 0 and below 1", lambda x: (x >= 0) & (x < 1)),
    "e": ("at least 0", lambda x: x >= 0),
}


class Shocks(NamedTuple):
    """One country's, as expressions or numbers, or as arrays by shock."""

    A: Any
    nu: Any
    tau: Any
    e: Any


def declare_shocks(m: Model) -> tuple[dict[int, Shocks], Floats, list[Shocks]]:
    """Each country's symbols, the transition matrix, and each country's values.

    nu, tau and e join the chain only if they vary.
    """
    transition: Any = TRANSITION
    productivity: Any = PRODUCTIVITY
    if m.option("productivity", ["paper", "ar1"]) == "ar1":
        transition, productivity = correlated_ar1(
            m.parameter("rho", 0.95, at_least=0, below=1),
            m.parameter("shock_sd", 0.007, above=0),
            float(m.parameter("shock_correlation", 0.25, at_least=0, at_most=0.99)),
        )
    endowment = m.parameter("endowment", 0, at_least=0)
    sides = "low", "high"
    ends = {
        "nu": [m.parameter(f"nu_{end}", 1, above=0) for end in sides],
        "tau": [m.parameter(f"tax_{end}", 0, at_least=0, below=1) for end in sides],
        "e": [m.parameter(f"endowment_{end}", endowment, at_least=0) for end in sides],
    }
    count = len(productivity)
    levels = {"A": productivity} | {
        name: [low, *[(low + high) / 2] * (count - 2), high]
        for name, (low, high) in ends.items()
        if low != high
    }
    own = dict(zip((1, 2), np.divmod(np.arange(count**2), count), strict=True))
    columns = {f"{x}{i}": [levels[x][j] for j in own[i]] for x in levels for i in own}
    z = m.markov_chain(transition, **columns)
    for name, column in z.chain.values.items():
        rule, holds = RULES[name[:-1]]
        if not holds(column).all():
            raise InputError(f"Shock '{name}' must be {rule}, but is {column.tolist()}.")

    def symbol(x: str, i: int) -> Any:
        return z[f"{x}{i}"] if x in levels else ends[x][0]

    def values(x: str, i: int) -> Floats:
        return z.chain.values[f"{x}{i}"] if x in levels else np.full(z.chain.size, ends[x][0])

    return (
        {i: Shocks(*(symbol(x, i) for x in Shocks._fields)) for i in own},
        z.chain.transition,
        [Shocks(*(values(x, i) for x in Shocks._fields)) for i in own],
    )


def correlated_ar1(rho: float, sd: float, correlation: float) -> tuple[Any, Any]:
    """Nine states that have the process's variances, autocorrelation and correlation, in logs.

    Each country follows Rouwenhorst's three-state chain. In a share of the periods, both draw
    their move from one uniform number.
    """
    stay, move = (1 + rho) / 2, (1 - rho) / 2
    coins = enclosed([[stay, move], [move, stay]])
    own = np.array([np.convolve(coins[a], coins[b]) for a, b in ((0, 0), (0, 1), (1, 1))])
    top, ones = own.cumsum(axis=1), np.ones((3, 3))
    ends = [(np.kron(x, ones), np.kron(ones, x)) for x in (top - own, top)]
    apart, together = np.kron(own, own), maximum(minimum(*ends[1]) - maximum(*ends[0]), 0)
    steps = sqrt(enclosed(2)) * enclosed([-1, 0, 1])

    def excess(share: float) -> float:
        mixed = (1 - share) * apart.astype(float) + share * together.astype(float)
        long_run = np.linalg.solve(
            np.vstack([(mixed.T - np.eye(9))[1:], np.ones(9)]), np.eye(9)[-1]
        )
        return float(long_run @ np.kron(steps, steps).astype(float)) - correlation

    # Rounded, so that the statement does not depend on the last bits of linear algebra.
    share = enclosed(round(brentq(excess, 0, 1, xtol=1e-14), 10) if correlation > 1e-9 else 0)
    return (1 - share) * apart + share * together, exp(steps * sd / sqrt(1 - rho**2))
