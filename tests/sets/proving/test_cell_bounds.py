"""What one cell claims, against solutions that SciPy finds at random states and continuations."""

import numpy as np
import pytest
from proofs import examined, guide_through
from scipy.optimize import brentq

from engine import exp, log
from engine.proof.tubes.cell_kernel import PASSED
from engine.proof.tubes.examination import cell_predictors
from engine.proof.tubes.radii import Bounds, Links, verify
from engine.search import radii
from engine.search.chart_values import chart_at
from engine.search.radii import least_radii

TUBE = 0.02


class Economy:
    """v = floor, or else a curved Euler equation holds. Tomorrow's state depends on v."""

    def __init__(self, seed):
        random = np.random.default_rng(seed)
        self.curve, self.gain, self.pull = random.uniform([1, 0.3, 0.05], [4, 0.9, 0.15])
        self.floor = random.uniform(0.8, 1.1)
        self.guide = guide_through(self.build, self.start, cells=16)

    def law(self, x, v):
        return 0.3 + 0.3 * x + self.pull * v

    def gap(self, x, v, ahead, exp=np.exp, log=np.log):
        return log(v) + 0.2 * v * v - self.gain * exp(self.curve * (ahead - 1)) / self.curve - x / 2

    def build(self, m):
        x, v = m.state("x", 0, 1), m.auxiliary("v", 0.2, 3)
        m.condition("law", x.next == self.law(x, v))
        m.complementary("Euler", v >= self.floor, self.gap(x, v, v.next, exp, log) >= 0)

    def start(self, _shock, x):
        v = np.array([self.root(at, lambda _: 1.0) for at in x])
        return {"v": v, "x.next": self.law(x, v), "v.next": 1.0}

    def chart(self, x):
        return chart_at(self.guide.chart, np.zeros(1, int), np.array([[x]]))[0, 0]

    def root(self, x, ahead):
        def smaller_side(v):
            return min(v - self.floor, self.gap(x, v, ahead(self.law(x, v))))

        return brentq(smaller_side, 0.2, 3, xtol=1e-14)

    def samples(self, low, high, random):
        for x in (low, high, *random.uniform(low, high, 2)):
            for shift in (0, -TUBE, TUBE):
                yield x, shift, self.root(x, lambda then, shift=shift: self.chart(then) + shift)


def check(economy, tree, cells, found, residual, seed):
    """Returns how much of the bound on the move the samples used."""
    random, axes, used = np.random.default_rng(seed), economy.guide.chart.axes, []
    for row, cell in enumerate(cells):
        low, high = axes.at(tree.corner[cell] + np.array([0, tree.width[cell]]))
        for x, shift, v in economy.samples(low, high, random):
            if not shift:
                unmoved = v
                assert abs(v - economy.chart(x)) <= residual[row, 0] + 1e-13
            most = found.gain[row].max() * abs(shift)
            assert abs(v - unmoved) <= most + 1e-13
            assert found.box[row, 1, 0] - 1e-13 <= v <= found.box[row, 1, 1] + 1e-13
            used.append(abs(v - unmoved) / max(most, 1e-9))
    return max(used)


@pytest.mark.parametrize("seed", range(6))
def test_every_solution_obeys_its_cells_bounds(seed):
    economy = Economy(seed)
    guide, axes = economy.guide, economy.guide.chart.axes
    existence = examined(guide, 1e-6).cells
    tree = existence.tree
    cells = tree.leaves[existence.rows.verdict[tree.leaves] == PASSED]
    cells = cells[:: max(1, len(cells) // 12)]
    labels, anchor = tree.label[cells], existence.rows.box[cells]
    predictors = cell_predictors(axes, tree, cells, anchor.mean(axis=2))
    tube, goal = np.full((len(cells), 1, 1), TUBE), np.full((len(cells), 1), 1e-9)

    settled = guide.examiner(labels, predictors, tube, goal=goal)
    assert (settled.verdict == PASSED).all()
    assert check(economy, tree, cells, settled, settled.residual, seed) > 0.8

    wide = anchor + np.array([-0.06, 0.06])
    confined = guide.examiner(labels, predictors, tube, within=wide, anchor=anchor)
    assert (confined.verdict == PASSED).all()
    assert check(economy, tree, cells, confined, settled.residual, seed) > 0.8


def ring(residual=1.0, gain=0.5, allowed=np.inf, ceiling=np.inf):
    """Three cells, each of which leads to the next."""
    links = Links(np.arange(3), 1, np.arange(4), np.array([1, 2, 0]))
    column = np.ones((3, 1))
    gains = np.full((3, 1, 1, 1, 1), gain)
    ahead = allowed * column[..., None]
    return links, Bounds(residual * column, gains, ahead, ceiling * column, np.inf * column)


def test_radii_are_verified_against_every_inequality():
    kept, enough = np.ones(3, bool), np.full((3, 1), 2.001)
    assert verify(*ring(), enough, kept)
    assert not verify(*ring(), np.full((3, 1), 2 - 1e-9), kept)
    assert not verify(*ring(allowed=2.0), enough, kept)
    assert not verify(*ring(ceiling=2.0), enough, kept)
    assert not verify(*ring(), enough, np.array([True, True, False]))


def test_least_radii_solve_the_linear_system():
    random = np.random.default_rng(0)
    links, bounds = ring()
    bounds.residual[:], bounds.gain[:, 0, 0, 0, 0] = random.random((3, 1)), [1.6, 0.9, 0.6]
    matrix = np.roll(np.diag(bounds.gain.ravel()), 1, axis=1)
    exact = np.linalg.solve(np.eye(3) - matrix, bounds.residual)
    found = least_radii(links, bounds, np.full(3, radii.KEPT))
    assert (found >= exact).all() and found == pytest.approx(exact, rel=2e-3)
