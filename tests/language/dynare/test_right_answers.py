"""Files whose answer turns on one construct, solved and compared with a closed form."""

import numpy as np
import pytest
from mod_files import DATA, assert_holds, edited, nodes, stated

import engine
from engine.framing.finish import arranged, finished
from engine.language.discovery import build_model


def steady_state(path):
    return finished(build_model(path)).annotations["framing"]["steady_state"]


def test_a_homotopy_leaves_its_final_value():
    rest = steady_state(DATA / "homotopy.mod")
    assert rest["k"] == pytest.approx((0.4 * 0.96) ** (1 / 0.6))


def test_a_static_equation_fixes_the_steady_state_in_a_rule():
    solution = engine.solve(DATA / "static_tag.mod", threads=1, shock_nodes=3)
    chain, rate = solution.statement.chain, 1.02 / 0.99
    gap = np.ones(3)
    for _ in range(200):
        gap = (np.exp(chain.values["z"]) * (chain.transition @ (1 / gap))) ** (-1 / 1.5)
    for shock in range(3):
        assert_holds(solution, "R", rate * gap[shock] ** 1.5, 1e-8, shock=shock)


def test_a_standard_error_reads_the_computed_steady_state():
    solution = engine.solve(DATA / "after_steady.mod", threads=1)
    assert max(g for _, g in nodes(solution, "g")) == pytest.approx(2 * 0.04 / 0.75**0.5)
    for shock, g in nodes(solution, "g"):
        assert_holds(solution, "q", 8 + g / 0.75, 1e-8, shock=shock)


def test_two_limits_are_put_on_the_expected_residual():
    solution = engine.solve(DATA / "two_sided_limit.mod", threads=1)
    chain, x = solution.statement.chain, np.zeros(5)
    for _ in range(100):
        x = np.clip(chain.transition @ (0.5 * x + chain.values["z"]), 0, 100)
    assert x[0] == 0
    for shock in range(5):
        assert_holds(solution, "x", x[shock], 1e-8, shock=shock)


def test_a_borrowing_limit_binds_the_debt_that_is_chosen_today():
    solution = engine.solve(DATA / "mcp_predetermined.mod", threads=1, cells=32, shock_nodes=3)
    assert solution.existence_share == 1
    income = np.exp(nodes(solution, "y")[0][1])
    assert_holds(solution, "c", income - 1.02 * 0.05, 1e-2, shock=0, b=-0.05)


def test_a_negative_standard_error_is_squared():
    model = build_model(DATA / "negative_stderr.mod")
    assert model.white_noise(["e"]).covariance[0, 0] == pytest.approx(1e-4)


@pytest.mark.parametrize("guess", [0.01, 15, 90])
def test_the_search_is_not_drawn_to_a_point_where_an_equation_is_undefined(tmp_path, guess):
    text = edited((DATA / "false_steady_state.mod").read_text(), "v=15", f"v={guess}")
    assert arranged(stated(tmp_path, text)).steady["v"] == pytest.approx(99)


@pytest.mark.parametrize(
    "equation",
    [
        "v = -v(+1)*exp(-1/v^2)",
        "v = (1/v(+1))^-3 + 2*v",
        "1 + v = 1 - exp(2*log(v(+1)))",
        "v - 1 = -(1 + 1/(v(+1) - 1)^2)^-2*(v - 1)",
        "v^2 = -exp(4*log(v(+1)))",
    ],
)
def test_a_root_only_in_the_limit_is_no_steady_state(tmp_path, equation):
    with pytest.raises(engine.ModelError, match="no steady state was found for v"):
        arranged(stated(tmp_path, f"var v; model; {equation}; end; initval; v = 0.3; end;"))


def test_a_true_steady_state_may_lie_very_near_a_pole(tmp_path):
    text = """var c m; model; m = c^-4; c*m(+1)/m = 0.5*c(+1) + 5e5; end;
        initval; c = 1e6; m = 1e-24; end;"""
    assert arranged(stated(tmp_path, text)).steady["m"] * 1e24 == pytest.approx(1)
