"""A result's own calls, on economies with closed forms."""

import sys

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from small_models import solved, stochastic_growth

import engine

SAVED = 0.36 * 0.99
K = np.linspace(0.06, 0.49, 9)
C = (1 - SAVED) * K**0.36


def with_shocks():
    return solved(stochastic_growth, cells=256)


def test_a_path_gives_arrays_a_frame_and_moments():
    path = with_shocks().simulate(periods=300, seed=1, start={"k": 0.2, "shock": 1})
    output = np.array([0.9, 1.1])[path["shock"]] * path["k"] ** 0.36
    assert (path["k"][0], path["shock"][0], path.periods) == (0.2, 1, 300)
    np.testing.assert_allclose(path["c"], (1 - SAVED) * output, rtol=1e-5)
    frame = path.to_pandas()
    assert list(frame) == list(path) == ["shock", "k", "c"]
    assert path.moments()["sd"]["c"] == pytest.approx(frame["c"].std(ddof=0))
    np.testing.assert_array_equal(path.plot("c").axes[0].lines[0].get_ydata(), path["c"][:200])
    burnt = with_shocks().simulate(200, 1, {"k": 0.2, "shock": 1}, burn=100)
    np.testing.assert_array_equal(burnt["k"], path["k"][100:])


def test_only_a_frame_needs_pandas(monkeypatch):
    monkeypatch.setitem(sys.modules, "pandas", None)
    path = solved("growth").simulate(5)
    assert solved("growth").audit({"k": K, "c": C}).outside == 0
    with pytest.raises(ImportError, match="pip install pandas"):
        path.to_pandas()


def test_a_response_to_capital_is_the_gap_between_two_closed_forms():
    response = solved("growth").impulse_response({"k": 0.1}, 3, start={"k": 0.2})
    np.testing.assert_allclose(response["k"][:2], [0.1, SAVED * (0.3**0.36 - 0.2**0.36)], 1e-4)
    assert list(response.to_pandas()["k"]) == list(response["k"])
    assert [panel.get_title() for panel in response.plot(["c", "k"]).axes] == ["c", "k"]


def test_the_steady_state_is_a_cycle_of_one_period():
    (steady,) = solved("growth").cycles(2)
    assert steady.columns["k"] == pytest.approx([SAVED ** (1 / 0.64)])


def test_a_plot_takes_one_variable_or_several():
    figure = with_shocks().plot(variable="c", shock=1)
    assert isinstance(figure, Figure) and figure.axes[0].get_ylabel() == "c"
    several = solved("growth").plot(["c", "k_next"])
    assert [panel.get_ylabel() for panel in several.axes[:2]] == ["c", "k_next"]


def test_an_audit_takes_a_dict_a_frame_or_a_file(tmp_path):
    policy = {"k": [*K, 9.0], "c": [*C[:-2], *1.01 * C[-2:], 1.0]}
    pd.DataFrame(policy).to_csv(tmp_path / "p.csv", index=False)
    for source in (policy, pd.DataFrame(policy), tmp_path / "p.csv", str(tmp_path / "p.csv")):
        found = solved("growth").audit(source)
        assert (found.rows, found.outside, found.unchecked) == (10, 2, 1)
        assert list(found.to_pandas()["status"][6:]) == ["inside", *["outside"] * 2, "unchecked"]
        assert "2 of 10 rows miss" in repr(found)
    assert solved("growth").audit(policy, tolerance=0.02).outside == 0


def test_an_audit_allows_for_single_precision_and_takes_a_path_or_a_lone_shock():
    assert solved("growth").audit({"k": np.float32(K), "c": np.float32(C)}).outside == 0
    assert with_shocks().audit(with_shocks().simulate(10), 1e-5).outside == 0
    policy = {"k": K[2:5], "c": 1.1 * C[2:5]}
    assert [with_shocks().audit(policy | {"shock": z}).outside for z in (0, 1)] == [3, 0]


def test_an_audit_warns_of_a_column_that_it_leaves_out():
    with pytest.warns(UserWarning, match="not audited: knext"):
        solved("growth").audit({"k": K, "c": C, "knext": K})


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda s: s.simulate(2.5), "periods must be a whole number"),
        (lambda s: s.simulate(0, burn=5), "periods must be a whole number"),
        (lambda s: s.simulate(10**15), "of memory"),
        (lambda s: s.simulate(5, seed=-1), "seed must be"),
        (lambda s: s.simulate(5, start=0.2), "start must be a dict"),
        (lambda s: s.simulate(5, start={"k": np.nan}), "'k' must be a finite number"),
        (lambda s: s.simulate(5)["cc"], "Did you mean 'c'"),
        (lambda s: s.simulate(5).moments(0), "smoothing must be"),
        (lambda s: s.impulse_response({}), "needs a shock"),
        (lambda s: s.impulse_response({"k": 0.1}, draws=0), "draws must be"),
        (lambda s: s.cycles(1.5), "period of a cycle"),
        (lambda s: s.plot("cc"), "Did you mean 'c'"),
        (lambda s: s.plot(shock=1), "shock must be"),
        (lambda s: s.audit([K, C]), "type list"),
        (lambda s: s.audit({"k": K, "c": C[1:]}), "'k' has 9, 'c' has 8"),
        (lambda s: s.audit({"k": [], "c": []}), "no rows"),
        (lambda s: s.audit({"k": [0.1, 0.2], "c": [0.3, None]}), "'c' has nan in row 1"),
        (lambda s: s.audit({"k": [0.1], "c": ["much"]}), "'c' must hold real numbers"),
        (lambda s: s.audit({"k": K, "c": C}, -1), "tolerance must be"),
    ],
)
def test_bad_arguments_are_named(call, message):
    with pytest.raises(engine.InputError, match=message):
        call(solved("growth"))


def test_a_solve_is_silent_outside_a_notebook(capfd):
    engine.solve("growth", cells=8)
    assert capfd.readouterr() == ("", "")


def test_no_row_misses_a_range_without_ends(monkeypatch):
    solution = engine.solve("growth", method="time-iteration", cells=8)
    monkeypatch.setattr(solution, "values_at", lambda *_: [(-np.inf, np.inf)])
    assert solution.audit({"k": [0.2], "c": [0.3]}).outside == 0
