"""One hypothesis of docs/theorems.md at a time, on cases small enough to run uncompiled.

`benchmarks/weakenings.py` names these tests.
"""

import math
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from closed_forms import CHAIN, SHIFT, frontier, in_reciprocals, rule, stateless_twins
from proofs import guide_through, prove, whole_v0

from benchmarks.weakenings import CHECKOUT, WEAKENINGS, weakened
from engine import E, log, minimum
from engine.language.discovery import build_model
from engine.numerics.conditions.patterns import by_shock, cycle
from engine.numerics.conditions.scheme import Scheme
from engine.proof.arithmetic import interval
from engine.proof.checker import make_claims
from engine.proof.finite.census import Found, has_full_period
from engine.proof.finite.corners import prove_corner
from engine.proof.finite.roots import Prover
from engine.proof.malformed import Malformed
from engine.proof.outer import contraction, facets, linear_step
from engine.proof.outer.image import LOCAL_CHART, STEP
from engine.proof.outer.lookup import enclose, make_scratch, meeting
from engine.proof.outer.operator import Operator
from engine.proof.outer.outer_set import OuterSet
from engine.proof.outer.program import make_queue, make_work
from engine.proof.outer.supports import Polytopes
from engine.proof.tubes.cell_kernel import PASSED
from engine.proof.tubes.chart import Axes
from engine.proof.tubes.examination import cell_predictors, flat_predictors
from engine.proof.tubes.exclusion import Exclusion, within_band
from engine.proof.tubes.several import several_at
from engine.proof.tubes.tree import Tree
from engine.proof.tubes.uniqueness import is_unique
from engine.search.radii import radii_for_all
from mpi_jobs import Team


@pytest.mark.parametrize("weakening", WEAKENINGS, ids=lambda one: one.hypothesis)
def test_each_weakening_applies_to_the_source_and_names_a_test(weakening):
    compile(weakened(weakening), weakening.file, "exec")
    file, name = weakening.test_id.split("::")
    with open(CHECKOUT / file, encoding="utf-8") as tests:
        assert f"def {name.partition('[')[0]}(" in tests.read()


def first_set(build, cells=(), level=0, frame=LOCAL_CHART):
    return OuterSet.start(Operator(build_model(build).statement, frame, 31), cells, level)


def swept(outer, times=1):
    for _ in range(times):
        outer = outer.swept(Team(), np.ones(outer.cells.size, bool)).image
    return outer


def holds(outer, *point, shock=0):
    return meeting(outer.index, np.array([shock]), np.repeat([[[x] for x in point]], 2, 2) * 1.0)[0]


def halving(m):
    x, v = m.state("x", 0, 1), m.auxiliary("v", -1, 1)
    m.condition("law", x.next == 0.25 + x / 2)
    m.condition("link", v == v.next / 2)


def test_a_sum_is_rounded_outward():
    low, high = interval.add(0.1, 0.1, 0.2, 0.2)
    assert low <= Fraction(0.1) + Fraction(0.2) <= high


def test_a_library_function_may_be_four_units_out():
    low, high = interval.exp(0.69, 0.69)
    assert min(math.exp(0.69) - low, high - math.exp(0.69)) >= 4 * math.ulp(math.exp(0.69))


@pytest.mark.parametrize(
    ("condition", "roots"),
    [
        pytest.param(lambda v, w: minimum(v, w) == 0.5, [0.5, 1.9], id="kink"),
        pytest.param(lambda v, w: v * w == 1, [0.5, 1, 2], id="product"),
        pytest.param(lambda v, w: (v + 1) * (w - 0.3) * (v - 1.7) == 0, [-1, 1.7], id="cubic"),
    ],
)
def test_a_sweep_keeps_every_root(condition, roots):
    def build(m):
        m.condition("root", condition(m.auxiliary("v", -2, 2), m.control("w", 0.5, 2)))

    outer = swept(first_set(build), 2)
    assert all(holds(outer, root) for root in roots)


