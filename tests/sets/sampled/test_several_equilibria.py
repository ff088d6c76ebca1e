"""The sampled test covers every equilibrium that is known to be there, or gives no numbers."""

import math
from pathlib import Path

import numpy as np
import pytest
from planted import KINDS, flat, planted
from small_models import covers

import engine
from engine import E, log

CASES = Path(__file__).parents[2] / "data" / "cases"
CELLS = 8
GRID_ERROR = 2e-3
"""Of lines between so few nodes, on the planted functions."""


@pytest.mark.filterwarnings("ignore:--cells has no effect")
@pytest.mark.parametrize("seed", [*range(21, 29), 35, 37, 38, 48, 57, 79, 81, 94, 97, 117])
def test_planted_equilibria_are_covered_or_no_numbers_are_given(seed):
    build, known = planted(seed)
    result = engine.solve(build, test="sampled", cells=CELLS, threads=1)
    if KINDS[seed % len(KINDS)] is flat and not result.converged:
        with pytest.raises(engine.InputError, match="no equilibrium to report"):
            result.values("v", **known[0][1])
        return
    assert result.converged and "One thin branch" not in result.summary(verbose=True)
    slack = GRID_ERROR if result.statement.states else 1e-7
    ranges = {}
    for shock, state, value in known:
        key = shock, *state.values()
        if key not in ranges:
            ranges[key] = result.values("v", shock, **state)
        assert covers(ranges[key], value, slack)


def test_a_hump_shaped_response_keeps_its_continuum():
    result = engine.solve(CASES / "money_without_state.py", test="sampled")
    ((low, high),) = result.values("b")
    # The upper edge is the balance whose marginal cost equals the most that tomorrow can offer.
    e2, grid = 2 ** (6 / 7) - 2 ** (1 / 7), np.linspace(0, 1, 100_001)
    most = (0.8 * grid * (e2 + grid) ** -3).max()
    top = grid[0.45 * grid * (2 - grid) ** -0.55 <= most].max()
    assert low == 0 and top <= high < top + 1e-3
    assert "not resolved" in result.summary(verbose=True)


def test_autarky_stays_beside_the_efficient_contract():
    model = CASES / "commitment_weights.py"
    result = engine.solve(model, test="sampled", cells=4, max_sweeps=8, threads=1)
    autarky = math.log(2 / 3) + 9 * (0.1 * math.log(2 / 3) + 0.9 * math.log(4 / 3))
    v1 = result.values("v1", shock=1, x=1)
    assert covers(v1, autarky) and covers(v1, 1.764353)
    assert covers(result.values("x_next", shock=1, x=1), 0.5)


@pytest.mark.slow
def test_a_hard_start_is_not_taken_for_an_empty_set():
    result = engine.solve(CASES / "heaton_lucas.py", test="sampled", cells=16, threads=1)
    # GDSGE's published values. So few cells leave a grid error of nearly 1%.
    for name, value in {"c1": 0.6058, "ps": 2.48, "pb": 0.9324}.items():
        assert result.values(name, w=0.7879) == [pytest.approx((value, value), rel=1e-2)]


def test_a_thin_result_does_not_claim_to_be_the_only_one():
    text = " ".join(engine.solve("growth", test="sampled", cells=16).describe())
    assert "cannot rule out other equilibria" in text
    assert "unique" not in text and "function" not in text


def test_a_root_that_newton_cannot_find_is_not_called_absent():
    def build(m):
        # The slope is zero almost everywhere, so Newton's method has nothing to follow.
        v = m.auxiliary("v", -1, 1)
        step = engine.minimum(engine.maximum(1e4 * (v - 0.3), -1), 1)
        m.condition("step", step == 0.1 * E(v.next))

    result = engine.solve(build, test="sampled")
    assert not result.empty and covers(result.values("v"), 0.3 / (1 - 1e-5))


def test_an_undefined_definition_does_not_deny_the_equilibrium():
    def build(m):
        v = m.auxiliary("v", -1, 1)
        m.define("log_v", log(v))
        m.condition("v", v == 0.5 * E(v.next) - 0.25)

    assert engine.solve(build, test="sampled").values("log_v") == [(-math.inf, math.inf)]
