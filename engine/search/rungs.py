"""Propose the rungs of a ladder: sets that B takes into themselves, at the nodes of a grid.

A rung is B of itself, widened on each side by one share of the chart. That *gain* is what gives it
the width that is asked for, and it leaves every face the same room for the checker's errors.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter1d

from engine.basics.arrays import Floats, Ints
from engine.core.job import Job
from engine.numerics.interpolation import Mesh
from engine.numerics.points.newton import solve_points
from engine.numerics.points.recursion import Expansion, Recursion
from engine.proof.ladder.ladder import SIDES
from engine.proof.tubes.guide import Guide
from engine.search import tuning
from engine.search.chart_values import chart_at, starts_at
from engine.search.starts import as_rows
from engine.sets.batches import Batches
from engine.sets.sampled.corners import best_corner


@dataclass
class RungGrid:
    """Within this class a rung is [site, auxiliary, side], and each of its entries is a *face*."""

    guide: Guide
    cells: int
    """Along each axis."""

    @cached_property
    def mesh(self) -> Mesh:
        states = self.guide.problem.statement.grid_states
        return Mesh(states, [self.cells] * len(states), "linear")

    @cached_property
    def sites(self) -> tuple[Ints, Floats]:
        return self.mesh.locate(np.arange(len(self.guide.problem.shocks) * self.mesh.size))

    @cached_property
    def centre(self) -> Floats:
        return chart_at(self.guide.chart, *self.sites)

    @property
    def _unit(self) -> Floats:
        """How each face moves with its width."""
        return self.guide.sizes(self.centre)[..., None] * SIDES

    def cost(self) -> float:
        """Of proposing one rung."""
        faces = 2 * self.guide.chart.base.shape[1] * len(self.guide.problem.shocks) * self.mesh.size
        return float(tuning.RUNG_WORK * faces * int(self.guide.equations.size.max()) ** 2)

    def roughness(self) -> float:
        """How far the chart is from its interpolation, relatively, halfway between the nodes."""
        finer = RungGrid(self.guide, 2 * self.cells)
        gaps = self.mesh.read(self.centre, *finer.sites) - finer.centre
        return float((abs(gaps) / self.guide.sizes(finer.centre)).max())

    def rung(self, source: RungGrid, widths: Floats) -> Floats:
        """With the widths that were found on this or a coarser grid."""
        widths = source.mesh.read(widths.reshape(len(widths), -1), *self.sites)
        unit = self._unit
        faces = self.centre[..., None] + widths.reshape(unit.shape) * unit
        # The last digits would only make the file larger.
        return faces.reshape(-1, *self.mesh.shape, *unit.shape[1:]).astype(np.float32).astype(float)

    def widths(
        self, job: Job, width: float, most_gain: float, is_first: bool
    ) -> tuple[Floats, float]:
        """Of each face, with the gain. The first rung lies within `width`, and others hold it."""
        centre, unit = self.centre[..., None], self._unit
        least = width * (tuning.FIRST_RUNG_FLOOR if is_first else 1.0)
        widths, gain, sides = np.full(unit.shape, least), 0.0, self._first_corners()
        points = np.repeat(starts_at(self.guide, *self.sites), len(sides), axis=0)
        sides = np.tile(sides, (len(centre), 1, 1))
        for _ in range(tuning.RUNG_PASSES):
            sides = self._with_rivals(sides)
            points, sides, linear = self._linearise(job, centre + widths * unit, points, sides)
            for _ in range(tuning.RUNG_SWEEPS):
                image = linear.image_of_box(*self._box(centre + widths * unit))
                middle, reach = (x.reshape(len(centre), -1, *unit.shape[1:]) for x in image)
                widths = ((middle + reach * SIDES).swapaxes(0, 1) - centre) / unit
                widths = widths.max(axis=0)
                room = tuning.RUNG_ROOM * width - np.median(widths)
                gain = min(float(width - widths.max() if is_first else room), most_gain)
                widths = self._smoothed(np.maximum(widths + gain, least))
        return widths, gain

    def _smoothed(self, widths: Floats) -> Floats:
        """A ripple in a face would turn the slopes that choose the corners, and so grow."""
        on_mesh = widths.reshape(-1, *self.mesh.shape, widths[0].size)
        for axis in range(1, on_mesh.ndim - 1):
            on_mesh = gaussian_filter1d(on_mesh, tuning.SMOOTHING, axis, mode="nearest")
        return on_mesh.reshape(widths.shape)

    def _first_corners(self) -> Floats:
        """[root and face, successor, auxiliary]. Every variable starts on the face's own side."""
        successors, count = self.guide.problem.next_auxiliaries.shape
        return np.tile(SIDES[:, None, None], (count * min(count, 2), successors, count))

    def _with_rivals(self, sides: Floats) -> Floats:
        """Beside a kink a face has two peaks. So a second root has the other variables opposite."""
        successors, count = sides.shape[1:]
        both = sides.reshape(-1, min(count, 2), count, 2, successors, count)
        both[:, 1:] = both[:, :1] * (2 * np.eye(count) - 1)[:, None, None]
        return both.reshape(sides.shape)

    @cached_property
    def _loose_bounds(self) -> Floats:
        bounds = np.column_stack(self.guide.problem.system.bounds)
        shares = np.full((len(bounds), 1), tuning.BEYOND_THE_DOMAIN)
        shares[self.guide.problem.auxiliaries] = tuning.BEYOND_THE_BOUNDS
        return bounds + shares * np.diff(bounds) * SIDES

    def _box(self, faces: Floats) -> tuple[Floats, Floats]:
        """The middle and radius of the continuations."""
        edges = self._loose_bounds[self.guide.problem.auxiliaries]
        low, high = np.moveaxis(faces.clip(edges[:, :1], edges[:, 1:]), 2, 0)
        return (high + low) / 2, (high - low) / 2

    def _linearise(
        self, job: Job, faces: Floats, points: Floats, sides: Floats
    ) -> tuple[Floats, Floats, Recursion]:
        """Solve at each face's corner of the continuations, and choose that corner afresh."""
        problem, roots = self.guide.problem, len(points) // len(faces)
        field, ahead = self.mesh.field(*self._box(faces)), np.unique(problem.next_states)
        low, high = self._loose_bounds[ahead].T

        def solve(chosen: Ints) -> tuple[NDArray[Any], ...]:
            shocks, sign = self.sites[0][chosen // roots], SIDES[chosen % 2]
            given = shocks, points[chosen], sides[chosen], problem.system.stored
            found, _, response = solve_points(self.guide.equations, field, *given)
            own = np.arange(len(chosen)), problem.auxiliaries.start + chosen % faces[0].size // 2
            then = np.maximum(problem.next_shocks[shocks], 0).ravel()
            states = as_rows(found[:, problem.next_states])
            value, gain, corner = best_corner(
                sign * found[own],
                sign[:, None, None] * response[own],
                sides[chosen],
                self.mesh.read(field.radius, then, states, linear=True),
                np.hstack([found[:, ahead] - low, high - found[:, ahead]]),
                np.hstack([-response[:, ahead], response[:, ahead]]),
            )
            # The second root keeps to its corner, as its slopes do not hold across the kink.
            gain[(chosen % roots >= faces[0].size)[:, None, None] & (gain * sides[chosen] < 0)] = 0
            return chosen, found, corner, sign * value, sign[:, None, None] * gain

        _, points, sides, value, gain = Batches(job).map(solve, np.arange(len(points)))
        by_site = (
            x.reshape(len(faces), roots, *x.shape[1:])
            for x in (points, value[:, None], gain[:, None])
        )
        following = problem.next_shocks[self.sites[0]]
        return (
            points,
            sides,
            Recursion(job.team, self.mesh, following, Expansion.around(problem, *by_site)),
        )
