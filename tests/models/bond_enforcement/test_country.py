"""A country's problem at a given interest rate, against answers found another way."""

import numpy as np
import pytest

import engine
from models.bond_enforcement.autarky import solve_autarky
from models.bond_enforcement.economy import Economy, productivity_chain


def utility(c, sigma):
    safe = np.maximum(c, 1e-30)
    return np.where(
        c > 0, np.log(safe) if sigma == 1 else safe ** (1 - sigma) / (1 - sigma), -np.inf
    )


def brute_force(solution):
    """Section 2.1.2 by trying every choice at every state. Returns the value and the viable set."""
    p, chain = solution.statement.parameters, solution.statement.chain
    k, b = solution.axes
    output = chain.values["a"][:, None] * k ** p["alpha"]

    def fixed_point(wealth, cost, floor):
        flow = utility(wealth[..., None] - cost.ravel(), p["sigma"])
        value = np.full(wealth.shape, flow.max() / (1 - p["beta"]))
        for _ in range(300):
            kept = np.where(value >= floor, value, -np.inf).reshape(len(value), -1)
            later = np.array([row[row > 0] @ kept[row > 0] for row in chain.transition])
            value = (flow + p["beta"] * later[:, None, None]).max(axis=-1)
        return value

    floor = -np.inf
    if p["debt_limit"] == "enforcement":
        closed = (1 - p["output_loss"]) * output + (1 - p["delta"]) * k
        floor = fixed_point(closed[..., None], k, -np.inf) - 1e-9
    wealth = (output + (1 - p["delta"]) * k)[..., None] + p["R"] * b
    value = fixed_point(wealth, k[:, None] + b, floor)
    return value, value > floor


@pytest.mark.parametrize("method", ["aps", "slp"])
@pytest.mark.parametrize("seed", range(6))
def test_random_economies_match_brute_force(method, seed):
    rng = np.random.default_rng(seed)
    parameters = {
        "beta": rng.uniform(0.7, 0.85),
        "sigma": [2, 1, 3, 0.6, 1.7, 2][seed],
        "delta": rng.uniform(0.05, 1),
        "output_loss": [0.1, 0.2, 0.05, 0.15, 0, 0][seed],
        "debt_limit": "natural" if seed == 5 else "enforcement",
        "productivity_states": 2 + seed % 3,
        "persistence": rng.uniform(0, 0.9),
        "volatility": 0.1,
        "R": rng.uniform(1.08, 1.15),
    }
    solution = engine.solve("bond_enforcement", None, parameters, cells=(7, 20), method=method)
    value, viable = brute_force(solution)
    assert 0 < viable.mean() < 1
    assert np.array_equal(solution.viable, viable)
    assert solution.table("W")[viable] == pytest.approx(value[viable], rel=1e-7, abs=1e-7)


def test_the_natural_limit_is_what_the_worst_luck_can_service():
    parameters = {"R": 1.15, "beta": 0.8, "productivity_states": 2}
    solution = engine.solve("bond_enforcement", "natural_limit", parameters, cells=(64, 512))
    k, worst = solution.axes[0], solution.statement.chain.values["a"].min()
    resources = worst * k**0.33 + 0.9 * k
    exact = -((resources - 1.15 * k).max() / 0.15 + resources) / 1.15
    computed = solution.table("b_limit")[0, :, 0]
    assert (computed >= exact).all()
    assert computed == pytest.approx(exact, rel=0.02)


def chain_in_floats(*arguments):
    return (array.astype(float) for array in productivity_chain(*arguments))


@pytest.mark.parametrize("states", [2, 3, 7])
@pytest.mark.parametrize("persistence", [0, 0.3, 0.95])
def test_productivity_has_the_moments_of_its_autoregression(states, persistence):
    transition, levels = chain_in_floats(states, persistence, 0.05)
    logs, long_run = np.log(levels), np.linalg.matrix_power(transition, 5000)[0]
    assert (transition >= 0).all()
    assert transition @ logs == pytest.approx(persistence * logs, abs=1e-12)
    assert long_run @ logs**2 == pytest.approx(0.05**2 / (1 - persistence**2))


def test_the_autarky_bound_covers_brock_and_mirman_and_is_second_order():
    alpha, beta, loss = 0.33, 0.9, 0.02
    transition, levels = chain_in_floats(3, 0.7, 0.1)
    economy = Economy(alpha, beta, 1.0, 1.0, loss, True, levels, transition)
    saved = alpha * beta
    flow = (np.log((1 - loss) * levels) + saved * np.log(saved)) / (1 - saved) + np.log(1 - saved)
    k = np.linspace(0.05, 0.5, 20_001)
    constant = np.linalg.solve(np.eye(3) - beta * transition, flow)
    exact = constant[:, None] + alpha / (1 - saved) * np.log(k)

    bounds = []
    for knots in (9, 33, 129, 513):
        autarky = solve_autarky(economy, 0.05, 0.5, knots)
        actual = np.abs([np.interp(k, autarky.knots, row) for row in autarky.value] - exact).max()
        assert actual <= autarky.error < 30 * actual
        bounds.append(autarky.error)
    assert bounds[-1] < bounds[-2] / 10


@pytest.mark.parametrize("sigma", [0.5, 2.0, 6.0])
def test_autarky_tables_of_different_fineness_agree_within_their_bounds(sigma):
    transition, levels = chain_in_floats(3, 0.7, 0.15)
    economy = Economy(0.33, 0.9, 0.1, sigma, 0.02, True, levels, transition)
    # Narrow enough that both bounds on capital bind.
    coarse, fine = (solve_autarky(economy, 1.8, 2.6, knots) for knots in (12, 600))
    between = [np.interp(fine.knots, coarse.knots, row) for row in coarse.value]
    assert np.abs(between - fine.value).max() <= coarse.error + fine.error < 0.3
