"""No limit of the user's is lost, and none of the engine's goes unsaid."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from engine.framing.bounds import outward
from engine.framing.draft import Draft, has_bound
from engine.language.drafts import is_bounded
from engine.language.expressions import Expression, constant_value, dated_names, walk
from engine.language.printing import printed
from engine.language.ranges import ANY, Range, Ranges, between
from engine.language.statement import Variable

LARGEST = 1e50
"""Bounds beyond this are as good as none."""


def declared_range(draft: Draft, meaning: Expression) -> Range:
    """Over every shock, and the bounds that the variables have so far."""
    statement = draft.statement
    states = {
        (name, -lag): x for (name, lag), x in draft.state_names.items() if x in statement.variables
    }

    def leaf(one: Expression) -> Range:
        name = states.get(one.data, one.data[0])
        if one.operation != "steady" and name in statement.variables:
            return between(*statement.variables[name].outer)
        if one.operation == "steady" or name not in statement.chain.values:
            return ANY
        column, error = statement.chain.values[name], 2 * statement.chain.errors[name]
        return between(column - error, column + error).hull

    return Ranges(leaf, statement.tables)(meaning)


def is_enclosed(found: Range) -> bool:
    return bool(found.defined and found.low > -LARGEST and found.high < LARGEST)


def is_all_bounded(draft: Draft, meaning: Expression) -> bool:
    """Whether the user has bounded each of its variables."""
    return all(map(is_bounded, _declared(draft, meaning)))


def _declared(draft: Draft, meaning: Expression) -> list[Variable]:
    variables = draft.statement.variables | draft.given
    names = [name for name, _ in dated_names([meaning], "variable")]
    return [variables.get(name, Variable(name, "", -math.inf, math.inf)) for name in names]


def cover_declared_bounds(draft: Draft) -> None:
    """Let an added variable take every value that the user's bounds allow it."""
    variables = draft.statement.variables
    for name, meaning in _meanings(draft).items():
        found, one = declared_range(draft, meaning), variables[name]
        if is_bounded(draft.given[name]) or not is_all_bounded(draft, meaning):
            continue
        if is_enclosed(found):
            least, most = float(found.low), float(found.high)
            rounding = 1e-9 * max(abs(least), abs(most))
            wider = outward(min(least, one.low), max(most, one.high))
            low = wider[0] if least < one.low - rounding else one.low
            high = wider[1] if most > one.high + rounding else one.high
            errors = max(2 * (low - least), 0.0), max(2 * (most - high), 0.0)
            variables[name] = replace(
                one, low=low, high=high, low_error=errors[0], high_error=errors[1]
            )


def _meanings(draft: Draft) -> dict[str, Expression]:
    """Of the variables that the user did not declare, and of their lags."""
    meanings = draft.written.definitions | draft.meanings
    for (name, depth), state in draft.state_names.items():
        if name in meanings:
            meanings[state] = meanings[name].at(-depth)
    return {name: meanings[name] for name in draft.given if name in meanings}


def record_limits(draft: Draft) -> None:
    """Each bound that the engine chose, unless the others imply it, and each sign that it took."""
    written, meanings, limits = draft.written, _meanings(draft), []
    for name, given in draft.given.items():
        one, meaning = draft.statement.variables[name], meanings.get(name)
        span = f"in [{one.low:.6g}, {one.high:.6g}]"
        if meaning is None:
            limits += [f"{name} {span}"] * (not is_bounded(given))
            continue
        found = declared_range(draft, meaning)
        if not found.defined:
            _refuse_an_early_date(draft, meaning)
        if found.defined and one.outer[0] <= found.low and found.high <= one.outer[1]:
            draft.notes.append(f"{name} is {printed(meaning)}. Its bounds follow from the others.")
            continue
        limits.append(f"{name} = {printed(meaning)} {span}")
        written.cuts_declared_bounds |= any(map(has_bound, _declared(draft, meaning)))
    for factor in dict.fromkeys(draft.kept_positive):
        if not declared_range(draft, factor).positive:
            limits.append(f"{printed(factor)} > 0")
            written.cuts_declared_bounds |= any(map(has_bound, _declared(draft, factor)))
    fixed = [f"steady_state({name}) = {value:.6g}" for name, value in written.steady.items()]
    written.limits = limits + written.limits + fixed
    written.lags = [(*lag, name) for lag, name in draft.state_names.items()]


def _refuse_an_early_date(draft: Draft, meaning: Expression) -> None:
    """A held forecast needs a value from the first date on, and the user may need it only later."""
    possible = draft.statement.chain.transition > 0
    second = possible.any(axis=0)
    early = np.flatnonzero(second & ~possible[second].any(axis=0))
    if len(early) and any(one.operation == "expectation" for one in walk([meaning])):
        raise draft.refusal(
            "",
            f"a long lead makes the engine hold {printed(meaning)}, which may be undefined at "
            f"shock {early[0]}, where the model may not need it. Give bounds that keep it defined.",
        )


def check_exogenous_bounds(draft: Draft) -> None:
    """A variable that has become a shock or a constant must keep within its bounds."""
    statement, chosen = draft.statement, {x: name for (name, _), x in draft.state_names.items()}
    for name, one in draft.model.statement.variables.items():
        held = chosen.get(name, name) if has_bound(one) else ""
        if held in statement.chain.values:
            column = statement.chain.values[held]
            if not one.low <= column.min() <= column.max() <= one.high:
                raise draft.refusal(
                    name,
                    f"'{name}' is a shock, whose nodes run from {column.min():.6g} to "
                    f"{column.max():.6g}, beyond its bounds. Lower its variance or --shock-nodes.",
                )
        elif held in statement.definitions:
            value = constant_value(statement.definitions[held])
            if value is None or not one.low <= value <= one.high:
                raise draft.refusal(
                    name, f"'{name}' stays at {draft.steady[held]:.6g}, beyond its bounds."
                )