@pytest.mark.parametrize("roots", [(-1.3, 0.2, 1.7), (-1.98, 0.6, 1.99), (0.5, 0.6, 0.7)])
def test_the_branches_of_a_box_cover_every_root(roots):
    def build(m):
        v = m.auxiliary("v", -2, 2)
        m.condition("root", math.prod(v - root for root in roots) == 0)

    outer = swept(first_set(build), 2)
    assert all(holds(outer, root) for root in roots) and not holds(outer, 1.999)


def test_the_halves_of_a_box_meet():
    outer = first_set(halving, (1,))
    queue = make_queue(outer.operator.program, outer.index, 3)
    queue.boxes[0] = 0.1, 0.7
    contraction.divide(queue, 0, 1, -1, 1)
    lower, upper = queue.boxes[1:, 1]
    assert lower[0] == 0.1 < upper[0] <= lower[1] < upper[1] == 0.7


def either_end(m):
    v = m.auxiliary("v", -2, 2)
    m.complementary("pair", v >= -1, 1.5 - v >= 0)


def test_both_regimes_of_a_pair_are_kept():
    outer = swept(first_set(either_end), 2)
    assert holds(outer, -1) and holds(outer, 1.5) and not holds(outer, 1.6)


def test_a_cell_with_one_continuation_is_not_stranded():
    outer = first_set(halving, (1,), frame=STEP)
    assert not outer.following_up(np.ones(1, bool), np.zeros(1, bool))[1].any()


def test_a_facet_holds_both_regimes():
    outer = first_set(either_end).with_facets(Team(), np.array([[1.0], [-1]]), np.zeros((1, 2)))[0]
    assert outer.polytopes.offsets[0] == pytest.approx([1.5, 1])


def test_a_look_up_encloses_every_cell_that_a_box_meets():
    outer = first_set(halving, (4,))
    cells = outer.cells
    cells.slope[:], cells.strip_low[:, 0] = 0.1, [-0.5, 0.0, -0.2, 0.3]
    cells.strip_high[:] = cells.strip_low + 0.1
    box, slope, strip = np.array([[0.1, 0.9], [-1, 1]]), np.empty((1, 1)), np.empty((1, 3))
    assert enclose(outer.index, 0, box, np.arange(2), make_scratch(outer.index), slope, strip)
    assert (slope[0, 0], *strip[0, :2]) == pytest.approx((0.1, -0.5, 0.4))


def test_a_state_on_a_new_edge_is_in_both_cells():
    outer = first_set(halving, (2,), 1)
    outer.cells.low[0, 0] = 0.5
    assert outer.refined(0).cells.site.tolist() == [0, 1]


def test_elimination_allows_for_its_rounding():
    outer, random = first_set(halving, (1,)), np.random.default_rng(0)
    work = make_work(outer.operator.program, outer.index)
    slots, point = len(work.pivots), random.integers(-8, 9, len(work.pivots)) / 8
    work.matrix[:], work.rows[:] = 0, 0
    work.matrix[:3, :slots] = random.integers(1, 1000, (3, slots))
    work.rows[:3, linear_step.CONSTANT] = -work.matrix[:3, :slots] @ point
    work.rows[:3, linear_step.SIZE] = 2 * work.matrix[:3].sum(axis=1)
    linear_step.eliminate(3, 0, 0, work)
    for entries, row in zip(work.matrix[:3, :slots], work.rows, strict=False):
        exact = sum(Fraction(a) * Fraction(e) for a, e in zip(entries, point, strict=True))
        assert 0 < abs(exact + Fraction(row[linear_step.CONSTANT])) <= row[linear_step.SLACK]


def test_a_facet_holds_the_frontier():
    outer, shares = first_set(frontier), np.linspace(0.05, 0.7, 9)
    points = np.log([shares, 1 - shares])
    for normals in ([[1.0, 1.0], [-1.0, 0.0]], [[-1.0, -2.0], [1.0, 0.0]]):
        outer = outer.with_facets(Team(), np.array(normals), np.full((1, 2), 0.1))[0]
        reach = (np.array(normals) @ points).max(axis=1)
        assert (reach <= outer.polytopes.offsets[0]).all()
        assert (outer.polytopes.offsets[0] < reach + 3).all()


