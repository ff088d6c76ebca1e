"""Theorem 7, on rungs that are made by hand. `benchmarks/weakenings.py` runs these uncompiled."""

import functools
from fractions import Fraction

import numpy as np
import pytest
from proofs import guide_through, prove, whole_v0
from scipy.interpolate import RegularGridInterpolator

from engine import E, maximum
from engine.language.statement import Variable
from engine.numerics.proposals.tableau import Rows
from engine.proof.checker import make_claims
from engine.proof.ladder import bands, faces, ladder
from engine.proof.ladder.ladder import Ascent, Ladder
from engine.proof.ladder.rows import finish_row, narrow
from engine.proof.malformed import Malformed
from engine.proof.outer.lookup import meeting
from engine.proof.tubes.chart import Axes
from engine.proof.tubes.exclusion import within_band, within_tube
from engine.report.findings import Climb
from engine.search.climbing import Climbing
from mpi_jobs import Team


@functools.cache
def economy(distance=1.0, rest=0.5, height=0.0, by_pair=False):
    """v = 2 + x / 2 is an equilibrium, which B nears by half of the way in each sweep.

    With a height of 1, so is the steady state x = rest with v at this distance from it. Its basin
    is a thousandth wide, in x and in v, and needs both successors to be there.
    """

    def build(m):
        m.markov_chain([[0.75, 0.25], [0.5, 0.5]])
        x, v = m.state("x", 0, 1), m.auxiliary("v", 1, 4)
        w = m.auxiliary("w", 0.9, 1.1)
        gap = v - 2 - x / 2
        peak = 1 - 1000 * (abs(gap.next - distance) + abs(x - rest))
        m.condition("law", x.next == (x + rest) / 2)
        m.condition("idle", w == 0.5 + E(w.next) / 2)
        m.condition("link", gap == E(gap.next + height * distance * maximum(0, peak)) / 2)
        if by_pair:
            # Only one regime has a solution, and intervals cannot tell which.
            y, a, b = (m.unknown(name, -3, 3) for name in "yab")
            m.condition("sum", a + b == 1)
            m.condition("difference", a == b)
            m.complementary("pair", *[y >= 0, y >= a][::by_pair])

    def start(_, x):
        ahead = (x + rest) / 2
        values = {"v": 2 + x / 2, "w": 1, "x.next": ahead, "v.next": 2 + ahead / 2}
        return values | dict.fromkeys("yab", 0.5)

    guide = guide_through(build, start, cells=4)
    tube = prove(guide, radius=1e-6)[0]
    wide = whole_v0(guide)
    return wide, within_band(wide, tube, 0.01), tube


def rung(below, above=None, cells=2):
    """At these distances from the equilibrium in v, and as far in w."""
    sides = np.array([-below, below if above is None else above])
    centre = np.column_stack([2 + np.linspace(0, 1, cells + 1) / 2, np.ones(cells + 1)])
    return np.tile(centre[..., None] + sides, (2, 1, 1, 1))


def ascent(to, *model, start=0.009):
    return Ascent(Ladder.begin(*economy(*model), rung(start)), to, 2, 500)


def standing(one):
    return one.refute_some(Team(), len(one.order))[1]


def band_after(to):
    one = ascent(to)
    assert standing(one) is None
    return make_claims(one.result().outer, one.ladder.tube).chosen_band


@pytest.mark.parametrize("states", [0, 1, 2, 3])
def test_a_face_lies_within_its_error_of_its_plane(states):
    random, cells = np.random.default_rng(states), (3, 4, 2)[:states]
    axes = Axes([Variable("x", "state", -1.0, 2.0)] * states, cells)
    rungs = random.normal(size=(2, 2, *[n + 1 for n in cells], 1, 2))
    table, planes = faces.Faces.between(axes, *rungs), np.empty((2, faces.SLOPES + states + 1))
    grid = [*(np.linspace(-1, 2, n + 1) for n in cells), [0, 1]]
    exact = RegularGridInterpolator(grid, np.moveaxis(rungs[:, 1, ..., 0, :], 0, -2))
    for size in random.choice([1, 0.3, 1e-3, 0], 20):
        shares = np.sort(random.random((states + 1, 2)))
        shares[:, 1] = shares[:, 0] + size * np.diff(shares)[:, 0]
        box = np.vstack([3 * shares[:-1] - 1, shares[-1:]])
        faces.enclose(table, 1, box, np.arange(states + 1), faces.Patch.of(table), planes)
        e = random.uniform(-1.5, 1.5, (300, states + 1)).clip(-1, 1)
        values = exact(box.mean(axis=1) + e * np.diff(box)[:, 0] / 2) - planes[:, faces.CENTRE]
        assert (abs(values - e @ planes[:, faces.SLOPES :].T) <= planes[:, faces.ERROR]).all()
        assert (abs(values) <= planes[:, faces.REACH]).all()
        assert (planes[:, faces.ERROR] < 100 * size**2 + 10 * size + 1e-11).all()


