"""What is proved to exist, against closed forms and independent solvers."""

import numpy as np
import pytest
from launching import ROOT
from scipy.optimize import brentq
from small_models import covers, solved, stochastic_growth

import engine
from engine import E, exp, maximum

CASES = ROOT / "tests/data/cases"


@pytest.mark.parametrize("seed", range(8))
def test_a_planted_equilibrium_is_proved_and_enclosed(seed):
    """v = policy(x, z) solves a random contraction, which has a kink and may have a limit."""
    random = np.random.default_rng(seed)
    shocks, dimensions = int(random.integers(1, 4)), 1 + (seed == 7)
    levels, transition = random.uniform(1, 2, shocks), random.dirichlet(np.ones(shocks), shocks)
    bend, kink, pull, discount = random.uniform([-0.4, 0.2, -0.2, -0.9], [0.4, 0.8, 0.2, 0.95])

    def policy(x, level, larger):
        return level + bend * x[0] * x[-1] + 0.3 * larger(x[0] - kink, 0) * (dimensions == 1)

    def build(m):
        z = m.markov_chain(transition, level=levels)
        x = [m.state(f"x{k}", 0, 1) for k in range(dimensions)]
        v, y = m.auxiliary("v", 0.4, 3), m.unknown("y", -3, 3)
        gap = v - policy(x, z.level, maximum)
        m.condition("implicit", y + y**3 / 3 == gap)
        for k, state in enumerate(x):
            m.condition(f"law {k}", state.next == 0.2 + state / 2 + pull * y / 4)
        euler = exp(y / 4) - 1 - discount * E(y.next) / 8
        if seed % 2:
            m.complementary("Euler", euler >= 0, maximum(x[0] - 0.5, 0) + y >= 0)
        else:
            m.condition("Euler", euler == 0)

    solution = engine.solve(build, cells=16 // dimensions, auxiliary_cells=4)
    assert solution.existence_share == 1 and solution.band == {}
    for x in random.random((6, dimensions)):
        shock, state = int(random.integers(shocks)), {f"x{k}": at for k, at in enumerate(x)}
        ((low, high),) = solution.proved_values("v", shock, **state)
        assert low - 1e-14 <= policy(x, levels[shock], max) <= high + 1e-14 < low + 1e-4
        assert covers(solution.values("v", shock, **state), (low + high) / 2)


def test_growth_exists_everywhere_and_is_known_to_seven_digits():
    solution = solved(stochastic_growth, cells=32)
    assert solution.existence_share == 1
    for k in np.linspace(0.1, 0.3, 7):
        exact = (1 - 0.36 * 0.99) * 1.1 * k**0.36
        assert solution.exists(shock=1, k=k)
        for ask in (solution.values, solution.proved_values):
            ((low, high),) = ask("c", shock=1, k=k)
            assert low <= exact <= high < low + 1e-6
    low, high = solution.proved_range("c")
    assert (low, high) == pytest.approx((0.6436 * 0.9 * 0.1**0.36, 0.6436 * 1.1 * 0.3**0.36), 1e-3)
    with pytest.raises(ValueError, match="outside the domain"):
        solution.exists(k=0.5)


def test_both_arms_of_olg_money_exist():
    solution, e2 = solved("olg_money"), 2 ** (6 / 7) - 2 ** (1 / 7)

    def excess(b_next, b):
        return 0.8 * b_next * (e2 + b_next) ** -7 - 0.45 * b * (2 - b) ** -0.55

    for b in np.linspace(0.1, 0.855, 12):
        arms = [brentq(excess, *ends, (b,), 1e-15) for ends in ((0, e2 / 6), (e2 / 6, 50))]
        found = solution.proved_values("b_next", b=b)
        np.testing.assert_allclose(found, np.transpose([arms] * 2), atol=1e-9)
    assert not solution.exists(b=0.863)
    assert solution.proved_range("b_next") is None
    assert "Several equilibria, proved" in solution.summary(verbose=True)


@pytest.mark.slow
def test_both_equilibria_of_kubler_polemarchakis_exist():
    solution = solved("kubler_polemarchakis")
    assert solution.existence_share == 1
    found = solution.proved_values("theta_next", shock=0, theta=0)
    np.testing.assert_allclose(found, np.transpose([[-0.09634592, 0]] * 2), atol=1e-6)


def test_sudden_stops_are_proved_over_the_declared_bounds():
    solution = engine.solve(CASES / "sudden_stop.py")
    assert solution.band == {} and solution.existence_share > 0.99 and solution.exists(b=-1)
    ((low, high),) = solution.values("cT", b=-1)
    assert low - 1e-7 <= 0.5545443 <= high + 1e-7 < low + 1e-4


@pytest.mark.slow
@pytest.mark.longest
def test_heaton_and_lucas_is_proved_and_says_how_little_it_rules_out(monkeypatch):
    # The ladder would take minutes.
    monkeypatch.setattr("engine.search.tuning.LADDER_WORK", 0)
    solution = engine.solve(CASES / "heaton_lucas.py", cells=128)
    assert solution.exists(w=0.7879)
    for name, published in {"c1": 0.6058, "ps": 2.48, "pb": 0.9324}.items():
        ((low, high),) = solution.values(name, w=0.7879)
        assert (low, high) == pytest.approx((published, published), rel=3e-4)
    assert max(solution.band.values()) < 1e-3
    assert "Ruled out: nothing" in solution.summary(verbose=True)
    path = solution.simulate(500)
    ((low, high),) = solution.values("c1", int(path.shocks[-1]), w=path["w"][-1])
    assert (low, high) == pytest.approx((path["c1"][-1],) * 2, rel=1e-3)
    ((low, high),) = solution.before_narrowing.values("c1", w=0.7879)
    assert high - low > 0.1


@pytest.mark.slow
@pytest.mark.longest
def test_heaton_and_lucas_has_no_other_equilibrium_within_five_per_cent():
    solution = engine.solve(CASES / "heaton_lucas.py", cells=128)
    assert min(solution.band.values()) >= 0.05 and not solution.claims.only_the_tube
    ((low, high),) = solution.values("c1", w=0.7879)
    assert low < 0.6058 < high < low + 3e-3
    ((low, high),) = solution.proved_values("c1", w=0.7879)
    assert (low, high) == pytest.approx((0.6058, 0.6058), rel=3e-4)


def test_a_model_with_no_state_is_proved():
    def build(m):
        z = m.markov_chain([[0.5, 0.5], [0.25, 0.75]], d=[1, 2])
        p = m.auxiliary("p", 0, 50)
        m.condition("price", p == 0.9 * E((p + z.d).next))

    matrix = 0.9 * np.array([[0.5, 0.5], [0.25, 0.75]])
    solution = engine.solve(build)
    for shock, exact in enumerate(np.linalg.solve(np.eye(2) - matrix, matrix @ [1, 2])):
        ((low, high),) = solution.proved_values("p", shock)
        assert low - 1e-12 <= exact <= high + 1e-12 < low + 1e-6


def test_a_model_with_no_auxiliary_variable_is_proved():
    def build(m):
        x = m.state("x", 0, 1)
        m.condition("law", x.next == 0.2 + x / 2)

    assert engine.solve(build, cells=8).existence_share == 1


def partly_indeterminate(m):
    """For x >= 0.8 every v is an equilibrium."""
    x, v = m.state("x", 0, 1), m.auxiliary("v", 1, 3)
    m.condition("law", x.next == 0.1 + x / 4)
    m.condition("link", maximum(0.8 - x, 0) * (v - 1 - v.next / 4 - x * x / 4) == 0)


def test_where_the_proof_fails_the_set_stays_and_nothing_is_claimed():
    solution = engine.solve(partly_indeterminate, cells=32, auxiliary_cells=8)
    assert solution.exists(x=0.3) and not solution.exists(x=0.95)
    assert solution.values("v", x=0.95) == [(1, 3)]
    assert "at those states is further" in solution.summary(verbose=True)
    assert "Not resolved" in solution.summary(verbose=True)


def test_a_set_that_is_only_loose_says_where_and_what_to_do():
    solution = engine.solve("growth", cells=16, chart="none", options={"proof": "no"})
    (line,) = (x for x in solution.describe() if x.startswith(("Loose", "Not resolved", "Several")))
    assert line.startswith("Loose, by all signs, in c, on 16 of 16") and "--cells 32" in line


def hidden_bump(m):
    """Steady states at v = 1, and in a bump near 2.07 that sampling does not find."""
    x, v = m.state("x", 0, 1), m.auxiliary("v", 0.5, 2.5, guess=1)
    m.condition("law", x.next == 0.2 + x / 2)
    bump = 0.6 * maximum(0, 1 - 300 * abs(v.next - 2.07))
    m.condition("link", v == 1 + (v.next - 1) / 2 + bump)


@pytest.mark.parametrize("band", ["auto", "widest"])
def test_a_band_is_not_chosen_lightly_and_hides_no_steady_state(band):
    solution = engine.solve(hidden_bump, cells=8, auxiliary_cells=64, options={"band": band})
    assert covers(solution.values("v", x=0.4), 2.07) == (solution.band == {}) == (band == "auto")
    assert ("covers only a band: v" in solution.summary(verbose=True)) == (band == "widest")
    assert sum(one.kind == "steady_state" for one in solution.equilibria()) == 3


def test_two_uncertain_numbers_are_not_taken_for_one():
    def build(m):
        x, y, v = m.state("x", 0, 1), m.unknown("y", -5, 5), m.auxiliary("v", -1, 1)
        m.condition("law", x.next == 0.2 + x / 2)
        m.condition("link", v == v.next / 2)
        m.condition("level", y == engine.Number(0.5, 0.01) + x)
        m.condition("floor", y >= engine.Number(0.5, 0.01) + x)

    assert engine.solve(build, cells=8).existence_share == 0


def test_the_audit_bounds_an_error_only_against_a_proved_equilibrium():
    spurious = engine.solve(CASES / "spurious_branch.py").audit(CASES / "spurious.csv")
    assert spurious.outside == 0 and not spurious.variables["v"]["proved"]
    assert "error at most" not in spurious.summary
    audit = solved(stochastic_growth, cells=32).audit({"shock": [0], "k": [0.2], "c": [0.32]})
    error = 0.6436 * 0.9 * 0.2**0.36 - 0.32
    assert audit.variables["c"]["proved"] and "error at most 4.51" in audit.summary
    assert error <= audit.variables["c"]["error_bound"] < error + 1e-6


def test_a_band_is_said_wherever_the_result_is_quoted():
    solution = engine.solve(CASES / "olg_band.py")
    audit = solution.audit(CASES / "olg_steady.csv")
    assert solution.band == {"b_next": 0.2} and audit.outside
    assert "provably" not in audit.summary
    for words in (solution.summary(verbose=True), audit.summary, solution.plot().get_suptitle()):
        assert "covers only a band: b_next within 20%" in words
