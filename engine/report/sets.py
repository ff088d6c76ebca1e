"""A certified set, in words."""

from __future__ import annotations

from collections.abc import Iterable
from decimal import ROUND_CEILING, ROUND_FLOOR, Context
from typing import Any

import numpy as np

from engine.basics.arrays import Floats, Ints
from engine.language.rounding import describe_rounding
from engine.language.statement import Statement, Variable
from engine.numerics.conditions.doubts import unbounded_doubts
from engine.numerics.conditions.system import tables_in
from engine.proof.claims import Claims
from engine.proof.outer.branches import THICK, Branches
from engine.proof.outer.cells import Cells
from engine.proof.outer.grid import Grid
from engine.report import causes

MOST_EDGES = 6
"""More edges that a set touches are named in one line."""


def within(claims: Claims) -> str:
    """What every "no equilibrium" and "no other" is relative to."""
    return f"within the bounds{and_limits(claims.limits)}" + " and the band" * bool(claims.band)


def and_limits(limits: list[str]) -> str:
    return " and the engine's limits" * bool(limits)


def describe_limits(limits: list[str]) -> list[str]:
    line = f"The engine's limits, beyond which it looks for no equilibrium: {'; '.join(limits)}."
    return [line] * bool(limits)


def describe_guarantee(statement: Statement, claims: Claims) -> list[str]:
    if claims.withdrawn:
        return [
            f"Nothing is claimed, as {claims.withdrawn}. That is a fault of the engine, and not of "
            "the model. Please report it, with the model's file."
        ]
    unproved = [name for name, table in statement.tables.items() if table.error is None]
    in_conditions = [name for name in tables_in(statement) if name in unproved]
    if in_conditions:
        lines = [
            f"Not certified: the conditions use table {', '.join(in_conditions)}, which has no "
            "error bound. The set covers the equilibria of the model with the table taken as exact."
        ]
    else:
        lines = unbounded_doubts(statement) or [
            "The set holds every equilibrium whose path stays in the domain, V0 and the bounds."
        ]
        if unproved:
            lines.append(f"Values that rest on table {', '.join(unproved)} omit its unknown error.")
    lines += describe_rounding(statement)
    others = [
        v
        for v in statement.variables.values()
        if v not in (*statement.grid_states, *statement.auxiliaries)
    ]
    lines.append(f"Domain: {_ranges(statement.grid_states) or 'no endogenous state'}")
    bands = "".join(
        f"; {name} within {100 * band:g}% of a computed function, or a little more"
        for name, band in claims.declared_band.items()
    )
    if claims.only_the_tube:
        bands += "; then narrowed, in all the unknowns, to the tube of the proof below"
    elif claims.chosen_band:
        bands += f"; then narrowed to within {100 * claims.chosen_band:g}% of a computed function"
    lines.append(f"V0: {_ranges(statement.auxiliaries) or 'no auxiliary variable'}{bands}")
    for name in tables_in(statement):
        low, high = statement.tables[name].knots[[0, -1]]
        lines.append(f"Table {name} bounds its argument to [{low:.6g}, {high:.6g}]")
    lines += [f"Other bounds: {_ranges(others)}"] * bool(others)
    return lines + describe_limits(claims.limits)


def describe_shape(
    statement: Statement, grid: Grid, branches: Branches, claims: Claims
) -> list[str]:
    per_site = np.bincount(branches.site, minlength=statement.chain.size * grid.size)
    widths = branches.widths(statement.auxiliaries)
    lines = [f"Grid: {' x '.join(map(str, grid.shape))} state cells"] * bool(grid.shape)
    lines += [
        f"Width in {variable.name}: at most {widths[:, a].max():.2e} of its size, "
        f"median {np.median(widths[:, a]):.2e}"
        for a, variable in enumerate(statement.auxiliaries)
    ]
    thick = np.unique(branches.site[(widths > THICK).any(axis=1)])
    if per_site.max() > 1:
        several = describe_sites(grid, np.flatnonzero(per_site > 1), len(per_site))
        lines.append(f"Shape: the cells form up to {per_site.max()} branches, {several}.")
    elif len(thick):
        place = describe_sites(grid, thick, len(per_site))
        lines.append(f"Shape: one branch, wider than {THICK:.0%} {place}.")
    elif widths.size:
        lines.append(
            "Shape: one thin branch, so up to that width the auxiliary variables are a function"
            + (", within the band." if claims.band else ".")
        )
    if not per_site.all():
        place = describe_sites(grid, np.flatnonzero(per_site == 0), len(per_site))
        lines.append(f"No equilibrium that stays {within(claims)} starts {place}.")
    return lines


