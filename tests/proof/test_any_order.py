"""The checker's steps keep their theorems in any order, and with any arguments."""

import functools
from contextlib import suppress

import numpy as np
import pytest
from closed_forms import SHIFT, STATES, banded, rule, twins
from proofs import guide_through, prove, whole_v0

from engine.proof.checker import make_claims
from engine.proof.malformed import Malformed
from engine.proof.outer.lookup import meeting
from engine.proof.outer.operator import Operator
from engine.proof.outer.outer_set import OuterSet
from engine.proof.tubes.exclusion import Exclusion, within_band, within_tube
from engine.search.radii import radii_for_all
from mpi_jobs import Team


@functools.cache
def lower_tube(build):
    def start(shock, x):
        return {"v": rule(np.take(SHIFT, shock), x), "x.next": 0.5, "v.next": 2.3}

    return prove(guide_through(build, start, 16))[0]


def excluded(outer, tube, random):
    exclusion = Exclusion.begin(outer, tube)
    for choice in random.integers(4, size=6):
        if choice < 2:
            exclusion.test_some(Team(), int(random.integers(-5, 60)))
        elif choice == 2:
            exclusion.shrink(radii_for_all)
        else:
            exclusion = exclusion.tightened()
    return exclusion.result(radii_for_all)


def any_step(outer, tube, random):
    size, sites = outer.cells.size, len(outer.index.start) - 1
    steps = [
        *[lambda: outer.swept(Team(), *random.random((2, size)) < [[0.9], [0.3]]).image] * 4,
        lambda: outer.following_up(random.random(sites) < 0.8, np.zeros(size, bool))[0],
        lambda: outer.refined(int(random.integers(-1, 3))),
        lambda: outer.cut(int(random.integers(1, 9)), int(random.integers(-1, 2))),
        lambda: outer.turned(random.normal(size=outer.cells.slope.shape)),
        *[lambda: excluded(outer, tube, random)] * 2,
        lambda: within_band(outer, tube, random.choice([1e-9, 0.1, 0.6])),
        lambda: within_tube(outer, tube) if random.random() < 0.3 else outer,
    ]
    return steps[random.integers(len(steps))]()


@pytest.mark.parametrize("seed", range(12))
def test_both_equilibria_are_kept_unless_a_band_is_claimed_that_leaves_one_out(seed):
    random, tube = np.random.default_rng(seed), lower_tube(twins)
    outer = OuterSet.start(Operator(tube.guide.problem.statement, seed % 3, 7), (8,), seed % 4)
    shocks, x = np.repeat([0, 1], len(STATES)), np.tile(STATES, 2)
    for _ in range(10):
        with suppress(Malformed):
            outer = any_step(outer, tube, random)
        claims = make_claims(outer, tube)
        assert claims.exists == 1 and not claims.unique
        for gap in [0, 1] if claims.band.get("v", 1) > 0.5 else [0]:
            points = np.column_stack([x, rule(np.take(SHIFT, shocks), x) + gap])
            assert meeting(outer.index, shocks, points[..., None] + [-1e-15, 1e-15]).all()
            assert not claims.narrowed or outer.near.cover[tube.kept].min() > gap - 1e-3


def test_a_tube_is_claimed_only_within_the_v0_of_the_set():
    """It was proved within the bounds. The band holds it at the middle of each cell alone."""
    tube = lower_tube(banded)
    whole = whole_v0(tube.guide)
    middles = rule(np.repeat(SHIFT, 16), np.tile(np.arange(16) + 0.5, 2) / 16)
    whole.v0[:, 0, :2] = middles[:, None] + [-1e-3, 1e-3]
    with pytest.raises(Malformed, match="beyond V0"):
        make_claims(OuterSet.start(whole.operator, (16,), 0, whole.v0), tube)


def test_a_set_without_auxiliary_variables_takes_no_band():
    """No claim could name that band, and the tube would hide the other root."""

    def build(m):
        m.condition("law", m.state("x", 0, 1).next == 0.5)
        m.condition("roots", m.unknown("y", -2, 2) ** 2 == 1)

    tube = prove(guide := guide_through(build, lambda *_: {"y": 1.0, "x.next": 0.5}, 4))[0]
    with pytest.raises(Malformed, match="nothing to narrow"):
        within_tube(within_band(whole_v0(guide), tube, 0.1), tube)
