"""The steady states and the inner set, in words."""

from __future__ import annotations

from typing import Any

import numpy as np

from engine.basics.arrays import Floats
from engine.language.statement import Statement
from engine.numerics.local.steady_state import AtRest
from engine.proof.inner.closed import Closed
from engine.proof.inner.inner_set import InnerSet
from engine.proof.outer.cells import Cells
from engine.proof.outer.grid import Grid
from engine.proof.tubes.several import apart
from engine.report.words import Line, inward, outward

LISTED = 3


def describe_steady_states(statement: Statement, rests: list[dict[str, Any]]) -> list[str]:
    where = " at the shocks' means" * (statement.chain.size > 1)
    lines = [f"Steady states{where}, with the verdict of a linearisation, which is no proof:"]
    names = (statement.state_names + _shown(statement))[:LISTED]
    means = {
        x: float(statement.chain.stationary() @ column)
        for x, column in statement.chain.values.items()
    }
    # Those with a unit root are seldom isolated, so one stands for all.
    isolated = [rest for rest in rests if not rest["unit_roots"]]
    for rest in isolated + [rest for rest in rests if rest["unit_roots"]][:1]:
        values = dict(rest["values"])
        if defined := [name for name in names if name not in values]:
            formulas = AtRest(statement, [statement.definitions[name] for name in defined])
            values |= dict(zip(defined, formulas(means | values)[0].tolist(), strict=True))
        place = ", ".join(f"{name} = {round(values[name], 12) + 0.0:.6g}" for name in names)
        lines.append(f"  {place}: {_local_verdict(rest['degree'], rest['unit_roots'])}")
    return lines * bool(rests)


def _local_verdict(degree: int, unit_roots: int) -> str:
    if degree > 0:
        return f"indeterminate of degree {degree}"
    if unit_roots:
        return "undecided, with a root on the unit circle"
    return "explosive" if degree else "saddle"


def describe_pieces(inner: InnerSet, cells: Cells, grid: Grid) -> list[str]:
    lines = [f"  {_describe_closed(inner.statement, x)}{_way_out(x)}" for x in inner.closed]
    if inner.points:
        count = _distinct_points(inner)
        what = "One equilibrium that takes" if count == 1 else f"{count} equilibria that take"
        lines.append(f"  {what} finitely many values.")
    size = len(grid.shape) + len(inner.statement.auxiliaries)
    if share := full_share(inner, cells, grid):
        percent = np.floor(1000 * share) / 10
        text = f"  It fills {percent:g}% of the outer set. The rest is open."
        brief = f"Equilibria fill at least {percent:g}% of what is not ruled out."
        lines.append(Line(text, "Proved", brief=brief) if percent else text)
    elif inner.statement.auxiliaries and all(
        x.candidates.forward < size <= x.candidates.period.size for x in inner.closed
    ):
        lines.append("  It has no volume, so it fills 0% of the outer set. The rest is open.")
    return ["Inner set, proved:", *lines] * bool(len(inner))


def _distinct_points(inner: InnerSet) -> int:
    """How many are proved to differ from each other, as two searches may find the same one."""
    statement, kept = inner.statement, list[Floats]()
    names = [name for name in statement.names if name in statement.variables]
    for point in inner.points:
        unseen = np.full((1, len(names), 2), np.nan)
        firsts = ([*point.ranges(names, z), *unseen][0] for z in range(statement.chain.size))
        box, labels = np.concatenate(list(firsts)), names * statement.chain.size
        kept += [box] * all(apart([box, other], 0, np.empty(0), labels) for other in kept)
    return len(kept)


def full_share(inner: InnerSet, cells: Cells, grid: Grid) -> float:
    """Of the volume of the outer set, by the largest piece. Each cell counts with its strips."""
    statement, states = inner.statement, len(grid.shape)
    size, volumes = states + len(statement.auxiliaries), [0.0]
    for piece in inner.closed:
        period, proposal = piece.candidates.period, piece.candidates.proposal
        if piece.candidates.forward == period.size == size:
            stretch = abs(np.linalg.det(period.frame[:, 1 + states :]))
            own = proposal.boxes[~np.isin(proposal.shocks, proposal.handed)]
            volumes.append(stretch * np.diff(own).prod(axis=1).sum())
    widths = (cells.high - cells.low)[:, :size]
    widths[:, states:] = np.minimum(widths[:, states:], cells.strip_high - cells.strip_low)
    return float(min(max(volumes) / max(widths.prod(axis=1).sum(), 1e-300), 1.0))


def _describe_closed(statement: Statement, piece: Closed) -> str:
    period, parts = piece.candidates.period, []
    states = np.concatenate([piece.states(z) for z in period.shocks])
    for name in _shown(statement)[: LISTED - 1]:
        if (ends := piece.range_of(name)) is not None:
            parts.append(f"{name} in {outward(*ends)}")
    spans = zip(
        statement.states, states[..., 0].min(axis=0), states[..., 1].max(axis=0), strict=True
    )
    is_one_box = (
        all(len(piece.states(z)) == 1 for z in period.shocks) and (states == states[0]).all()
    )
    rounded = inward if is_one_box else outward
    domain = ", ".join(f"{state.name} in {rounded(low, high)}" for state, low, high in spans)
    free = piece.candidates.proposal.boxes[:, period.states : piece.candidates.forward]
    is_free = free.shape[1] and np.diff(free).any(axis=1).all()
    what = "A continuum of equilibria" if is_free else "An equilibrium"
    if not is_one_box:
        boxes = "one box" if len(states) == 1 else f"{len(states):,} boxes"
        return f"{what}, on {boxes} within {', '.join(filter(None, [domain, *parts]))}."
    start = f" from each {domain}" * bool(domain)
    return what + start + f", with {' and '.join(parts)} at all dates" * bool(parts) + "."


def _way_out(piece: Closed) -> str:
    if tail := piece.candidates.tail:
        name = tail.scaled.period.system.slots[0].label
        return f" On these paths, {name} never leaves (0, {tail.range[1]:.14g}] once it is there."
    shocks = ", ".join(map(str, piece.candidates.proposal.handed.tolist()))
    return f" At shock {shocks}, a path moves to the computed function for good." * bool(shocks)


def _shown(statement: Statement) -> list[str]:
    """The user's own variables, with those that the set holds first."""
    users = list(statement.annotations.get("framing", {}).get("steady_state", {}))
    held = [v.name for v in statement.with_role("auxiliary", "unknown", "control")]
    names = sorted(users, key=lambda name: name not in held) or held
    return [x for x in names if x in statement.names and x not in statement.state_names]
