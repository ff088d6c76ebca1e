"""A rough random chart on an uneven tree, evaluated at points and enclosed over boxes."""

from itertools import product

import numpy as np
import pytest

from engine.language.statement import Variable
from engine.numerics.jit import kernel
from engine.proof.tubes.chart import Axes, ChartNodes, CubicChart
from engine.proof.tubes.chart_bounds import ChartWork, chart_arrays, slopes_over
from engine.proof.tubes.planes import Tangents
from engine.proof.tubes.tree import Tree
from engine.search.chart_values import chart_at


@kernel
def slopes_of(chart, label, box, slots, work, slopes):
    return slopes_over(chart, label, box, slots, work, slopes)


def rough_chart(random, dimensions):
    states = [Variable(f"x{k}", "state", 1.0, 2.0 + k) for k in range(dimensions)]
    axes = Axes(states, (5,) * dimensions)
    tree = Tree.regular(2, axes.shape)
    for _ in range(3):
        tree = tree.split(np.sort(random.choice(tree.leaves, len(tree.leaves) // 4, False)))
    nodes = ChartNodes(tree)
    values = random.normal(size=(nodes.size, 2))
    values[nodes.on_grid :] *= 0.1
    return CubicChart(axes, nodes, values)


def boxes_in(chart, random):
    span = chart.axes.step * chart.axes.shape
    for _ in range(40):
        low = chart.axes.origin + span * random.uniform(0, 0.9, len(span))
        high = low + span * 10 ** random.uniform(-4, -1, len(span))
        points = [
            *product(*zip(low, high, strict=True)),
            *random.uniform(low, high, (20, len(low))),
        ]
        yield int(random.integers(2)), np.column_stack([low, high]), np.array(points)


@pytest.mark.parametrize("dimensions", [1, 2, 3])
def test_models_and_slopes_enclose_the_chart(dimensions):
    random = np.random.default_rng(dimensions)
    chart = rough_chart(random, dimensions)
    arrays, tightness = chart_arrays(chart), []
    for label, box, points in boxes_in(chart, random):
        values = chart_at(chart, np.full(len(points), label), points)
        plane = random.normal(size=(2, dimensions))
        (gaps,) = Tangents.of(arrays, np.array([label]), box[None]).plane_less_chart(plane[None])
        seen = points @ plane.T - values
        assert (gaps[:, 0] - 1e-12 <= seen).all() and (seen <= gaps[:, 1] + 1e-12).all()
        tightness.append(np.ptp(seen, axis=0) / np.ptp(gaps, axis=1))

        slopes = np.empty((2, dimensions, 2))
        assert slopes_of(arrays, label, box, np.arange(dimensions), ChartWork.of(arrays), slopes)
        changes = slopes * (points - points[-1])[:, None, :, None]
        assert (changes.min(axis=3).sum(axis=2) - 1e-12 <= values - values[-1]).all()
        assert (values - values[-1] <= changes.max(axis=3).sum(axis=2) + 1e-12).all()
    assert np.median(tightness) > 0.6


@pytest.mark.parametrize("dimensions", [1, 2, 3])
def test_the_chart_is_continuous_across_leaves_of_any_size(dimensions):
    random = np.random.default_rng(dimensions)
    chart = rough_chart(random, dimensions)
    places = random.uniform(0, 5, (2000, dimensions))
    places[:, 0] = random.integers(1, 40, len(places)) / 8
    step, labels = 1e-9 * np.eye(dimensions)[0], random.integers(2, size=len(places))
    left, right = (chart_at(chart, labels, chart.axes.at(places + side * step)) for side in (-1, 1))
    assert abs(left - right).max() < 1e-6
