"""The two forms of a listed equilibrium: finitely many situations, or a function of the state."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from engine.basics.arrays import Arrays, Floats, Ints
from engine.basics.errors import InputError, check_known
from engine.basics.names import as_declared
from engine.core.equilibria import Equilibrium
from engine.core.paths import Path, Plan, distances_to, unused_rule
from engine.core.questions import question
from engine.core.solution import Intervals, Solution, merge_intervals
from engine.language.expressions import Expression, node
from engine.language.left_out import defining, further_lags, left_out_names
from engine.language.statement import Statement
from engine.numerics.conditions.doubts import rest_on_unbounded_table
from engine.numerics.conditions.evaluation import evaluate_many
from engine.numerics.conditions.patterns import Pattern
from engine.numerics.conditions.tape import record
from engine.proof.finite.census import SAME
from engine.proof.outer.domains import ranges_on

SHOWN_VARIABLES = 3
SHOWN_SITUATIONS = 4
NOISE = 1e-13


@dataclass(eq=False, repr=False)
class Finite(Equilibrium):
    pattern: Pattern
    point: Floats
    box: Floats
    """Proved to hold the equilibrium, or else just the point."""
    kind: str
    proved: bool
    period: int = 1

    @property
    def statement(self) -> Statement:
        return self.pattern.statement

    @question
    def values(self, name: str, /, shock: int = 0, **state: float) -> Intervals:
        statement = self.pattern.statement
        name = as_declared(name, [*statement.names, *left_out_names(statement)])
        if name not in statement.names and name in left_out_names(statement):
            statement = defining(statement, name, state)
        check_known("variable", name, among=statement.names)
        state = {key: x for key, x in state.items() if key not in further_lags(statement)}
        return merge_intervals(self._ranges(statement, name, self._situations(shock, state)))

    def follow(self, plan: Plan) -> Path:
        """From the situation of the first shock that is nearest to the start."""
        pattern, columns = self.pattern, self.columns
        distance = distances_to(plan.start, columns, pattern.size)
        distance += np.where(pattern.shocks == plan.first_shock, 0.0, np.inf)
        shocks, following = plan.shocks(pattern.statement.chain), pattern.following.tolist()
        visited = [int(distance.argmin())]
        for shock in shocks[1:].tolist():
            visited.append(following[visited[-1]][shock])
        notes = [f"The path follows: {self.describe()}", *unused_rule(plan)]
        if distance.min() > 1e-5:
            notes.append("It never has the values of the start, so it begins at its nearest.")
        series = {name: column[visited] for name, column in columns.items()}
        return Path(shocks, series, self._residual(), tuple(notes))

    def describe(self) -> str:
        statement, size = self.pattern.statement, self.pattern.size
        titles = {"markov": "Markov equilibrium", "steady_state": "Steady state"}
        title = titles.get(self.kind, f"Cycle of period {self.period}")
        main = [v.name for v in (*statement.states, *statement.auxiliaries)] or statement.names
        # Where the engine chose the frame, the user knows only the variables of the file.
        declared = statement.annotations.get("framing", {}).get("steady_state", {})
        main = [name for name in declared if name in statement.names] or main
        parts = []
        for name in main[:SHOWN_VARIABLES]:
            shown = self._shown(name)
            if size > SHOWN_SITUATIONS:
                order = self.columns[name].argsort()
                parts.append(f"{name} from {shown[order[0]]} to {shown[order[-1]]}")
            else:
                listed = ", ".join(shown)
                parts.append(f"{name} = {listed}" if size == 1 else f"{name} = ({listed})")
        return f"{title}, {'proved' if self.proved else 'not proved'}: {', '.join(parts)}"

    def table(self) -> Arrays:
        return {"shock": self.pattern.shocks, **self.columns}

    @cached_property
    def columns(self) -> dict[str, Floats]:
        """Each variable's value in each situation."""
        statement, everywhere = self.pattern.statement, np.arange(self.pattern.size)
        quantities = [
            x for n in statement.names for x in self._quantities(statement, n, everywhere)
        ]
        values = self._at_point(quantities).reshape(len(statement.names), -1)
        return dict(zip(statement.names, values, strict=True))

    def _situations(self, shock: int, state: dict[str, float]) -> Ints:
        pattern, statement = self.pattern, self.pattern.statement
        if shock not in range(statement.chain.size):
            last = statement.chain.size - 1
            raise InputError(f"shock must be a whole number from 0 to {last}, not {shock!r}.")
        chosen = pattern.shocks == shock
        if state and self.kind != "markov":
            raise InputError(f"A steady state or cycle takes no state, but got {', '.join(state)}.")
        if state:
            slots = pattern.slots_of(statement.states)
            wanted, (low, high) = statement.state_vector(state), np.moveaxis(self.box[slots], 2, 0)
            size = np.minimum(pattern.scale[slots], np.maximum(abs(wanted), 1.0))
            gaps = np.maximum(low - wanted, wanted - high) / size
            gap = np.where(chosen, gaps.max(axis=1, initial=0.0), np.inf)
            chosen = gap <= min(SAME, gap.min())
        return np.flatnonzero(chosen)

    def _quantities(self, statement: Statement, name: str, situations: Ints) -> list[Expression]:
        quantity = statement.definitions.get(name, node("variable", (), name, 0))
        return [self.pattern.on_slots(quantity, n) for n in situations.tolist()]

    def _at_point(self, expressions: list[Expression]) -> Floats:
        tape = record(self.pattern.statement, [expressions])
        return evaluate_many(tape, np.zeros(1, np.int64), self.point[None])[0]

    def _ranges(self, statement: Statement, name: str, situations: Ints) -> Intervals:
        pairs, is_bounded = [], not rest_on_unbounded_table(statement, [name])
        for quantity in self._quantities(statement, name, situations):
            if self.proved:
                ranges = ranges_on(record(statement, [[quantity]]), self.box)
                low, high = ranges[0] if ranges is not None and is_bounded else (np.nan, np.nan)
            else:
                low = high = self._at_point([quantity])[0]
            pairs.append((low, high) if np.isfinite(low) else (-np.inf, np.inf))
        return pairs

    def _shown(self, name: str) -> list[str]:
        """Each situation's value, with its error if the digits shown are not all known."""
        ranges = self._ranges(self.pattern.statement, name, np.arange(self.pattern.size))
        shown = []
        for value, (low, high) in zip(self.columns[name], ranges, strict=True):
            error = max(high - value, value - low) if np.isfinite(value) else 0.0
            if not np.isfinite(value):
                shown.append("undefined")
            elif abs(value) <= max(error, NOISE) <= 1e4 * NOISE:
                shown.append("0")
            else:
                is_sharp = error <= 1e-8 * abs(value)
                error += abs(float(digits := f"{value:.7g}") - value)
                shown.append(digits + f" ± {1.05 * error:.2g}" * (not is_sharp))
        return shown

    def _residual(self) -> float:
        return float(abs(self._at_point([row.residual for row in self.pattern.rows])).max())


@dataclass(eq=False, repr=False)
class Function(Equilibrium):
    """A result that is one thin branch, or one policy.

    A proof that equilibria stay in it does not show that one of them depends on the state alone.
    """

    solution: Solution
    proved: bool = False
    kind: str = "markov"

    @property
    def statement(self) -> Statement:
        return self.solution.statement

    @question
    def values(self, name: str, /, shock: int = 0, **state: float) -> Intervals:
        return self.solution.values(name, shock, **state)

    def follow(self, plan: Plan) -> Path:
        return self.solution.follow(plan)

    def describe(self) -> str:
        return "Markov equilibrium, not proved: the result itself, read as a function of the state"
