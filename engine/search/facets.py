"""Oblique bounds on a set that free controls make thick in several auxiliary variables.

A cell's continuations are held in boxes, which offer every variable its best at once. That loses
the frontier along which one is traded for another. So a polytope around each shock's set is
iterated beside the cells, and cuts them. Its normals follow the frontier as the set shrinks.
"""

from __future__ import annotations

from dataclasses import asdict, dataclass, field, replace
from typing import Any

import numpy as np
import scipy

from engine.basics.arrays import Flags, Floats, Ints
from engine.core.solution import Solution
from engine.proof.arithmetic.affine import ROUNDING
from engine.proof.arithmetic.interval import TINY
from engine.numerics.conditions.system import System
from engine.proof.outer.cells import Cells
from engine.proof.outer.program import Program, make_queue, make_work
from engine.search.schedule import MEMORY, Schedule
from engine.proof.outer.simplex import make_programme
from engine.proof.outer.supports import BOUND, POINT, Polytopes, reach_of_image
from engine.proof.outer.lookup import Index
from mpi_jobs import Team

MOST_SLOTS, MOST_AUXILIARIES = 48, 4
NORMALS_PER_DIMENSION = 24
BOXES = 63
FINEST = 2e-4
"""The share of the set's width to which a facet is resolved."""
THINNEST = 1e-4
"""A width counts as at least this share of the declared range."""
OLD_NORMAL = 0.03
"""An old normal competes with the new as a face of this size."""
SHRINKAGE_PER_TURN = 0.15
"""The normals are chosen afresh whenever the set has lost this much since the last time."""
FIRST_TURNS, MOST_TURNS, MOST_CLOSING_TURNS = 6, 100, 6
WORTH_A_CLOSING_TURN = 0.003
"""A set that has settled tries new normals, if the last ones gained this much."""


def have_a_use(system: System, program: Program) -> bool:
    is_small = system.stored <= MOST_SLOTS and 2 <= system.auxiliary_count <= MOST_AUXILIARIES
    return is_small and len(program.controls) > 0 and not system.state_count


@dataclass
class Pace:
    turns: int = 0
    shrinkage: float = 0.0
    losses: list[list[float]] = field(default_factory=list)
    """The largest and mean share lost in each sweep since the last turn."""
    last_loss: float = 1.0
    moving: bool = True
    closing_turns: int = 0


