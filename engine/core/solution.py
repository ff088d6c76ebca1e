"""What every method returns, and all that a result file holds."""

from __future__ import annotations

import hashlib
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from decimal import ROUND_FLOOR, Context
from itertools import combinations
from numbers import Integral
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from engine.basics.arrays import Arrays, Floats
from engine.basics.arrays import Intervals as Intervals
from engine.basics.arrays import merge_intervals as merge_intervals
from engine.basics.errors import InputError, check_known
from engine.basics.names import as_declared
from engine.core.analyses import analysis
from engine.core.equilibria import Equilibria, Equilibrium
from engine.core.moment_bounds import MomentBounds, Pair
from engine.core.paths import (
    PERIODS,
    RESPONSE_DRAWS,
    RESPONSE_PERIODS,
    SHORT_CYCLE,
    Cycle,
    Path,
    Plan,
    Response,
)
from engine.core.questions import question
from engine.core.settings import Settings
from engine.core.verdicts import Audit
from engine.language.left_out import defining, further_lags, left_out_names
from engine.language.statement import Statement
from engine.proof.claims import UNRESOLVED, Claims

if TYPE_CHECKING:
    from matplotlib.figure import Figure

DEFINED_KINDS: dict[str, type[Solution]] = {}
"""Every class of result that this process has defined, a user's own included, by its kind."""


