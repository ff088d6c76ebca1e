"""A statement's conditions, regrouped so that each largest piece of tomorrow is one named term."""

from __future__ import annotations

from dataclasses import replace

from engine.language.expressions import (
    DATED,
    ONE,
    ZERO,
    Expression,
    date_of,
    dated_names,
    differs_by_successor,
    node,
    rebuild,
    rewrite,
    walk,
)
from engine.language.products import Splitter
from engine.language.statement import Statement
from engine.numerics.conditions.doubts import declared_range

SUMS = "add", "subtract"


class Terms:
    def __init__(self, statement: Statement) -> None:
        self.statement, self.names = statement, dict[Expression, str]()
        self._split = Splitter(_is_tomorrows, self._are_positive)

    def held_in(self, side: Expression) -> Expression:
        def rule(original: Expression, arguments: list[Expression]) -> Expression:
            if original.operation == "expectation":
                arguments = [self._regrouped(original.arguments[0])]
            return rebuild(original, arguments)

        return self._regrouped(rewrite([side], rule)[0])

    def is_curved(self, term: Expression) -> bool:
        """Whether it is other than linear in the auxiliary variables, at a given state."""
        for one in walk([term]):
            varying = [self._needs_the_set(argument) for argument in one.arguments]
            is_linear = {"multiply": not all(varying), "divide": not any(varying[1:])}
            if one.operation == "variable":
                if self.statement.variables[one.data[0]].role == "unknown":
                    return True
            elif any(varying) and not is_linear.get(one.operation, one.operation in SUMS):
                return True
        return False

    def _regrouped(self, integrand: Expression) -> Expression:
        if not self._needs_the_set(integrand) or not differs_by_successor(integrand):
            return integrand
        groups: dict[Expression, Expression] = {}
        for today, tomorrow in self._split(integrand):
            groups[today] = groups.get(today, ZERO) + tomorrow
        return sum((today * self._held(tomorrow) for today, tomorrow in groups.items()), ZERO)

    def _held(self, part: Expression) -> Expression:
        """The same, with a term for each largest piece that is tomorrow's."""
        if part is ONE or not self._needs_the_set(part):
            return part
        if not _is_tomorrows(part):
            return rebuild(part, [self._held(argument) for argument in part.arguments])
        # No name that a model can declare has a space in it.
        name = self.names.setdefault(part, f"term {len(self.names) + 1}")
        return node("variable", (), name, 1)

    def _needs_the_set(self, part: Expression) -> bool:
        variables, ahead = self.statement.variables, dated_names([part], "variable")
        return any(
            lead and name in variables and variables[name].role != "state" for name, lead in ahead
        )

    def _are_positive(self, *factors: Expression) -> bool:
        return all(declared_range(self.statement, factor)[0] > 0 for factor in factors)


def factored(statement: Statement) -> Statement:
    """The same conditions, regrouped, with each term written out."""
    terms = Terms(statement)

    def written_out(one: Expression, arguments: list[Expression]) -> Expression:
        own = (term for term, name in terms.names.items() if one.data == (name, 1))
        return next(own, one) if one.operation == "variable" else rebuild(one, arguments)

    conditions = []
    for one in statement.conditions:
        left, right = rewrite([terms.held_in(one.left), terms.held_in(one.right)], written_out)
        conditions.append(replace(one, left=left, right=right))
    return replace(statement, conditions=conditions)


def _is_tomorrows(part: Expression) -> bool:
    nodes = list(walk([part]))
    is_dated = (one for one in nodes if one.operation in DATED)
    return all(date_of(one) == 1 for one in is_dated) and all(
        one.operation != "expectation" for one in nodes
    )
