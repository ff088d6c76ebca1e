"""Kehoe and Perri's economy, assets, and unlike countries, against conditions written by hand."""

from functools import partial

import numpy as np
import pytest
from launching import ROOT
from point_economies import middle

import engine
from benchmarks import comovement
from engine.language.chain import MarkovChain
from engine.language.discovery import build_model

pytestmark = pytest.mark.slow

UNLIKE = {"beta2": 0.989, "endowment_low": 0.02, "endowment_high": 0.05}


def function_at(scenario, parameters=None, cells=10, **rest):
    return engine.solve(
        "two_country", scenario, parameters, method="time-iteration", cells=cells, **rest
    )


def marginal_utility(read, i):
    return 0.36 * read(f"c{i}") ** -1.36 * (1 - read(f"l{i}")) ** -0.64


def gross_return(read, i):
    return 0.975 + 0.36 * read(f"y{i}") / read(f"k{i}")


def today_and_successors(policy, shock, **state):
    today = partial(middle, policy, shock=shock, **state)
    following = {"k1": today("k1_next"), "k2": today("k2_next")}
    if "ratio" in state:
        following["ratio"] = today("ratio_next") * 0.989 / 0.99
    else:
        following["b"] = today("b_next")
    return today, [partial(middle, policy, shock=z, **following) for z in range(4)]


def test_the_nine_states_have_the_moments_of_the_process():
    chain = build_model("two_country", "kehoe_perri").statement.chain
    known = np.loadtxt(ROOT / "tests/data/cases/kehoe_perri_shocks.csv", delimiter=",", skiprows=1)
    assert chain.transition == pytest.approx(known[:, 2:], abs=1e-9)
    parameters = {"rho": 0.8, "shock_sd": 0.01, "shock_correlation": 0.6}
    chain = build_model("two_country", "kehoe_perri", parameters).statement.chain
    logs = np.log([chain.values["A1"], chain.values["A2"]])
    assert logs @ chain.transition.T == pytest.approx(0.8 * logs, abs=1e-14)
    covariance = logs * chain.stationary() @ logs.T
    assert covariance * (1 - 0.8**2) == pytest.approx(1e-4 * np.array([[1, 0.6], [0.6, 1]]))


def test_kehoe_and_perri_s_planner_is_solved_everywhere_and_closes_the_economies():
    policy = function_at("kehoe_perri", cells=8)
    assert policy.converged and not policy.details["unsolved"]
    path = policy.simulate(3000)
    assert abs(path["nx1"] / path["y1"]).max() < 1e-3
    assert min((path[f"W{i}"] - path[f"Vaut{i}"]).min() for i in (1, 2)) > -1e-3
    closed = function_at("liquidity", {"productivity": "ar1"})
    alone = closed.simulate(3000, start={name: path[name][0] for name in ("k1", "k2")})
    assert path["c1"] == pytest.approx(alone["c1"], rel=1e-3)


def test_a_penalty_brings_trade_and_takes_comovement_away():
    complete, _, penalised, closed = comovement.enforcement([1], cells=6, periods=2000).rows
    assert float(complete["I"]) < -0.5 and float(penalised["I"]) < 0 < float(closed["I"])
    assert float(closed["sd of NX / GDP, %"]) == 0 < float(penalised["sd of NX / GDP, %"])


def test_without_risk_assets_are_the_present_value_of_net_imports():
    chain = MarkovChain.of([[1.0]], {"A1": [1.0], "A2": [1.02]})
    policy = function_at("debt", {"default_penalty": 50}, shocks=chain)
    path = policy.simulate(2500, start={"ratio": 1.02, "k1": 12.6, "k2": 12.6})
    u_c = marginal_utility(path.__getitem__, 2)
    prices = 0.99 ** np.arange(2500) * u_c / u_c[0]
    imports = path["c1"] + path["i1"] - path["y1"]
    assert abs(path["b"][0]) > 0.05
    assert path["b"][0] == pytest.approx(prices @ imports, abs=1e-4)


def test_arrow_prices_and_holdings_support_the_allocation_of_unlike_countries():
    policy = function_at("debt", UNLIKE, 16)
    today, successors = today_and_successors(policy, 1, ratio=0.95, k1=12, k2=12.5)
    q, bought = (np.array([today(f"{x}_{z}") for z in range(4)]) for x in ("q", "b_next"))
    rates = [
        [beta * marginal_utility(then, i) / marginal_utility(today, i) for then in successors]
        for i, beta in ((1, 0.99), (2, 0.989))
    ]
    assert np.ptp(rates, axis=0).max() > 1e-3, "no constraint binds"
    assert q == pytest.approx(policy.statement.chain.transition[1] * np.max(rates, 0), rel=1e-3)
    assert bought == pytest.approx([then("b") for then in successors], abs=0.02)
    for i in (1, 2):
        assert q @ [gross_return(then, i) for then in successors] == pytest.approx(1, abs=2e-4)
    spent = today("c1") + today("i1") + q @ bought
    assert spent == pytest.approx(today("y1") + 0.02 + today("b"), abs=1e-8)
    assert today("q") == pytest.approx(q.sum())
    assert today("nx1") == pytest.approx(-today("nx2"))


def test_each_country_prices_the_bond_with_its_own_patience():
    policy = function_at("bond", UNLIKE | {"debt_limit": 2}, 16)
    today, successors = today_and_successors(policy, 0, b=0, k1=12, k2=12)
    assert abs(today("b_next")) < 2
    for i, beta in ((1, 0.99), (2, 0.989)):
        expected = policy.statement.chain.transition[0] @ [
            marginal_utility(then, i) for then in successors
        ]
        assert today("q") == pytest.approx(beta * expected / marginal_utility(today, i), rel=2e-4)


def test_complete_markets_refuse_unequal_patience():
    with pytest.raises(engine.InputError, match="falls for ever"):
        build_model("two_country", "complete", {"beta2": 0.98})
