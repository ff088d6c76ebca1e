"""The bounded equilibria of a linear model. Every answer is read from its proof."""

from __future__ import annotations

import math
import warnings
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from numbers import Integral
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from engine.basics.arguments import named_numbers
from engine.basics.arrays import Floats, Intervals
from engine.basics.errors import InputError, check_known, unknown_name
from engine.basics.names import as_declared
from engine.core.analyses import analysis
from engine.core.equilibria import Equilibria, Equilibrium
from engine.core.moment_bounds import MomentBounds
from engine.core.paths import SHORT_CYCLE, Cycle, Path, Plan
from engine.core.questions import over_arrays
from engine.core.solution import Solution
from engine.numerics.conditions.pencil import KEY
from engine.numerics.local.spectrum import invariant_relation, stability_factor, summed_powers
from engine.proof.claims import UNRESOLVED, Claims
from engine.proof.linear import markov, moments
from engine.proof.linear.certificate import proved_from
from engine.proof.linear.matrices import NotProved
from engine.proof.linear.verdict import LinearProof, Rule
from engine.report import linear as words
from engine.sets.linear.paths import Motion
from engine.sets.linear.places import Places

if TYPE_CHECKING:
    from matplotlib.figure import Figure

EVERYTHING = -math.inf, math.inf
MOST_SLOPES = 1500
"""Of the free variables by the states, in the search for a Markov equilibrium."""


