"""C1. A chart's slopes over a box, and its Taylor model along a predictor, are enclosed.

Beyond the grid the cubic of the last cell goes on, and the detail keeps its value on the edge.
"""

from __future__ import annotations

import math
from itertools import product
from typing import NamedTuple

import numpy as np

from engine.basics.arrays import Floats, Ints
from engine.numerics.kernels import inline_kernel, kernel
from engine.proof.arithmetic import interval, taylor
from engine.proof.arithmetic.affine import middle_and_radius
from engine.proof.arithmetic.interval import INF, ULP, down, up
from engine.proof.arithmetic.taylor import padded
from engine.proof.malformed import require
from engine.proof.tubes.chart import CubicChart
from engine.proof.tubes.tree import LEAF, Tree, meet

MOST_NODES = 8192
DETAIL_ROUNDING = 4096 * ULP
"""Against the largest detail: covers the sums that gave a corner its value, and those made here."""
CENTRE, RADIUS, ORIGIN = 0, 1, 2
"""Rows of `ChartWork.overlap`."""


class ChartArrays(NamedTuple):
    origin: Floats
    step: Floats
    margin: Floats
    base: Floats
    tree: Tree
    detail: Floats
    detail_error: Floats
    detail_range: Floats
    """[node, auxiliary] is (low, high)."""
    slopes: Floats
    """[node, auxiliary, axis] is (low, high) for the whole chart, by place."""
    detail_slopes: Floats
    """The largest absolute slope of the detail alone."""
    powers: Ints
    """[term, axis], in C order. A term's number is also that of a node in a cubic's stencil."""
    stencil: Ints
    """How many rows of `base` each of those nodes lies beyond the first."""


class ChartWork(NamedTuple):
    found: Ints
    box: Floats
    overlap: Floats
    terms: Floats
    spare_terms: Floats
    quadratic: Floats
    lagrange: Floats
    models: Floats
    gap: Floats
    corners: Floats

    @classmethod
    def of(cls, chart: ChartArrays) -> ChartWork:
        axes, auxiliaries, terms = len(chart.step), chart.base.shape[1], len(chart.powers)
        length = taylor.model_length(axes)
        return cls(
            np.empty(MOST_NODES, np.int64),
            np.empty((axes, 2)),
            np.empty((3, axes)),
            np.empty((auxiliaries, terms + 1)),
            np.empty(terms),
            np.empty((auxiliaries, length)),
            np.empty((axes, 4, 4)),
            np.empty((axes + 1, length)),
            np.empty((2, auxiliaries, 2)),
            np.empty(2**axes),
        )


def chart_arrays(chart: CubicChart) -> ChartArrays:
    tree, axes, detail = chart.tree, chart.axes, np.ascontiguousarray(chart.detail)
    require((abs(chart.values) < 1e150).all(), "A chart must be finite.")
    shape = (tree.size, detail.shape[2], len(axes.shape))
    error = DETAIL_ROUNDING * abs(detail).max(axis=(0, 1))
    powers = np.array(list(product(range(4), repeat=shape[2])), np.int64)
    strides = np.array([math.prod(tree.shape[k + 1 :] + 1) for k in range(shape[2])], np.int64)
    arrays = ChartArrays(
        *(axes.origin, axes.step, axes.margin, np.ascontiguousarray(chart.base), tree, detail),
        error,
        np.stack([detail.min(axis=1) - error, detail.max(axis=1) + error], axis=2),
        np.zeros((*shape, 2)),
        np.zeros(shape),
        powers,
        powers @ strides,
    )
    _fill_slopes(arrays, tree.roots_at(tree.label, tree.corner), ChartWork.of(arrays))
    for parents, children in tree.generations()[::-1]:
        for hull in (arrays.detail_range, arrays.slopes):
            hull[parents, ..., 0] = hull[children, ..., 0].min(axis=1)
            hull[parents, ..., 1] = hull[children, ..., 1].max(axis=1)
        arrays.detail_slopes[parents] = arrays.detail_slopes[children].max(axis=1)
    return arrays


