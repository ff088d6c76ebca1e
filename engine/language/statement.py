"""A model at given parameter values, as plain data. It can be stored, and holds no code."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from numbers import Real
from typing import Any

import numpy as np

from engine.basics.arrays import Floats
from engine.basics.errors import InputError, check_known
from engine.basics.names import as_declared
from engine.language.chain import NO_SHOCKS, MarkovChain
from engine.language.expressions import Expression, dated_names, differs_by_successor, node
from engine.language.numbers import Number
from engine.language.tables import Table


@dataclass(frozen=True, eq=False)
class Variable:
    name: str
    role: str
    """'state', 'post_decision', 'auxiliary', 'unknown', 'control' or 'contingent'."""
    low: float
    high: float
    guess: Expression | None = None
    """Where Newton's method starts: a number, or an expression in the grid's states."""
    band: float | None = None
    """V0 reaches only this far, relatively, on each side of a time-iteration solution."""
    low_error: float = 0.0
    high_error: float = 0.0

    @property
    def outer(self) -> tuple[float, float]:
        """The bounds widened by their rounding, as an equilibrium may lie exactly on one."""
        low, high = Number(self.low, self.low_error), Number(self.high, self.high_error)
        return low.ends()[0], high.ends()[1]


@dataclass(frozen=True, eq=False)
class Condition:
    name: str
    kind: str
    """'equal'; 'at_least', for left >= right; 'complementary', for both >= 0 and one zero."""
    left: Expression
    right: Expression

    @property
    def looks_ahead(self) -> bool:
        return any(lead for _, lead in dated_names([self.left, self.right]))

    @property
    def per_successor(self) -> bool:
        return differs_by_successor(self.left) or differs_by_successor(self.right)

    def variables(self, lead: int) -> list[str]:
        used = dated_names([self.left, self.right], "variable")
        return [name for name, date in used if date == lead]


@dataclass(eq=False)
class Statement:
    name: str
    scenario: str = "default"
    parameters: dict[str, float | str] = field(default_factory=dict)
    chain: MarkovChain = NO_SHOCKS
    variables: dict[str, Variable] = field(default_factory=dict)
    definitions: dict[str, Expression] = field(default_factory=dict)
    conditions: list[Condition] = field(default_factory=list)
    tables: dict[str, Table] = field(default_factory=dict)
    annotations: dict[str, Any] = field(default_factory=dict)
    """JSON values that do not change the conditions, such as which series to correlate."""

    def with_role(self, *roles: str) -> list[Variable]:
        return [variable for variable in self.variables.values() if variable.role in roles]

    @property
    def states(self) -> list[Variable]:
        """The natural states, in which users ask."""
        return self.with_role("state")

    @property
    def state_names(self) -> list[str]:
        return [state.name for state in self.states]

    @property
    def grid_states(self) -> list[Variable]:
        """The states that the set lives on: the post-decision ones, if there are any."""
        return self.with_role("post_decision") or self.states

    @property
    def auxiliaries(self) -> list[Variable]:
        return self.with_role("auxiliary")

    @property
    def names(self) -> list[str]:
        """All that has one value in a period."""
        dated_today = [v.name for v in self.variables.values() if v.role != "contingent"]
        return [*dated_today, *self.definitions]

    @property
    def sides(self) -> list[Expression]:
        """The left and the right of each condition."""
        return [side for c in self.conditions for side in (c.left, c.right)]

    @property
    def title(self) -> str:
        return self.name + f" ({self.scenario})" * (self.scenario != "default")

    @property
    def logs(self) -> dict[str, str]:
        """Each definition that is the exponential of a variable, and that variable."""
        logs = {node("variable", (), name, 0): name for name in self.variables}
        levels = {name: x for name, x in self.definitions.items() if x.operation == "exp"}
        return {name: logs[x.arguments[0]] for name, x in levels.items() if x.arguments[0] in logs}

    @property
    def logged_states(self) -> dict[str, str]:
        return {level: log for level, log in self.logs.items() if log in self.state_names}

    def with_logs(self, values: Mapping[str, float]) -> dict[str, float]:
        """The same, with the log in place of each level that stands for a state in logs."""
        result, states = dict(values), self.logged_states
        for name in values:
            if (state := states.get(as_declared(name, states))) and state not in result:
                if not (isinstance(level := result.pop(name), Real) and level > 0):
                    raise InputError(f"State '{name}' must be a positive number, not {level!r}.")
                result[state] = math.log(level)
        return result

    def state_vector(self, state: Mapping[str, float]) -> Floats:
        """The natural state in order, checked against the domain."""
        names = self.state_names
        state = {as_declared(name, names): value for name, value in self.with_logs(state).items()}
        check_known("state", *state, among=names)
        vector = np.empty(len(names))
        for index, variable in enumerate(self.states):
            name = variable.name
            if name not in state:
                raise InputError(f"State '{name}' is missing. The states are: {', '.join(names)}.")
            try:
                vector[index] = state[name]
            except (TypeError, ValueError) as error:
                raise InputError(f"State '{name}' must be a number: {error}") from error
            if not variable.low <= vector[index] <= variable.high:
                raise InputError(
                    f"{name} = {vector[index]} is outside the domain "
                    f"[{variable.low:.10g}, {variable.high:.10g}]."
                )
        return vector