def test_a_facet_trims_a_box_to_just_what_it_allows():
    cells = first_set(frontier).cells
    assert not facets.trim(Polytopes(np.array([[1.0, 1.0]]), np.array([[-4.0]])), cells).any()
    assert cells.high[0, :2] == pytest.approx(-1) and (cells.high[0, :2] >= -1).all()


@pytest.mark.parametrize(("own", "theirs"), [(1, 0), (0, 2)])
def test_the_two_frames_are_compared_on_one_grid(own, theirs):
    outer = first_set(in_reciprocals, (4,), own)
    cut = outer.cut_to(swept(outer.other_frame(theirs)), 2)
    assert all(holds(cut, x, rule(SHIFT[z], x), shock=z) for z in (0, 1) for x in (0.1, 0.6, 0.9))


def test_only_a_sets_own_other_frame_cuts_it():
    outer, stranger = (first_set(in_reciprocals, (cells,)) for cells in (4, 3))
    with pytest.raises(Malformed, match="not this set's other frame"):
        outer.cut_to(stranger.other_frame(0), 0)
    with pytest.raises(Malformed, match="that of the other frame"):
        make_claims(outer.other_frame(0))


def two_shocks(m):
    z = m.markov_chain(CHAIN, shift=SHIFT)
    x, v = m.state("x", 0, 1), m.auxiliary("v", -1, 1)
    m.condition("law", x.next == x / 2 + z.shift.next)
    m.condition("link", v == E(v.next) / 2)


def with_a_decision(m):
    z = m.markov_chain(CHAIN, shift=SHIFT)
    k, saved = m.state("k", 0, 1), m.post_decision_state("saved", 0.1, 0.6)
    v = m.auxiliary("v", -1, 1)
    m.condition("budget", saved == 0.15 + 0.4 * k + v)
    m.condition("law", k.next == saved + z.shift.next)
    m.condition("link", v == E(v.next) / 2)


@pytest.mark.parametrize("fault", ["successor", "axes", "cells", "single", "labels"])
def test_a_guide_of_the_wrong_form_is_refused(fault):
    guide = guide_through(with_a_decision if fault == "labels" else two_shocks, lambda *_: {}, 4)
    chart, (x,) = guide.chart, guide.chart.axes.states
    changes = {
        "successor": {"scheme": Scheme(np.arange(2), np.array([[0, 0], [0, 1]]))},
        "axes": {"chart": replace(chart, axes=Axes([replace(x, high=0.5)], (4,)))},
        "single": {"chart": replace(chart, values=chart.values.astype(np.float32))},
        "labels": {"scheme": Scheme(np.array([1, 0]), np.array([[1, 0], [1, 0]]))},
    }
    with pytest.raises(Malformed):
        if fault == "cells":
            guide_through(two_shocks, lambda *_: {}, 2)
        else:
            replace(guide, **changes[fault])


def test_a_tube_on_a_grid_that_does_not_nest_covers_no_share():
    tube = prove(guide_through(halving, lambda *_: {}, 6))[0]
    with pytest.raises(Malformed, match="do not nest"):
        tube.share(replace(whole_v0(tube.guide).grid, finest=(4,)))


def convex(m):
    v = m.auxiliary("v", -1, 1)
    m.condition("link", v == 0.25 * v.next + v.next**2)


@pytest.mark.parametrize("is_confined", [False, True])
def test_a_cell_bounds_the_move_that_its_widest_continuation_causes(is_confined):
    """At the edge of the tube the continuation is 0.1, and v is 0.035."""
    guide, tube = guide_through(convex, lambda _: {}), np.full((1, 1, 1), 0.1)
    boxes = {"within": np.tile([-0.1, 0.1], (1, 2, 1)), "anchor": np.zeros((1, 2, 2))}
    start = flat_predictors(np.zeros((1, 2)), 0)
    found = guide.examiner(np.array([0]), start, tube, **boxes if is_confined else {})
    assert found.verdict[0] == PASSED and found.box[0, 0, 1] >= 0.035
    assert 0.35 <= found.gain.max() < 0.6