@kernel
def _expand_cubic(chart: ChartArrays, root: int, work: ChartWork) -> None:
    """A root's cubic in powers of the distance from the overlap's centre.

    The last term bounds what rounding does to its value or a slope anywhere on the overlap.
    """
    tree, axes, count = chart.tree, len(chart.step), len(chart.powers)
    growth, row = 32 * (axes + 1) * ULP, tree.label[root]
    for k in range(axes):
        first = min(max(int(tree.corner[root, k]) - 1, 0), tree.shape[k] - 3)
        row = row * (tree.shape[k] + 1) + first
        t, total, lagrange = work.overlap[CENTRE, k] - first, 0.0, work.lagrange[k]
        for i in range(4):
            p, q, r = t - (1 if i == 0 else 0), t - (2 if i < 2 else 1), t - (3 if i < 3 else 2)
            scale = (-1 / 6, 1 / 2, -1 / 2, 1 / 6)[i]
            lagrange[0, i], lagrange[1, i] = scale * p * q * r, scale * (p * q + r * (p + q))
            lagrange[2, i], lagrange[3, i] = scale * (p + q + r), scale
            far = work.overlap[RADIUS, k] + 1
            total += abs(scale) * (abs(p) + far) * (abs(q) + far) * (abs(r) + far)
        growth *= total
    for a in range(len(work.terms)):
        terms = work.terms[a]
        source, target = (work.spare_terms, terms) if axes & 1 else (terms, work.spare_terms)
        # Taking out the first value leaves the rounding proportional to the variation alone.
        level, variation = chart.base[row, a], 0.0
        for term in range(count):
            source[term] = chart.base[row + chart.stencil[term], a] - level
            variation = max(variation, abs(source[term]))
        for k in range(axes):
            _expand_first_axis(source, count >> 2, work.lagrange[k], target)
            source, target = target, source
        terms[0] += level
        terms[count] = 3 * growth * variation + ULP * abs(terms[0])


@inline_kernel
def _expand_first_axis(source: Floats, lines: int, lagrange: Floats, target: Floats) -> None:
    """That axis then comes last, so that all are back in order once each has had its turn."""
    for p in range(4):
        w0, w1, w2, w3 = lagrange[p, 0], lagrange[p, 1], lagrange[p, 2], lagrange[p, 3]
        for j in range(lines):
            low = w0 * source[j] + w1 * source[j + lines]
            target[4 * j + p] = low + w2 * source[j + 2 * lines] + w3 * source[j + 3 * lines]


@kernel
def _cubic_range(chart: ChartArrays, a: int, axis: int, work: ChartWork) -> tuple[float, float]:
    """The range on the overlap of the expanded cubic, or of its slope along an axis."""
    terms, sizes, lines = work.terms[a], work.spare_terms, len(chart.powers)
    count, central = lines, 0 if axis < 0 else 1 << 2 * (len(chart.step) - 1 - axis)
    for term in range(count):
        sizes[term] = abs(terms[term])
    sizes[central] = 0.0
    for k in range(len(chart.step)):
        r, lines = work.overlap[RADIUS, k], lines >> 2
        for j in range(lines):
            c0, c1, c2, c3 = sizes[j], sizes[j + lines], sizes[j + 2 * lines], sizes[j + 3 * lines]
            if k == axis:
                c0, c1, c2, c3 = c1, 2 * c2, 3 * c3, 0.0
            sizes[j] = c0 + r * (c1 + r * (c2 + r * c3))
    reach = padded(sizes[0] + terms[count], 2 * count)
    return down(terms[central] - reach), up(terms[central] + reach)


@inline_kernel
def _set_overlap(tree: Tree, node: int, extended: bool, work: ChartWork) -> None:
    """The part of the box in a node. If `extended`, a node on the grid's edge goes on beyond it."""
    for k in range(len(tree.shape)):
        left, right = tree.corner[node, k], tree.corner[node, k] + tree.width[node]
        if extended:
            left, right = -INF if left == 0 else left, INF if right == tree.shape[k] else right
        low, high = min(max(work.box[k, 0], left), right), min(max(work.box[k, 1], left), right)
        work.overlap[CENTRE, k], work.overlap[RADIUS, k] = middle_and_radius(low, high)


@kernel
def _fill_slopes(chart: ChartArrays, roots: Ints, work: ChartWork) -> None:
    tree, axes = chart.tree, len(chart.step)
    for node in range(len(tree.child)):
        if tree.child[node] != LEAF:
            continue
        width = tree.width[node]
        for k in range(axes):
            work.overlap[CENTRE, k] = tree.corner[node, k] + 0.5 * width
            work.overlap[RADIUS, k] = 0.5 * width
        _expand_cubic(chart, roots[node], work)
        for a in range(chart.base.shape[1]):
            for k in range(axes):
                bit, least, most = 1 << (axes - 1 - k), INF, -INF
                for corner in range(1 << axes):
                    rise = (
                        chart.detail[node, corner | bit, a] - chart.detail[node, corner & ~bit, a]
                    )
                    least, most = min(least, rise), max(most, rise)
                least = (least - 4 * chart.detail_error[a]) / width
                most = (most + 4 * chart.detail_error[a]) / width
                low, high = _cubic_range(chart, a, k, work)
                low, high = interval.add(low, high, least, most)
                chart.slopes[node, a, k, 0], chart.slopes[node, a, k, 1] = low, high
                chart.detail_slopes[node, a, k] = max(-least, most)