def test_no_mix_of_rows_cuts_off_a_point_that_obeys_them():
    random, cuts = np.random.default_rng(0), 0
    for trial in range(600):
        rows, y = Rows.empty(6, 5), random.normal(size=6)
        rows.matrix[:], rows.limits[:5] = random.normal(size=(6, 5)), [-1, 1]
        # At this corner, or on an edge from it, the cut is exact but for its rounding.
        point = np.sign(y @ rows.matrix) * random.choice([-1, 1])
        point[0] *= 1 if trial % 4 else random.uniform(-1, 1)
        for i, row in enumerate(rows.matrix):
            exact = sum(Fraction(a) * Fraction(e) for a, e in zip(row, point, strict=True))
            finish_row(rows, i, -float(exact), 0.0, True)
        assert narrow(rows, 6, y, np.empty(5))
        assert (rows.limits[:5, 0] <= point).all() and (point <= rows.limits[:5, 1]).all()
        cuts += (np.diff(rows.limits[:5]) < 1.5).any()
    assert cuts > 450


@pytest.mark.parametrize("seed", range(6))
def test_a_rung_never_passes_a_second_equilibrium(seed):
    random = np.random.default_rng(seed)
    distance, rest = (-1) ** seed * random.uniform(0.02, 0.8), random.uniform(0.05, 0.95)
    by_pair = (0, 1, -1)[seed // 2]
    found = standing(ascent(rung(0.9), distance, rest, 1.0, by_pair))
    assert found is not None
    np.testing.assert_allclose(found[1][:2].mean(axis=1), [rest, 2 + rest / 2 + distance], 0, 2e-3)
    assert standing(ascent(rung(abs(distance) - 0.002), distance, rest, 1.0, by_pair)) is None
    assert standing(ascent(rung(0.9), distance, rest, 0.9, by_pair)) is None


@pytest.mark.parametrize(("claimed", "is_true"), [(0.0044, True), (0.0046, False)])
def test_a_false_claim_of_gain_is_not_proved(monkeypatch, claimed, is_true):
    """The first rung gains 0.0045, and v's declared range is 3."""
    monkeypatch.setattr(ladder, "MARGIN", claimed / 3)
    assert (standing(ascent(rung(0.5))) is None) == is_true


def test_a_rung_counts_only_once_every_face_is_refuted():
    one = ascent(rung(0.5))
    assert one.refute_some(Team(), len(one.order) - 1)[1] is None
    with pytest.raises(Malformed, match="not refuted"):
        one.result()
    hurried = Ascent(one.ladder, rung(0.5), 2, 0)
    assert standing(hurried) is not None and not hurried.refuted


def test_the_first_rung_must_lie_within_the_band():
    v0, outer, tube = economy()
    for side in range(2):
        wide = rung(0.009)
        wide[1, 2, 1, side] = 1 + 0.0101 * (2 * side - 1)
        with pytest.raises(Malformed, match="leaves the band"):
            Ladder.begin(v0, outer, tube, wide)
    with pytest.raises(Malformed, match="no band"):
        Ladder.begin(v0, within_tube(v0, tube), tube, rung(0.0))


def test_the_band_is_no_wider_than_the_top_rung():
    assert band_after(rung(0.51, 0.8)) == band_after(rung(0.8, 0.51)) == 0.2
    assert band_after(rung(1.7, 1.9)) == 0.89, "Only where x < 0.2 is the face below v = 4."
    assert band_after(rung(1.4, 2.2)) == 0.55
    assert band_after(rung(1.7, 2.2)) == 0


def test_a_first_rung_of_its_own_keeps_all_that_lies_in_it_or_in_the_band():
    wide, _, tube = economy()
    for below, above, band, farthest in [(0.3, 0.01, 1e-3, -0.3), (0.01, 0.01, 0.1, 0.2)]:
        outer = Ladder.around(wide, tube, rung(below, above), band).outer
        points = np.array([[0.3, 2.15 + gap, 1.0] for gap in (farthest, 1.5 * farthest)])
        is_held = meeting(outer.index, np.array([0, 0]), points[..., None].repeat(2, axis=2))
        assert is_held.tolist() == [True, False] and make_claims(outer, tube).chosen_band == band
        assert outer.near.cover[tube.kept, 0].min() >= abs(farthest)
    with pytest.raises(Malformed, match="positive"):
        Ladder.around(wide, tube, rung(0.01), 0.0)


def test_the_top_rung_need_only_hold_what_the_search_has_left():
    wide, outer, tube = economy()
    searched = wide.swept(Team(), np.ones(wide.cells.size, bool)).image
    assert bands.band_within(wide, tube, rung(1.3)) < np.inf
    assert bands.band_within(searched, tube, rung(1.3)) == np.inf
    assert bands.band_within(searched, tube, rung(0.7)) < np.inf
    with pytest.raises(Malformed, match="not that of V0"):
        Ladder.begin(outer, outer, tube, rung(0.009))


def test_a_checkpoint_counts_its_refuted_tasks_only_on_the_same_blocks(monkeypatch):
    wide, outer, tube = economy()
    stopped, resumed = (Climbing(tube, 0.5, 1.0, wide, outer, Climb()) for _ in range(2))
    stopped.ascent = ascent(rung(0.5))
    stopped.ladder = stopped.ascent.ladder
    stopped.ascent.refute_some(Team(), 3)
    for blocks, refuted in (2, 3), (1, 0):
        monkeypatch.setattr("engine.search.tuning.BLOCKS", {1: blocks})
        resumed.load(stopped.arrays)
        assert resumed.ascent.refuted == refuted


@pytest.mark.parametrize("seed", range(6))
def test_rough_rungs_on_any_grids_lose_no_equilibrium_within_the_band(seed):
    random, climbed = np.random.default_rng(seed), 0
    distance, rest = (-1) ** seed * 10 ** random.uniform(-1.7, -0.1), (0.0, 0.37, 1.0)[seed % 3]
    wide, _, tube = economy(distance, rest, 1.0)
    point = np.array([[rest, 2 + rest / 2 + distance, 1.0]])[..., None] + [-1e-15, 1e-15]

    def rough(cells, least, most):
        width = abs(distance) * random.uniform(least, most)
        even = rung(width, cells=cells)
        return even + 0.1 * width * random.uniform(-1, 1, even.shape)

    for _ in range(8):
        one = Ladder.around(wide, tube, rough(8, 0.3, 1.2), 1e-3)
        for cells in (8, 4, 1):
            up = Ascent(one, rough(cells, 0.5, 2), 1, 300)
            if standing(up) is None:
                one, climbed = up.result(), climbed + 1
                is_beyond = 0 < one.outer.near.band < abs(distance) / (2 + rest / 2)
                assert is_beyond or meeting(one.outer.index, np.array([0]), point)[0]
    assert climbed


@pytest.mark.parametrize("states", [1, 2])
def test_a_coarser_rung_lies_within_the_finer(states):
    fine = np.random.default_rng(states).normal(size=(2, *[5] * states, 2, 2))
    coarse, x = ladder.coarser_within(fine), np.random.default_rng(0).random((500, states))
    x[:100] = (4 * x[:100]).round() / 4
    for shock in range(2):
        inner, outer = (
            RegularGridInterpolator([np.linspace(0, 1, len(one))] * states, one)(x)
            for one in (coarse[shock], fine[shock])
        )
        assert ((outer - inner) * faces.SIDES >= 0).all()


def test_the_tries_do_not_depend_on_how_the_work_is_cut(monkeypatch):
    def tries(turn, abreast):
        monkeypatch.setattr(ladder, "TURN", turn)
        monkeypatch.setattr(ladder, "ABREAST", abreast)
        return ascent(rung(0.9), 0.3, 0.6, 0.9, 1).refute_some(Team(), 99)

    assert tries(500, 1) == tries(1, 1) == tries(3, 2) and tries(3, 2)[1] is None


def test_a_turn_that_ends_at_a_split_leaves_both_regimes(monkeypatch):
    monkeypatch.setattr(ladder, "TURN", 1)
    one = ascent(rung(0.9), 0.3, 0.6, 1.0, 1)
    shocks, upper_face_of_v = np.array([0]), np.array([1])
    left = one._whole(shocks, [np.array([1])])
    while len(left.box) == 1:
        _, _, is_left, *found = one._refute(shocks, upper_face_of_v, left, np.array([0]))
        left = ladder.Pieces(*found).select(is_left)
    assert len(left.box) == 2 and (left.box[0] == left.box[1]).all()
    assert sorted(left.is_zero[0] - left.is_zero[1])[:: left.is_zero.shape[1] - 1] == [-1, 1]


@pytest.mark.parametrize("bad", [rung(0.5)[:1], rung(0.5, cells=3), rung(np.nan), rung(0.5)[:, :1]])
def test_a_malformed_rung_is_refused(bad):
    with pytest.raises(Malformed):
        standing(ascent(bad))