class LinearSolution(Solution):
    kind: ClassVar[str] = "linear"
    guarantee: ClassVar[str] = "certified"

    @cached_property
    def proof(self) -> LinearProof:
        try:
            return proved_from(self.statement, self.arrays)
        except (ValueError, LookupError, TypeError, ArithmeticError) as error:
            cause = str(error).splitlines()[0] if str(error) else "A check fails."
            raise InputError(f"This result holds no proof. {cause}") from error

    @cached_property
    def places(self) -> Places:
        return Places(self.proof)

    @property
    def verdict(self) -> str:
        return self.proof.verdict

    @property
    def claims(self) -> Claims:
        return Claims(
            certified=True,
            empty=self.proof.is_driven_off,
            exists=float(self.proof.whole is not None),
            unique=self.verdict == "unique",
            limits=words.limits(self.statement),
        )

    @property
    def cells(self) -> int:
        """The coefficients of the rule."""
        size = sum(rule.slopes.middle.size for rule in self.proof.rules[:1])
        return 0 if self.proof.is_driven_off else size + len(self.variables)

    @property
    def width(self) -> float | None:
        """Of the widest coefficient of the rule, against the largest."""
        return words.width_of(self.proof.rules[0]) if self.verdict == "unique" else None

    def describe(self) -> list[str]:
        return words.describe(self.proof, self.details.get("signs", {}))

    def rule(self, name: str, /) -> dict[str, tuple[float, float]]:
        """Ranges of a variable's coefficient on each state, and of the constant, under '1'.

        In a continuum it also has one on each free variable, if it may depend on them.
        """
        row = self.places.index[self._known(name)]
        if self.proof.whole is None:
            raise InputError(f"There is no rule, as the verdict is '{self.verdict}'.")
        rule = min(
            (x for x in self.proof.rules if row in x.variables), key=lambda x: len(x.variables)
        )
        ends = rule.coefficients[np.searchsorted(rule.variables, row)].ends
        names = ["1", *(self.variables[k] for k in rule.given)]
        return {name: (low, high) for name, (low, high) in zip(names, ends.tolist(), strict=True)}

    @over_arrays
    def values(self, name: str, /, shock: int | None = None, **state: float) -> Intervals:
        """A state that is left out is at rest, and a shock that is left out at its mean."""
        return self._answer(self.proof, name, shock, state)

    @over_arrays
    def exists(self, /, shock: int | None = None, **state: float) -> bool:
        self._ranges(shock, state, is_silent=True)
        return self.proof.whole is not None

    @over_arrays
    def proved_values(self, name: str, /, shock: int | None = None, **state: float) -> Intervals:
        return self.values(name, shock, **state) * (self.proof.whole is not None)

    @over_arrays
    def attained(self, name: str, /, shock: int | None = None, **state: float) -> Intervals:
        self._ranges(shock, state, is_silent=True)
        return [EVERYTHING] * bool(self.proof.takes_any_value[self.places.index[self._known(name)]])

    def values_at(self, name: str, shock: int, state: Floats) -> Intervals:
        return self.values(
            name, **dict(zip(self.statement.state_names, state.tolist(), strict=True))
        )

    def follow(self, plan: Plan) -> Path:
        return self.motion.follow(plan)

    def plot(
        self, variable: str | Sequence[str] | None = None, *, shrinking: bool = False, **_: Any
    ) -> Figure:
        """Responses are the same at every state and shock."""
        if shrinking:
            raise InputError("A linear model has no set that shrinks. Solve with --method sets.")
        names = [variable] if isinstance(variable, str) else variable or []
        return analysis("draw_linear")(self, names)

    @cached_property
    def motion(self) -> Motion:
        if self.proof.whole is None:
            raise InputError(words.why_no_path(self.proof))
        return Motion(self.places, Rule.of(self.proof.pencil, self.proof.whole))

    def equilibria(self, longest: int = SHORT_CYCLE, *, effort: float = 1.0) -> Equilibria:
        whole, found = self.proof.whole, list[Equilibrium]()
        with suppress(NotProved, np.linalg.LinAlgError):
            if whole is not None and len(whole.free) * len(whole.states) <= MOST_SLOPES:
                if len(whole.free):
                    law = markov.law_of_basis(whole).middle
                    guess = invariant_relation(law, np.isin(whole.basis, whole.free))
                    whole = markov.on_the_states(whole, guess)
                found.append(_Markov(self, Rule.of(self.proof.pencil, whole)))
        complete = self.verdict == "unique" or self.proof.is_driven_off
        listed = Equilibria(found, complete, [words.opening(self.proof)])
        listed.limits = self.claims.limits
        return listed

    def cycles(self, longest: int = SHORT_CYCLE) -> list[Cycle]:
        """With no root on the unit circle, the only one is the steady state."""
        is_split = any(len(part.variables) == len(self.variables) for part in self.proof.parts)
        if self.proof.noise.middle.any() or len(self.proof.pencil.levels) or not is_split:
            raise InputError("Cycles need a model without shocks, and with no unit root.")
        return [Cycle(dict(zip(self.variables, self.places.rest[:, None], strict=True)), 1, 0.0)]

    def moment_bounds(self, *names: str) -> MomentBounds:
        """A level that drifts has no moments, and gets infinite ranges."""
        names = tuple(dict.fromkeys(map(self._known, names or self.variables)))
        if self.verdict in ("none", UNRESOLVED):
            raise InputError(f"There are no moments to bound, as the verdict is '{self.verdict}'.")
        proof, size = self.proof, len(self.variables)
        means, covariance = np.tile(EVERYTHING, (size, 1)), np.tile(EVERYTHING, (size, size, 1))
        for part in proof.parts:
            means[part.variables] = part.rest.ends[:, 0]
            with suppress(NotProved, np.linalg.LinAlgError):
                if not len(part.free):
                    guess = summed_powers(part.law.middle, moments.errors_of_u(proof, part).middle)
                    factor = stability_factor(part.law.middle.T)
                    found = moments.covariance_of(proof, part, guess, factor)
                    covariance[np.ix_(part.variables, part.variables)] = found.ends
        drifts, rows = proof.pencil.drifts, self.places.indices(list(names))
        means[drifts] = covariance[drifts] = covariance[:, drifts] = EVERYTHING
        sd, correlation = moments.sd_and_correlation(covariance[np.ix_(rows, rows)])
        return MomentBounds(
            dict(zip(names, map(tuple, means[rows].tolist()), strict=True)),
            dict(zip(names, map(tuple, sd.tolist()), strict=True)),
            {
                (a, b): (low, high)
                for a, row in zip(names, correlation.tolist(), strict=True)
                for b, (low, high) in zip(names, row, strict=True)
                if a != b
            },
            covers=words.what_moments_cover(proof),
        )

    def audited_states(self, columns: Sequence[str]) -> list[str]:
        """The columns that say where a row is: every state, or the shock's number for some."""
        states = self.statement.state_names
        behind = [name for name in self.places.behind_nodes if name not in columns]
        has_nodes = "shock" in columns or self.statement.chain.size == 1
        if behind and has_nodes and set(columns) <= {"shock", *self.places.fixed_by_nodes()}:
            nodes = self.statement.chain.values
            return [name for name in states if name not in (*behind, *nodes)]
        return states

    def covering_row(self, shock: int, row: Mapping[str, Floats], names: list[str]) -> Floats:
        """A box around these variables, or none, given the row's states and free variables."""
        state = {name: ends for name, ends in row.items() if name not in names}
        is_whole = len(state) == len(self.statement.states)
        known = self.places.ranges(None if is_whole else shock, state)
        for k in () if self.proof.whole is None else self.proof.whole.free:
            known[k] = row.get(self.variables[k], known[k])
        if (ranges := self.proof.covering(known)) is None:
            return np.zeros((0, len(names), 2))
        return ranges[None, self.places.indices(names)]

    def _known(self, name: str) -> str:
        if (name := as_declared(name, self.variables)) not in self.places.index:
            raise unknown_name("variable", name, self.variables)
        return name

    def _answer(
        self, source: LinearProof | Rule, name: str, shock: int | None, state: Mapping[str, float]
    ) -> Intervals:
        row = self.places.index[self._known(name)]
        ranges = source.covering(self._ranges(shock, state))
        return [] if ranges is None else [(float(ranges[row, 0]), float(ranges[row, 1]))]

    def _ranges(
        self, shock: int | None, state: Mapping[str, float], is_silent: bool = False
    ) -> Floats:
        names, size = self.statement.state_names, self.statement.chain.size
        state = {as_declared(k, names): x for k, x in named_numbers("the state", state).items()}
        check_known("state", *state, among=names)
        if not (shock is None or (isinstance(shock, Integral) and 0 <= shock < size)):
            raise InputError(words.bad_shock(self.statement, shock))
        exogenous = self.statement.annotations[KEY]["exogenous"]
        if named := [name for name in state if name in exogenous]:
            if shock:
                raise InputError(f"Give the shock's number or the value of {named[0]}, not both.")
            shock = None
        elif shock is None and size > 1 and state.keys().isdisjoint(self.places.behind_nodes):
            shock = 0
            if not is_silent:
                warnings.warn(words.first_node(self.statement), stacklevel=5)
        return self.places.ranges(shock, {name: np.full(2, x) for name, x in state.items()})


@dataclass(repr=False)
class _Markov(Equilibrium):
    solution: LinearSolution
    rule: Rule
    kind: str = "markov"
    proved: bool = True

    @over_arrays
    def values(self, name: str, /, shock: int | None = None, **state: Any) -> Intervals:
        return self.solution._answer(self.rule, name, shock, state)

    def follow(self, plan: Plan) -> Path:
        return Motion(self.solution.places, self.rule).follow(plan)

    def describe(self) -> str:
        return "Markov equilibrium, proved: a linear function of the states"
