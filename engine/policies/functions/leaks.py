"""Where a function takes a state beyond its bounds, and what would hold it. No proof."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from engine.basics.arrays import Flags, Floats
from engine.language.expressions import node
from engine.language.statement import Statement, Variable
from engine.language.written import as_written
from engine.numerics.conditions.problem import Problem
from engine.numerics.interpolation import Mesh

SLIGHT = 1e-6
"""A share of the range that rounding may add to a state that rests on its bound."""
NO_PULL = 0.995
"""A state whose next value moves by this share of its own is not drawn back."""
LONG_RUN = 1000
LISTED_SHOCKS = 6


class Leak(NamedTuple):
    state: Variable
    side: int
    """1 for the upper bound, and -1 for the lower."""
    shocks: list[int]
    share: float
    """Of the nodes."""
    rest: float | None
    """Where a long run of one shock would take the state. None if it would not stop."""
    is_reached: bool
    """Whether such a run gets there from the middle. If not, the leak is that of a corner."""


def find_leaks(problem: Problem, mesh: Mesh, unknowns: Floats, solved: Flags) -> list[Leak]:
    """The gravest first. `unknowns` has the stored slots of each shock's nodes."""
    if not mesh.shape or problem.next_states.max() >= unknowns.shape[1]:
        return []
    shocks, found = np.arange(len(unknowns)) // mesh.size, []
    is_used = (problem.next_shocks[shocks] >= 0) & solved[:, None]
    last, steps, slopes = _long_runs(problem, mesh, unknowns)
    for k, state in enumerate(problem.statement.grid_states):
        slight = SLIGHT * (state.high - state.low)
        for side, edge in ((-1, state.low), (1, state.high)):
            ahead = np.where(is_used, side * unknowns[:, problem.next_states[:, k]], -np.inf).max(1)
            if not (is_out := ahead > side * edge + slight).any():
                continue
            runs = side * (last[:, k] + steps[:, k]) > side * edge + slight
            rest: float | None = None
            if (slopes[runs, k] < NO_PULL).all():
                ends = last[runs, k] + steps[runs, k] / (1 - slopes[runs, k].clip(0))
                rest = side * float(np.max(side * ends, initial=ahead.max()))
            own = np.unique(shocks[is_out]).tolist()
            found.append(Leak(state, side, own, float(is_out.mean()), rest, bool(runs.any())))
    return sorted(found, key=lambda x: (x.rest is not None, not x.is_reached, -x.share))


def _long_runs(problem: Problem, mesh: Mesh, unknowns: Floats) -> tuple[Floats, Floats, Floats]:
    """From the middle, under each shock that can last: the last state within the bounds, the step
    from there, and how that step's end moves with each state."""
    lasting, position = np.nonzero(problem.next_shocks == np.array(problem.shocks)[:, None])
    table = unknowns.reshape(len(problem.shocks), mesh.size, -1)
    law = np.zeros((*table.shape[:2], len(mesh.shape)))
    for z, j in zip(lasting, position, strict=True):
        law[z] = table[z][:, problem.next_states[j]]

    def after(states: Floats) -> Floats:
        return mesh.read(law.reshape(len(unknowns), -1), lasting, states, linear=True)

    states = np.tile((mesh.low + mesh.high) / 2, (len(lasting), 1))
    for _ in range(LONG_RUN):
        ahead = after(states)
        states = np.where(mesh.outside(ahead)[:, None], states, ahead)
    ahead, slopes = after(states), np.zeros(states.shape)
    for k, width in enumerate((mesh.high - mesh.low) / 8):
        shift = np.where(ahead[:, k] > states[:, k], width, -width)
        moved = states - shift[:, None] * np.eye(len(mesh.shape))[k]
        slopes[:, k] = (ahead - after(moved))[:, k] / shift
    return states, ahead - states, slopes


def where_paths_leave(leak: Leak, shocks: int) -> str:
    state, count = leak.state, len(leak.shocks)
    move = f"rises above {state.high:.6g}" if leak.side > 0 else f"falls below {state.low:.6g}"
    listed = ", ".join(map(str, leak.shocks[:LISTED_SHOCKS]))
    listed += f" and {count - LISTED_SHOCKS} more" * (count > LISTED_SHOCKS)
    under = "every shock" if count == shocks else f"shock{'s' * (count > 1)} {listed}"
    return f"{state.name} {move}" + f" under {under}" * (shocks > 1)


def describe_leaks(statement: Statement, leaks: list[Leak]) -> str:
    if not leaks:
        return ""
    places = "; ".join(where_paths_leave(leak, statement.chain.size) for leak in leaks[:3])
    state, side, _, _, rest, is_reached = leaks[0]
    if rest is None:
        advice = (
            f"Nothing draws {state.name} back there, so it seems that no box holds every path. "
            f"To cap it, {_cap(statement, state, side)}"
        )
    elif not is_reached and len(statement.grid_states) > 1:
        advice = "No long run of one shock leads there from the middle, so narrower --bounds on "
        advice += "the other states may leave those corners out"
    else:
        wider = rest + 0.25 * (rest - (state.high if side > 0 else state.low))
        low, high = (state.low, wider) if side > 0 else (wider, state.high)
        low = state.low / 2 if low <= 0 < state.low else low
        advice = f"--bounds {state.name}={low:.4g},{high:.4g} may hold more of them"
    return f"Paths of a computed function leave the domain: {places}. {advice}."


def _cap(statement: Statement, state: Variable, side: int) -> str:
    edge, written = f"{state.high if side > 0 else state.low:.6g}", as_written(statement)
    extreme, sign = ("minimum", "<") if side > 0 else ("maximum", ">")
    ahead = node("variable", (), state.name, 1)
    for law in written.conditions:
        if law.kind == "equal" and (law.left is ahead or law.right is ahead):
            # Rounding would keep a cap that lay on the bound from being proved to lie within it.
            cap = float(edge) - side * (state.high - state.low) / 100
            line = f'm.condition("{law.name}", {state.name}.next == {extreme}(..., {cap:.6g}))'
            return f"write its law as {line}"
    if state.name in written.bounds:
        return (
            f"make the condition that chooses it complementary to {state.name}.next {sign}= {edge}"
        )
    own = state.name
    for level in (x for x, log in statement.logged_states.items() if log == state.name):
        own, edge = level, f"{np.exp(float(edge)):.6g}"
    name = next((name for name, _, lag in written.lags if lag == own), own)
    return (
        f"make the condition that chooses it complementary to {name} {sign}= {edge}, which in a "
        f".mod file is the tag [mcp='{name} {sign} {edge}']"
    )
