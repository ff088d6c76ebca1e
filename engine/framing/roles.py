"""Tell apart the exogenous variables, those that are only reported, and the core."""

from __future__ import annotations

from engine.framing import exogenous
from engine.framing.algebra import isolated
from engine.framing.blocks import (
    Block,
    find_blocks,
    has_unit_root,
    no_steady_state,
    settle,
    with_ancestors,
)
from engine.framing.dates import fix_steady_values, lag_depths, note_start, state_name
from engine.framing.draft import Draft, has_bound, residuals, variable
from engine.framing.elimination import record_root
from engine.framing.reported import keep_reported
from engine.language.expressions import dated_names


def sort_variables(draft: Draft) -> None:
    """Find the steady state, make the processes shocks, and leave out what no state can give."""
    drifting = _settle_all(draft)
    fix_steady_values(draft)
    blocks = find_blocks(draft)
    laws = exogenous.find_laws(draft, [b for b in blocks if set(b.names) <= set(draft.steady)])
    silent = exogenous.silent_blocks(draft, laws) if len(laws) < len(blocks) else []
    exogenous.hold_still(draft, silent)
    drifting -= {name for block in silent for name in block.names}
    _fold_constants(draft)

    blocks = find_blocks(draft)
    lost: set[Block] = set()
    for block in blocks:
        if drifting.intersection(block.names) or lost.intersection(block.needs):
            lost.add(block)
    sound = [block for block in blocks if block not in lost]
    laws = exogenous.find_laws(draft, sound)
    if all(block in laws for block in sound):
        laws = {}
    dynamic = {b for b in blocks if _is_essential(draft, b) and drifting.isdisjoint(b.names)}
    core = with_ancestors(dynamic, blocks)
    if not any(block not in laws for block in core):
        core = set(sound)
    if not core or core & lost:
        name = next(n for b in blocks if b in (core or lost) for n in b.names if n in drifting)
        raise draft.refusal(name, unit_root(name))

    for block in (block for block in blocks if block in core):
        if not draft.steady.keys() >= set(block.names):
            raise no_steady_state(draft, block)

    inner = [block for block in blocks if block in core and block not in laws]
    processes = exogenous.make_shocks(draft, laws, inner)
    in_core = {c.name for block in core if block not in processes for c in block.conditions}
    conditions = [c for c in draft.statement.conditions if c.name in in_core]
    reported = [block for block in blocks if block not in core and block not in processes]
    keep_reported(draft, reported, lag_depths(residuals(conditions)), drifting)


def unit_root(name: str) -> str:
    return (
        f"'{name}' has a unit root, so no bounds hold it. Write the model in stationary "
        "variables, such as ratios or growth rates."
    )


def _settle_all(draft: Draft) -> set[str]:
    """Find the steady state. Returns the variables that have a unit root or no steady state."""
    blocks = find_blocks(draft)
    ahead = {block for block in blocks if max(block.own_dates) > 0}
    needed = with_ancestors(ahead, blocks)
    drifting: set[str] = set()
    for block in blocks:
        if not all(name in draft.steady for other in block.needs for name in other.names):
            continue
        found = settle(draft, block)
        is_backward = min(block.own_dates) < 0 and block not in ahead
        if is_backward and has_unit_root(draft, block) and not (found and _is_kept(draft, block)):
            if not found and block in needed:
                raise draft.refusal(block.names[0], unit_root(block.names[0]))
            drifting.update(block.names)
        elif not found and (block in needed or is_backward or len(blocks) == 1):
            raise no_steady_state(draft, block)
        elif not found:
            draft.left_out |= dict.fromkeys(block.names, "it has no value at the steady state")
    return drifting


def _fold_constants(draft: Draft) -> None:
    """Define each variable that an equation sets to a constant, so that its lag is no state."""
    statement = draft.statement
    for block in find_blocks(draft):
        name, own = block.names[0], block.conditions[0].name
        condition = next(c for c in statement.conditions if c.name == own)
        (residual,) = residuals([condition])
        is_alone = dated_names([residual]) == [(name, 0)] and len(statement.variables) > 1
        if not is_alone or has_bound(statement.variables[name]) or name not in draft.steady:
            continue
        is_predetermined = (name, 1) in draft.state_names
        value = None if is_predetermined else isolated(residual, variable(name), freely=False)
        if value is not None and value.operation == "constant":
            record_root(draft, name, value, residual)
            note_start(draft, [name])
            statement.conditions.remove(condition)
            del statement.variables[name]
            statement.definitions[name] = value
            draft.substitute({name: value})


def _is_essential(draft: Draft, block: Block) -> bool:
    variables = draft.statement.variables
    lags = lag_depths(residuals(block.conditions))
    in_inequalities = [c for c in draft.statement.conditions if c.kind == "at_least"]
    return (
        block.own_dates != {0}
        or any(draft.asked_bounds(state_name(draft, *lag)) for lag in lags.items())
        or any(has_bound(variables[name]) for name in block.names)
        or any(
            name in block.names
            for c in in_inequalities
            for name, _ in dated_names([c.left, c.right], "variable")
        )
    )


def _is_kept(draft: Draft, block: Block) -> bool:
    """Whether the user has bounded its states, and so asks to keep them."""
    variables = draft.statement.variables
    lagged = [name for name in lag_depths(residuals(block.conditions)) if name in block.names]
    return all(
        has_bound(variables[n]) or draft.asked_bounds(state_name(draft, n, 1)) for n in lagged
    )