def describe_edge(
    statement: Statement, grid: Grid, cells: Cells, room: tuple[Floats, Floats]
) -> list[str]:
    """Where the set touches V0, given the room below and above each cell's strips."""
    lines, touched = [], {}
    for a, variable in enumerate(statement.auxiliaries):
        low, high = cells.low[:, len(grid.shape) + a], cells.high[:, len(grid.shape) + a]
        gaps = {"lower": low - variable.low, "upper": variable.high - high}
        if variable.band is not None:
            gaps = {
                side: np.minimum(gaps[side], x[:, a]) for side, x in zip(gaps, room, strict=True)
            }
        touching = {
            side: gap <= 1e-12 * (variable.high - variable.low) for side, gap in gaps.items()
        }
        for side in (side for side in gaps if touching[side].any()):
            sites = np.unique(cells.site[touching[side]])
            place = describe_sites(grid, sites, statement.chain.size * grid.size)
            lines.append(
                f"The set touches the {side} edge of V0 in {variable.name}, {place}: equilibria "
                "may go on beyond it."
            )
            touched[lines[-1]] = variable.name
        if not any(map(np.any, touching.values())):
            clear = f"What survives is clear of the edge of V0, with {variable.name} in "
            clear += f"{outward(low.min(), high.max())}."
            if variable.low > 0:
                below, above = (gaps["lower"] / low).min(), (gaps["upper"] / high).min()
                clear += f" V0 reached at least {below:.1%} below it and {above:.1%} above."
            lines.append(clear)
    if lines and not touched:
        lines.append("That does not rule out equilibria that leave V0, at once or in the end.")
    if len(touched) <= MOST_EDGES:
        return lines
    names = ", ".join(dict.fromkeys(touched.values()))
    together = f"The set touches the edge of V0 in {names}: equilibria may go on beyond it."
    return [together, *(line for line in lines if line not in touched)]


def describe_empty(statement: Statement, claims: Claims, details: dict[str, Any]) -> list[str]:
    conditions = {condition.name: condition for condition in statement.conditions}

    def failure(name: str) -> str:
        used = dict.fromkeys(conditions[name].variables(0) + conditions[name].variables(1))
        bounds = _ranges(statement.variables[variable] for variable in used)
        return f"condition '{name}' cannot hold with {bounds}"

    reasons = {
        causes.NO_CONTINUATION: "every continuation that the conditions allow had left the set",
        causes.UNDEFINED: "a logarithm, power, quotient or table in the conditions is undefined",
    }
    reach = and_limits(claims.limits) + " and this band" * bool(claims.band)
    lines = [f"The set is empty: no equilibrium stays within these bounds{reach}."]
    lines += [f"On part of V0, {failure(name)}." for name in details["first_cuts"]]
    for cause, count in sorted(details["deaths"].items(), key=lambda item: (-item[1], item[0])):
        reason = reasons.get(cause) or f"{failure(cause)} and the other conditions"
        lines.append(f"Cells that died because {reason}: {count:,}.")
    if details["last_bounds"]:
        bounds = "; ".join(details["last_bounds"])
        lines.append(f"The last cells pressed on {bounds}. Try wider bounds there.")
    return lines


def describe_sites(grid: Grid, chosen: Ints, sites: int) -> str:
    if not grid.shape:
        return f"at shock {', '.join(map(str, chosen.tolist()))}"
    low, high = grid.corners(chosen)
    spans = (
        f"{variable.name} in {outward(low[:, k].min(), high[:, k].max())}"
        for k, variable in enumerate(grid.variables)
    )
    return f"on {len(chosen):,} of {sites:,} state cells, within {', '.join(spans)}"


def outward(low: float, high: float) -> str:
    """Six digits, rounded away from the middle by all but the last bits of rounding."""
    return _rounded((low, ROUND_FLOOR), (high, ROUND_CEILING), digits=6)


def inward(low: float, high: float) -> str:
    """With enough digits to tell the ends apart."""
    share = (high - low) / max(abs(low), abs(high), 1e-300)
    digits = int(np.clip(3 - np.log10(max(share, 1e-300)), 6, 14))
    return _rounded((low, ROUND_CEILING), (high, ROUND_FLOOR), digits=digits)


def _rounded(*given: tuple[float, str], digits: int) -> str:
    ends = (Context(digits, rounding).create_decimal(f"{end:.14g}") for end, rounding in given)
    return "[{:.{n}g}, {:.{n}g}]".format(*map(float, ends), n=digits)


def _ranges(variables: Iterable[Variable]) -> str:
    return ", ".join(f"{v.name} in [{v.low:.6g}, {v.high:.6g}]" for v in variables)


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
