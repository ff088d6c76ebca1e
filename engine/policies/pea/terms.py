"""Which parts of a statement are parameterised, and when each next state becomes known.

Each E(...) is one term, with its own coefficients for each shock of a chain. Without shocks, so is
each largest part dated next period. A term is the exponential of a polynomial if its integrand
keeps one sign at random points within the bounds. A condition such as E(m.next * (r1 - r2).next) ==
0 would hold no unknown, so its term also has its linear response to today's choices.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

from engine.basics.errors import InputError
from engine.language.drafts import expressions_of
from engine.language.expressions import Expression, dated_names, node, rebuild, rewrite
from engine.language.statement import Condition, Statement


@dataclass(frozen=True)
class Split:
    """A statement in which a 'term' leaf stands for each expectation."""

    integrands: list[Expression]
    labels: list[str]
    """For each term, the first condition or definition that holds it."""
    today: list[Condition]
    transition: list[Condition]
    """The laws of the `moved` states, which wait for next period's shock."""
    definitions: dict[str, Expression]
    moved: list[str]
    chosen: list[str]
    """The states whose next value is one of today's unknowns."""


def refusal(statement: Statement, cause: str) -> InputError:
    return InputError(
        f"Parameterised expectations cannot solve model '{statement.name}': {cause}. "
        "Try --method sets."
    )


def split(statement: Statement) -> Split:
    _check_variables(statement)
    states = statement.state_names
    found: dict[Expression, int] = {}
    labels: list[str] = []

    def with_terms(owner: str, expression: Expression) -> Expression:
        def rule(original: Expression, arguments: list[Expression]) -> Expression:
            if original.operation != "expectation":
                return rebuild(original, arguments)
            if arguments[0] not in found:
                found[arguments[0]] = len(found)
                labels.append(owner if owner not in labels else f"{owner}, term {len(found)}")
            return node("term", (), found[arguments[0]])

        if statement.chain.size == 1:
            expression = _foreseen(expression, states)
        return rewrite([expression], rule)[0]

    conditions = [
        replace(c, left=with_terms(c.name, c.left), right=with_terms(c.name, c.right))
        for c in statement.conditions
    ]
    if not found:
        raise refusal(statement, "its conditions hold no expectation to parameterise")
    definitions = {name: with_terms(name, e) for name, e in statement.definitions.items()}
    transition, moved = _after_the_shock(statement, conditions, states)
    today = [c for c in conditions if c not in transition]
    chosen = [name for name in states if name not in moved]
    equations = sum(c.kind != "at_least" for c in today)
    unknowns = len(statement.variables) - len(states) + len(chosen)
    if equations != unknowns:
        raise refusal(
            statement,
            f"given the expectations, a period has {equations} equations for {unknowns} unknowns",
        )
    return Split(list(found), labels, today, transition, definitions, moved, chosen)


def _check_variables(statement: Statement) -> None:
    for variable in statement.with_role("control", "contingent"):
        raise refusal(statement, f"'{variable.name}' is a {variable.role} variable")
    if "innovations" in statement.annotations:
        for name, lead in dated_names(expressions_of(statement), "shock"):
            if not lead:
                raise refusal(
                    statement,
                    f"it uses today's innovation '{name}', which needs a state of its own with "
                    f"the law x.next == {name}.next",
                )
        if any(len(table.coefficients) > 1 for table in statement.tables.values()):
            raise refusal(statement, "a table differs by shock, but the shocks are continuous")


def _foreseen(expression: Expression, states: list[str]) -> Expression:
    """Under certainty, put an E round each largest part that is all dated next period.

    A part that holds only next states needs none, as today's choices give its value.
    """
    ahead = [name for name, lead in dated_names([expression], "variable") if lead]
    if expression.operation == "expectation" or all(name in states for name in ahead):
        return expression
    if all(lead for _, lead in dated_names([expression])):
        return node("expectation", [expression])
    return rebuild(expression, [_foreseen(part, states) for part in expression.arguments])


def _after_the_shock(
    statement: Statement, conditions: list[Condition], states: list[str]
) -> tuple[list[Condition], list[str]]:
    """The conditions that next period's shock reaches, directly or through a state."""
    for condition in conditions:
        for name in condition.variables(1):
            if name not in states:
                raise refusal(
                    statement,
                    f"condition '{condition.name}' has {name}.next outside E, so it must hold "
                    "for each next shock, and only a law of motion for the states may do so",
                )
    reached = set(statement.chain.values)
    reached.update(name for name, table in statement.tables.items() if len(table.coefficients) > 1)
    while True:
        laws = [
            c
            for c in conditions
            if any(lead and name in reached for name, lead in dated_names([c.left, c.right]))
        ]
        moved = [name for name in states if any(name in c.variables(1) for c in laws)]
        if reached.issuperset(moved):
            break
        reached.update(moved)
    if len(laws) != len(moved) or any(c.kind == "at_least" for c in laws):
        raise refusal(
            statement,
            f"the conditions that hold for each next shock ({', '.join(c.name for c in laws)}) "
            f"are not one equation for each state that they move ({', '.join(moved) or 'none'})",
        )
    return laws, moved