@dataclass(eq=False, repr=False)
class Solution(ABC):
    """A solved model. Subclasses add behaviour and no fields, so one file format serves all."""

    kind: ClassVar[str]
    """Names the subclass in a result file."""
    guarantee: ClassVar[str] = "none"

    statement: Statement
    settings: Settings
    arrays: Arrays
    """The set or the policy itself. The digest covers these, except any named `record.*`."""
    converged: bool = False
    sweeps: int = 0
    details: dict[str, Any] = field(default_factory=dict)
    """The method's other findings and its place in the iteration, as JSON values."""
    history: dict[str, list[float]] = field(default_factory=dict)
    """One entry a sweep under each name."""
    results: dict[str, Any] = field(default_factory=dict)
    """The model's own headline numbers."""
    seconds: float = 0.0
    ranks: int = 1

    def __init_subclass__(cls) -> None:
        if "kind" in vars(cls):
            DEFINED_KINDS[cls.kind] = cls

    @question
    def values(self, name: str, /, shock: int = 0, **state: float) -> Intervals:
        """Sorted, disjoint (low, high) pairs that cover the variable at this natural state.

        The list is empty where there is no equilibrium. A function method gives one pair with
        low == high. A state outside the domain raises ValueError. If `band` is not empty, only the
        equilibria that stay in that band are covered. Arrays of states or shocks give a list of
        answers, here and in the next three calls. A shock that matters and is left out is 0, with
        a warning.
        """
        return self._ask("values_at", name, shock, state)

    @question
    def exists(self, /, shock: int = 0, **state: float) -> bool:
        """True only on proof that an equilibrium starts at this state and stays in the set."""
        return self.exists_at(*self._place(shock, state))

    @question
    def proved_values(self, name: str, /, shock: int = 0, **state: float) -> Intervals:
        """Sorted, disjoint (low, high) pairs, each proved to hold the value of an equilibrium.

        Two pairs prove that there are several equilibria. There may be others that no pair holds.
        """
        return self._ask("proved_values_at", name, shock, state)

    @question
    def attained(self, name: str, /, shock: int = 0, **state: float) -> Intervals:
        """Sorted, disjoint (low, high) pairs in which each value is proved to start an equilibrium.

        They lie within `values`. An isolated equilibrium is seldom a float, and so is found in
        `proved_values` instead.
        """
        return self._ask("attained_at", name, shock, state)

    def proved_range(self, name: str, /) -> tuple[float, float] | None:
        """Bounds on a variable over the whole domain, in one equilibrium that starts everywhere.

        None unless existence is proved from every state of the grid. The variable may not be a
        definition.
        """
        return None

    def simulate(
        self,
        periods: int = PERIODS,
        seed: int = 0,
        start: Mapping[str, float] | None = None,
        select: str = "nearest",
        *,
        burn: int = 0,
        cycle: int | None = None,
        equilibrium: Equilibrium | int | None = None,
    ) -> Path:
        """One equilibrium path, after `burn` periods that are dropped.

        `start` may hold states, 'shock', and other variables, which then pick the equilibrium.
        Among several continuations, `select` takes the 'nearest', 'lowest', 'highest' or a
        'random' one. With `cycle`, the path is the cycle of that period nearest to the start.
        With `equilibrium`, one of `equilibria()` or its place in that list, the path keeps to it.
        """
        choice = {"select": select, "cycle": cycle, "equilibrium": equilibrium}
        return analysis("simulate")(self, periods, seed=seed, start=start, burn=burn, **choice)

    def moment_bounds(self, *names: str) -> MomentBounds:
        """Proved ranges of these variables' long-run moments, or of every variable's.

        They hold for every equilibrium within the bounds and any band, from every start and under
        every rule of selection. Each two names get a correlation; with no name, only the pairs that
        the model asks for do. A result that is not certified raises ValueError.
        """
        names = tuple(dict.fromkeys(as_declared(name, self.variables) for name in names))
        for name in names:
            if name not in self.variables and name in left_out_names(self.statement):
                raise InputError(f"'{name}' is left out of the result, so its moments are too.")
            check_known("variable", name, among=self.variables)
        if names:
            return self.bound_moments(names, list(combinations(names, 2)))
        asked = self.statement.annotations.get("correlations", {}).values()
        return self.bound_moments(self.variables, [(first, second) for first, second, _ in asked])

    def impulse_response(
        self,
        impulse: str | Mapping[str, float],
        periods: int = RESPONSE_PERIODS,
        *,
        draws: int = RESPONSE_DRAWS,
        seed: int = 0,
        start: Mapping[str, float] | None = None,
        select: str = "nearest",
    ) -> Response:
        """The mean gap between `draws` pairs of paths, with and without the impulse.

        `"e"` is one standard deviation of that innovation or shock variable, and `{"e": -0.02}`
        that much of it. It strikes the ergodic distribution, or the period after `start`.
        `{"shock": 3}` starts at that shock, and `{"k": 0.5}` adds 0.5 to a state. What `start`
        leaves out is then typical, and `.baseline` says what was taken.
        """
        return analysis("impulse_response")(self, impulse, periods, draws, seed, start, select)

    def cycles(self, longest: int = SHORT_CYCLE) -> list[Cycle]:
        """Steady states, and cycles up to this period, in a deterministic model's certified set.

        Each solves the conditions to rounding. In a thick set the list may be incomplete.
        """
        return analysis("cycles")(self, longest)

    def equilibria(self, longest: int = SHORT_CYCLE, *, effort: float = 1.0) -> Equilibria:
        """Markov equilibria, steady states and cycles up to this period, proved where they can be.

        `.complete` says whether the list is proved to leave out no Markov equilibrium. `effort`
        multiplies the work after which the search gives up.
        """
        return analysis("equilibria")(self, longest, effort)

    def plot(
        self,
        variable: str | Sequence[str] | None = None,
        *,
        at: Mapping[str, float] | None = None,
        shock: int | Sequence[int] | None = None,
        shrinking: bool = False,
        convergence: bool = False,
    ) -> Figure:
        """The model's own picture, or these variables along each state not held `at` a value.

        `shrinking` draws the set after a few of its sweeps instead, which are computed again.
        `convergence` adds a panel of the run's history.
        """
        if shrinking:
            return analysis("draw_shrinking")(self, _listed(variable), at, _listed(shock))
        return analysis("draw_solution")(self, _listed(variable), at, _listed(shock), convergence)

    def audit(self, policy: Any, tolerance: float = 0.0) -> Audit:
        """Hold a policy from elsewhere against this result. `.outside` counts the rows that miss.

        `policy` is a dict of columns, a DataFrame, a simulated path or the path of a CSV file. It
        has each state, the variables to audit, and 'shock' if the model has shocks. `tolerance`
        allows the audited variables a relative error beyond their rounding.
        """
        return analysis("audit")(self, policy, tolerance)

    def summary(self, verbose: bool = False) -> str:
        """What `python -m engine.run` prints, and a notebook shows. `verbose` gives all of it."""
        return "\n".join(analysis("summary")(self, None, verbose))

    @abstractmethod
    def values_at(self, name: str, shock: int, state: Floats) -> Intervals:
        """`values` for checked arguments, with the state in the order of `statement.states`."""

    def exists_at(self, shock: int, state: Floats) -> bool:
        return False

    def proved_values_at(self, name: str, shock: int, state: Floats) -> Intervals:
        return []

    def attained_at(self, name: str, shock: int, state: Floats) -> Intervals:
        return []

    def bound_moments(self, names: Sequence[str], pairs: Sequence[Pair]) -> MomentBounds:
        """`moment_bounds` for checked names, with at least these pairs' correlations."""
        raise InputError(
            f"Bounds on moments need a certified result, and this one's guarantee is "
            f"'{self.guarantee}'. Solve with --method sets --test certified, or use simulate()."
        )

    def follow(self, plan: Plan) -> Path:
        """One equilibrium path. States that the plan leaves out start somewhere typical."""
        raise InputError(f"A result of method '{self.settings.method}' cannot be simulated.")

    @abstractmethod
    def describe(self) -> list[str]:
        """What was found, as lines of the full summary.

        The short one shows those that are a `report.words.Line`, or else all but indented tables.
        """

    @property
    @abstractmethod
    def cells(self) -> int:
        """How many cells survive, or how many nodes or coefficients hold the policy."""

    @property
    def draws_normals(self) -> bool:
        """Whether its paths draw normal innovations, and not the chain's shocks."""
        return False

    @property
    def variables(self) -> list[str]:
        return self.statement.names

    @property
    def width(self) -> float | None:
        """The largest relative width of a branch of the set. A function has none."""
        return None

    @property
    def claims(self) -> Claims:
        """What is proved, and within what."""
        banded = self.statement.auxiliaries if self.settings.method == "sets" else []
        return Claims(band={v.name: float(v.band) for v in banded if v.band is not None})

    @property
    def existence_share(self) -> float:
        """The share of the state cells, over all shocks, from which existence is proved."""
        return max(self.claims.exists, self.claims.exists_with_pieces)

    @property
    def verdict(self) -> str:
        """What is proved of the equilibria within the bounds and any band.

        'none'; 'unique'; 'thin', if one exists and any other lies in the set's one thin branch;
        'several', from some state and shock; a 'continuum' of them; or else 'unresolved'.
        """
        return UNRESOLVED

    @property
    def band(self) -> dict[str, float]:
        """The relative radius covered, for each variable whose V0 lies around a function."""
        return dict(self.claims.band)

    @property
    def band_in_words(self) -> str:
        """What a result that covers only a band must say wherever it is quoted, or ''."""
        names: dict[float, list[str]] = {}
        for name, radius in self.band.items():
            names.setdefault(radius, []).append(name)
        percents = (Context(3, ROUND_FLOOR).create_decimal(f"{100 * x:.12g}") for x in names)
        pairs = zip(names.values(), map(float, percents), strict=True)
        reaches = [f"{', '.join(each)} within {x:g}%" for each, x in pairs]
        in_all = ", and the other unknowns near it too" * self.claims.only_the_tube
        words = f"covers only a band: {'; '.join(reaches)} of a computed function{in_all}"
        return words * bool(names)

    @property
    def empty(self) -> bool:
        return self.cells == 0

    @property
    def has_settled(self) -> bool:
        """Whether there is a finished result to read, even one too poor to count as converged."""
        return self.converged or bool(self.details.get("settled"))

    @property
    def digest(self) -> str:
        digest = hashlib.sha256()
        for name, array in sorted(self.arrays.items()):
            if not name.startswith("record."):
                digest.update(f"{name}{array.shape}{array.dtype.str}".encode())
                digest.update(np.ascontiguousarray(array).tobytes())
        return digest.hexdigest()[:32]

    def _ask(self, method: str, name: str, shock: int, state: Mapping[str, float]) -> Intervals:
        name = as_declared(name, [*self.variables, *left_out_names(self.statement)])
        if name not in self.variables and name in left_out_names(self.statement):
            wider = replace(self, statement=defining(self.statement, name, state))
            return wider._ask(method, name, shock, state)
        check_known("variable", name, among=self.variables)
        return getattr(self, method)(name, *self._place(shock, state))

    def _place(self, shock: int, state: Mapping[str, float]) -> tuple[int, Floats]:
        shocks = self.statement.chain.size
        if not isinstance(shock, Integral) or not 0 <= shock < shocks:
            raise InputError(f"shock must be a whole number from 0 to {shocks - 1}, not {shock!r}.")
        state = {key: x for key, x in state.items() if key not in further_lags(self.statement)}
        return int(shock), self.statement.state_vector(state)

    def __repr__(self) -> str:
        progress = "converged" if self.converged else "not converged"
        reach = f", {self.band_in_words}" * bool(self.band)
        reach += ", within limits that the engine chose" * bool(self.claims.limits)
        return f"<Solution of {self.statement.name}: guarantee {self.guarantee}, {progress}{reach}>"

    def _repr_pretty_(self, printer: Any, _cycle: bool) -> None:
        printer.text(self.summary())


def _listed(choice: Any) -> list[Any]:
    if choice is None:
        return []
    return list(choice) if np.iterable(choice) and not isinstance(choice, str) else [choice]