def test_the_residual_holds_across_the_cell():
    def build(m):
        x = m.state("x", 0, 1)
        m.condition("law", x.next == 0.25 + x / 2)
        m.condition("level", m.auxiliary("v", -1, 1) == 0.01 * x)

    guide, cell = guide_through(build, lambda *_: {}, 4), np.array([3])
    starts = cell_predictors(guide.chart.axes, guide.chart.tree, cell, guide.unknowns[cell])
    found = guide.examiner(cell * 0, starts, np.zeros((1, 1, 1)), goal=np.ones((1, 1)))
    assert found.verdict[0] == PASSED and 0.01 <= found.residual[0, 0] < 0.011


def test_regimes_whose_determinants_disagree_prove_nothing():
    """One of y and -1e-9 - y is always negative."""

    def build(m):
        v, y = m.auxiliary("v", -1, 1), m.unknown("y", -2, 2)
        m.condition("link", v == v.next / 2)
        m.complementary("pair", y >= 0, v - 1e-9 - y >= 0)

    assert not prove(guide_through(build, lambda _: {}))[0].kept.any()


def test_a_condition_must_be_defined_on_the_whole_box():
    def build(m):
        v = m.auxiliary("v", -1, 1)
        m.condition("link", v == 1e-6 * (v.next + 0.001) ** 2.5)

    examiner, start = guide_through(build, lambda _: {}).examiner, np.zeros((1, 2, 1))
    for radius in (1e-4, 2e-3):
        (verdict,) = examiner(np.array([0]), start, np.full((1, 1, 1), radius)).verdict
        assert (verdict == PASSED) == (radius < 1e-3)


def test_an_obstacle_stops_the_proof_itself():
    def build(m):
        v = m.auxiliary("v", -1, 1)
        m.condition("link", v == m.table("f", [-1, 1], [-0.25, 0.25])(v.next))

    with pytest.raises(Malformed, match="table f has no error bound"):
        prove(guide_through(build, lambda _: {}))


@pytest.mark.parametrize("fault", ["broken", "undefined"])
def test_an_inequality_must_hold_on_the_whole_tube(fault):
    def build(m):
        v = m.auxiliary("v", -1, 1)
        m.condition("link", v == v.next / 2)
        m.condition("enough", v >= 1e-30 if fault == "broken" else (v - 1e-30) ** 0.5 >= -1)

    assert not prove(guide_through(build, lambda _: {}))[0].kept.any()


@pytest.mark.parametrize("side", [-1, 1])
def test_a_bound_that_is_just_broken_proves_nothing(side):
    def build(m):
        v = m.auxiliary("v", -1, 1)
        m.condition("link", v == v.next / 2)
        m.condition("level", m.unknown("y", -1, 1) == v + side * (1 + 1e-9))

    assert not prove(guide_through(build, lambda _: {}))[0].kept.any()


def test_a_cell_on_which_the_mean_value_form_fails_keeps_its_radius():
    """v = 0.5 is an equilibrium too, on which the mean-value form must fail."""

    def build(m):
        v = m.auxiliary("v", -1, 1)
        m.condition("roots", v * (v - 0.5) == 0.01 * (v.next - v))

    tube = prove(guide := guide_through(build, lambda _: {}))[0]
    exclusion = Exclusion.begin(whole_v0(guide), tube)
    exclusion.test_some(Team(), 1)
    exclusion.shrink(radii_for_all)
    assert exclusion.confined.radius[0, 0] >= 0.5
    exclusion.shrink(lambda links, bounds, nodes: np.zeros((nodes, 1)))
    assert holds(result := exclusion.result(radii_for_all), 0.5) and not result.near.unique


def test_a_band_that_is_laid_is_claimed():
    def build(m):
        v = m.auxiliary("v", 0, 4)
        m.condition("link", v == 1 + v.next / 2)

    tube = prove(guide := guide_through(build, lambda _: {"v": 2.0}))[0]
    outer = within_band(within_band(whole_v0(guide), tube, 0.1), tube, 0.3)
    assert make_claims(outer, tube).band == {"v": 0.1}
    assert holds(outer, 2.2) and not holds(outer, 2.21)


