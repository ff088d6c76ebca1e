"""Panels of a run's history, and of a variable's long-run distribution."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from engine.analysis.drawing.view import View
from engine.core.solution import Solution
from engine.language.picture import Panel
from engine.policies.discrete.solution import DiscretePolicy

BINS = 60
TAIL = 5e-3
"""The mass that is left out of the picture at each end."""


def draw_convergence(axes: Axes, solution: Solution) -> None:
    history = solution.history
    names = ["width"] if "width" in history else [name for name in history if name != "cells"][:3]
    for name in names:
        values = np.abs(history[name])
        axes.semilogy(np.arange(len(values)) + 1, np.where(values > 0, values, np.nan), label=name)
    axes.set(xlabel="sweep", ylabel="largest relative width" if "width" in history else None)
    axes.xaxis.set_major_locator(MaxNLocator(5, integer=True))
    axes.set_title("Convergence", fontsize="small")
    if "width" in history and "cells" in history:
        right = axes.twinx()
        right.plot(np.arange(len(history["cells"])) + 1, history["cells"], color="grey", lw=1)
        right.set_ylabel("cells", color="grey")
        right.set_ylim(bottom=0)
        right.spines["top"].set_visible(False)
    elif names:
        axes.legend(frameon=False)


def draw_history(axes: Axes, view: View, panel: Panel) -> None:
    x, y = (np.array(view.solution.history[str(name)]) for name in (panel.along, panel.name))
    order = np.argsort(x)
    axes.axhline(0, color="grey", lw=0.7)
    axes.plot(x[order], y[order], "o:", markersize=5, color="0.3")
    axes.plot(x[-1:], y[-1:], "*", markersize=12, color="black", label="the last trial")
    axes.set(xlabel=panel.along, ylabel=panel.name)
    axes.xaxis.set_major_locator(MaxNLocator(5))
    axes.set_title(panel.title, fontsize="small", parse_math=False)


def draw_distribution(axes: Axes, view: View, panel: Panel) -> None:
    """Stacked by shock. A policy on a grid has its exact distribution, and others a path's."""
    solution, source = view.solution, "invariant distribution"
    if isinstance(solution, DiscretePolicy):
        visited = np.nonzero(solution.mass)
        shocks, values = visited[0], solution.table(panel.name)[visited]
        mass = solution.mass[visited]
    elif view.path is not None:
        shocks, values, source = view.path.shocks, view.path[panel.name], "one simulated path"
        mass = np.full(len(values), 1 / len(values))
    else:
        axes.text(0.5, 0.5, "cannot be simulated", ha="center", transform=axes.transAxes)
        return
    low, high = np.quantile(values, [TAIL, 1 - TAIL], weights=mass, method="inverted_cdf")
    edges = _edges(np.unique(values[(low <= values) & (values <= high)]))
    below = np.zeros(len(edges) - 1)
    for shock in view.shocks:
        own = shocks == shock
        above = below + np.histogram(values[own], edges, weights=mass[own])[0] / np.diff(edges)
        axes.stairs(above, edges, baseline=below, fill=True, color=view.colour(shock))
        axes.plot([], [], color=view.colour(shock), label=view.label(shock))
        below = above
    axes.set(xlabel=panel.name, ylabel="density")
    title = "\n".join(filter(None, [panel.title, source]))
    axes.set_title(title, fontsize="small", parse_math=False)


def _edges(values: np.ndarray) -> np.ndarray:
    """Even bins, with edges moved halfway between values, so that none of a grid's is empty."""
    if len(values) == 1:
        return values[0] + 0.01 * (abs(values[0]) or 1) * np.array([-1, 1])
    halfway = (values[1:] + values[:-1]) / 2
    possible = np.concatenate([2 * values[:1] - halfway[0], halfway, 2 * values[-1:] - halfway[-1]])
    even = np.linspace(possible[0], possible[-1], BINS + 1)
    return np.unique(possible[abs(possible[:, None] - even).argmin(axis=0)])
