"""Make a chart nearly solve the conditions, with more nodes wherever it does not. No proof."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from engine.basics.arrays import Flags, Floats, Ints, in_batches
from engine.numerics.kernels import kernel
from engine.proof.tubes.chart import Axes, ChartNodes, CubicChart, corner_weights
from engine.proof.tubes.guide import Guide
from engine.proof.tubes.tree import Tree
from engine.search import tuning
from engine.search.chart_values import (
    chart_at,
    chart_through,
    detail_at,
    interpolation,
    starts_at,
    totals_of,
)
from engine.search.starts import as_rows, solve_near
from mpi_jobs import Mapper


@dataclass(frozen=True)
class Linearised:
    """The conditions at each node of a chart: v = chart + defect + gain @ (shift in v+)."""

    defect: Floats
    gain: Floats
    readings: list[tuple[slice, sparse.csr_array]]
    """For some of the nodes, what interpolates nodal values at their successors."""
    usable: Flags
    """Whether the node has a root within the bounds."""
    team: Mapper

    def step(self, constant: Floats | float, gain: Floats, values: Floats, out: Floats) -> None:
        """out = constant + gain @ values+."""
        constants = np.broadcast_to(constant, out.shape)

        def at_some(part: tuple[slice, sparse.csr_array]) -> None:
            rows, reading = part
            out[rows] = constants[rows]
            _add_products(gain[rows], reading @ values, out[rows])

        self.team.spread(at_some, self.readings)

    def repeat(self, sizes: Floats, goal: float) -> Floats:
        """Iterate x = defect + gain @ x+ until the step is below `goal`, or grows too large."""
        shift, before, least = self.defect.copy(), np.empty(sizes.shape), np.inf

        def last_step(part: tuple[slice, sparse.csr_array]) -> float:
            rows = part[0]
            steps = abs(shift[rows] - before[rows]) / sizes[rows]
            return steps.max(initial=0, where=self.usable[rows, None])

        for sweep in range(tuning.FIT_SWEEPS):
            before, shift = shift, before
            self.step(self.defect, self.gain, before, shift)
            if sweep % 4 == 0:
                step = np.max(self.team.spread(last_step, self.readings))
                least = min(least, step)
                if not goal < step < tuning.DIVERGING * least:
                    break
        return shift

    def amplification(self, sizes: Floats) -> tuple[Floats, float]:
        """The relative radius that a relative residual of 1 needs, and the spectral radius of M.

        Both are those of a usual node, as a fold or an edge may have far larger ones.
        """
        gain, sizes_used = abs(self.gain) * self.usable[:, None, None], sizes[self.usable]
        term, before, total = sizes.copy(), np.empty(sizes.shape), sizes.copy()
        rate, level = 0.0, 1.0
        for _ in range(tuning.RATE_CHECKS if sizes_used.size else 0):
            for _ in range(tuning.SWEEPS_PER_CHECK):
                before, term = term, before
                self.step(0.0, gain, before, term)
                total += term
            before_level, level = level, float(np.median((term[self.usable] / sizes_used).max(1)))
            rate = (level / before_level) ** (1 / tuning.SWEEPS_PER_CHECK)
            if not tuning.FADED < level < tuning.LARGEST_AMPLIFICATION:
                break
        total += term * min(rate / max(1 - rate, 1e-300), tuning.LARGEST_AMPLIFICATION)
        return np.quantile(total[self.usable] / sizes_used, tuning.USUAL, axis=0), rate


def linearise(guide: Guide, team: Mapper) -> tuple[Guide, Linearised]:
    """Solve at every node. The guide that comes back starts from those roots."""
    problem, chart, nodes = guide.problem, guide.chart, guide.chart.nodes
    own, stored = problem.auxiliaries, problem.system.stored

    def at_nodes(chosen: Ints) -> tuple[Floats, ...]:
        labels, states = nodes.label[chosen], chart.axes.at(nodes.place[chosen])
        points, solved, response = solve_near(
            guide, labels, starts_at(guide, labels, states), own.stop
        )
        following = np.maximum(guide.scheme.following[labels], 0)
        ahead = chart_at(chart, following.ravel(), as_rows(points[:, problem.next_states]))
        missed = ahead - points[:, problem.next_auxiliaries].reshape(ahead.shape)
        gain = np.ascontiguousarray(response[:, own]).reshape(
            len(chosen), own.stop - own.start, problem.next_auxiliaries.size
        )
        here = chart_at(chart, labels, states)
        defect = points[:, own] - here
        _add_products(gain, missed, defect)
        solved &= (abs(defect) < tuning.OTHER_BRANCH * guide.sizes(here)).all(axis=1)
        on_grid = chosen < nodes.on_grid
        solved[on_grid] &= guide.solved[chosen[on_grid]]
        defect[~solved], gain[~solved] = 0.0, 0.0
        inside = problem.margins(problem.at_node, guide.scheme.shock[labels], points)
        inside = inside.min(axis=1) > -tuning.ON_A_LIMIT
        return (
            chosen,
            solved,
            inside,
            defect,
            gain,
            points[:, problem.next_states],
            points[:, :stored],
        )  # type: ignore[return-value]

    def on_grid(chosen: Ints) -> tuple[Floats, ...]:
        return in_batches(at_nodes, chosen)

    def off_grid(chosen: Ints) -> tuple[Floats, ...]:
        return in_batches(lambda batch: at_nodes(batch)[:-1], chosen)

    *first, points = team.map(on_grid, np.arange(nodes.on_grid))
    rest = team.map(off_grid, np.arange(nodes.on_grid, nodes.size))
    _, solved, inside, defect, gain, ahead = map(np.concatenate, zip(first, rest, strict=True))
    found = solved[: nodes.on_grid]

    def reading(rows: slice) -> tuple[slice, sparse.csr_array]:
        following = np.maximum(guide.scheme.following[nodes.label[rows]], 0)
        return rows, interpolation(
            nodes, following.ravel(), chart.axes.places(as_rows(ahead[rows]))
        )

    readings = team.spread(reading, _parts(nodes.size))
    guide = replace(guide, unknowns=chart.axes.mesh.filled(points, found), solved=found)
    return guide, Linearised(defect, gain, readings, solved & inside, team)


def _parts(count: int) -> list[slice]:
    """Rows for threads to share, in a power of two of equal parts."""
    parts = 1
    while parts < tuning.MOST_PARTS and count >= 2 * parts * tuning.FEWEST_ROWS:
        parts *= 2
    return [slice(count * k // parts, count * (k + 1) // parts) for k in range(parts)]


def corrected(guide: Guide, linearised: Linearised, goal: float) -> tuple[Guide, float]:
    """The guide after one step of Newton's method on its chart, and the defect before that step."""
    chart, values = guide.chart, totals_of(guide.chart)
    sizes = guide.sizes(values)
    defect = float((abs(linearised.defect) / sizes)[linearised.usable].max(initial=0))
    shift = linearised.repeat(sizes, max(goal, tuning.DEFECT_LEFT * defect))
    values += np.clip(
        np.nan_to_num(shift), -tuning.OTHER_BRANCH * sizes, tuning.OTHER_BRANCH * sizes
    )
    grid = slice(chart.nodes.on_grid)
    values[grid] = chart.axes.mesh.filled(values[grid], guide.solved)
    return replace(guide, chart=chart_through(chart.axes, chart.nodes, values)), defect


