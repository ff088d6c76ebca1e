"""L7: faces that lie across the auxiliary variables, within a fence."""

import functools

import numpy as np
import pytest
from proofs import guide_through, prove, whole_v0
from small_models import covers

import engine
from engine import E, exp, log, maximum
from engine.language.discovery import build_model
from engine.numerics.conditions.problem import Problem
from engine.numerics.conditions.terms import factored
from engine.proof.ladder.bands import band_around, band_within
from engine.proof.ladder.directions import Directions
from engine.proof.ladder.ladder import Ascent, Ladder
from engine.proof.malformed import Malformed
from engine.proof.outer.lookup import meeting
from engine.proof.tubes.exclusion import within_band
from engine.report.findings import Climb
from engine.search.climbing import Climbing
from engine.search.turning import better_directions
from engine.verifying.outcomes import PROVED, verify
from mpi_jobs import Team

pytestmark = pytest.mark.filterwarnings("ignore:The search of the declared bounds stalled")

ACROSS = np.array([[1.0, 1.0], [1.0, -1.0]])


@functools.cache
def economy(far=(0.0, 0.0)):
    """v = 2 + x / 2 with w = 1 is an equilibrium, and so is a steady state `far` from it."""

    def build(m):
        x, v, w = m.state("x", 0, 1), m.auxiliary("v", 1, 4), m.auxiliary("w", 0.2, 2)
        gaps = v - 2 - x / 2, w - 1
        miss = abs(gaps[0].next - far[0]) + abs(gaps[1].next - far[1]) + abs(x - 0.5)
        m.condition("law", x.next == (x + 0.5) / 2)
        for name, gap, distance in zip("vw", gaps, far, strict=True):
            m.condition(name, gap == (gap.next + distance * maximum(0, 1 - 200 * miss)) / 2)

    def start(_, x):
        return {"v": 2 + x / 2, "w": 1, "x.next": x / 2 + 0.25, "v.next": 2.125 + x / 4}

    guide = guide_through(build, start, cells=4)
    tube, wide = prove(guide, radius=1e-6)[0], whole_v0(guide)
    return wide, within_band(wide, tube, 0.01), tube


def rung(width, matrix=ACROSS):
    centre = np.column_stack([2 + np.linspace(0, 1, 3) / 2, np.ones(3)]) @ matrix.T
    return (centre[..., None] + [-width, width])[None]


def fence(width):
    return rung(width, np.eye(2))


def ascent(to, far=(0.0, 0.0), fenced=0.7):
    ladder = Ladder.begin(*economy(far), rung(0.009), matrix=ACROSS, fence=fence(fenced))
    return Ascent(ladder, rung(to), 1, 2000)


def standing(one):
    return one.refute_some(Team(), len(one.order))[1]


