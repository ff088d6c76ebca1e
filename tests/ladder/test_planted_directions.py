"""L7 with shocks and random directions, where a second equilibrium only just lies in the rung."""

import numpy as np
import pytest
from proofs import guide_through, prove, whole_v0

from engine import E, maximum
from engine.proof.ladder.ladder import Ascent, Ladder
from engine.proof.tubes.exclusion import within_band
from mpi_jobs import Team

LEVEL, LIFT, SLOPE = np.array([[2, 1, 3], [0.25, -0.125, 0.5], [0.5, 0, -0.25]])
HAIR = 1 + 1e-7


def function(shock, x, count):
    """The equilibrium that is proved. The last axis is the auxiliary variables."""
    return (LEVEL + np.multiply.outer(shock, LIFT) + np.multiply.outer(x, SLOPE))[..., :count]


def economy(kind, far):
    """Another equilibrium is `far` from the function: always, with changing sign, or at shock 0."""
    names = "vwy"[: len(far)]

    def build(m):
        z, x = m.markov_chain([[0.5, 0.5], [0, 1]], g=[0, 1]).g, m.state("x", 0, 1)
        own = [m.auxiliary(name, c - 0.75, c + 1.25) for name, c in zip(names, LEVEL, strict=False)]
        gaps = [v - LEVEL[a] - LIFT[a] * z - SLOPE[a] * x for a, v in enumerate(own)]
        up, down = (
            maximum(0, 1 - 200 * sum(abs(g.next - s * f) for g, f in zip(gaps, far, strict=True)))
            for s in (1, -1)
        )
        push = {"always": 3 * up, "cycle": 5 * (down - up), "shock": 7 * (1 - z.next) * up}[kind]
        # It is 1, in a form that the checker takes apart.
        weight = (own[0] * own[0].next) ** 0.5 / (own[0] ** 0.5 * own[0].next ** 0.5)
        m.condition("law", x.next == (x + 0.5) / 2)
        for name, gap, distance in zip(names, gaps, far, strict=True):
            m.condition(name, gap == E(weight * gap.next + distance * push) / 4)

    def start(shock, x):
        values = dict(zip(names, function(shock, x, len(far)).T, strict=True))
        return values | {"x.next": x / 2 + 0.25}

    guide = guide_through(build, start, cells=4)
    tube, wide = prove(guide, radius=1e-6)[0], whole_v0(guide)
    return wide, within_band(wide, tube, 0.01), tube


def rung(reach, matrix, nodes):
    centre = function(np.arange(2)[:, None], np.linspace(0, 1, nodes), len(matrix)) @ matrix.T
    return centre[..., None] + np.multiply.outer(reach, [-1, 1])


@pytest.mark.parametrize(
    ("seed", "kind", "count"), [(0, "always", 3), (1, "cycle", 2), (2, "shock", 2)]
)
def test_a_second_equilibrium_stops_the_rung_or_lies_beyond_its_band(seed, kind, count):
    random = np.random.default_rng(seed)
    far = (random.choice([-1, 1], count) * random.uniform(0.03, 0.25, count)).round(3)
    square = count, count
    turn = np.linalg.qr(random.normal(size=square))[0] + random.uniform(0, 0.2, square)
    matrix, sets = turn * 10 ** random.uniform(-3, 3, (count, 1)), economy(kind, far.tolist())
    unit = abs(matrix).sum(axis=1)
    reach = abs(matrix @ far / unit).max()

    def climb(to, fenced):
        turned = {"matrix": matrix, "fence": rung(fenced, np.eye(count), 4)}
        ladder = Ladder.begin(*sets, rung(5e-4 * unit, matrix, 9), **turned)
        one = Ascent(ladder, rung(to * unit, matrix, 3), 1, 3000)
        return None if one.refute_some(Team(), len(one.order))[1] else one.result().outer.near.band

    assert climb(HAIR * reach, HAIR * abs(far)) is None
    distance = abs(far / function(0, np.array(0.5), count)).max()
    assert 0.01 < climb(reach - 0.012, np.full(count, 0.6)) < distance
    short = np.where(abs(far) == abs(far).max(), abs(far) - 0.012, 0.6)
    assert 0.01 < climb(0.6, short) < distance