def roughness(guide: Guide, usable: Flags) -> Floats:
    """An estimate of the chart's relative error on each node of its tree."""
    chart, tree, nodes = guide.chart, guide.chart.tree, guide.chart.nodes
    table = chart.base.reshape(guide.scheme.size, *chart.axes.mesh.shape, chart.base.shape[1])
    bends = np.zeros(table.shape)
    for axis in range(1, table.ndim - 1):
        padding = [(2, 2) if k == axis else (0, 0) for k in range(table.ndim)]
        # The factor is that of a kink, which is more than a smooth function needs.
        bends += np.pad(abs(np.diff(table, 4, axis)), padding, "edge") / 12
    on_nodes = np.zeros(chart.values.shape)
    on_nodes[: nodes.on_grid] = bends.reshape(chart.base.shape)
    errors = nodes.at_corners(on_nodes)
    offsets = tree.offsets
    for parents, children in tree.generations():
        for which, offset in enumerate(offsets):
            inherited = corner_weights((offset + offsets) / 2, offsets) @ chart.detail[parents]
            surplus = abs(chart.detail[children[:, which]] - inherited)
            # The new corners may happen to be where the coarser chart was right.
            errors[children[:, which]] = np.maximum(
                surplus / 2, errors[parents].max(axis=1, keepdims=True) / 6
            )
    sizes = nodes.at_corners(guide.sizes(totals_of(chart)))
    whole = nodes.at_corners((~usable[:, None]).astype(float)).max(axis=(1, 2)) == 0
    return (errors / sizes).max(axis=(1, 2), initial=0) * whole


def refined(guide: Guide, leaves: Ints) -> Guide:
    """The same function, on a tree in which these leaves are halved."""
    chart, nodes = guide.chart, ChartNodes(guide.chart.tree.split(leaves))
    values = detail_at(chart, nodes.label, chart.axes.at(nodes.place))
    values[: nodes.on_grid] = chart.base
    return replace(guide, chart=CubicChart(chart.axes, nodes, values))


def doubled(guide: Guide) -> Guide:
    """Nearly the same function, on a regular grid of twice as many cells a side."""
    old = guide.chart.axes
    axes = Axes(old.states, tuple(2 * count for count in old.shape))
    nodes = ChartNodes(Tree.regular(guide.scheme.size, axes.shape))
    labels, states = nodes.label, axes.at(nodes.place)
    unknowns = old.mesh.read(guide.unknowns, labels, states, linear=True)
    solved = (
        old.mesh.read(guide.solved[:, None].astype(float), labels, states, linear=True)[:, 0] > 0
    )
    chart = CubicChart(axes, nodes, chart_at(guide.chart, labels, states))
    return replace(guide, chart=chart, unknowns=unknowns, solved=solved)


@kernel
def _add_products(gain: Floats, ahead: Floats, out: Floats) -> None:
    """out[n] += gain[n] @ (the rows of `ahead` that belong to n, end to end)."""
    nodes, auxiliaries, columns = gain.shape
    successors = columns // max(auxiliaries, 1)
    for n in range(nodes):
        for a in range(auxiliaries):
            total = 0.0
            for j in range(successors):
                for b in range(auxiliaries):
                    total += gain[n, a, j * auxiliaries + b] * ahead[n * successors + j, b]
            out[n, a] += total
