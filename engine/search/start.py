"""V0: the declared bounds, narrowed to a band around a chart for the variables that have one."""

from __future__ import annotations

from itertools import product

import numpy as np

from engine.basics.arrays import Floats
from engine.core.job import Chart, Job
from engine.numerics.conditions.system import System
from engine.proof.outer.cells import Cells
from engine.proof.outer.charts import align_with_chart
from engine.proof.outer.grid import Grid
from engine.proof.outer.refinement import whole_space

SAMPLES = {1: 65, 2: 17, 3: 7}
"""Points along each side of a first cell at which the band is measured, by the number of states."""


def first_set(job: Job, system: System, grid: Grid, centre: Chart | None) -> Cells:
    """One cell a site. The strips built here are what V0 means, so they need no proof."""
    shocks, auxiliaries = job.statement.chain.size, job.statement.auxiliaries
    low, high = (bound[: system.stored] for bound in system.outer_bounds)
    cells = whole_space(low, high, grid, len(auxiliaries), shocks)
    if centre is None:
        return cells
    slope = cells.slope
    if job.settings.chart != "none":
        slope = align_with_chart(cells, grid, shocks, centre).slope
    corner_low, corner_high = grid.corners(cells.site)
    samples = SAMPLES.get(system.state_count, 3)
    shares = np.array(list(product(np.linspace(0, 1, samples), repeat=system.state_count)))
    x = corner_low[:, None] + shares * (corner_high - corner_low)[:, None]
    by_shock = x.reshape(shocks, grid.size * len(shares), system.state_count)
    v = np.concatenate([centre(points, z) for z, points in enumerate(by_shock)])
    v = v.reshape(cells.size, len(shares), len(auxiliaries))
    for a, variable in enumerate(auxiliaries):
        if variable.band is None:
            continue
        offset = v[..., a] - np.einsum("ck,cpk->cp", slope[:, a], x)
        reach = variable.band * np.abs(v[..., a])
        on_mesh = offset.reshape(-1, *[samples] * system.state_count)
        for axis in range(1, on_mesh.ndim):
            # Between the samples, the function strays by less than it bends across them.
            bends = np.abs(np.diff(on_mesh, 2, axis=axis)).reshape(cells.size, -1)
            reach += bends.max(axis=1, keepdims=True) / 2
        # Where the function is undefined or beyond the bounds, V0 stays as declared.
        known = ((variable.low < v[..., a]) & (v[..., a] < variable.high)).all(axis=1)
        cells.slope[known, a] = slope[known, a]
        cells.strip_low[known, a] = (offset - reach).min(axis=1)[known]
        cells.strip_high[known, a] = (offset + reach).max(axis=1)[known]
        if job.settings.chart == "none":
            axis = system.state_count + a
            cells.low[:, axis] = np.maximum(cells.strip_low[:, a], variable.outer[0])
            cells.high[:, axis] = np.minimum(cells.strip_high[:, a], variable.outer[1])
    return cells


def first_strips(cells: Cells) -> Floats:
    """[site, auxiliary] is (low, high, slopes), which a result keeps to say what V0 was."""
    return np.dstack([cells.strip_low, cells.strip_high, cells.slope])


def room_in_v0(cells: Cells, grid: Grid, first: Floats, first_grid: Grid) -> tuple[Floats, Floats]:
    """How far V0's strips reach below and above each cell, at the middle of its states."""
    states = len(grid.shape)
    x = (cells.low[:, :states] + cells.high[:, :states]) / 2
    site = cells.site // grid.size
    for axis, edges in enumerate(first_grid.edges):
        index = np.clip(np.searchsorted(edges, x[:, axis], "right") - 1, 0, len(edges) - 2)
        site = site * first_grid.shape[axis] + index
    turn = np.einsum("cak,ck->ca", cells.slope - first[site, :, 2:], x)
    return cells.strip_low + turn - first[site, :, 0], first[site, :, 1] - cells.strip_high - turn
