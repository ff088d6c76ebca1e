"""A sweep's verdicts over its parameters."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure

from engine.analysis.drawing.canvas import add_key, new_panels
from engine.analysis.tables import Sweep, parameter_column, region_of
from engine.basics.arrays import Floats
from engine.basics.errors import InputError

COLOURS = {
    "unique": "#0072B2",
    "unique, within a band": "#8C9FD9",
    "thin": "#56B4E9",
    "thin, within a band": "#BFE1F5",
    "several": "#D55E00",
    "continuum": "#E69F00",
    "none": "#333333",
    "none, within a band": "#777777",
    "unresolved": "#CCCCCC",
    "not proved": "#009E73",
    "unfinished": "#F0E442",
    "gave up": "#E8C5D8",
    "failed": "#CC79A7",
    "withdrawn": "#882255",
    "missing": "#FFFFFF",
}


def mapped_parameters(grid: dict[str, list[Any]]) -> list[str]:
    names = [name for name, values in grid.items() if len(values) > 1] or list(grid)[:1]
    if len(names) > 2:
        raise InputError(f"A map takes one or two parameters, and {', '.join(names)} all vary.")
    return names


def draw_regions(sweep: Sweep) -> Figure:
    names, table = mapped_parameters(sweep.grid), sweep.table()
    reported = [name for name in sweep.report if f"{name}.low" in table and len(names) == 1]
    figure, panels = new_panels(len(reported) or 1, scale=1.0 if len(names) == 1 else 1.25)
    regions = [region_of(row) for row in sweep.rows]
    for axes, name in zip(panels, reported or [""], strict=True):
        x, x_edges, columns = _along(axes, "x", table[parameter_column(names[0])], names[0])
        y_edges, rows = np.array([0, 0.04 if name else 1]), [0] * len(sweep)
        if len(names) == 2:
            _, y_edges, rows = _along(axes, "y", table[parameter_column(names[1])], names[1])
        cells = np.zeros((len(y_edges) - 1, len(x_edges) - 1))
        cells[rows, columns] = [list(COLOURS).index(region) for region in regions]
        style: dict[str, Any] = {"cmap": ListedColormap(list(COLOURS.values()))}
        if len(names) == 1:
            # A strip along the foot of the panel, or else all of it.
            style["transform"] = axes.get_xaxis_transform()
        axes.pcolormesh(x_edges, y_edges, cells, vmin=-0.5, vmax=len(COLOURS) - 0.5, **style)
        if name:
            _draw_ranges(axes, x[columns], name, table)
        elif len(names) == 1:
            axes.set_yticks([])
            figure.set_figheight(1.8)
        axes.set_xlim(x_edges[0], x_edges[-1])
        for region in (region for region in COLOURS if region in regions):
            axes.fill([], [], facecolor=COLOURS[region], edgecolor="grey", lw=0.4, label=region)
    places_asked = sorted(set(filter(None, table.get("at", [])))) if reported else []
    where = [f"Values are at {places_asked[0]}."] if len(places_asked) == 1 else []
    where += ["Values are at each point's own typical state."] * (len(places_asked) > 1)
    add_key(figure, panels, [sweep.reach, *where])
    figure.suptitle(sweep.title, parse_math=False)
    return figure


def _along(axes: Axes, side: str, values: list[Any], name: str) -> tuple[Floats, Floats, list[int]]:
    """The middles and edges of the cells along one side, and the cell of each row."""
    getattr(axes, f"set_{side}label")(name, parse_math=False)
    levels = list(dict.fromkeys(values))
    if all(isinstance(value, int | float) for value in levels) and len(levels) > 1:
        middles = np.array(levels := sorted(levels), float)
    else:
        middles = np.arange(len(levels), dtype=float)
        getattr(axes, f"set_{side}ticks")(middles, list(map(str, levels)), parse_math=False)
    steps = np.diff(middles) if len(levels) > 1 else np.ones(1)
    before = np.append(steps[0], np.diff(middles))
    edges = np.append(middles - before / 2, middles[-1] + steps[-1] / 2)
    return middles, edges, [levels.index(value) for value in values]


def _draw_ranges(axes: Axes, x: Floats, name: str, table: dict[str, list[Any]]) -> None:
    low, high = (np.array(table[f"{name}.{end}"], float) for end in ("low", "high"))
    known = np.isfinite(low) & np.isfinite(high)
    middle, reach = (high[known] + low[known]) / 2, (high[known] - low[known]) / 2
    axes.ignore_existing_data_limits = True
    axes.errorbar(x[known], middle, reach, fmt=".", color="black", lw=1)
    axes.margins(y=0.1)
    axes.use_sticky_edges = False
    axes.set_title(name, fontsize="medium", parse_math=False)