@pytest.mark.parametrize("seed", range(4))
def test_an_oblique_rung_never_passes_a_second_equilibrium(seed):
    signs = np.array([(-1) ** seed, (-1) ** (seed // 2)])
    far = tuple((signs * np.random.default_rng(seed).uniform(0.05, 0.4, 2)).tolist())
    found, reach = standing(ascent(0.9, far)), abs(np.array(far)).sum()
    assert found is not None
    np.testing.assert_allclose(
        found[1][:3].mean(axis=1), np.add([0.5, 2.25, 1], (0, *far)), 0, 0.01
    )
    assert standing(ascent(reach - 0.02, far)) is None


def test_the_band_ends_at_the_fence():
    """The second equilibrium lies within the rung, and beyond the fence."""
    one = ascent(0.9, (0.0, 0.3), fenced=0.255)
    assert standing(one) is None and one.result().outer.near.band == 0.1


def test_an_oblique_rung_holds_only_the_band_whose_corners_it_holds():
    wide, _, tube = economy()
    assert band_within(wide, tube, rung(0.36), Directions(wide.statement, ACROSS, fence(9))) == 0.1


def test_the_corners_of_an_oblique_rung_must_lie_within_the_band():
    wide, outer, tube = economy()
    sharp = np.array([[1.0, 0.25], [1.0, -0.25]])
    turned = {"matrix": sharp, "fence": fence(0.5)}
    band = band_around(tube, rung(0.005, sharp), Directions(wide.statement, **turned))
    assert band == pytest.approx(0.02)
    with pytest.raises(Malformed, match="leaves the band"):
        Ladder.begin(wide, outer, tube, rung(0.005, sharp), **turned)
    first = Ladder.around(wide, tube, rung(0.005, sharp), 1e-3, **turned).outer
    points = np.array([[0.3, 2.15, w] for w in (1.0199, 1.03)])[..., None].repeat(2, axis=2)
    assert meeting(first.index, np.array([0, 0]), points).tolist() == [True, False]


@pytest.mark.parametrize("bad", [np.ones((2, 2)), np.eye(3), np.nan * ACROSS])
def test_malformed_directions_are_refused(bad):
    with pytest.raises(Malformed, match="directions"):
        Ladder.begin(*economy(), rung(0.009), matrix=bad, fence=fence(0.5))


def test_factoring_changes_no_condition():
    def build(m):
        z = m.markov_chain([[0.75, 0.25], [0.5, 0.5]], g=[0.9, 1.2])
        x, c, p = m.state("x", 1, 2), m.auxiliary("c", 0.5, 2), m.auxiliary("p", -1, 3)
        m.condition("price", p == E((z.g.next * c.next / c) ** -1.5 * (p.next + x)))
        m.condition("growth", c == E(log(c * c.next) + exp(p - p.next) + (p * p.next) ** 2))
        m.condition("law", x.next == 1 + c / (c.next + p.next**2))
        f = m.table("f", [0, 1, 2, 3], [1, 1.1, 1.3, 1.4], error=0.0)
        m.condition("read", p >= E((f(x + 1) * c.next) ** 0.5))

    own = build_model(build).statement
    one, other = Problem(own), Problem(factored(own))
    assert one.statement.conditions[0].right is not other.statement.conditions[0].right
    points = np.random.default_rng(0).uniform(*one.system.bounds, (50, len(one.system.slots)))
    found = (x.violations(np.arange(50) % 2, points, arrival=False) for x in (one, other))
    np.testing.assert_allclose(*found, rtol=1e-11)


def mixing(m):
    """B takes 2% from a box of v and w, and 30% from one along its own eigenvectors."""
    height = m.parameter("height", 0.0)
    x, v, w = m.state("x", 0, 1), m.auxiliary("v", 1, 3, guess=2), m.auxiliary("w", 1, 3, guess=2)
    one, two = (v - 2 - x / 10).next, (w - 2).next
    bump = height * maximum(0, 1 - 200 * (abs(one - 0.15) + abs(two)))
    m.condition("law", x.next == x / 2 + 0.25)
    m.condition("v", v == 2 + x / 10 + 0.49 * (one + two) + one * two + 0.0765 * bump)
    m.condition("w", w == 2 + 0.49 * (one - two) - 0.0735 * bump)


@pytest.mark.slow
def test_the_directions_are_those_in_which_b_gains_most():
    guide = guide_through(mixing, lambda _, x: {"v": 2 + x / 10, "w": 2, "x.next": 0.5}, cells=4)
    assert better_directions(guide)[1] == pytest.approx(1 - 0.49 * 2**0.5, abs=0.02)
    assert better_directions(economy()[2].guide)[1] == 0


@pytest.fixture
def unsampled(monkeypatch):
    """A sampled search would find V0 wide, and so keep it whole."""
    monkeypatch.setattr("engine.search.tuning.SAMPLED_SWEEPS", 1)


def solve(height, model=mixing, **settings):
    options = {"band": "widest", "boxes": 1, "frame": "own"}
    settings |= {"cells": 4, "auxiliary_cells": 1, "tolerance": 0.3, "options": options}
    return engine.solve(model, parameters={"height": height}, **settings)


@pytest.mark.slow
@pytest.mark.usefixtures("unsampled")
@pytest.mark.parametrize("has_band", [True, False])
def test_a_ladder_that_ends_low_goes_on_in_other_directions(monkeypatch, tmp_path, has_band):
    if not has_band:
        monkeypatch.setattr("engine.search.tuning.BANDS", ())
    with monkeypatch.context() as patch:
        patch.setattr("engine.search.tuning.MOST_DIRECTIONS", 0)
        assert solve(0.0).band["v"] < 0.035
    solution = solve(0.0)
    assert solution.band["v"] >= 0.1 and covers(solution.values("v", x=0.4), 2.04)
    assert "Ten times the --option effort" in solution.summary()
    assert all(one.outcome == PROVED for one in verify(solution, solution.statement, Team()))
    saved = {"out": tmp_path / "run.h5", "resume": True}
    assert "ladder.fence" in solve(0.0, max_sweeps=solution.sweeps - 3, **saved).arrays
    assert solve(0.0, **saved).digest == solution.digest


@pytest.mark.slow
@pytest.mark.usefixtures("unsampled")
def test_in_other_directions_too_the_band_stops_short_of_a_second_equilibrium():
    """It has v = 2.15 + x / 10 and w = 2."""
    assert 0.03 < solve(1.0).band["v"] < 0.15 / 2.1


def crossing(m):
    m.parameter("height", 0.0)
    x, v, w = m.state("x", 0, 1), m.auxiliary("v", 1, 3, guess=2), m.auxiliary("w", -1, 1, guess=0)
    one, two = (v - 2 - x / 10).next, (w - x + 0.5).next
    m.condition("law", x.next == x / 2 + 0.25)
    m.condition("v", v == 2 + x / 10 + 0.49 * (one + two) + one * two)
    m.condition("w", w == x - 0.5 + 0.49 * (one - two))


@pytest.mark.slow
@pytest.mark.usefixtures("unsampled")
def test_a_ladder_begins_in_the_band_of_a_variable_that_crosses_zero(monkeypatch):
    monkeypatch.setattr("engine.search.tuning.BANDS", (0.02,))
    assert solve(0.0, crossing).band["w"] >= 0.05


@pytest.mark.parametrize(("failed_at", "end"), [(0.02, "stands"), (0.005, "fenced")])
def test_the_first_ladders_failure_is_told_until_the_band_has_passed_it(failed_at, end):
    wide, outer, tube = economy()
    climb = Climb(end="fenced", first={"rungs": 2, "place": "there", "place_aim": failed_at})
    Climbing(tube, 0.5, 1.0, wide, outer, climb)._recall_the_first()
    assert (climb.end, climb.place == "there", climb.rungs) == (end, end == "stands", 2)