@kernel
def slopes_over(
    chart: ChartArrays, label: int, box: Floats, slots: Ints, work: ChartWork, slopes: Floats
) -> bool:
    """Fill slopes[auxiliary, axis] with (low, high), for the states in box[slots]."""
    axes, overhangs, narrowest = len(chart.step), False, INF
    for k in range(axes):
        for end in range(2):
            place = (box[slots[k], end] - chart.origin[k]) / chart.step[k]
            work.box[k, end] = place + (2 * end - 1) * (chart.margin[k] + 4 * ULP * abs(place))
        overhangs |= work.box[k, 0] < 0 or work.box[k, 1] > chart.tree.shape[k]
        narrowest = min(narrowest, work.box[k, 1] - work.box[k, 0])
    count = meet(chart.tree, label, work.box, 1.0 if overhangs else narrowest / 2, work.found)
    for a in range(len(slopes)):
        for k in range(axes):
            slopes[a, k, 0], slopes[a, k, 1] = INF, -INF
    for i in range(count):
        node = work.found[i]
        if overhangs:
            _set_overlap(chart.tree, node, True, work)
            _expand_cubic(chart, node, work)
        for a in range(len(slopes)):
            for k in range(axes):
                low, high = chart.slopes[node, a, k, 0], chart.slopes[node, a, k, 1]
                if overhangs:
                    low, high = _cubic_range(chart, a, k, work)
                    extra = chart.detail_slopes[node, a, k]
                    low, high = interval.add(low, high, -extra, extra)
                slopes[a, k, 0] = min(slopes[a, k, 0], down(low / chart.step[k]))
                slopes[a, k, 1] = max(slopes[a, k, 1], up(high / chart.step[k]))
    return count > 0


@kernel
def _take_out_quadratic(a: int, work: ChartWork) -> None:
    """Subtract from the expanded cubic the quadratic, whose origin is another place."""
    axes, terms, q = work.overlap.shape[1], work.terms[a], work.quadratic[a]
    overlap, size, place = work.overlap, 0.0, 1 + axes
    terms[0] -= q[0]
    for k in range(axes):
        along, u = 1 << 2 * (axes - 1 - k), overlap[CENTRE, k] - overlap[ORIGIN, k]
        terms[0] -= q[1 + k] * u
        terms[along] -= q[1 + k]
        size += abs(q[1 + k]) * (abs(u) + overlap[RADIUS, k])
        for m in range(k, axes):
            across, w = 1 << 2 * (axes - 1 - m), overlap[CENTRE, m] - overlap[ORIGIN, m]
            terms[0] -= q[place] * u * w
            terms[along] -= q[place] * w
            terms[across] -= q[place] * u
            terms[along + across] -= q[place]
            size += abs(q[place]) * (abs(u) + overlap[RADIUS, k]) * (abs(w) + overlap[RADIUS, m])
            place += 1
    terms[len(terms) - 1] += 4 * len(q) * ULP * size


@kernel
def _model_cubic(chart: ChartArrays, label: int, work: ChartWork) -> bool:
    """Start the quadratic from the cubic at the origin, and put what it misses in gap[0]."""
    tree, axes, gap = chart.tree, len(chart.step), work.gap[0]
    root = label
    for k in range(axes):
        place = work.overlap[ORIGIN, k]
        root = root * tree.shape[k] + int(min(max(place, 0.0), tree.shape[k] - 1.0))
        work.overlap[CENTRE, k], work.overlap[RADIUS, k] = place, 0.0
    _expand_cubic(chart, root, work)
    for a in range(len(gap)):
        q, term = work.quadratic[a], 1 + axes
        q[0], gap[a, 0], gap[a, 1] = work.terms[a, 0], INF, -INF
        for k in range(axes):
            q[1 + k] = work.terms[a, 1 << 2 * (axes - 1 - k)]
            for m in range(k, axes):
                q[term] = work.terms[a, (1 << 2 * (axes - 1 - k)) + (1 << 2 * (axes - 1 - m))]
                term += 1
    count = meet(tree, label, work.box, 1.0, work.found)
    for i in range(count):
        _set_overlap(tree, work.found[i], True, work)
        _expand_cubic(chart, work.found[i], work)
        for a in range(len(gap)):
            _take_out_quadratic(a, work)
            low, high = _cubic_range(chart, a, -1, work)
            gap[a, 0], gap[a, 1] = min(gap[a, 0], low), max(gap[a, 1], high)
    return count > 0


