"""Properties of B on random small models."""

import itertools

import numpy as np
import pytest
from small_models import covers

import engine
from engine import E, exp, maximum, minimum
from engine.language.discovery import build_model
from engine.policies.functions import time_iteration
from engine.proof.outer.image import STEP
from engine.proof.outer.operator import Operator
from engine.proof.outer.outer_set import OuterSet
from mpi_jobs import Team


class Planted:
    """A random model that is built around a known equilibrium, and may have many others."""

    def __init__(self, seed):
        rng = np.random.default_rng(seed)
        self.states, self.shocks = int(rng.integers(1, 3)), int(rng.integers(1, 3))
        self.transition = [[1.0]] if self.shocks == 1 else [[0.75, 0.25], [rng.choice([0.5, 1]), 0]]
        self.transition[-1][-1] = 1 - sum(self.transition[-1][:-1])
        self.level = rng.uniform(-0.3, 0.3, self.shocks).round(2).tolist()
        self.a, self.b, self.c, self.pull, self.push = rng.uniform(-0.5, 0.5, 5).round(2).tolist()
        self.discount = round(rng.uniform(0.3, 1.3), 2)
        self.feature = seed % 4

    def policy(self, x, level):
        kink = self.c * abs(x[0] - 0.2) if self.feature == 1 else self.c * exp(x[0] / 2)
        return level + self.a * x[0] ** 2 + self.b * x[0] * x[-1] + kink

    def build(self, m):
        z = m.markov_chain(self.transition, level=self.level)
        x = [m.state(f"x{k}", -1, 1) for k in range(self.states)]
        v = m.auxiliary("v", -2.5, 2.5)
        y = m.unknown("y", -3, 3)
        gap = v - self.policy(x, z.level)
        m.condition("implicit", y**3 + y == gap)
        for k, state in enumerate(x):
            target = self.pull * x[-1 - k] + self.push * y
            if self.feature == 2:
                m.condition(f"law {k}", state.next + 0.3 * state.next**3 == target + z.level.next)
            else:
                m.condition(f"law {k}", state.next == minimum(target, 0.3))
        euler = exp(gap) - 1 - self.discount * E(y.next)
        if self.feature == 3:
            m.complementary("Euler", euler >= 0, maximum(x[0], 0) + y >= 0)
        else:
            m.condition("Euler", euler == 0)


def wild_chart(x, shock):
    return np.where(x[:, :1] > 0.8, np.nan, 40 * np.sin(17 * x[:, :1] + shock) - 9 * x[:, -1:])


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("chart", ["local", "none", wild_chart])
def test_a_planted_equilibrium_survives(seed, chart):
    model, rng = Planted(seed), np.random.default_rng(seed)
    cells = 20 if model.states == 1 else 5
    options = {"proof": "yes" if model.states == 1 or (seed, chart) == (3, "local") else "no"}
    solution = engine.solve(
        model.build, cells=cells, auxiliary_cells=12, chart=chart, max_sweeps=40, options=options
    )
    assert solution.guarantee == "certified"
    edges = np.linspace(-1, 1, cells + 1)
    for x in [*rng.uniform(-1, 1, (12, model.states)), *rng.choice(edges, (6, model.states))]:
        shock = int(rng.integers(model.shocks))
        found = solution.values("v", shock, **{f"x{k}": value for k, value in enumerate(x)})
        assert covers(found, model.policy(x.tolist(), model.level[shock]), 1e-14)
    assert sum(high - low for low, high in found) < 4.5


def step_cells(statement, cells, auxiliary_cells):
    return OuterSet.start(Operator(statement, STEP, 3), cells, 0).cut(auxiliary_cells, 0)


def survivors_of(outer, kept):
    """B of a subset of the cells, as their numbers."""
    subset = outer.restored(0, outer.cells.select(kept), ())
    return set(kept[subset.swept(Team(), np.ones(len(kept), bool)).alive].tolist())


@pytest.mark.parametrize("seed", range(8))
def test_the_operator_is_monotone(seed):
    model, rng = Planted(seed), np.random.default_rng(seed)
    test = step_cells(build_model(model.build).statement, (8,) * model.states, 8)
    order = rng.permutation(test.cells.size)
    nested = [np.sort(order[: round(share * len(order))]) for share in (0.2, 0.5, 0.8, 1)]
    images = [survivors_of(test, kept) for kept in nested]
    assert all(smaller <= larger for smaller, larger in itertools.pairwise(images))
    assert images[0] < images[-1] < set(order.tolist())


@pytest.mark.parametrize("seed", range(3))
def test_a_cell_with_a_continuation_found_by_brute_force_survives(seed):
    rng = np.random.default_rng(seed)
    statement = build_model("growth").statement
    test = step_cells(statement, (8,), 8)
    kept = np.sort(rng.permutation(test.cells.size)[:40])
    low, high = test.cells.low[kept, :2], test.cells.high[kept, :2]
    k, c = (low + rng.random((400, *low.shape)) * (high - low)).transpose(2, 0, 1)
    k_next = np.maximum(k**0.36 - c, 1e-9)
    ahead = np.stack([k_next, c * 0.99 * 0.36 * k_next**-0.64], axis=-1)[:, :, None]
    continues = ((low <= ahead) & (ahead <= high)).all(axis=3).any(axis=(0, 2))
    alive = survivors_of(test, kept)
    assert set(kept[continues].tolist()) <= alive
    assert 0 < len(alive) <= continues.sum() + 3


def test_a_band_and_a_chart_share_one_time_iteration(monkeypatch):
    def banded(m):
        k, c = m.state("k", 0.1, 0.3), m.auxiliary("c", 0.15, 0.7, band=0.1)
        m.condition("capital", k.next == k**0.36 - c)
        m.condition("Euler", c.next == 0.3564 * k.next**-0.64 * c)

    jobs, chart = [], time_iteration.chart
    monkeypatch.setattr(time_iteration, "chart", lambda *job: jobs.append(job) or chart(*job))
    solution = engine.solve(banded, cells=16, chart="time-iteration")
    assert len(jobs) == 1 and covers(solution.values("c", k=0.2), 0.6436 * 0.2**0.36)


@pytest.mark.parametrize(
    ("options", "message"),
    [({"boxes": 0}, "from 1 to 100000"), ({"box": 3}, "mean 'boxes'"), ({"guess.c": 1}, "Unknown")],
)
def test_bad_options_of_the_certified_test_are_named(options, message):
    with pytest.raises(engine.InputError, match=message):
        engine.solve("growth", options=options)
