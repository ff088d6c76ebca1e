import numpy as np
import pytest
from point_economies import middle, reference_errors
from small_models import solved

import engine
from engine.core.paths import Plan
from engine.language.chain import MarkovChain
from engine.language.discovery import build_model

CORRELATIONS = {
    "complete": (0.714, -0.432, -0.990, -0.640),
    "liquidity": (0.268, 0.169, 0.122, 0.107),
    "preference_tax": (0.183, 0.159, 0.099, 0.031),
    "bond": (0.331, -0.182, -0.977, -0.380),
    "debt": (0.540, -0.363, -0.990, -0.550),
    "planner": (0.632, 0.119, -0.328, -0.102),
}
ACCURACY = {"bond": 1e-4, "debt": 2e-4, "planner": 2e-4}


def policy_of(scenario):
    return solved("two_country", scenario, method="time-iteration", cells=32)


def function_at(scenario, cells=10, **parameters):
    return engine.solve("two_country", scenario, parameters, method="time-iteration", cells=cells)


@pytest.mark.parametrize("scenario", CORRELATIONS)
@pytest.mark.slow
def test_time_iteration_meets_the_reference_on_a_domain_that_maps_into_itself(scenario):
    policy = policy_of(scenario)
    assert policy.converged and not policy.details["broken_limits"]
    assert reference_errors(policy, scenario, "c1", "c2", "l1", "l2") < ACCURACY.get(scenario, 1e-6)
    assert reference_errors(policy, scenario, "k1_next", "k2_next") < 3e-4


@pytest.mark.parametrize("scenario", CORRELATIONS)
@pytest.mark.slow
def test_paths_have_the_known_correlations(scenario):
    path = policy_of(scenario).follow(Plan(100_000))
    assert path.notes == ()
    pairs = policy_of(scenario).statement.annotations["correlations"].values()
    for (first, second, logs), known in zip(pairs, CORRELATIONS[scenario], strict=True):
        series = np.array([path.columns[first], path.columns[second]])
        assert np.corrcoef(np.log(series) if logs else series)[0, 1] == pytest.approx(
            known, abs=0.05
        )


@pytest.mark.parametrize("scenario", ["bond", "debt", "planner"])
@pytest.mark.slow
def test_the_sampled_set_shrinks_to_the_reference_within_its_grid_error(scenario):
    if scenario == "debt":
        result = engine.solve("two_country", "debt", {"assets": "omitted"}, cells=20)
    else:
        result = solved("two_country", scenario, cells=20, test="sampled")
    assert result.converged and result.guarantee == "sampled" and result.width <= 1e-6
    assert result.cells == 4 * 21**2 and result.history["width"][0] > 0.1
    error = reference_errors(result, scenario, "c1", "c2")
    assert error <= result.details["grid_error"] <= 30 * error


@pytest.mark.slow
def test_a_state_that_leads_off_the_grid_is_refused():
    with pytest.raises(ValueError, match="outside the domain"):
        solved("two_country", "bond", cells=20, test="sampled").values("c1", b=0, k1=18.5, k2=12)


def test_the_autarky_value_meets_the_reference():
    assert reference_errors(policy_of("planner"), "planner", "Vaut1", "Vaut2") < 1e-9


@pytest.mark.slow
def test_the_autarky_tables_have_a_proved_error():
    bounded = build_model("two_country", "planner").bounded_tables
    assert 0 < bounded["autarky1"]().error < 1e-4 and 0 < bounded["autarky_slope1"]().error < 1e-5
    taxed = build_model("two_country", "debt", {"tax_low": 0.1, "tax_high": 0.1}).bounded_tables
    assert taxed["autarky1"]().error is None
    start = engine.solve("two_country", "planner", test="certified", cells=4, max_sweeps=1)
    assert start.guarantee == "certified"


@pytest.mark.slow
def test_a_wrong_autarky_table_gets_an_error_as_large():
    model = build_model("two_country", "planner")
    bounds = model.bounded_tables["autarky1"].find_error.__self__.bounds
    bounds.autarky[1][2] += 0.01 * np.sin(bounds.knots)
    assert 0.01 <= model.bounded_tables["autarky1"]().error < 0.013


@pytest.mark.slow
@pytest.mark.longest
def test_one_bond_is_proved_where_its_debt_limits_bind(monkeypatch):
    """Impatient countries need far fewer cells. The benchmarks prove the paper's calibration."""
    # The ladder would take minutes, and changes none of these values.
    monkeypatch.setattr("engine.search.tuning.LADDER_WORK", 0)
    parameters = {"beta": 0.9, "debt_limit": 0.1}
    proved = engine.solve("two_country", "bond", parameters, cells=16)
    assert proved.existence_share == 1
    policy = function_at("bond", 48, **parameters)
    columns = (path := policy.follow(Plan(400))).columns
    assert 0 < np.mean(abs(columns["b_next"]) > 0.1 - 1e-9) < 1
    for t in range(0, 400, 40):
        state = {name: columns[name][t] for name in ("b", "k1", "k2")}
        ((low, high),) = proved.values("c1", int(path.shocks[t]), **state)
        assert low * (1 - 1e-4) < columns["c1"][t] < high * (1 + 1e-4) < low * 1.002
        assert proved.exists(int(path.shocks[t]), **state)


