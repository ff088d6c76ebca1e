"""Files with large shocks or two states get bounds that a proof can use, and every run ends."""

import math

import numpy as np
import pytest
from mod_files import DATA, assert_holds, edited, nodes, solved

import engine
from engine.framing import logs, modes
from engine.framing.trial import try_solving
from engine.language.discovery import build_model
from engine.report.findings import Findings
from engine.search.phases import PHASES

pytestmark = pytest.mark.filterwarnings("ignore:The (result claims nothing|search of the declared)")

WILD = """
var c k a growth; varexo e;
model;
1/c = 0.9*0.3*a(+1)*k^(-0.7)/c(+1);
c + k = a*k(-1)^0.3;
log(a) = 0.8*log(a(-1)) + e;
growth = k/k(-1);
end;
initval; k = 0.15; c = 0.4; a = 1; growth = 1; end;
shocks; var e; stderr 1.5; end;
"""
BRIEFLY = {"cells": 16, "shock_nodes": 2}


def test_a_state_that_spans_orders_of_magnitude_gets_its_grid_in_logs(tmp_path):
    solution = solved(tmp_path, WILD, **BRIEFLY)
    assert solution.statement.state_names == ["log_k_lag"] and solution.claims.exists == 1
    assert "log_k = log(k) in" in " ".join(solution.claims.limits)
    for shock, a in nodes(solution, "a"):
        for k in (0.006, 0.15, 4.0):
            saved = 0.27 * a * k**0.3
            assert_holds(solution, "k", saved, 1e-4 * saved, shock=shock, k_lag=k)
            assert_holds(solution, "growth", saved / k, 1e-4 * saved / k, shock=shock, k_lag=k)
    assert solution.values("c", 0, k_lag=2) == solution.values("c", 0, log_k_lag=math.log(2))
    assert solution.simulate(3, start={"k_lag": 2.0}).columns["k_lag"][0] == pytest.approx(2)
    assert "log_k_lag" in solution.summary()
    with pytest.raises(engine.InputError, match="'k_lag' must be a positive number"):
        solution.values("c", 0, k_lag=0)


@pytest.mark.slow
def test_every_call_takes_a_state_in_logs_by_its_own_name(tmp_path):
    solution = solved(tmp_path, WILD, **BRIEFLY)
    a, k = solution.statement.chain.values["a"][0], np.array([0.1, 2.0])
    saved = 0.27 * a * k**0.3
    response = solution.impulse_response({"k_lag": 1.9}, 2, start={"k_lag": 0.1, "shock": 0})
    assert response["k"][0] == pytest.approx(saved[1] - saved[0], rel=1e-4)
    audit = solution.audit({"k_lag": k, "shock": [0, 0], "k": saved * [1, 1.01]})
    assert [verdict.status for verdict in audit.verdicts] == ["inside", "outside"]
    assert "log_k_lag=0.6931" in solution.plot("c", at={"k_lag": 2.0}).axes[0].get_title()
    least = 0.27 * a * math.exp(solution.statement.variables["log_k_lag"].low) ** 0.3
    assert 0.9 * least < solution.proved_range("k")[0] <= least


def test_logs_that_are_taken_wrongly_withdraw_the_claims(tmp_path, monkeypatch):
    right = logs._log
    monkeypatch.setattr(
        logs, "_log", lambda x: right(x) + 0.01 if x.operation == "add" else right(x)
    )
    solution = solved(tmp_path, WILD, **BRIEFLY)
    assert solution.claims.withdrawn and not solution.claims.exists


def test_a_pole_at_a_first_lag_that_no_path_returns_to_stops_the_proof(tmp_path):
    first = solved(tmp_path, WILD, max_sweeps=1, **BRIEFLY)
    pole = math.exp(first.statement.variables["log_k_lag"].high - 0.01)
    assert 0.27 * first.statement.chain.values["a"].max() * (1.02 * pole) ** 0.3 < 0.9 * pole
    text = edited(WILD, "growth = k/k(-1)", f"growth*({pole} - k(-1)) = 1")
    solution = solved(tmp_path, text, **BRIEFLY)
    assert solution.statement.state_names == ["log_k_lag"]
    assert "growth" in solution.claims.unmet and not solution.claims.exists


def test_a_value_function_is_not_solved_for_consumption(tmp_path):
    text = edited(WILD, "growth = k/k(-1)", "growth = log(c) + 0.9*growth(+1)", "1.5", "0.01")
    statement = solved(tmp_path, text, max_sweeps=1, **BRIEFLY).statement
    users = [c for c in statement.conditions if "growth" in c.variables(0)]
    assert len(users) == 1


def test_modes_with_close_roots_stand_at_right_angles():
    gain = np.array([[0.9365, 0.1057], [-0.1069, 0.7184]])
    axes, _, weights = modes._modes(gain, 0.95, modes.SKEW)
    assert np.linalg.cond(axes) == pytest.approx(1)
    assert sorted(weights.diagonal()) == pytest.approx(sorted(np.linalg.eigvals(gain)))


@pytest.mark.parametrize(("push", "share"), [(0.0, 0.2), (0.2, 1.0)])
def test_a_trial_finds_the_share_from_which_paths_leave(push, share):
    def build(m):
        z = m.markov_chain([[0.5, 0.5], [0.5, 0.5]], e=[-0.1, 0.1 + push])
        x, y, v = m.state("x", -1, 1), m.state("y", -1, 1), m.auxiliary("v", -20, 20)
        m.condition("x", x.next == 0.8 * x + z.e)
        m.condition("y", y.next == 1.25 * x)
        m.condition("v", v == x + y + 0.5 * engine.E(v.next))

    # Without a push, y leaves only from |x| > 0.8, to which no path returns.
    assert try_solving(build_model(build).statement).doomed == pytest.approx(share, abs=0.03)


def test_a_proof_that_needs_more_work_than_a_run_has_says_so(monkeypatch):
    monkeypatch.setattr("engine.search.tuning.WHOLE_RUN", 1e-9)
    solution = engine.solve(DATA / "large_scale.mod", cells=16, shock_nodes=2, threads=1)
    assert solution.converged and not solution.claims.exists
    assert "more than the work allowed" in solution.summary()


@pytest.mark.parametrize("phase", ["guiding", "proving"])
def test_an_earlier_checkpoint_that_broke_off_for_existence_has_its_phase(phase):
    resumed = Findings.of({"proof": {"phase": phase, "broke_off": True}}).phase
    assert resumed in PHASES and resumed != phase
    assert Findings.of({"proof": {"phase": phase, "broke_off": False}}).phase == phase
