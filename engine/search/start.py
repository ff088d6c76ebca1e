"""V0: the declared bounds, narrowed to a band around a chart for the variables that have one."""

from __future__ import annotations

from itertools import product

import numpy as np

from engine.basics.arrays import Floats
from engine.core.job import Chart
from engine.proof.outer import image
from engine.proof.outer.grid import Grid
from engine.proof.outer.operator import Operator
from engine.proof.outer.outer_set import OuterSet
from engine.search import tuning
from engine.search.chart_values import slopes_of


def band_strips(operator: Operator, grid: Grid, centre: Chart) -> Floats:
    """As `OuterSet.v0`. The checker measures what they cover."""
    whole, system = OuterSet.start(operator, grid.finest, grid.level), operator.system
    cells, strips, auxiliaries = whole.cells, whole.v0, whole.statement.auxiliaries
    shocks = whole.statement.chain.size
    slope = cells.slope if operator.frame == image.STEP else slopes_of(centre, cells, grid)
    corner_low, corner_high = grid.corners(cells.site)
    samples = tuning.BAND_SAMPLES.get(system.state_count, 3)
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
        ends = (offset - reach).min(axis=1), (offset + reach).max(axis=1)
        strips[known, a] = np.column_stack([*ends, slope[:, a]])[known]
    return strips