def test_enforcement_holds_along_a_path_and_sometimes_binds():
    columns = policy_of("planner").follow(Plan(3000)).columns
    surplus, binds = columns["W1"] - columns["Vaut1"] + 0.1, columns["mu1"] > 1e-9
    assert surplus.min() > -1e-8 and 0 < binds.mean() < 0.5 and abs(surplus[binds]).max() < 1e-8


@pytest.mark.parametrize("scenario", ["debt", "planner"])
def test_a_large_penalty_gives_complete_markets(scenario):
    state = {"shock": 1, "k1": 12, "k2": 13}
    first_best = middle(policy_of("complete"), "c1", **state)
    policy = function_at(scenario, default_penalty=50)
    assert middle(policy, "c1", ratio=1, **state) == pytest.approx(first_best, rel=1e-4)


@pytest.mark.parametrize("limit", [0, 1e-5])
def test_a_vanishing_debt_limit_closes_the_economies(limit):
    state = {"shock": 2, "k1": 12, "k2": 13}
    closed = middle(policy_of("liquidity"), "c1", **state)
    policy = function_at("bond", 16, debt_limit=limit)
    bonds = {"b": 0} if limit else {}
    assert middle(policy, "c1", **state, **bonds) == pytest.approx(closed, rel=1e-4)


@pytest.mark.slow
def test_without_a_penalty_the_planner_approaches_autarky():
    policy = engine.solve("two_country", "planner", {"default_penalty": 0}, cells=16)
    state = {"shock": 1, "k1": 12, "k2": 12.5}
    assert policy.converged
    assert middle(policy, "W1", ratio=1, **state) == pytest.approx(
        middle(policy, "Vaut1", ratio=1, **state), abs=1e-3
    )
    closed = middle(policy_of("liquidity"), "c1", **state)
    assert middle(policy, "c1", ratio=1, **state) == pytest.approx(closed, rel=1e-3)


def test_without_a_penalty_the_debt_economy_reports_no_equilibrium():
    result = engine.solve("two_country", "debt", {"default_penalty": 0}, cells=4)
    assert not result.converged and not result.empty
    assert result.results == {} and "no proof" in result.details["failure"]


@pytest.mark.parametrize(
    "parameters",
    [
        {"beta": 0.999},
        {"sigma": 1, "beta": 0.96, "delta": 0.1, "debt_limit": 0.2},
        {"endowment": 0.2, "tax_slope": 0.005, "nu_high": 1.05, "tax_low": 0.1, "tax_high": 0.15},
    ],
)
def test_the_domain_follows_the_parameters(parameters):
    policy = function_at("bond", **parameters)
    assert policy.converged and not policy.details["broken_limits"]


def test_the_domain_follows_the_chain():
    levels = [0.9, 1.0, 1.1]
    transition = [[0.9, 0.1, 0], [0.05, 0.9, 0.05], [0, 0.1, 0.9]]
    chain = MarkovChain.of(transition, {"A1": levels, "A2": levels[::-1]})
    policy = engine.solve("two_country", shocks=chain, method="time-iteration", cells=10)
    assert policy.converged and not policy.details["broken_limits"]


@pytest.mark.parametrize(
    ("scenario", "margin"),
    [("complete", 0.05), ("liquidity", 0.2), ("preference_tax", 0.2), ("bond", 0.1)],
)
def test_v0_leaves_room_around_the_solution(scenario, margin):
    policy = policy_of(scenario)
    for variable, values in zip(
        policy.statement.auxiliaries, policy.arrays["auxiliary"].T, strict=True
    ):
        assert (
            variable.low <= (1 - margin) * values.min()
            and (1 + margin) * values.max() <= variable.high
        )


def test_impossible_inputs_are_named():
    with pytest.raises(engine.InputError, match="debt_limit must be at most"):
        build_model("two_country", parameters={"debt_limit": 50})
    with pytest.raises(engine.InputError, match="Lower the endowment"):
        build_model("two_country", parameters={"endowment": 5})
    with pytest.raises(engine.InputError, match="Shock 'A1' must be positive"):
        build_model("two_country", shocks=MarkovChain.of([[1.0]], {"A1": [0], "A2": [1]}))


def test_costly_capital_tends_to_the_bond_economy():
    """The two are stated in different states and auxiliary variables."""
    bond, gaps = policy_of("bond"), []
    for cost in (1, 1e-3):
        costly = function_at("bond", 6, adjustment_cost=cost)
        found = middle(costly, "k1_next", shock=2, b=0.2, wealth1=12.2, wealth2=12.3)
        gaps.append(abs(found / middle(bond, "k1_next", shock=2, b=0.2, k1=12, k2=12.5) - 1))
    assert gaps[1] < 1e-2 < gaps[0] / 3


def test_costly_capital_satisfies_the_euler_equation_as_an_economist_writes_it():
    path = function_at("adjustment", 6).simulate(20_000)
    c, l, k, y, growth = (path[name] for name in ("c1", "l1", "k1", "y1", "g1"))
    np.testing.assert_allclose(path["nx1"] + path["nx2"], 0, atol=1e-8)
    np.testing.assert_allclose(c + path["i1"] + path["nx1"], y, atol=1e-8)
    u_c, price = c**-1.36 * (1 - l) ** -0.64, growth
    payoff = 0.36 * y / k + 0.975 + (growth - 1) + (growth - 1) ** 2 / 2
    errors = 0.99 * (u_c * payoff)[1:] / (u_c * price)[:-1] - 1
    assert abs(errors.mean()) < 2e-4 and abs(np.polyfit(growth[:-1], errors, 1)[0]) < 0.02
