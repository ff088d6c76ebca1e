"""A sampled set in words."""

import textwrap
from typing import Any

import numpy as np

from engine.basics.arrays import Ints
from engine.core.job import Job
from engine.numerics.conditions.problem import Problem
from engine.numerics.points.natural import describe_state
from engine.policies.functions.time_iteration import solve_quietly
from engine.report.sets import bounds_line
from engine.report.words import Line
from engine.sets.sampled.branches import MOST_ROOTS
from engine.sets.sampled.extremes import EMPTY_SUCCESSOR, NO_ROOT, OUTSIDE_V0
from engine.sets.sampled.grid_error import USUAL
from engine.sets.sampled.nodes import THIN, Nodes
from engine.sets.sampled.start import Start

CAUSES = {
    NO_ROOT: "the conditions had no solution",
    EMPTY_SUCCESSOR: "every continuation led to where the set was empty",
    OUTSIDE_V0: "the solutions lay outside V0",
}


def count_deaths(
    deaths: dict[str, dict[str, Any]], problem: Problem, before: Nodes, verdicts: Ints, after: Nodes
) -> None:
    """Add the nodes that a sweep emptied, by cause and with the first example of each."""
    lost = np.flatnonzero(~np.isin(before.site, after.site))
    lost = lost[np.unique(before.site[lost], return_index=True)[1]]
    for verdict in np.unique(verdicts[lost]).tolist():
        cells = lost[verdicts[lost] == verdict]
        cause = CAUSES.get(verdict) or f"no continuation met {problem.limits[verdict]}"
        where = describe_state(
            problem, before.shocks[cells[0]], before.states[cells[0]], on_grid=True
        )
        entry = deaths.setdefault(cause, {"nodes": 0, "first": where, "order": len(deaths)})
        entry["nodes"] += len(cells)


def doubt_emptiness(job: Job, cells: tuple[int, ...]) -> dict[str, str]:
    """A failure, if time iteration finds the equilibrium that the set has lost."""
    policy = solve_quietly(job, cells)
    details = policy.details
    if not policy.converged or details.get("unsolved") or details.get("broken_limits"):
        return {}
    return {
        "failure": "It emptied, yet time iteration finds a function within the bounds. Try a band "
        "on the auxiliary variables, or the certified test."
    }


def describe(nodes: Nodes, start: Start, details: dict[str, Any], converged: bool) -> list[str]:
    if "failure" in details:
        return [Line(f"The set is not resolved. {details['failure']}", "Sampled")]
    mesh, progress = nodes.mesh, details["progress"]
    sites = len(nodes.problem.shocks) * mesh.size
    live = len(np.unique(nodes.site))
    lines: list[str] = [
        f"Sampled at {mesh.describe()}, with {progress['applications']:,} applications of B. "
        "This is a set iteration, but no proof.",
        Line(_shape(nodes, details["tolerance"], converged), "Sampled"),
    ]
    if progress.get("undecided"):
        lines.append(
            f"At {progress['undecided']:,} nodes Newton's method found no root, and intervals "
            "could not rule one out. They keep the intervals' bounds."
        )
    if live < sites:
        deaths = sorted(progress["deaths"].items(), key=lambda item: item[1]["order"])
        causes = [f"  at {x['nodes']:,}, such as {x['first']}, {cause}." for cause, x in deaths]
        empty = f"It is empty at {sites - live:,} of {sites:,} nodes"
        brief = f"{empty}: {causes[0].strip()}" if causes else f"{empty}."
        lines += [Line(f"{empty}. In the order met:", "Sampled", brief=brief), *causes]
    if converged and nodes.size:
        first, *others = _grid_error(details)
        lines += [Line(first, "Sampled"), *others]
    lines.append(bounds_line(start.statement, "It keeps to the declared bounds."))
    return lines + _v0(nodes, start)


def _shape(nodes: Nodes, tolerance: float, converged: bool) -> str:
    if not nodes.size:
        return (
            "The set is empty: sampling found no equilibrium within the bounds. "
            "Only the certified test can prove that there is none."
        )
    width = f"relative width {nodes.width:.1e}"
    if not converged:
        return f"The set is still shrinking, at {width}."
    if nodes.is_function(tolerance):
        return f"One thin branch was found, of {width}. Sampling cannot rule out other equilibria."
    counts = np.bincount(nodes.site)
    if counts.max() >= MOST_ROOTS:
        return "The set is not resolved: some nodes have too many roots to tell apart."
    if nodes.width <= max(THIN, tolerance):
        return (
            f"The set has several branches at {(counts > 1).sum():,} nodes, and up to "
            f"{counts.max()}. The widest has {width}."
        )
    return (
        f"The set is not resolved: it stays thick, at {width}. It may hold many equilibria, or "
        "boxes may be too loose to shrink from these bounds."
    )


def _grid_error(details: dict[str, Any]) -> list[str]:
    if "grid_error" not in details:
        return [
            "Grid error: not estimated, as that needs one thin branch on this grid and on a "
            "coarser one. Edges are resolved to one cell; compare a run with more cells."
        ]
    if "grid_error_by_variable" not in details:
        return ["Grid error: none in the values, as nothing is interpolated."]
    each = ", ".join(f"{name}~{gap:.0e}" for name, gap in details["grid_error_by_variable"].items())
    return [
        f"Grid error, on top of the width: an estimated {details['grid_error']:.1e}, relative, in "
        "the auxiliary variables.",
        f"  That covers {USUAL:.0%} of states, and the worst is {details['grid_error_worst']:.1e}. "
        "By variable:",
        *(f"  {line.replace('~', ' ')}" for line in textwrap.wrap(each, 96)),
    ]


def _v0(nodes: Nodes, start: Start) -> list[str]:
    floor, ceiling = start.bounds(nodes.shocks, nodes.states)
    lines: list[str] = []
    for a, variable in enumerate(start.statement.auxiliaries):
        extent = f"in [{variable.low:.6g}, {variable.high:.6g}]"
        if variable.band is not None:
            extent = f"within {100 * variable.band:.3g}% of a time-iteration solution"
        line, touching = f"V0: {variable.name} {extent}", 0
        if nodes.size:
            below = (nodes.low - floor)[:, a] / nodes.magnitudes[:, a]
            above = (ceiling - nodes.high)[:, a] / nodes.magnitudes[:, a]
            touching = int((np.minimum(below, above) <= 0).sum())
            down, up = (float(f"{100 * room.min():.3g}") for room in (below, above))
            line += f", at least {down:g}% below and {up:g}% above the set"
            if touching:
                line += (
                    f". The set touches V0 in {touching:,} of its cells, and may go on beyond it"
                )
        brief = f"The set reaches the bounds or band of {variable.name}, and may go on beyond them."
        lines.append(Line(f"{line}.", "Warning", brief=brief) if touching else f"{line}.")
    return lines
