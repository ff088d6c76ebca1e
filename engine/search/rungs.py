"""Propose the rungs of a ladder: sets that B takes into themselves, at the nodes of a grid.

A rung is B of itself, widened on each side by one share of the chart. That *gain* is what gives it
the width that is asked for, and it leaves every face the same room for the checker's errors.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import scipy
from numpy.typing import NDArray

from engine.basics.arrays import Floats, Ints
from engine.core.job import Job
from engine.numerics.interpolation import Mesh
from engine.numerics.points.newton import solve_points
from engine.numerics.points.recursion import Expansion, Recursion
from engine.proof.ladder.faces import SIDES
from engine.proof.tubes.guide import Guide
from engine.search import tuning
from engine.search.chart_values import chart_at, starts_at
from engine.search.starts import as_rows
from engine.sets.batches import Batches
from engine.sets.sampled.corners import best_corner


class Corners(NamedTuple):
    """A row for each site, root and face: its solution, and the corner of its continuations."""

    points: Floats
    sides: Floats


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

    @cached_property
    def _unit(self) -> Floats:
        """How each face moves with its width."""
        return self.guide.sizes(self.centre)[..., None] * SIDES

    def cost(self) -> float:
        """Of proposing one rung."""
        faces = 2 * self.guide.chart.base.shape[1] * len(self.guide.problem.shocks) * self.mesh.size
        return float(tuning.RUNG_WORK * faces * int(self.guide.equations.size.max()) ** 2)

    @cached_property
    def gaps(self) -> Floats:
        """How far each face must be beyond a node, to hold the chart between it and the next."""
        finer = RungGrid(self.guide, 2 * self.cells)
        gaps = (finer.centre - self.mesh.read(self.centre, *finer.sites))[..., None] / finer._unit
        axes = tuple(range(1, 1 + len(self.mesh.shape)))
        gaps = finer._on_mesh(gaps)
        for axis in axes:
            gaps = scipy.ndimage.maximum_filter1d(gaps, 3, axis).take(
                np.arange(0, finer.cells + 1, 2), axis
            )
        return gaps.reshape(self._unit.shape)

    def rung(self, widths: Floats, cells: int) -> Floats:
        """As the checker takes it, on this or a finer grid."""
        faces, grid = self.centre[..., None] + widths * self._unit, RungGrid(self.guide, cells)
        faces = self.mesh.read(faces.reshape(len(faces), -1), *grid.sites)
        # The last digits would only make the file larger.
        faces = faces.astype(np.float32).astype(float)
        return faces.reshape(-1, *grid.mesh.shape, *widths.shape[1:])

    def widths_of(self, rung: Floats) -> Floats:
        mesh = RungGrid(self.guide, rung.shape[1] - 1).mesh
        faces = mesh.read(rung.reshape(-1, 2 * rung.shape[-2]), *self.sites)
        return (faces.reshape(self._unit.shape) - self.centre[..., None]) / self._unit

    def widths(
        self, job: Job, start: Floats | float, least: float, gain_for: Callable[[Floats], float]
    ) -> Floats | None:
        """Of each face: at least `least`, and beyond B's image by the gain for that image."""
        floor = least + tuning.GAPS * self.gaps
        widths, corners = np.maximum(start, floor), self._first_corners()
        for turn in range(tuning.MOST_RUNG_PASSES):
            corners, linear = self._linearise(job, widths, corners, tuning.TRUST if turn else 1.0)
            for _ in range(tuning.RUNG_SWEEPS):
                image = self._image(linear, widths)
                gain = gain_for(image) * np.sqrt(np.maximum(image / least, 1))
                before, widths = widths, self._smoothed(np.maximum(image + gain, floor))
            if turn and not np.quantile((widths - before) / gain, tuning.USUAL) > tuning.SETTLED:
                break
        if not (gain > 0).all():
            return None
        # Smoothing has cut into the peaks, so the faces now rise until they all have their room.
        room = self._bulge(np.maximum(image, floor - gain)) + tuning.LEAST_GAIN * gain
        widths = self._raised(linear, np.maximum(widths, floor), room, gain)
        linear = self._linearise(job, widths, corners, tuning.TRUST)[1]
        widths = self._raised(linear, widths, room, gain)
        return widths if (abs(widths) < 1e6).all() else None

    def _raised(self, linear: Recursion, widths: Floats, room: Floats, gain: Floats) -> Floats:
        for _ in range(3 * tuning.RUNG_SWEEPS):
            before, widths = widths, np.maximum(widths, self._image(linear, widths) + room)
            if not (widths - before > tuning.SETTLED * gain).any():
                break
        return widths

    def _image(self, linear: Recursion, widths: Floats) -> Floats:
        """B's, with room for the chart's bends between the nodes."""
        centre, unit = self.centre[..., None], self._unit
        image = linear.image_of_box(*self._box(centre + widths * unit))
        middle, reach = (x.reshape(len(centre), -1, *unit.shape[1:]) for x in image)
        widths = (((middle + reach * SIDES).swapaxes(0, 1) - centre) / unit).max(axis=0)
        return widths + tuning.GAPS * self.gaps

    def _bulge(self, widths: Floats) -> Floats:
        """Between two nodes the image may have a peak, or a step where the regime changes."""
        on_mesh = self._on_mesh(widths)
        bulge = np.zeros_like(on_mesh)
        for axis in range(1, on_mesh.ndim - 2):
            bend = scipy.ndimage.correlate1d(on_mesh, [-1, 2, -1], axis, mode="nearest")
            step = np.minimum(scipy.ndimage.maximum_filter1d(on_mesh, 3, axis) - on_mesh, abs(bend))
            bulge = np.maximum(bulge, np.maximum(step, tuning.BULGE * bend))
        return bulge.reshape(widths.shape)

    def _smoothed(self, widths: Floats) -> Floats:
        """A ripple in a face would turn the slopes that choose the corners, and so grow."""
        # Not in relative widths, which have a peak where a variable crosses zero.
        on_mesh = self._on_mesh(widths * self._unit)
        for axis in range(1, on_mesh.ndim - 2):
            # Less than the whole step from either neighbour, and none at the domain's edge.
            inner = [(1, 1) if k == axis else (0, 0) for k in range(on_mesh.ndim)]
            on_mesh = on_mesh + np.pad(np.diff(on_mesh, 2, axis), inner) / 4
        return on_mesh.reshape(widths.shape) / self._unit

    def _on_mesh(self, faces: Floats) -> Floats:
        return faces.reshape(-1, *self.mesh.shape, *faces.shape[1:])

    def _first_corners(self) -> Corners:
        """Every variable starts on the face's own side."""
        successors, count = self.guide.problem.next_auxiliaries.shape
        sides = np.tile(SIDES[:, None, None], (count * min(count, 2), successors, count))
        points = np.repeat(starts_at(self.guide, *self.sites), len(sides), axis=0)
        return Corners(points, np.tile(sides, (len(self.centre), 1, 1)))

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
        self, job: Job, widths: Floats, corners: Corners, trust: float
    ) -> tuple[Corners, Recursion]:
        """Solve at each face's corner of the continuations, and choose that corner afresh."""
        faces, points = self.centre[..., None] + widths * self._unit, corners.points
        sides = self._with_rivals(corners.sides.copy())
        problem, roots = self.guide.problem, len(points) // len(faces)
        field, ahead = self.mesh.field(*self._box(faces)), np.unique(problem.next_states)
        low, high = self._loose_bounds[ahead].T

        def solve(chosen: Ints) -> tuple[NDArray[Any], ...]:
            shocks, sign = self.sites[0][chosen // roots], SIDES[chosen % 2]
            given = shocks, points[chosen], sides[chosen], problem.system.stored
            found, _, response = solve_points(self.guide.equations, field, *given, tuning.RUNG_STEP)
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
            gain[gain * sides[chosen] < 0] *= trust
            return chosen, found, corner, sign * value, sign[:, None, None] * gain

        _, points, sides, value, gain = Batches(job).map(solve, np.arange(len(points)))
        by_site = (
            x.reshape(len(faces), roots, *x.shape[1:])
            for x in (points, value[:, None], gain[:, None])
        )
        following = problem.next_shocks[self.sites[0]]
        linear = Recursion(job.team, self.mesh, following, Expansion.around(problem, *by_site))
        return Corners(points, sides), linear
