"""The object on which a model file states its economy."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from numbers import Real
from typing import Any

from engine.basics.arguments import named_numbers
from engine.basics.errors import InputError, ModelError, check_known, unknown_name
from engine.basics.names import as_declared
from engine.language.chain import MarkovChain
from engine.language.expressions import (
    Expression,
    Fractions,
    Operand,
    Relation,
    as_expression,
    differs_by_successor,
    node,
    rebuild,
    rewrite,
)
from engine.language.numbers import Number, nudged
from engine.language.picture import PictureDeclarations
from engine.language.shocks import ShockDeclarations, Shocks
from engine.language.statement import Condition, Statement, Variable
from engine.language.tables import BoundedTable, Table

__all__ = ["Model", "Shocks"]

LARGEST_BOUND = 1e100

Method = Callable[[Any], Any]
"""Takes a `Job` and returns a `Solution`. The language only keeps it, and knows neither."""
Headline = Callable[[Any], dict[str, Any]]
"""Takes a `Solution`."""


class Model(ShockDeclarations):
    """Collects what a model file's `build(m)` declares, under the user's choices."""

    def __init__(
        self,
        name: str,
        scenario: str | None = None,
        parameters: Mapping[str, Any] | None = None,
        shocks: MarkovChain | None = None,
        bounds: Mapping[str, tuple[float, float]] | None = None,
        shock_nodes: int | None = None,
    ) -> None:
        super().__init__(shocks, shock_nodes)
        self.statement = Statement(name)
        self.picture = PictureDeclarations(lambda: self.statement)
        self.default_settings: dict[str, Any] = {}
        self.settings_for: dict[str, dict[str, Any]] = {}
        self.methods: dict[str, Method] = {}
        self.headline: Headline | None = None
        self.bounded_tables: dict[str, BoundedTable] = {}
        self.scenario_values: dict[str, Mapping[str, Any]] = {"default": {}}
        self._asked_scenario = scenario
        self._overrides = dict(parameters or {})
        self.asked_bounds = dict(bounds or {})
        self.near_names: set[str] = set()
        """Choices that were taken for a name which Python reads as the same."""
        self.distinct_names: set[str] = set()
        """Those among them that the model turns out to declare as well."""
        self.lines: dict[str, str] = {}
        """Where each condition or variable stands in a file that is not Python."""
        self.fractions: Fractions = {}
        self.notices: list[str] = []
        """What the reader of that file passed over."""

    def scenarios(self, **scenarios: Mapping[str, Any]) -> str:
        """Name sets of parameter values, the default first. Returns the name of the one chosen."""
        if self.statement.parameters or not scenarios:
            raise ModelError("Call scenarios() with one or more, before the first parameter.")
        self.scenario_values = scenarios
        self._asked_scenario = self._asked_scenario and as_declared(self._asked_scenario, scenarios)
        self.statement.scenario = self._asked_scenario or next(iter(scenarios))
        check_known("scenario", self.statement.scenario, among=scenarios)
        return self.statement.scenario

    def parameter(
        self,
        name: str,
        default: float,
        *,
        above: float = -math.inf,
        below: float = math.inf,
        at_least: float = -math.inf,
        at_most: float = math.inf,
    ) -> float:
        """A number that users may set, with the range that makes sense for it."""
        given = self._chosen(name, default)
        try:
            value = Number(given if isinstance(given, Real) else float(given))  # type: ignore[arg-type]
        except (TypeError, ValueError, OverflowError):
            value = Number(math.nan)
        if isinstance(given, bool) or not math.isfinite(value):
            raise InputError(f"Parameter '{name}' must be a finite number, not {given!r}.")
        if not (above < value < below and at_least <= value <= at_most):
            limits = {"above": above, "at least": at_least, "below": below, "at most": at_most}
            rule = " and ".join(f"{word} {x:g}" for word, x in limits.items() if math.isfinite(x))
            raise InputError(f"Parameter '{name}' must be {rule}, not {value:g}.")
        self.statement.parameters[name] = float(value)
        return nudged(value, name)

    def option(self, name: str, choices: Sequence[str]) -> str:
        """A parameter that is one of several words, the default first."""
        value = str(self._chosen(name, choices[0]))
        check_known(f"value of {name}", value, among=choices)
        self.statement.parameters[name] = value
        return value

    def variable(
        self,
        name: str,
        low: float | None = None,
        high: float | None = None,
        *,
        guess: Operand | None = None,
        predetermined: bool = False,
    ) -> Expression:
        """A variable whose role the engine works out from the leads and lags in the conditions.

        `guess` is near its steady state. A predetermined one is chosen a period ahead.
        """
        role = "predetermined" if predetermined else "endogenous"
        return self._variable(name, role, low, high, guess)

    def steady_state(self, expression: Operand) -> Expression:
        """The constant value that an expression has at the steady state."""

        def at_rest(original: Expression, arguments: list[Expression]) -> Expression:
            if original.operation in ("variable", "shock"):
                return node("steady", (), original.data[0])
            if original.operation == "expectation":
                return arguments[0]
            return rebuild(original, arguments)

        return rewrite([_checked("steady_state", expression)], at_rest)[0]

    def state(self, name: str, low: float | None = None, high: float | None = None) -> Expression:
        """A predetermined variable, and its domain."""
        return self._variable(name, "state", low, high)

    def post_decision_state(self, name: str, low: float, high: float) -> Expression:
        """A choice that sums up all that today leaves to tomorrow. The grid is laid on these."""
        return self._variable(name, "post_decision", low, high)

    def auxiliary(
        self,
        name: str,
        low: float | None = None,
        high: float | None = None,
        *,
        guess: Operand | None = None,
        band: float | None = None,
    ) -> Expression:
        """A variable whose equilibrium values the set holds. Its bounds make V0."""
        if band is not None and not 0 < band < math.inf:
            raise ModelError(f"The band of '{name}' must be a positive number, not {band}.")
        return self._variable(name, "auxiliary", low, high, guess, band)

    def unknown(
        self,
        name: str,
        low: float | None = None,
        high: float | None = None,
        *,
        guess: Operand | None = None,
    ) -> Expression:
        """Any other variable that the conditions determine."""
        return self._variable(name, "unknown", low, high, guess)

    def control(self, name: str, low: float, high: float) -> Expression:
        """A free choice: any value that satisfies the conditions will do."""
        return self._variable(name, "control", low, high)

    def contingent(
        self, name: str, low: float, high: float, *, guess: Operand | None = None
    ) -> Expression:
        """An unknown with one value for each successor shock, such as an Arrow security."""
        return self._variable(name, "contingent", low, high, guess).next

    def define(self, name: str, expression: Operand) -> Expression:
        """Name an expression, so that results can report it."""
        self._claim(name)
        defined = _checked(f"Definition '{name}'", expression)
        if differs_by_successor(defined):
            raise ModelError(
                f"Definition '{name}' differs by next period's shock. Wrap it in E(...), or keep "
                "it as a plain Python variable."
            )
        self.statement.definitions[name] = defined
        return defined

    def table(
        self,
        name: str,
        knots: Any,
        values: Any,
        *,
        error: float | Callable[[], float | None] | None = None,
        kind: str = "cubic",
    ) -> Callable[[Operand], Expression]:
        """A function given at knots, in one row or a row for each shock, and its error bound.

        A bound that is costly to find may be a function, which only the certified test calls.
        """
        self._claim(name)
        if callable(error):
            self.bounded_tables[name], error = BoundedTable(name, knots, values, error, kind), None
        self.statement.tables[name] = Table.through(name, knots, values, error, kind)
        return lambda x: node("table", [_checked(f"The argument of table '{name}'", x)], name, 0)

    def condition(self, name: str, relation: Relation) -> None:
        """An equation or inequality. With `.next` outside E, it holds for each successor."""
        relation = _checked_relation(name, relation)
        self._add(Condition(name, relation.kind, relation.left, relation.right))

    def complementary(self, name: str, first: Relation, second: Relation) -> None:
        """Two inequalities, of which at least one holds with equality."""
        pair = [_checked_relation(name, relation) for relation in (first, second)]
        if any(relation.kind != "at_least" for relation in pair):
            raise ModelError(f"Condition '{name}' needs two inequalities, not an equation.")
        self._add(Condition(name, "complementary", *(r.left - r.right for r in pair)))

    def defaults(self, **settings: Any) -> None:
        """What a run uses unless told otherwise: any field of `Settings`, such as cells."""
        self.default_settings.update(settings)

    def defaults_for(self, name: str, /, **settings: Any) -> None:
        """Defaults that take the place of those when the named method or cell test is in use."""
        self.settings_for.setdefault(name, {}).update(settings)

    def method(self, name: str, solve: Method) -> None:
        """A solution method of the model's own, for `--method`."""
        self.methods[name] = solve

    def slack_at_start(self, *names: str) -> None:
        """Have function methods first converge with these pairs' first sides held at zero."""
        pairs = [c.name for c in self.statement.conditions if c.kind == "complementary"]
        for name in names:
            if name not in pairs:
                error = unknown_name("complementary condition", name, pairs)
                raise ModelError(f"slack_at_start follows the conditions that it names. {error}")
        self.statement.annotations["slack_at_start"] = list(names)

    def results(self, headline: Headline, at: Mapping[str, float] | None = None) -> None:
        """A function that computes the model's headline numbers from a solution.

        `at` gives the states and 'shock' at which those named as variables are taken. The summary
        then shows them there, with the digits that are known.
        """
        if at is not None:
            self.statement.annotations["results_at"] = named_numbers("at", at)
        self.headline = headline

    def correlate(self, label: str, first: str, second: str, *, logs: bool = True) -> None:
        """Have simulations report the correlation of two variables, in logs or in levels."""
        self.statement.annotations.setdefault("correlations", {})[label] = [first, second, logs]

    def check_choices(self) -> None:
        """Refuse a scenario or parameter that the finished model never asked for."""
        if self._asked_scenario not in (None, self.statement.scenario):
            raise unknown_name("scenario", str(self._asked_scenario), self.scenario_values)
        for name in (*self._overrides, *self.scenario_values[self.statement.scenario]):
            if as_declared(name, self.statement.parameters) not in self.statement.parameters:
                raise unknown_name("parameter", name, self.statement.parameters)
        self.picture.check(has_own_method=bool(self.methods))

    def _chosen(self, name: str, default: Any) -> Any:
        self._claim(name)
        in_scenario = self._given(self.scenario_values[self.statement.scenario], name, default)
        return self._given(self._overrides, name, in_scenario)

    def _given(self, choices: Mapping[str, Any], name: str, default: Any) -> Any:
        key = as_declared(name, choices)
        if key != name and key not in self.distinct_names:
            self.near_names.add(key)
        return default if key != name and key in self.distinct_names else choices.get(key, default)

    def _claim(self, name: str) -> None:
        if not isinstance(name, str) or not name.isidentifier() or name == "shock":
            raise ModelError(f"{name!r} cannot be a name: use an identifier other than 'shock'.")
        s = self.statement
        taken = (*s.parameters, *s.variables, *s.definitions, *s.tables, *self.shock_names)
        if name in taken:
            raise ModelError(f"The name '{name}' is declared twice.")

    def _variable(
        self,
        name: str,
        role: str,
        low: float | None,
        high: float | None,
        guess: Operand | None = None,
        band: float | None = None,
    ) -> Expression:
        self._claim(name)
        low, high = self._given(self.asked_bounds, name, (low, high))
        start = None if guess is None else _checked(f"The guess of '{name}'", guess)
        self.statement.variables[name] = bounded(Variable(name, role, 0, 0, start, band), low, high)
        return node("variable", (), name, 0)

    def _add(self, condition: Condition) -> None:
        if any(other.name == condition.name for other in self.statement.conditions):
            raise ModelError(f"Two conditions are named '{condition.name}'.")
        self.statement.conditions.append(condition)


