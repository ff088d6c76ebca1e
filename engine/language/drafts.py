"""A draft is a model that leaves its roles, its bounds or its chain for the engine to find."""

import math

from engine.basics.errors import InputError, unknown_name
from engine.basics.names import as_declared
from engine.language.expressions import Expression, constant_value, date_of, dated_names, node, walk
from engine.language.model import Model
from engine.language.numbers import Number
from engine.language.statement import Statement, Variable

OPEN_ROLES = ("endogenous", "predetermined")
EDITION = 3
"""Of the way in which drafts are finished. A checkpoint is resumed in the one that wrote it. The
first took in other steady states. The second holds news in the chain and roots as variables, scales
large terms, and may choose a smaller domain. The third may take logs, a tighter domain or other
modes."""


def is_draft(model: Model) -> bool:
    statement = model.statement
    return (
        bool(model.processes or model.innovation_means)
        or any(v.role in OPEN_ROLES or not is_bounded(v) for v in statement.variables.values())
        or any(map(_needs_framing, walk(expressions_of(statement))))
        or bool(steep_powers(statement))
    )


def is_bounded(variable: Variable) -> bool:
    return math.isfinite(variable.low) and math.isfinite(variable.high)


def expressions_of(statement: Statement) -> list[Expression]:
    return [*statement.sides, *statement.definitions.values()]


def steep_powers(statement: Statement) -> dict[str, Number]:
    """The least power below one of each variable that a complementary pair may hold at zero."""
    sides = {
        x for c in statement.conditions if c.kind == "complementary" for x in (c.left, c.right)
    }
    if not sides or statement.with_role("post_decision"):
        return {}
    parts = list(walk(statement.sides))
    lagged = {name for name, lead in dated_names(expressions_of(statement)) if lead < 0}
    found = {}
    for one in statement.with_role("auxiliary", "unknown", "endogenous"):
        is_held = node("variable", (), one.name, 0) in sides and one.low <= 0 < one.high
        if is_held and one.band is None and one.name not in lagged:
            powers = [p for part in parts if (p := exponent_of(part, one.name)) is not None]
            if powers and 0 < min(powers).ends()[0] <= min(powers).ends()[1] < 1:
                found[one.name] = min(powers)
    return found


def exponent_of(part: Expression, name: str) -> Number | None:
    """If this is a constant power of that variable, at any date."""
    base = part.arguments[0] if part.operation == "power" else None
    if base is None or base.operation != "variable" or base.data[0] != name:
        return None
    return constant_value(part.arguments[1])


def check_asked_bounds(model: Model, statement: Statement) -> None:
    """Refuse bounds that no variable of the finished statement has taken."""
    for name in model.asked_bounds:
        if as_declared(name, statement.variables) in statement.variables:
            continue
        if name in model.statement.variables and name in statement.chain.values:
            continue
        if name in statement.chain.values:
            raise InputError(f"'{name}' is a shock, so its nodes are its only bounds.")
        if name in statement.definitions:
            raise InputError(f"'{name}' is only defined by other variables. Bound those instead.")
        raise unknown_name("variable to bound", name, statement.variables)


def _needs_framing(one: Expression) -> bool:
    latest = 0 if one.operation == "expectation" else 1
    return one.operation == "steady" or not 0 <= date_of(one) <= latest
