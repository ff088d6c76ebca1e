"""Make a definition of each variable that one equation gives explicitly.

The equation is then no longer imposed, so the record keeps what it needs to have one solution.
"""

from __future__ import annotations

from engine.framing.algebra import (
    factors_kept_from_zero,
    is_positive,
    isolated,
    linear_form,
    may_be_zero_over_zero,
)
from engine.framing.draft import Draft, Rule, has_bound, residuals, substitution, variable
from engine.language.expressions import Expression, dated_names, walk
from engine.language.ranges import is_partial
from engine.language.statement import Condition


def eliminate(draft: Draft) -> None:
    """What remains becomes an unknown. A variable with bounds stays, so that they still hold."""
    statement = draft.statement
    carried = {
        name
        for name, depth in draft.state_names
        if depth == 1 and draft.state_names[name, 1] in statement.variables
    }
    # A regime is told far sooner from a multiplier's own range than from a formula for it.
    pairs = [c for c in statement.conditions if c.kind == "complementary"]
    carried |= {name for pair in pairs for name in pair.variables(0)}
    for only_stated in (True, False):
        for name in [condition.name for condition in statement.conditions]:
            condition = next(c for c in statement.conditions if c.name == name)
            open_names = [v.name for v in statement.with_role("endogenous") if not has_bound(v)]
            found = _explicit(draft, condition, set(open_names) - carried, only_stated)
            if found and _leaves_enough(draft, found[0]):
                record_root(draft, found[0], found[1], *residuals([condition]))
                statement.conditions.remove(condition)
                statement.definitions[found[0]] = found[1]
                del statement.variables[found[0]]
                _mark_dependants(draft, found[0])
                draft.rewrite(_simplifying(*found))
    rest = statement.with_role("endogenous")
    for one in rest:
        # The set needs something to hold, even where nothing looks ahead.
        draft.change(one.name, role="unknown" if statement.auxiliaries else "auxiliary")


def record_root(draft: Draft, name: str, value: Expression, residual: Expression) -> None:
    """The user's own definitions ask nothing of an equilibrium, and need not have a value."""
    written = draft.written
    if name not in written.definitions:
        written.needs += [(name, residual), (name, variable(name))]
    if may_be_zero_over_zero(value, residual):
        written.divided.append(name)


def _mark_dependants(draft: Draft, name: str) -> None:
    divided, definitions = draft.written.divided, draft.statement.definitions | draft.formulas
    if name in divided:
        divided += [x for x, value in definitions.items() if variable(name) in set(walk([value]))]


def _leaves_enough(draft: Draft, name: str) -> bool:
    """The set must hold something, and not a definition that would have to have a value."""
    defined = draft.written.definitions
    rest = [v.name for v in draft.statement.variables.values() if v.role != "state"]
    rest.remove(name)
    if name in defined:
        return bool(rest)
    return any(x not in defined or not any(map(is_partial, walk([defined[x]]))) for x in rest)


def _explicit(
    draft: Draft, condition: Condition, names: set[str], only_stated: bool
) -> tuple[str, Expression] | None:
    if condition.kind != "equal" or condition.per_successor:
        return None
    (residual,) = residuals([condition])
    used = [name for name in condition.variables(0) if name in names]
    reported = [
        name
        for name in condition.variables(0)
        if name in draft.reported and name in draft.statement.variables
    ]
    # An equation that is there to give a reported variable must not be spent on another.
    candidates = [name for name in used if name in reported or not reported]
    if only_stated:
        candidates = [n for n in candidates if dated_names([condition.left]) == [(n, 0)]]
    if not candidates or (draft.edition > 2 and _is_a_recursion(draft, condition)):
        return None
    others = [c for c in draft.statement.conditions if c is not condition]
    guarded = factors_kept_from_zero(residuals(others))
    for name in candidates:
        is_unused = not any(name in c.variables(0) for c in others)
        value = isolated(residual, variable(name), freely=name in reported and is_unused)
        # A difference in a divisor is better kept as an unknown, whose bounds keep it from zero.
        if value is not None and (name not in guarded or len(linear_form(value)) < 2):
            return name, value
    return None


def _is_a_recursion(draft: Draft, condition: Condition) -> bool:
    """Whether it only gives a value, as W = log(c) + beta E(W.next). It gives c far less well."""
    others = residuals(c for c in draft.statement.conditions if c is not condition)
    alone = {v.name for v in draft.statement.auxiliaries} - dict(dated_names(others)).keys()
    return not alone.isdisjoint(condition.variables(1))


def _simplifying(name: str, value: Expression) -> Rule:
    substitute = substitution({name: value})

    def rule(original: Expression, arguments: list[Expression]) -> Expression:
        inner = arguments[0] if arguments else original
        if (
            original.operation == "exp"
            and inner.operation == "log"
            and is_positive(inner.arguments[0])
        ):
            return inner.arguments[0]
        if original.operation == "log" and inner.operation == "exp":
            return inner.arguments[0]
        return substitute(original, arguments)

    return rule
