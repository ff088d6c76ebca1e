"""Give a variable of its own to a root of something that a constraint holds at zero.

Near x = 0, x**p has no bounded slope for p < 1, and no value beyond, which stops Newton's method
and a tube. On x >= 0, r = x**p is one to one, and x = max(r, 0)**(1/p) is smooth. So r takes the
place of x in the pair, and that formula takes its place in every other condition.
"""

from __future__ import annotations

import math
from dataclasses import replace

from engine.framing.algebra import replaced
from engine.framing.bounds import outward
from engine.framing.draft import Draft, substitution, variable
from engine.framing.limits import declared_range, is_enclosed
from engine.language.drafts import OPEN_ROLES, exponent_of, expressions_of, steep_powers
from engine.language.expressions import (
    DATED,
    E,
    Expression,
    constant_value,
    date_of,
    dated_names,
    maximum,
    rebuild,
    rewrite,
    walk,
)
from engine.language.numbers import Number
from engine.language.printing import printed
from engine.language.statement import Variable


def hold_roots(draft: Draft) -> None:
    powers = steep_powers(draft.statement) if draft.edition > 1 else {}
    roots = [_hold_root(draft, name, power) for name, power in powers.items()]
    if roots and not draft.statement.with_role(*OPEN_ROLES):
        _hold_expected_terms(draft, roots)


def _hold_expected_terms(draft: Draft, roots: list[Expression]) -> None:
    """A box around a multiplier and its variable hardly shrinks, where one term of both does."""
    statement, own = draft.statement, draft.statement.auxiliaries
    bodies = [one.arguments[0] for one in walk(statement.sides) if one.operation == "expectation"]
    is_expected = any(root.next in set(walk(bodies)) for root in roots)
    if not (is_expected and len(bodies) < len(own) and all(_can_hold(draft, x, 1) for x in bodies)):
        return
    forward = [x for c in statement.conditions if c.looks_ahead for x in (c.left, c.right)]
    today = [x for x in forward if _can_hold(draft, x, 0) and x.next in set(walk(bodies))]
    # In f = E(.. + f.next) the search must see that the two are one function, and so f is named.
    recurring = [x for x in dict.fromkeys(today) if x.arguments]
    values = {side: _named(draft, "value", "unknown", side) for side in recurring}
    terms = {body: _named(draft, "term", "auxiliary", body.lag) for body in bodies}
    new = values | {E(body): E(term.next) for body, term in terms.items()}
    statement.conditions = [
        replace(c, left=replaced(c.left, new), right=replaced(c.right, new))
        for c in statement.conditions
    ]
    for side, value in values.items():
        draft.require(value.data[0], value, side)
    for body, term in terms.items():
        draft.require(term.data[0], term, replaced(body.lag, values))
    ahead = {name for name, lead in dated_names(expressions_of(statement)) if lead}
    for one in own:
        if one.name not in ahead and one.band is None:
            draft.change(one.name, role="unknown")


def _can_hold(draft: Draft, part: Expression, date: int) -> bool:
    """Whether it is all of this date, and the bounds that are given keep it defined and finite."""
    leaves = [one for one in walk([part]) if one.operation in DATED]
    is_plain = all(one.operation not in ("expectation", "table", "steady") for one in walk([part]))
    if not is_plain or any(date_of(one) != date for one in leaves):
        return False
    if any(variable(v.name, date) in leaves for v in draft.statement.with_role("contingent")):
        return False
    return is_enclosed(declared_range(draft, part.at(-date)))


def _named(draft: Draft, name: str, role: str, meaning: Expression) -> Expression:
    """A variable for it, with bounds that those of the others imply."""
    found = declared_range(draft, meaning)
    room = 0.01 * float(found.high - found.low) + 1e-9 * abs(float(found.high)) + 1e-100
    like = Variable(name, role, *outward(float(found.low) - room, float(found.high) + room))
    new = draft.add(draft.fresh(name), role, like)
    draft.meanings[new.data[0]] = draft.in_own_names(meaning)
    draft.notes.append(f"{new.data[0]} is {printed(draft.meanings[new.data[0]])}.")
    return new


def _hold_root(draft: Draft, name: str, power: Number) -> Expression:
    statement, old = draft.statement, draft.statement.variables[name]
    guess = None if old.guess is None else constant_value(old.guess)
    like = replace(old, low=-math.inf, high=math.inf, guess=None, low_error=0.0, high_error=0.0)
    if math.isfinite(old.high):
        # Wider than the bound on x needs, so that only the user's own can bind.
        like = replace(like, low=0.0, high=float(f"{1.02 * old.outer[1] ** float(power):.3g}"))
    if guess is not None and guess > 0:
        like = replace(like, guess=old.guess**power)  # type: ignore[operator]
    root = draft.add(draft.fresh(f"{name}_root"), old.role, like)
    draft.meanings[root.data[0]] = variable(name) ** power
    formula = maximum(root, 0) ** (1 / power)
    substitute = substitution({name: formula})

    def rule(original: Expression, arguments: list[Expression]) -> Expression:
        if (exponent := exponent_of(original, name)) is None:
            is_variable = original.operation == "variable"
            return substitute(original, arguments) if is_variable else rebuild(original, arguments)
        dated = root.at(original.arguments[0].data[1])
        is_same = (exponent, exponent.error) == (power, power.error)
        return dated if is_same else maximum(dated, 0) ** (exponent / power)

    for index, condition in enumerate(statement.conditions):
        sides = [condition.left, condition.right]
        new = rewrite(sides, rule)
        if condition.kind == "complementary":
            new = [root if x is variable(name) else y for x, y in zip(sides, new, strict=True)]
        statement.conditions[index] = replace(condition, left=new[0], right=new[1])
    draft.require(root.data[0], variable(name), formula)
    return root
