"""Bring every condition down to today and tomorrow: lags become states."""

from __future__ import annotations

from engine.framing.draft import Draft, Rule, listed, variable
from engine.language.drafts import expressions_of
from engine.language.expressions import (
    Expression,
    as_expression,
    date_of,
    dated_names,
    node,
    rebuild,
    walk,
)


def date_by_decision(draft: Draft) -> None:
    """A predetermined k is the lag of k_next, which is chosen today."""
    statement = draft.statement
    for old in statement.with_role("predetermined"):
        chosen = draft.fresh(f"{old.name}_next")
        del statement.variables[old.name]
        draft.add(chosen, "endogenous", old)
        draft.state_names[chosen, 1] = old.name
        draft.written.solved[old.name] = variable(chosen, -1)
        draft.substitute({old.name: variable(chosen, -1)})
        draft.rewrite(_renaming_steady(old.name, chosen))
        draft.model.lines.setdefault(chosen, draft.model.lines.get(old.name, ""))


def _renaming_steady(old: str, new: str) -> Rule:
    leaf = node("steady", (), old)
    return lambda one, arguments: (
        node("steady", (), new) if one is leaf else rebuild(one, arguments)
    )


def name_forecasts(draft: Draft, role: str) -> None:
    """Give a variable to each expectation that is formed in another period than today."""
    while dated := [
        n for n in walk(expressions_of(draft.statement)) if n.operation == "expectation" and n.data
    ]:
        _name_forecast(draft, dated[0], role)


def _name_forecast(draft: Draft, forecast: Expression, role: str) -> None:
    new = draft.add(draft.fresh("forecast"), role)
    date = date_of(forecast)
    draft.rewrite(
        lambda one, arguments: new.at(date) if one is forecast else rebuild(one, arguments)
    )
    draft.meanings[new.data[0]] = draft.in_own_names(forecast.at(-date))
    draft.require(new.data[0], new, forecast.at(-date))


def fix_steady_values(draft: Draft) -> None:
    def rule(original: Expression, arguments: list[Expression]) -> Expression:
        if original.operation == "steady" and original.data[0] in draft.steady:
            return as_expression(draft.steady[original.data[0]])
        return rebuild(original, arguments)

    used = [n.data[0] for n in walk(expressions_of(draft.statement)) if n.operation == "steady"]
    draft.written.steady |= {name: draft.steady[name] for name in used if name in draft.steady}
    if rounded := [name for name in used if draft.steady.get(name)]:
        draft.notes.append(
            f"Where the equations use the steady state of {listed(rounded)}, it is the computed "
            "number, whose error is not proved."
        )
    draft.rewrite(rule)


def lag_depths(expressions: list[Expression]) -> dict[str, int]:
    """How many periods back each variable or shock is needed."""
    depths: dict[str, int] = {}
    for name, lead in dated_names(expressions, "variable", "shock"):
        if lead < 0:
            depths[name] = max(depths.get(name, 0), -lead)
    return depths


def note_start(draft: Draft, names: list[str]) -> None:
    """These are to be constants, and so their lags at the first date are too."""
    lagged = lag_depths(expressions_of(draft.statement))
    draft.written.limits += [
        f"{name} starting at {draft.steady[name]:.6g}" for name in names if name in lagged
    ]


def state_name(draft: Draft, name: str, depth: int) -> str:
    """k_lag, k_lag2 and so on. For a predetermined variable, k comes first."""
    if (name, depth) not in draft.state_names:
        first = draft.state_names.get((name, 1), "")
        is_predetermined = first in draft.model.statement.variables
        base, count = (first, depth - 1) if is_predetermined else (name, depth)
        draft.state_names[name, depth] = draft.fresh(f"{base}_lag{count if count > 1 else ''}")
    return draft.state_names[name, depth]


def make_states(draft: Draft) -> None:
    statement = draft.statement
    depths = lag_depths(expressions_of(statement))
    for name, first in [(n, s) for (n, d), s in draft.state_names.items() if d == 1]:
        # A predetermined variable is a state, even if only its next value is used.
        if first in draft.model.statement.variables and name in statement.variables:
            depths.setdefault(name, 1)
    if any(lead < 0 for _, lead in dated_names(expressions_of(statement), "table")):
        raise draft.refusal("", "a table takes no lag. Give it a variable, and lag that.")
    order = [*statement.variables, *draft.steady]
    for name in sorted(depths, key=order.index):
        source = statement.variables.get(name)
        later = variable(name) if source else node("shock", (), name, 0)
        for depth in range(1, depths[name] + 1):
            state = state_name(draft, name, depth)
            draft.require(state, draft.add(state, "state", source).next, later)
            draft.change(state, guess=None)
            later = variable(state)
            if name in draft.steady:
                draft.steady[state] = draft.steady[name]

    def rule(original: Expression, arguments: list[Expression]) -> Expression:
        if original.operation in ("variable", "shock") and date_of(original) < 0:
            return variable(state_name(draft, original.data[0], -date_of(original)))
        return rebuild(original, arguments)

    draft.rewrite(rule)