def bounded(variable: Variable, low: Any, high: Any) -> Variable:
    """The variable with these bounds. One that is None is infinite, until the engine finds it."""
    name, given = variable.name, [x for x in (low, high) if x is not None]
    if any(isinstance(x, Expression) for x in given):
        raise ModelError(
            f"The bounds of '{name}' must be numbers. State a bound that moves with other "
            "variables as an inequality condition."
        )
    if not all(isinstance(x, Real) and abs(float(x)) <= LARGEST_BOUND for x in given):
        raise ModelError(
            f"The bounds of '{name}' must be finite numbers, no larger than "
            f"{LARGEST_BOUND:g}: got {low}, {high}."
        )
    low = Number(-math.inf if low is None else low)
    high = Number(math.inf if high is None else high)
    if not low < high:
        fault = "have zero width" if low == high else "are reversed"
        raise ModelError(f"The bounds of '{name}' {fault}: [{low:g}, {high:g}].")
    return replace(
        variable, low=float(low), high=float(high), low_error=low.error, high_error=high.error
    )


def _checked(what: str, value: Any) -> Expression:
    try:
        return as_expression(value)
    except ModelError as error:
        raise ModelError(f"{what}: {error}") from error


def _checked_relation(name: str, relation: Any) -> Relation:
    if not isinstance(name, str):
        raise ModelError("A condition's first argument is its name.")
    if not isinstance(relation, Relation):
        raise ModelError(
            f"Condition '{name}' must compare variables with ==, <= or >=, but is {relation!r}."
        )
    return relation
