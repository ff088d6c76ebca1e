"""The cleared bond market, by both methods."""

import json
import subprocess
import sys

import numpy as np
import pytest

import engine
from engine.core.paths import Plan

SMALL = {"productivity_states": 3, "beta": 0.85}
CELLS = (32, 64)


@pytest.fixture(scope="module")
def world():
    return engine.solve("bond_enforcement", parameters=SMALL, cells=(64, 128))


@pytest.fixture(scope="module")
def long_path(world):
    return world.follow(Plan(600_000, seed=1))


@pytest.mark.parametrize(
    "changes", [{}, {"output_loss": 0.1, "sigma": 3}, {"persistence": 0.2, "delta": 1}]
)
@pytest.mark.slow
def test_aps_and_slp_agree(changes):
    aps, slp = (
        engine.solve("bond_enforcement", None, SMALL | changes, cells=CELLS, method=method)
        for method in ("aps", "slp")
    )
    assert aps.converged and slp.converged
    assert np.array_equal(aps.viable, slp.viable)
    assert np.array_equal(aps.table("b_limit"), slp.table("b_limit"))
    assert aps.results["R"] == pytest.approx(slp.results["R"], abs=1e-6)
    assert 1 < aps.results["R"] < 1 / 0.85
    assert abs(aps.results["excess_demand"]) < 1e-3


def test_no_visited_state_prefers_default(world):
    """The utility of the policy is summed afresh from its consumption."""
    transition, next_node = world.statement.chain.transition, world.arrays["next_node"]
    flow, value = -1 / world.table("c"), np.zeros(world.mass.shape)
    for _ in range(200):
        later = transition @ np.where(world.viable, value, 0).reshape(3, -1)
        value = flow + 0.85 * later[np.arange(3)[:, None, None], next_node]
    visited = world.mass > 0
    assert world.viable[visited].all()
    assert value[visited] == pytest.approx(world.table("W")[visited], rel=1e-8)
    assert 0 <= (value - world.table("V_aut"))[visited].min() < 1e-2


def test_a_path_obeys_the_budget_and_clears_the_market(world, long_path):
    x, R = long_path.columns, world.results["R"]
    income = world.statement.chain.values["a"][long_path.shocks] * x["k"] ** 0.33
    spent = x["c"][:-1] + x["k"][1:] + x["b"][1:]
    assert np.abs(spent - (income + 0.9 * x["k"] + R * x["b"])[:-1]).max() < 1e-12
    assert abs(x["b"].mean() / income.mean()) < 0.01
    assert long_path.max_residual < 1e-7


def test_headline_numbers_match_a_simulated_panel(world, long_path):
    x = long_path.columns
    saved = x["y"] + (world.results["R"] - 1) * x["b"] - x["c"]
    rates = [(flow / x["y"]).reshape(-1, 15).mean(axis=1) for flow in (saved, x["investment"])]
    assert world.results["savings_investment"] == pytest.approx(np.polyfit(*rates, 1)[0], abs=0.02)
    flows = np.abs(saved - x["investment"]) / x["y"]
    assert world.results["capital_flow_ratio"] == pytest.approx(flows.mean(), rel=0.03)


def test_the_natural_limit_frees_capital_flows(world):
    free = engine.solve("bond_enforcement", "natural_limit", SMALL, cells=CELLS).results
    assert world.results["R"] < free["R"] < 1 / 0.85
    assert free["capital_flow_ratio"] > 2 * world.results["capital_flow_ratio"]
    assert abs(free["savings_investment"]) < 0.1 < world.results["savings_investment"]


def test_a_jump_in_demand_is_bridged_and_reported():
    solution = engine.solve("bond_enforcement", None, SMALL, cells=(8, 16), tolerance=1e-12)
    results, rates = solution.results, np.array(solution.history["R"])
    opposite = np.array(solution.history["excess_demand"]) * results["excess_demand_unmixed"] < 0
    assert np.abs(rates[opposite] - results["R"]).min() < 1e-5
    assert 0 < results["share_on_other_policy"] < 0.51
    assert abs(results["excess_demand"]) < 1e-12 < abs(results["excess_demand_unmixed"])
    assert any("jumps" in line for line in solution.describe())


def test_a_grid_that_holds_countries_back_is_named():
    solution = engine.solve("bond_enforcement", None, SMALL | {"b_high": 0.1}, cells=(16, 32))
    assert any("Widen b_high" in line for line in solution.describe())


@pytest.mark.slow
def test_ranks_and_a_resume_leave_the_digest_alone(tmp_path):
    whole = engine.solve("bond_enforcement", None, SMALL, cells=(16, 32), threads=1)
    out = tmp_path / "world.h5"
    part = engine.solve("bond_enforcement", None, SMALL, cells=(16, 32), max_sweeps=2, out=out)
    assert not part.converged
    command = ["mpirun", "-n", "2", sys.executable, "-m", "engine.run", "bond_enforcement"]
    command += [word for name, x in SMALL.items() for word in ("--set", f"{name}={x}")]
    command += ["--cells", "16,32", "--out", str(out), "--resume", "--all-ranks", "--json"]
    summary = json.loads(subprocess.run(command, check=True, capture_output=True).stdout)
    assert (summary["digest"], summary["results"]) == (whole.digest, whole.results)
    loaded = engine.load(out)
    assert loaded.values("c", k=1.2, b=0.1) == whole.values("c", k=1.2, b=0.1) != []
    assert loaded.values("c", k=1.2, b=loaded.axes[1][0]) == []


@pytest.mark.parametrize(
    ("choices", "message"),
    [
        ({"parameters": {"R": 0.04}}, "gross rate"),
        ({"parameters": {"productivity_states": 2.5}}, "must be whole"),
        ({"parameters": {"k_low": 50, "k_high": 60}}, "can keep up"),
        ({"options": {"seed": 1}}, "Unknown option"),
        ({"cells": 2}, "at least 4 cells"),
    ],
)
def test_bad_input_is_named(choices, message):
    with pytest.raises(engine.InputError, match=message):
        engine.solve("bond_enforcement", **choices)