class Facets:
    def __init__(self, program: Program, schedule: Schedule, earlier: Solution | None) -> None:
        self.program, self.schedule = program, schedule
        shocks, count = len(program.kinds), program.member_slots.shape[1]
        self.scale = program.scale[:count]
        self.known = Polytopes(np.empty((0, count)), np.empty((shocks, 0)))
        self.points: Floats = np.empty((shocks, 0, count))
        """Where each facet touches the set, roughly."""
        self.pace = Pace()
        if earlier is not None and "facet_points" in earlier.arrays:
            self.known = Polytopes(*(earlier.arrays[f"facet_{x}"] for x in Polytopes._fields))
            self.points, self.pace = (
                earlier.arrays["facet_points"],
                Pace(**earlier.details["facets"]),
            )

    @property
    def arrays(self) -> dict[str, Floats]:
        named = self.known._asdict() | {"points": self.points}
        return {f"facet_{name}": array for name, array in named.items()}

    @property
    def details(self) -> dict[str, Any]:
        return asdict(self.pace)

    def sweep(self, team: Team, cells: Cells, index: Index) -> None:
        """Apply B to the polytopes. Every working rank calls this together."""
        pace, shocks = self.pace, len(self.points)
        due = pace.turns < FIRST_TURNS or pace.shrinkage > SHRINKAGE_PER_TURN
        turns = due and pace.turns < MOST_TURNS
        normals = self._frontier_normals() if turns else self.known.normals
        hulls = np.zeros((shocks, cells.low.shape[1], 2))
        live = np.unique(cells.site)
        hulls[live, :, 0] = np.minimum.reduceat(cells.low, index.start[live])
        hulls[live, :, 1] = np.maximum.reduceat(cells.high, index.start[live])
        extent = np.ptp(hulls[:, : len(self.scale)], axis=2) + THINNEST * self.scale
        widths = (extent[:, None] * abs(normals)).sum(axis=2)
        tolerances = max(FINEST, 0.05 * min(pace.last_loss, 0.1)) * widths

        def work(items: Ints) -> tuple[Ints, Floats]:
            return items, self._reaches(index, hulls, normals, tolerances, items)

        found = np.full((widths.size, POINT + len(self.scale)), -np.inf)
        items, reached = team.map(
            work, np.flatnonzero(np.repeat(np.diff(index.start), len(normals)))
        )
        found[items] = reached
        found = found.reshape(shocks, len(normals), -1)
        offsets = found[..., BOUND].copy()
        if turns:
            self.pace = replace(pace, turns=pace.turns + 1, shrinkage=0.0, losses=[])
        else:
            offsets = np.minimum(offsets, self.known.offsets)
            alive = np.isfinite(offsets)
            self._keep_pace((self.known.offsets[alive] - offsets[alive]) / widths[alive])
        self.known, self.points = Polytopes(normals, offsets), found[..., POINT:].copy()

    def trim(self, cells: Cells) -> Flags:
        """Shrink the cells' boxes in place. Returns those that lie wholly outside, unshrunk."""
        count = len(self.scale)
        low, high = cells.low[:, :count].copy(), cells.high[:, :count].copy()
        size = np.maximum(abs(low), abs(high))
        outside = np.asarray(np.isneginf(self.known.offsets).any(axis=1))[cells.site]
        for normal, offsets in zip(self.known.normals, self.known.offsets.T, strict=True):
            offset = np.where(outside, np.inf, offsets[cells.site])
            room = offset - np.minimum(normal * low, normal * high).sum(axis=1)
            room += count * ROUNDING * (abs(offset) + (abs(normal) * size).sum(axis=1)) + TINY
            outside |= room < 0
            for a in np.flatnonzero(normal):
                if normal[a] > 0:
                    high[:, a] = np.minimum(high[:, a], low[:, a] + abs(room) / normal[a])
                else:
                    low[:, a] = np.maximum(low[:, a], high[:, a] + abs(room) / normal[a])
        cells.low[~outside, :count], cells.high[~outside, :count] = low[~outside], high[~outside]
        return outside

    def would_cut(self, cells: Cells, least_loss: float) -> Flags:
        trimmed = cells._replace(low=cells.low.copy(), high=cells.high.copy())
        outside, before = self.trim(trimmed), cells.high - cells.low
        return outside | (before - (trimmed.high - trimmed.low) > least_loss * before).any(axis=1)

    def _reaches(
        self, index: Index, hulls: Floats, normals: Floats, tolerances: Floats, items: Ints
    ) -> Floats:
        program = self.program
        queue, work = make_queue(program, index, BOXES), make_work(program, index)
        facets = (len(program.member_slots) + 1) * len(self.known.normals)
        lp = make_programme(2 * program.kinds.shape[1] + facets, len(program.scale))
        findings = np.empty((BOXES, POINT + len(self.scale)))
        room = queue, work, lp, findings, np.empty(len(work.ranges))
        found = np.full((len(items), findings.shape[1]), -np.inf)
        for i, item in enumerate(items.tolist()):
            shock, f = divmod(item, len(normals))
            queue.boxes[0] = hulls[shock]
            tolerance = float(tolerances[shock, f])
            best = reach_of_image(program, index, self.known, shock, normals[f], tolerance, *room)
            if best >= 0:
                found[i] = findings[best]
        return found

    def _keep_pace(self, lost: Floats) -> None:
        pace, largest = self.pace, float(lost.max(initial=0.0))
        pace.losses = [*pace.losses, [largest, float(lost.sum()) / max(len(lost), 1)]][-MEMORY:]
        pace.last_loss, pace.shrinkage = largest, pace.shrinkage + largest
        settled = self.schedule.has_settled(self.schedule.last_stage, pace.losses)
        pace.moving = largest > FINEST / 4 and not settled
        may_gain = pace.shrinkage > WORTH_A_CLOSING_TURN or not pace.closing_turns
        if not pace.moving and may_gain and pace.closing_turns < MOST_CLOSING_TURNS:
            pace.moving, pace.shrinkage, pace.closing_turns = True, 1.0, pace.closing_turns + 1

    def _frontier_normals(self) -> Floats:
        """The axes, and then the faces of the points' hulls that those chosen so far fit worst."""
        count = len(self.scale)
        chosen = [*np.eye(count), *-np.eye(count)]
        normals, sizes = map(np.concatenate, zip(*map(self._faces, self.points), strict=True))
        # The old normals fill what room is left, which lets their number grow.
        normals = np.vstack([normals, self.known.normals * self.scale])
        sizes = np.append(sizes, np.full(len(self.known.normals), OLD_NORMAL))
        misfit = sizes * np.sqrt(2 - 2 * abs(normals).max(axis=1).clip(max=1))
        for _ in range(NORMALS_PER_DIMENSION * (count - 1)):
            if not misfit.max(initial=0.0) > FINEST:
                break
            chosen.append(normals[misfit.argmax()])
            misfit = np.minimum(misfit, sizes * np.sqrt(((normals - chosen[-1]) ** 2).sum(axis=1)))
        return np.where(np.abs(chosen) < 1e-9, 0.0, chosen) / self.scale

    def _faces(self, points: Floats) -> tuple[Floats, Floats]:
        """The unit normal of each face of the hull, and its size against the hull's."""
        count = len(self.scale)
        points = points[np.isfinite(points).all(axis=1)] / self.scale
        if len(points) <= count or not (extent := np.ptp(points, axis=0).max()) > 0:
            return np.empty((0, count)), np.empty(0)
        points = (points - points.min(axis=0)) / extent
        try:
            # Joggling, which is seeded, lets points on a line or a plane have faces too.
            hull = scipy.spatial.ConvexHull(points, qhull_options="QJ")
        except scipy.spatial.QhullError:
            return np.empty((0, count)), np.empty(0)
        return hull.equations[:, :count], np.ptp(points[hull.simplices], axis=1).max(axis=1)
