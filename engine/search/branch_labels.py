"""Labels for a set with several thin branches: which branch a path is on, and which it takes next.

A stretch is a part of one branch, with at most one piece over each site. This is all guesswork.
"""

from __future__ import annotations

from collections import deque
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy

from engine.basics.arrays import Flags, Floats, Ints
from engine.numerics.conditions.scheme import Scheme
from engine.numerics.interpolation import nearest
from engine.proof.tubes.chart import Axes, ChartNodes, CubicChart
from engine.proof.tubes.guide import Guide
from engine.proof.tubes.tree import Tree
from engine.search import tuning
from engine.search.starts import solve_near
from engine.sets.certified.selection import Selector
from engine.sets.certified.solution import CertifiedSet


class Stretch(NamedTuple):
    shock: int
    branch: Ints
    """The branch over each state cell, or else that over the nearest one which the stretch has."""
    depth: Floats
    """How many cells each is from one that the stretch does not have."""


class Label(NamedTuple):
    stretch: int
    ahead: tuple[int, ...]
    """The stretch at each successor."""
    root: Floats
    safety: float


def guide_on_stretches(found: CertifiedSet, axes: Axes) -> Guide | None:
    if found.query.system.timing.arrival:
        return None
    stretches, selector = _find_stretches(found), Selector(found.query)
    labels = [x for k in range(len(stretches)) for x in _labels_on(found, selector, stretches, k)]
    most = max(len(stretches), min(tuning.MOST_LABELS, tuning.MOST_LABEL_NODES // axes.mesh.size))
    while True:
        labels.sort(key=lambda label: -label.safety)
        safest = {label.stretch: label for label in reversed(labels)}
        lasting = [label for label in labels if all(k in safest for k in label.ahead)]
        if len(lasting) == len(labels):
            break
        labels = lasting
    if not labels:
        return None
    safest = dict(sorted(safest.items()))
    labels = [*safest.values(), *(x for x in labels if x is not safest[x.stretch])][:most]
    place = {stretch: index for index, stretch in enumerate(safest)}
    following = np.full((len(labels), len(selector.system.slot_next)), -1)
    for row, label in zip(following, labels, strict=True):
        row[: len(label.ahead)] = [place[k] for k in label.ahead]
    scheme = Scheme(np.array([stretches[label.stretch].shock for label in labels]), following)
    return _spread(found, selector, axes, scheme, [stretches[x.stretch] for x in labels], labels)


def _find_stretches(found: CertifiedSet) -> list[Stretch]:
    branches, grid = found.branches, found.grid
    widths = branches.widths(found.statement.auxiliaries).max(axis=1, initial=0.0)
    if np.median(widths) > tuning.THIN_BRANCH or len(widths) > tuning.MOST_LABEL_NODES:
        return []
    free = widths <= tuning.WIDEST_ON_A_BRANCH
    starts = np.searchsorted(branches.site, np.arange(found.statement.chain.size * grid.size + 1))
    strides = [int(np.prod(grid.shape[k + 1 :])) for k in range(len(grid.shape))]
    low, high, stretches = branches.box[..., 0], branches.box[..., 1], []
    for first in range(len(free)):
        if not free[first]:
            continue
        shock, cell = divmod(int(branches.site[first]), grid.size)
        taken, queue, free[first] = {cell: first}, deque([cell]), False
        while queue:
            cell = queue.popleft()
            for stride, count in zip(strides, grid.shape, strict=True):
                for step in (-1, 1):
                    near, own = cell + step * stride, taken[cell]
                    if near in taken or not 0 <= cell // stride % count + step < count:
                        continue
                    for other in range(*starts[shock * grid.size + near :][:2]):
                        if (
                            free[other]
                            and ((low[other] <= high[own]) & (low[own] <= high[other])).all()
                        ):
                            taken[near], free[other] = other, False
                            queue.append(near)
                            break
        if len(taken) >= min(tuning.SHORTEST_STRETCH, grid.size):
            stretches.append((shock, taken))
    stretches.sort(key=lambda stretch: (stretch[0], -len(stretch[1])))
    rank = [sum(z == shock for z, _ in stretches[:k]) for k, (shock, _) in enumerate(stretches)]
    return [
        _as_stretch(found, *x)
        for x, k in zip(stretches, rank, strict=True)
        if k < tuning.MOST_BRANCHES
    ]


def _as_stretch(found: CertifiedSet, shock: int, taken: dict[int, int]) -> Stretch:
    branch = np.full(found.grid.size, -1)
    branch[list(taken)] = list(taken.values())
    has = (branch >= 0).reshape(found.grid.shape)
    if has.all():
        return Stretch(shock, branch, np.full(branch.size, float(branch.size)))
    return Stretch(shock, branch[nearest(has)], scipy.ndimage.distance_transform_edt(has).ravel())


def _cells_at(found: CertifiedSet, states: Floats) -> Ints:
    cells = np.zeros(len(states), np.int64)
    for axis, edges in enumerate(found.grid.edges):
        index = np.clip(np.searchsorted(edges, states[:, axis]) - 1, 0, len(edges) - 2)
        cells = cells * found.grid.shape[axis] + index
    return cells


def _holds(found: CertifiedSet, stretch: Stretch, points: Floats) -> Flags:
    """Whether each point (x, v) is on the stretch, give or take the height of its cell."""
    states, auxiliaries = len(found.grid.shape), found.branches.box.shape[1]
    cells, v = _cells_at(found, points[:, :states]), points[:, states : states + auxiliaries]
    box = found.branches.box[stretch.branch[cells]]
    reach = (box[..., 1] - box[..., 0]) + 1e-9 * (1 + abs(v))
    return (stretch.depth[cells] > 0) & (abs(v - box.mean(axis=2)) <= reach).all(axis=1)


def _labels_on(
    found: CertifiedSet, selector: Selector, stretches: list[Stretch], own: int
) -> list[Label]:
    """One for each way to go on, from a few states of the stretch."""
    stretch, system = stretches[own], selector.system
    cells, labels = np.flatnonzero(stretch.depth > 0), list[Label]()
    for cell in dict.fromkeys(cells[(np.array([0.5, 0.25, 0.75]) * len(cells)).astype(int)]):
        state = np.mean(found.grid.corners(np.array([cell])), axis=0)[0]
        known = {label.ahead for label in labels}
        for root in selector.roots_at(stretch.shock, dict(enumerate(state.tolist()))):
            ahead, depths = [], []
            for z, slots in zip(
                system.successors[stretch.shock], system.successor_slots, strict=False
            ):
                point = root[None, slots]
                on = [
                    k
                    for k, s in enumerate(stretches)
                    if s.shock == z and _holds(found, s, point)[0]
                ]
                ahead += on[:1]
                depths += [stretches[k].depth[_cells_at(found, point)[0]] for k in on[:1]]
            complete = len(ahead) == len(system.successors[stretch.shock])
            if complete and tuple(ahead) not in known and _holds(found, stretch, root[None])[0]:
                labels.append(Label(own, tuple(ahead), root, min(depths)))
    return labels


def _spread(
    found: CertifiedSet,
    selector: Selector,
    axes: Axes,
    scheme: Scheme,
    stretches: list[Stretch],
    labels: list[Label],
) -> Guide:
    """Solve outward from each label's root, as far as its stretch goes."""
    problem, mesh, nodes = (
        selector.problem,
        axes.mesh,
        ChartNodes(Tree.regular(scheme.size, axes.shape)),
    )
    cells, states = _cells_at(found, mesh.nodes), axes.at(nodes.place)
    own = found.survivors.select(found.branches.first_cell)
    branch = np.concatenate([stretch.branch[cells] for stretch in stretches])
    middle = found.branches.strip[branch].mean(axis=2) + (own.slope[branch] * states[:, None]).sum(
        2
    )
    box = found.branches.box[branch]
    values = np.clip(
        np.where(np.isfinite(middle), middle, box.mean(axis=2)), box[..., 0], box[..., 1]
    )
    starts = np.repeat([label.root for label in labels], mesh.size, axis=0)
    solved = np.zeros(nodes.size, bool)
    guide = Guide(problem, scheme, CubicChart(axes, nodes, values), starts, solved)
    for _ in range(tuning.SPREADINGS):
        left = np.flatnonzero(~solved)
        starts[left, problem.states], starts[left, problem.auxiliaries] = states[left], values[left]
        points, good, _ = solve_near(guide, nodes.label[left], starts[left])
        for label, stretch in enumerate(stretches):
            here = nodes.label[left] == label
            good[here] &= _holds(found, stretch, points[here])
        if not good.any():
            break
        starts[left[good]], solved[left[good]] = points[good], True
        starts = mesh.filled(starts, solved)
    values = np.where(solved[:, None], starts[:, problem.auxiliaries], values)
    chart = CubicChart(axes, nodes, mesh.filled(values, solved))
    return replace(guide, chart=chart, unknowns=starts[:, : problem.system.stored].copy())
