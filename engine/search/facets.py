"""Oblique bounds on a set that free controls make thick in several auxiliary variables.

A cell's continuations are held in boxes, which offer every variable its best at once. That loses
the frontier along which one is traded for another. So a polytope around each shock's set is
iterated beside the cells, and cuts them. Its normals follow the frontier as the set shrinks.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import scipy

from engine.basics.arrays import Arrays, Flags, Floats
from engine.numerics.conditions.program import Program
from engine.numerics.conditions.system import System
from engine.proof.outer.facets import hulls_of, trim
from engine.proof.outer.outer_set import OuterSet
from engine.proof.outer.supports import Polytopes
from engine.search import tuning
from engine.search.schedule import Schedule
from mpi_jobs import Team


def stored_polytopes(arrays: Arrays) -> Polytopes | None:
    if not len(arrays.get("facet_normals", ())):
        return None
    return Polytopes(arrays["facet_normals"], arrays["facet_offsets"])


def have_a_use(system: System, program: Program) -> bool:
    is_small = (
        system.stored <= tuning.FACET_SLOTS
        and 2 <= system.auxiliary_count <= tuning.FACET_AUXILIARIES
    )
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
    def __init__(
        self, program: Program, schedule: Schedule, saved: tuple[Arrays, dict[str, Any]] | None
    ) -> None:
        shocks, count = len(program.kinds), program.member_slots.shape[1]
        self.schedule, self.scale, self.pace = schedule, program.scale[:count], Pace()
        self.none = Polytopes(np.empty((0, count)), np.empty((shocks, 0)))
        self.points: Floats = np.empty((shocks, 0, count))
        """Where each facet touches the set, roughly."""
        if saved is not None and "facet_points" in saved[0]:
            self.points, self.pace = saved[0]["facet_points"], Pace(**saved[1]["facets"])

    def arrays(self, outer: OuterSet) -> Arrays:
        named = (outer.polytopes or self.none)._asdict() | {"points": self.points}
        return {f"facet_{name}": array for name, array in named.items()}

    def swept(self, team: Team, outer: OuterSet) -> OuterSet:
        """Apply B to the polytopes. Every working rank calls this together."""
        pace, old = self.pace, outer.polytopes or self.none
        due = pace.turns < tuning.FIRST_TURNS or pace.shrinkage > tuning.SHRINKAGE_PER_TURN
        turns = due and pace.turns < tuning.MOST_TURNS
        normals = self._frontier_normals(old.normals) if turns else old.normals
        hulls = hulls_of(outer.cells, outer.index)[:, : len(self.scale)]
        extent = np.ptp(hulls, axis=2) + tuning.THINNEST_EXTENT * self.scale
        widths = (extent[:, None] * abs(normals)).sum(axis=2)
        tolerances = (
            max(
                tuning.FINEST_FACET,
                tuning.FACET_DOUBT * min(pace.last_loss, tuning.LARGEST_FACET_LOSS),
            )
            * widths
        )
        outer, self.points = outer.with_facets(team, normals, tolerances)
        assert outer.polytopes is not None
        if turns:
            self.pace = replace(pace, turns=pace.turns + 1, shrinkage=0.0, losses=[])
        else:
            alive = np.isfinite(offsets := outer.polytopes.offsets)
            self._keep_pace((old.offsets[alive] - offsets[alive]) / widths[alive])
        return outer

    def would_cut(self, outer: OuterSet, least_loss: float) -> Flags:
        cells = outer.cells
        trimmed = cells._replace(low=cells.low.copy(), high=cells.high.copy())
        outside, before = trim(outer.polytopes, trimmed), cells.high - cells.low
        return outside | (before - (trimmed.high - trimmed.low) > least_loss * before).any(axis=1)

    def _keep_pace(self, lost: Floats) -> None:
        pace, largest = self.pace, float(lost.max(initial=0.0))
        pace.losses = [*pace.losses, [largest, float(lost.sum()) / max(len(lost), 1)]][
            -tuning.MEMORY :
        ]
        pace.last_loss, pace.shrinkage = largest, pace.shrinkage + largest
        settled = self.schedule.has_settled(self.schedule.last_stage, pace.losses)
        pace.moving = largest > tuning.FINEST_FACET / 4 and not settled
        may_gain = pace.shrinkage > tuning.WORTH_A_CLOSING_TURN or not pace.closing_turns
        if not pace.moving and may_gain and pace.closing_turns < tuning.MOST_CLOSING_TURNS:
            pace.moving, pace.shrinkage, pace.closing_turns = True, 1.0, pace.closing_turns + 1

    def _frontier_normals(self, old: Floats) -> Floats:
        """The axes, and then the faces of the points' hulls that those chosen so far fit worst."""
        count = len(self.scale)
        chosen = [*np.eye(count), *-np.eye(count)]
        normals, sizes = map(np.concatenate, zip(*map(self._faces, self.points), strict=True))
        # The old normals fill what room is left, which lets their number grow.
        normals = np.vstack([normals, old * self.scale])
        sizes = np.append(sizes, np.full(len(old), tuning.OLD_NORMAL))
        misfit = sizes * np.sqrt(2 - 2 * abs(normals).max(axis=1).clip(max=1))
        for _ in range(tuning.NORMALS_PER_DIMENSION * (count - 1)):
            if not misfit.max(initial=0.0) > tuning.FINEST_FACET:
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
