"""Variables on which nothing else depends. They add no state, and few auxiliary variables."""

from __future__ import annotations

from dataclasses import replace

from engine.framing.algebra import isolated, linear_form, only_roots, replaced, summed
from engine.framing.blocks import Block, settle
from engine.framing.dates import lag_depths, state_name
from engine.framing.draft import Draft, has_bound, listed, residuals, variable
from engine.framing.elimination import record_root
from engine.language.expressions import (
    ZERO,
    Expression,
    date_of,
    dated_names,
    node,
    rebuild,
    rewrite,
    walk,
)
from engine.language.statement import Condition, Variable

MOST_FORECASTS = 6
"""Each reported variable that looks ahead may cost an auxiliary variable."""


def keep_reported(
    draft: Draft, blocks: list[Block], depths: dict[str, int], drifting: set[str]
) -> None:
    """Keep each block that needs no lag beyond `depths`, which are those of the core."""
    statement = draft.statement
    explicit: dict[Expression, Expression] = {}
    forecasts, divided, declared = 0, draft.written.divided, dict(statement.variables)
    for block in blocks:
        own, name = {c.name for c in block.conditions}, block.names[0]
        conditions = [c for c in statement.conditions if c.name in own]
        statement.conditions = [c for c in statement.conditions if c.name not in own]
        stated = conditions
        is_single = len(conditions) == 1 and conditions[0].kind == "equal"
        if is_single:
            conditions = [_written_out(conditions[0], explicit)]
        is_doubtful = any(n in divided for n, _ in dated_names(residuals(stated), "variable"))
        why = "it has a unit root" if name in drifting else draft.left_out.get(name)
        why = why or _lack(draft, residuals(stated if is_doubtful else conditions), depths)
        forecasts += why is None and any(c.looks_ahead for c in conditions)
        if why is None and any(c.looks_ahead for c in conditions) and forecasts > MOST_FORECASTS:
            why = f"at most {MOST_FORECASTS} variables that are only reported may look ahead"
        if why is None and name not in draft.steady:
            found = settle(draft, Block(block.names, conditions, []))
            why = None if found else "it has no value at the steady state"
        if why is None:
            statement.conditions += conditions
            draft.reported.update(block.names)
            if conditions != stated and name not in draft.written.definitions:
                draft.written.needs += [(name, gap) for gap in residuals(stated)]
            continue
        _solve(draft, block.names, stated)
        divided += block.names * is_doubtful
        value = (
            isolated(residuals(conditions)[0], variable(name), freely=True) if is_single else None
        )
        if value is not None:
            explicit[variable(name)] = value
            if (formula := _formula(draft, value, depths)) is not None:
                draft.formulas[name] = formula
        for name in block.names:
            draft.left_out[name] = why
            del statement.variables[name]
    for name, why in draft.left_out.items():
        _refuse_limits(draft, name, why, declared.get(name))
    draft.written.drifting = [name for name in draft.written.solved if name in drifting]
    if gone := [name for block in blocks for name in block.names if name in draft.left_out]:
        draft.notes.append(
            f"Left out, as nothing else depends on them and the states do not give them: "
            f"{listed(gone)}."
        )


def _solve(draft: Draft, names: list[str], conditions: list[Condition]) -> None:
    written = draft.written
    gaps = residuals(c for c in conditions if c.kind == "equal")
    roots = only_roots(gaps, [variable(name) for name in names])
    if not roots:
        written.unsolved += [name for name in names if name not in written.definitions]
    for unknown, value, gap in roots:
        written.solved[unknown.data[0]] = value
        record_root(draft, unknown.data[0], value, gap)


def _refuse_limits(draft: Draft, name: str, why: str, own: Variable | None) -> None:
    """What is left out can keep no bound and no inequality."""
    limits = [c for c in draft.statement.conditions if c.kind == "at_least"]
    broken = [
        f"condition '{c.name}'" for c in limits if name in dict(dated_names([c.left, c.right]))
    ]
    if broken := broken + ["its bounds"] * bool(own and has_bound(own)):
        raise draft.refusal(
            name,
            f"'{name}' cannot be held to {broken[0]}, as {why}. Remove that limit"
            + (", or give bounds to each variable whose lag it depends on." if own else "."),
        )


def _written_out(condition: Condition, explicit: dict[Expression, Expression]) -> Condition:
    """What is left out may cancel, as the price level does in a real wage."""
    (gap,) = residuals([condition])
    if not any(one in explicit for one in walk([gap])):
        return condition
    whole = replaced(gap, explicit)
    return replace(condition, left=summed(linear_form(whole)), right=ZERO)


def _lack(draft: Draft, expressions: list[Expression], depths: dict[str, int]) -> str | None:
    for one in walk(expressions):
        if one.operation == "steady":
            return f"it needs the steady state of {one.data[0]}, which has none"
    for name, _ in dated_names(expressions, "variable", "shock"):
        if name in draft.left_out:
            return f"it needs {name}, which is left out"
    for name, depth in lag_depths(expressions).items():
        if depth > depths.get(name, 0):
            state = state_name(draft, name, depth)
            return f"it needs a further state, which --bounds {state}=LOW,HIGH would add"
    return None


def _formula(draft: Draft, value: Expression, depths: dict[str, int]) -> Expression | None:
    """The value in today's variables and states and in lags to be given, if those are enough."""
    for one in walk([value]):
        is_lost = one.operation in ("variable", "shock") and one.data[0] in draft.left_out
        if one.operation in ("steady", "expectation", "table") or date_of(one) > -is_lost:
            return None

    def rule(one: Expression, arguments: list[Expression]) -> Expression:
        if date_of(one) == 0:
            return rebuild(one, arguments)
        name, depth = one.data[0], -date_of(one)
        state = state_name(draft, name, depth)
        return variable(state) if depth <= depths.get(name, 0) else node("given", (), state)

    return rewrite([value], rule)[0]