@inline_kernel
def _detail_less_plane(
    chart: ChartArrays, leaf: int, a: int, plane: Floats, work: ChartWork
) -> tuple[float, float]:
    """Both are multilinear, so the difference is extreme at a corner of the leaf's overlap."""
    axes, values, width = len(chart.step), work.corners, chart.tree.width[leaf]
    for corner in range(len(values)):
        values[corner] = chart.detail[leaf, corner, a]
    for k in range(axes):
        left, bit = chart.tree.corner[leaf, k], 1 << (axes - 1 - k)
        start = min(max(work.box[k, 0], left), left + width)
        stop = min(max(work.box[k, 1], left), left + width)
        near, far, origin = (start - left) / width, (stop - left) / width, work.overlap[ORIGIN, k]
        for corner in range(len(values)):
            if not corner & bit:
                low, high = values[corner], values[corner | bit]
                values[corner] = low * (1 - near) + high * near - plane[k] * (start - origin)
                values[corner | bit] = low * (1 - far) + high * far - plane[k] * (stop - origin)
    least, most = INF, -INF
    for value in values:
        least, most = min(least, value), max(most, value)
    return least, most


@kernel
def _model_detail(chart: ChartArrays, label: int, work: ChartWork) -> bool:
    """Add to the quadratic a plane for the detail, and put what that misses in gap[1]."""
    tree, axes, gap = chart.tree, len(chart.step), work.gap[1]
    widest, inside = 0.0, True
    for k in range(axes):
        widest = max(widest, work.box[k, 1] - work.box[k, 0])
        inside &= work.box[k, 0] >= 0 and work.box[k, 1] <= tree.shape[k]
    count = meet(tree, label, work.box, widest / (1 << 6 // max(axes, 1)), work.found)
    # Where the leaves are very many, only their ancestors' ranges are read, and no plane is fitted.
    sloped, volume = inside, 0.0
    for node in work.found[: max(count, 0)]:
        sloped &= tree.child[node] == LEAF
        volume += tree.width[node] ** axes
    plane = work.models[axes]
    for a in range(len(gap)):
        least, most, error = INF, -INF, chart.detail_error[a]
        for k in range(axes):
            plane[k], bit = 0.0, 1 << (axes - 1 - k)
            for i in range(count if sloped and error > 0 else 0):
                node, rise = work.found[i], 0.0
                for corner in range(1 << axes):
                    rise += chart.detail[node, corner, a] * (1.0 if corner & bit else -1.0)
                for _ in range(axes - 1):
                    rise *= tree.width[node]
                plane[k] += rise
            plane[k] *= 2 / (volume * (1 << axes)) if sloped and count > 0 else 0.0
        for i in range(count):
            node = work.found[i]
            if not sloped and (tree.child[node] != LEAF or tree.width[node] == 1):
                least = min(least, chart.detail_range[node, a, 0])
                most = max(most, chart.detail_range[node, a, 1])
                continue
            low, high = _detail_less_plane(chart, node, a, plane, work)
            least, most = min(least, low), max(most, high)
        error *= 2
        for k in range(axes):
            work.quadratic[a, 1 + k] += plane[k]
            moved = abs(plane[k]) + abs(work.quadratic[a, 1 + k])
            error += (8 + (4 << axes)) * ULP * moved * widest
        gap[a, 0], gap[a, 1] = down(least - error), up(most + error)
    return count > 0


@kernel
def subtract_chart(
    chart: ChartArrays, label: int, models: Floats, slots: Ints, work: ChartWork, out: Floats
) -> bool:
    """out[a] = v[a] - g[a](x), where models[slots] are those of the states x and then of v."""
    axes = len(chart.step)
    for k in range(axes):
        place = work.models[k]
        taylor.combine(1.0, models[slots[k]], 0.0, models[slots[k]], place)
        taylor.shift(place, -chart.origin[k], 0.0)
        taylor.combine(1 / chart.step[k], place, 0.0, place, place)
        taylor.shift(place, 0.0, ULP * taylor.size(place))
        work.box[k, 0], work.box[k, 1] = taylor.extent(place, axes)
        if not -1e6 < work.box[k, 0] <= work.box[k, 1] < 1e9:
            return False
        work.overlap[ORIGIN, k], place[0] = place[0], 0.0
    if not (_model_cubic(chart, label, work) and _model_detail(chart, label, work)):
        return False
    for a in range(len(out)):
        v, gap = models[slots[axes + a]], work.gap
        taylor.combine(1.0, v, 0.0, v, out[a])
        taylor.shift(out[a], -work.quadratic[a, 0], 0.0)
        low, high = interval.add(gap[0, a, 0], gap[0, a, 1], gap[1, a, 0], gap[1, a, 1])
        middle, radius = middle_and_radius(low, high)
        taylor.shift(out[a], -middle, radius)
    term = 1 + axes
    for k in range(axes):
        for a in range(len(out)):
            taylor.combine(1.0, out[a], -work.quadratic[a, 1 + k], work.models[k], out[a])
        for m in range(k, axes):
            taylor.multiply(work.models[k], work.models[m], axes, work.models[axes])
            for a in range(len(out)):
                taylor.combine(1.0, out[a], -work.quadratic[a, term], work.models[axes], out[a])
            term += 1
    return True
