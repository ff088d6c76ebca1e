"""Labels for a set with several thin branches: which branch a path is on, and which it takes next.

A sheet is a stretch of one branch, with at most one piece over each site. This is all guesswork.
"""

from __future__ import annotations

from collections import deque
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy

from engine.basics.arrays import Flags, Floats, Ints
from engine.sets.certified.selection import Selector
from engine.sets.certified.solution import CertifiedSet
from engine.proof.tubes.chart import Axes, Chart, Nodes
from engine.search.guide import Guide
from engine.proof.tubes.scheme import Scheme
from engine.proof.tubes.tree import Tree

THIN = 0.05
MOST_SHEETS = 6
"""For each shock."""
MOST_LABELS = 64
MOST_NODES = 200_000
SPREADINGS = 24


class Sheet(NamedTuple):
    shock: int
    branch: Ints
    """The branch over each state cell, or else that over the nearest one which the sheet has."""
    depth: Floats
    """How many cells each is from one that the sheet does not have."""


class Label(NamedTuple):
    sheet: int
    ahead: tuple[int, ...]
    """The sheet at each successor."""
    root: Floats
    safety: float


def guide_on_sheets(found: CertifiedSet, axes: Axes) -> Guide | None:
    if found.query.system.timing.arrival:
        return None
    sheets, selector = _find_sheets(found), Selector(found.query)
    labels = [x for k in range(len(sheets)) for x in _labels_on(found, selector, sheets, k)]
    most = max(len(sheets), min(MOST_LABELS, MOST_NODES // axes.mesh.size))
    while True:
        labels.sort(key=lambda label: -label.safety)
        safest = {label.sheet: label for label in reversed(labels)}
        lasting = [label for label in labels if all(k in safest for k in label.ahead)]
        if len(lasting) == len(labels):
            break
        labels = lasting
    if not labels:
        return None
    safest = dict(sorted(safest.items()))
    labels = [*safest.values(), *(x for x in labels if x is not safest[x.sheet])][:most]
    place = {sheet: index for index, sheet in enumerate(safest)}
    following = np.full((len(labels), len(selector.system.slot_next)), -1)
    for row, label in zip(following, labels, strict=True):
        row[: len(label.ahead)] = [place[k] for k in label.ahead]
    scheme = Scheme(np.array([sheets[label.sheet].shock for label in labels]), following)
    return _spread(found, selector, axes, scheme, [sheets[x.sheet] for x in labels], labels)


def _find_sheets(found: CertifiedSet) -> list[Sheet]:
    branches, grid = found.branches, found.grid
    widths = branches.widths(found.statement.auxiliaries).max(axis=1, initial=0.0)
    if np.median(widths) > THIN or len(widths) > MOST_NODES:
        return []
    # The search leaves a few cells of a thin branch as it found them.
    free = widths <= 4 * THIN
    starts = np.searchsorted(branches.site, np.arange(found.statement.chain.size * grid.size + 1))
    strides = [int(np.prod(grid.shape[k + 1 :])) for k in range(len(grid.shape))]
    low, high, sheets = branches.box[..., 0], branches.box[..., 1], []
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
        if len(taken) >= min(3, grid.size):
            sheets.append((shock, taken))
    sheets.sort(key=lambda sheet: (sheet[0], -len(sheet[1])))
    rank = [sum(z == shock for z, _ in sheets[:k]) for k, (shock, _) in enumerate(sheets)]
    return [_as_sheet(found, *x) for x, k in zip(sheets, rank, strict=True) if k < MOST_SHEETS]


def _as_sheet(found: CertifiedSet, shock: int, taken: dict[int, int]) -> Sheet:
    branch = np.full(found.grid.size, -1)
    branch[list(taken)] = list(taken.values())
    has = (branch >= 0).reshape(found.grid.shape)
    if has.all():
        return Sheet(shock, branch, np.full(branch.size, float(branch.size)))
    nearest = scipy.ndimage.distance_transform_edt(
        ~has, return_distances=False, return_indices=True
    )
    filled = branch.reshape(has.shape)[tuple(nearest)].ravel()
    return Sheet(shock, filled, scipy.ndimage.distance_transform_edt(has).ravel())


def _cells_at(found: CertifiedSet, states: Floats) -> Ints:
    cells = np.zeros(len(states), np.int64)
    for axis, edges in enumerate(found.grid.edges):
        index = np.clip(np.searchsorted(edges, states[:, axis]) - 1, 0, len(edges) - 2)
        cells = cells * found.grid.shape[axis] + index
    return cells


def _holds(found: CertifiedSet, sheet: Sheet, points: Floats) -> Flags:
    """Whether each point (x, v) is on the sheet, give or take the height of its cell."""
    states, auxiliaries = len(found.grid.shape), found.branches.box.shape[1]
    cells, v = _cells_at(found, points[:, :states]), points[:, states : states + auxiliaries]
    box = found.branches.box[sheet.branch[cells]]
    reach = (box[..., 1] - box[..., 0]) + 1e-9 * (1 + abs(v))
    return (sheet.depth[cells] > 0) & (abs(v - box.mean(axis=2)) <= reach).all(axis=1)


def _labels_on(
    found: CertifiedSet, selector: Selector, sheets: list[Sheet], own: int
) -> list[Label]:
    """One for each way to go on, from a few states of the sheet."""
    sheet, system = sheets[own], selector.system
    cells, labels = np.flatnonzero(sheet.depth > 0), list[Label]()
    for cell in dict.fromkeys(cells[(np.array([0.5, 0.25, 0.75]) * len(cells)).astype(int)]):
        state = np.mean(found.grid.corners(np.array([cell])), axis=0)[0]
        known = {label.ahead for label in labels}
        for root in selector.roots_at(sheet.shock, dict(enumerate(state.tolist()))):
            ahead, depths = [], []
            for z, slots in zip(
                system.successors[sheet.shock], system.successor_slots, strict=False
            ):
                point = root[None, slots]
                on = [
                    k for k, s in enumerate(sheets) if s.shock == z and _holds(found, s, point)[0]
                ]
                ahead += on[:1]
                depths += [sheets[k].depth[_cells_at(found, point)[0]] for k in on[:1]]
            complete = len(ahead) == len(system.successors[sheet.shock])
            if complete and tuple(ahead) not in known and _holds(found, sheet, root[None])[0]:
                labels.append(Label(own, tuple(ahead), root, min(depths)))
    return labels


def _spread(
    found: CertifiedSet,
    selector: Selector,
    axes: Axes,
    scheme: Scheme,
    sheets: list[Sheet],
    labels: list[Label],
) -> Guide:
    """Solve outward from each label's root, as far as its sheet goes."""
    problem, mesh, nodes = selector.problem, axes.mesh, Nodes(Tree.regular(scheme.size, axes.shape))
    cells, states = _cells_at(found, mesh.nodes), axes.at(nodes.place)
    own = found.survivors.select(found.branches.first_cell)
    branch = np.concatenate([sheet.branch[cells] for sheet in sheets])
    middle = found.branches.strip[branch].mean(axis=2) + (own.slope[branch] * states[:, None]).sum(
        2
    )
    box = found.branches.box[branch]
    values = np.clip(
        np.where(np.isfinite(middle), middle, box.mean(axis=2)), box[..., 0], box[..., 1]
    )
    starts = np.repeat([label.root for label in labels], mesh.size, axis=0)
    solved = np.zeros(nodes.size, bool)
    guide = Guide(problem, scheme, Chart(axes, nodes, values), starts, solved)
    for _ in range(SPREADINGS):
        left = np.flatnonzero(~solved)
        starts[left, problem.states], starts[left, problem.auxiliaries] = states[left], values[left]
        points, good, _ = guide.solve(nodes.label[left], starts[left])
        for label, sheet in enumerate(sheets):
            here = nodes.label[left] == label
            good[here] &= _holds(found, sheet, points[here])
        if not good.any():
            break
        starts[left[good]], solved[left[good]] = points[good], True
        starts = mesh.filled(starts, solved)
    values = np.where(solved[:, None], starts[:, problem.auxiliaries], values)
    chart = Chart(axes, nodes, mesh.filled(values, solved))
    return replace(guide, chart=chart, unknowns=starts[:, : problem.system.stored].copy())
