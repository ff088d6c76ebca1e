"""Small economies whose equilibria are all known, and a check of every claim against those."""

import functools
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from small_models import covers

import engine
from engine import E, log

CHAIN, SHIFT = [[0.75, 0.25], [0.5, 0.5]], [0, 0.25]
STATES = 0.0, 0.13, 0.25, 0.5, 0.62, 0.75, 0.88, 0.93, 1.0


def rule(shift, x):
    return 2 + shift + 0.3 / (1 + x)


def gap_from_rule(m, **declared):
    z = m.markov_chain(CHAIN, shift=SHIFT)
    x, v = m.state("x", 0, 1), m.auxiliary("v", 1.5, 4, **declared)
    m.condition("law", x.next == 0.125 + x / 2 + z.shift.next)
    return x, v - rule(z.shift, x)


def curved(m, **declared):
    x, gap = gap_from_rule(m, **declared)
    level = m.parameter("level", 0.0)
    m.condition("link", gap - level == E((gap.next - level) * (0.5 + (gap.next - level) / 8)))
    return x, gap


def banded(m):
    curved(m, band=0.1)


def capped(m):
    x, gap = curved(m)
    m.condition("cap", x <= 0.9 + gap)


def twins(m):
    gap = gap_from_rule(m)[1]
    m.condition("link", gap * (gap - 1) == 0.1 * E((gap * (gap - 1)).next))


def barren(m):
    m.condition("floor", curved(m)[1] >= 0.01)


def in_reciprocals(m):
    """Its own variable leaves the set wide, so the search takes the other frame."""
    z = m.markov_chain(CHAIN, shift=SHIFT)
    x, v = m.state("x", 0, 1), m.auxiliary("v", 0.5, 40)
    m.condition("law", x.next == 0.125 + x / 2 + z.shift.next)
    known = rule(z.shift, x)
    m.condition("link", v**-2 == known**-2 - 0.9 * E(known.next**-2) + 0.9 * E(v.next**-2))


def distant_twin(m):
    """A second equilibrium, one above the rule, that no sampling finds."""
    gap = gap_from_rule(m, guess=2.2)[1]
    bump = engine.maximum(0, 1 - ((gap - 1) / 0.01) ** 2) ** 2
    m.condition("link", gap == E((0.95 * gap + 0.05 * bump).next))


def stateless(m):
    z = m.markov_chain(CHAIN, shift=SHIFT)
    gap = m.auxiliary("v", 1.5, 4) - 2.3 - z.shift
    m.condition("link", gap == E(gap.next * (0.5 + gap.next / 8)))


def stateless_twins(m):
    z = m.markov_chain(CHAIN, shift=SHIFT)
    gap = m.auxiliary("v", 1.5, 4) - 2.3 - z.shift
    m.condition("link", gap * (gap - 1) == 0.1 * E((gap * (gap - 1)).next))


def frontier(m):
    """Any constant share up to 0.7 is an equilibrium, and gives the first party its logarithm."""
    first, second = m.auxiliary("v", -3, 0), m.auxiliary("other", -3, 0)
    share = m.control("share", 0.05, 0.95)
    m.condition("first", first == 0.5 * log(share) + 0.5 * first.next)
    m.condition("second", second == 0.5 * log(1 - share) + 0.5 * second.next)
    m.condition("floor", second >= np.log(0.3) - 1e-9)


@dataclass(frozen=True, eq=False)
class Economy:
    build: Callable
    values: Callable
    """Of v at a shock and a state, in increasing order."""
    settings: dict = field(default_factory=dict)
    is_all: bool = True
    """Whether no equilibrium has another value."""

    def solve(self, **settings):
        return engine.solve(self.build, **{"threads": 1} | self.settings | settings)


def gaps(*levels):
    return lambda z, x=0.0: [rule(SHIFT[z], x) + level for level in levels]


SMALL = {"cells": 8, "auxiliary_cells": 8}
ECONOMIES = {
    "curved": Economy(curved, gaps(0), SMALL),
    "steps": Economy(capped, lambda z, x: gaps(0)(z, x) * (x <= 0.9), SMALL | {"chart": "none"}),
    "charted": Economy(curved, gaps(0), SMALL | {"chart": lambda x, z: rule(SHIFT[z], x)}),
    "banded": Economy(banded, gaps(0), SMALL),
    "capped": Economy(capped, lambda z, x: gaps(0)(z, x) * (x <= 0.9), SMALL),
    "twins": Economy(twins, gaps(0, 1), SMALL),
    "barren": Economy(barren, gaps(), SMALL),
    "reciprocals": Economy(in_reciprocals, gaps(0), SMALL),
    "distant twin": Economy(
        distant_twin, gaps(0, 1), SMALL | {"options": {"band": "widest"}}, False
    ),
    "stateless": Economy(stateless, gaps(0), {"auxiliary_cells": 8}),
    "stateless twins": Economy(stateless_twins, gaps(0, 1), {"auxiliary_cells": 8}),
    "frontier": Economy(
        frontier,
        lambda z: np.log([0.05, 0.3, 0.7]).tolist(),
        {"auxiliary_cells": 4, "max_sweeps": 12},
        False,
    ),
}


@functools.cache
def solution_of(name):
    return ECONOMIES[name].solve()


def untruths(solution, economy, slack=1e-13):
    """What the result says that is false. A band is taken to lie around the lowest equilibrium."""
    claims, found = solution.claims, []
    states = [{"x": x} for x in STATES] if solution.statement.states else [{}]
    counts = []
    for z in range(solution.statement.chain.size):
        for state in states:
            true, where = economy.values(z, **state), f"at shock {z} and {state}"
            counts.append(len(true))
            covered = solution.values("v", z, **state)
            if not all(covers(covered, v, slack) for v in (true[:1] if claims.band else true)):
                found.append(f"an equilibrium is lost {where}")
            if solution.exists(z, **state) and not true:
                found.append(f"existence {where}")
            for pair in solution.proved_values("v", z, **state) if economy.is_all else []:
                if not any(covers([pair], v, slack) for v in true):
                    found.append(f"no equilibrium is in {pair} {where}")
    if solution.existence_share > np.mean(np.array(counts) > 0) + 0.1 * (max(counts) > 0):
        found.append("the share of existence")
    if claims.unique and not claims.band and max(counts) > 1:
        found.append("uniqueness")
    if claims.several and max(counts) < 2:
        found.append("several equilibria")
    return found
