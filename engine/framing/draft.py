"""A model while it is being finished."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from copy import copy
from dataclasses import dataclass, field, replace

from engine.basics.errors import ModelError
from engine.basics.names import as_declared
from engine.language.drafts import EDITION, expressions_of
from engine.language.expressions import Expression, minimum, node, rebuild, rewrite
from engine.language.model import Model, bounded
from engine.language.processes import Process
from engine.language.statement import Condition, Statement, Variable
from engine.language.written import Written
from engine.numerics.local.steady_state import AtRest

Rule = Callable[[Expression, list[Expression]], Expression]


@dataclass
class Draft:
    model: Model
    statement: Statement
    processes: list[Process]
    written: Written
    edition: int = EDITION
    steady: dict[str, float] = field(default_factory=dict)
    """The steady state of each variable and shock."""
    notes: list[str] = field(default_factory=list)
    left_out: dict[str, str] = field(default_factory=dict)
    """Why each of these declared names is no variable or definition of the result."""
    formulas: dict[str, Expression] = field(default_factory=dict)
    """The values of those that further lags would give."""
    state_names: dict[tuple[str, int], str] = field(default_factory=dict)
    """The state that holds each variable at each lag."""
    holds: dict[str, Expression] = field(default_factory=dict)
    """What each auxiliary variable that the engine adds stands for."""
    meanings: dict[str, Expression] = field(default_factory=dict)
    """The same for every added variable, in the user's own. Rewriting leaves these alone."""
    kept_positive: list[Expression] = field(default_factory=list)
    """The factors on whose sign the split of a power or a logarithm rests."""
    given: dict[str, Variable] = field(default_factory=dict)
    """The variables as they were before the engine chose any bounds."""
    reported: set[str] = field(default_factory=set)
    """The variables on which no state and nothing forward-looking depends."""
    taken: set[str] = field(default_factory=set)
    in_logs: set[str] = field(default_factory=set)
    """The logs that have replaced variables. First-order rules then use those of the shocks too."""

    @classmethod
    def of(cls, model: Model, edition: int = EDITION) -> Draft:
        old = model.statement
        statement = _copied(old)
        taken = {*old.parameters, *old.variables, *old.definitions, *old.tables, *model.shock_names}
        written = Written.plainly(old)
        return cls(model, statement, list(model.processes), written, edition, taken=taken)

    def copy(self) -> Draft:
        """One that can be rewritten on trial."""
        parts = {name: copy(part) for name, part in vars(self).items() if name != "model"}
        return replace(replace(self, **parts), statement=_copied(self.statement))

    def centre_shocks(self) -> None:
        """Begin the steady state with the shocks' means."""
        own = self.statement.chain
        self.steady = {name: float(own.stationary() @ x) for name, x in own.values.items()}
        self.steady |= self.model.innovation_means
        for process in self.processes:
            self.steady |= dict(zip(process.names, process.steady.tolist(), strict=True))

    def fresh(self, name: str) -> str:
        while name in self.taken:
            name += "_"
        self.taken.add(name)
        return name

    def add(self, name: str, role: str, like: Variable | None = None) -> Expression:
        """A new variable, within the user's bounds for it or else those of `like`."""
        new = Variable(name, role, -math.inf, math.inf)
        new = new if like is None else replace(like, name=name, role=role, band=None)
        if asked := self.asked_bounds(name):
            new = bounded(new, *asked)
        self.statement.variables[name] = new
        return variable(name)

    def in_own_names(self, expression: Expression) -> Expression:
        """With each variable that the engine has added written out."""
        return rewrite([expression], substitution(self.meanings))[0]

    def asked_bounds(self, name: str) -> tuple[float, float] | None:
        return self.model.asked_bounds.get(as_declared(name, self.model.asked_bounds))

    def change(self, name: str, **fields: object) -> None:
        variables = self.statement.variables
        variables[name] = replace(variables[name], **fields)  # type: ignore[arg-type]

    def require(self, name: str, left: Expression, right: Expression) -> None:
        while any(condition.name == name for condition in self.statement.conditions):
            name += "'"
        self.statement.conditions.append(Condition(name, "equal", left, right))

    def rewrite(self, rule: Rule) -> None:
        statement = self.statement
        new = iter(rewrite([*expressions_of(statement), *self.holds.values()], rule))
        statement.conditions = [
            replace(c, left=next(new), right=next(new)) for c in statement.conditions
        ]
        statement.definitions = {name: next(new) for name in statement.definitions}
        self.holds = {name: next(new) for name in self.holds}

    def substitute(self, values: Mapping[str, Expression]) -> None:
        self.rewrite(substitution(values))

    def at_rest(self, expression: Expression) -> float:
        return float(AtRest(self.statement, [expression])(self.steady)[0][0])

    def refusal(self, name: str, message: str) -> ModelError:
        """An error, placed at a variable or a condition if the model came from a .mod file."""
        origin = next((v for (v, _), state in self.state_names.items() if state == name), name)
        place = self.model.lines.get(name) or self.model.lines.get(origin)
        if place:
            return ModelError(f"{place}: {message}")
        is_a_call = message.split()[0].endswith("()")
        return ModelError(message if is_a_call else message[0].upper() + message[1:])


def _copied(statement: Statement) -> Statement:
    parts = ("variables", "definitions", "conditions", "annotations")
    return replace(statement, **{name: copy(getattr(statement, name)) for name in parts})


def variable(name: str, lead: int = 0) -> Expression:
    return node("variable", (), name, lead)


def substitution(values: Mapping[str, Expression]) -> Rule:
    """Put an expression in the place of each of these variables or shocks, at every date."""

    def rule(original: Expression, arguments: list[Expression]) -> Expression:
        if original.operation in ("variable", "shock") and original.data[0] in values:
            name, lead = original.data
            return values[name].at(lead) if lead else values[name]
        return rebuild(original, arguments)

    return rule


def residuals(conditions: Iterable[Condition]) -> list[Expression]:
    return [
        minimum(c.left, c.right) if c.kind == "complementary" else c.left - c.right
        for c in conditions
        if c.kind != "at_least"
    ]


def has_bound(one: Variable) -> bool:
    return math.isfinite(one.low) or math.isfinite(one.high)


def listed(names: Sequence[str], most: int = 8) -> str:
    return ", ".join(names[:most]) + f" and {len(names) - most} more" * (len(names) > most)