@pytest.mark.parametrize(("bend", "is_one"), [(0.4, True), (0.7, False), (1.25, False)])
def test_uniqueness_needs_a_contraction_on_the_whole_box(bend, is_one):
    """The slope reaches 2 * bend, and v = 1 / bend is another equilibrium."""

    def build(m):
        v = m.auxiliary("v", -1, 1)
        m.condition("link", v == bend * v.next**2)

    tube = prove(guide_through(build, lambda _: {}))[0]
    boxes = np.tile([-1.0, 1.0], (1, 2, 1))
    for propose in (radii_for_all, lambda links, bounds, nodes: np.full((nodes, 1), 1e3)):
        assert is_unique(tube, boxes, np.ones((1, 1)), propose) == is_one


def test_a_table_is_not_known_to_contract():
    """What it stands for may bend in any way within its error."""

    def build(m):
        v = m.auxiliary("v", -1, 1)
        m.condition("link", v == m.table("f", [-1, 1], [-0.25, 0.25], error=1e-6)(v.next))

    tube = prove(guide_through(build, lambda _: {}))[0]
    boxes = np.tile([-0.5, 0.5], (1, 2, 1))
    assert tube.kept.all() and not is_unique(tube, boxes, np.full((1, 1), 0.5), radii_for_all)


def test_two_tubes_around_one_equilibrium_are_not_several():
    guide = guide_through(convex, lambda _: {})
    nodes = type(guide.chart.nodes)(Tree.regular(2, ()))
    twice = {name: np.repeat(getattr(guide, name), 2, 0) for name in ("unknowns", "solved")}
    chart = replace(guide.chart, nodes=nodes, values=np.array([[0.0], [1e-5]]))
    scheme = Scheme(np.zeros(2, np.int64), np.array([[0], [1]]))
    tube = prove(replace(guide, scheme=scheme, chart=chart, **twice))[0]
    assert tube.kept.all() and several_at(tube) is None


def prover_of(condition, *limits):
    def build(m):
        v = m.auxiliary("v", 0, 1)
        m.condition("root", condition(v))
        for limit in limits:
            m.condition("limit", limit(v))

    return Prover(by_shock(build_model(build).statement))


def test_a_point_that_is_nearly_a_root_proves_none():
    root = prover_of(lambda v: (v - 0.5) ** 2 == -1e-4).judge(np.array([0.55]))
    assert root.box is None and not root.admissible


@pytest.mark.parametrize("limit", ["bound", "inequality"])
def test_a_root_whose_box_crosses_a_limit_is_not_proved(limit):
    if limit == "bound":
        root = prover_of(lambda v: v * v == 1.000001).judge(np.array([0.999]))
    else:
        root = prover_of(lambda v: v * v == 0.25, lambda v: v <= 0.499999).judge(np.array([0.499]))
    assert root is None or not root.admissible


@pytest.mark.parametrize("w", [0.5, -0.5])
def test_a_factor_of_zero_does_not_excuse_an_undefined_root(w):
    def build(m):
        first, second = m.auxiliary("first", 0, 1), m.auxiliary("second", -1, 1)
        m.condition("corner", first == 0)
        m.condition("root", second**3 + first * log(second) == w**3)

    box = prove_corner(by_shock(build_model(build).statement), np.array([0, w]))
    assert (box is not None) == (w > 0)


def test_a_root_is_not_alone_in_a_box_with_another():
    prover = Prover(by_shock(build_model(stateless_twins).statement))
    root = prover.judge(point := rule(np.array(SHIFT), 0))
    assert prover.is_alone(root, point[:, None] + [-0.01, 0.01])
    assert not prover.is_alone(root, point[:, None] + [-0.01, 1.3])


def test_a_cycle_whose_phases_may_coincide_is_not_proved():
    pattern, point = cycle(build_model(convex).statement, 2), np.array([0.0, 0.1])
    for reach, is_cycle in ((0.01, True), (0.06, False)):
        one = Found(point, point[:, None] + [-reach, reach], True)
        assert has_full_period(pattern, one) == is_cycle
