"""What a simulation asks of a solution, and what it gets back."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from engine.basics.arguments import is_finite
from engine.basics.arrays import Arrays, Flags, Floats, Ints
from engine.basics.errors import InputError, check_known
from engine.core.analyses import analysis
from engine.core.frames import data_frame
from engine.language.chain import MarkovChain

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SELECTION_RULES = ("nearest", "lowest", "highest", "random")
PERIODS = 10_000
RESPONSE_PERIODS = 40
RESPONSE_DRAWS = 200
PLOTTED_PERIODS = 200
SHORT_CYCLE = 4
BINDS = " binds"


@dataclass(frozen=True)
class Plan:
    """Plans with one seed share their random draws, whatever their start."""

    periods: int
    seed: int = 0
    start: dict[str, float] = field(default_factory=dict)
    """First-period values of natural states, and of any variable that picks an equilibrium."""
    first_shock: int = 0
    select: str = "nearest"
    sequence: Ints | None = None
    """Every period's shock, where they are given and not drawn."""
    nudge: Floats | None = None
    """What is added to the second period's innovations, by a method that draws normal ones."""

    def shocks(self, chain: MarkovChain) -> Ints:
        if self.sequence is not None:
            return self.sequence
        draws = np.random.default_rng(self.seed).random(self.periods)
        cumulative = np.cumsum(chain.transition, axis=1)
        following = [
            np.searchsorted(row, draws * row[-1], side="right").tolist() for row in cumulative
        ]
        shocks = [self.first_shock]
        for t in range(1, self.periods):
            shocks.append(following[shocks[-1]][t])
        return np.array(shocks, np.int64)


@dataclass(frozen=True, repr=False)
class Path:
    """`path["c"]` is a variable's value in each period, and `path["shock"]` the shock's number."""

    shocks: Ints
    columns: dict[str, Floats]
    """One value a period for each of the solution's variables."""
    max_residual: float
    """The largest violation of a condition along the path, over every successor shock."""
    notes: tuple[str, ...] = ()
    """What the reader of the moments should know, such as periods spent outside the domain."""
    title: str = ""
    correlated: dict[str, Any] = field(default_factory=dict)
    """The pairs of variables whose correlation the model asks for, by label."""
    featured: Sequence[str] = ()
    """The variables that the model wants drawn."""
    binds: dict[str, Flags] = field(default_factory=dict)
    """Whether each complementary pair's limit is tight. Its column, of 0 and 1, is 'NAME binds'."""

    @property
    def periods(self) -> int:
        return len(self.shocks)

    def table(self) -> Arrays:
        binds = {name + BINDS: flags.astype(np.int64) for name, flags in self.binds.items()}
        return {"shock": self.shocks, **self.columns, **binds}

    def keys(self) -> list[str]:
        return list(self.table())

    def __iter__(self) -> Iterator[str]:
        return iter(self.table())

    def __getitem__(self, name: str) -> NDArray[Any]:
        if name in self.columns:
            return self.columns[name]
        name = name + BINDS if name in self.binds else name
        return _chosen(self.table(), name)[name]

    def to_pandas(self) -> Any:
        """A DataFrame with a row for each period."""
        return data_frame(self.table(), "period")

    def moments(self, smoothing: float = 1600) -> dict[str, Any]:
        """'mean', 'sd' and 'hp_sd' by variable, and the model's 'correlation', 'raw' and 'hp'.

        'binds' has each pair's share of periods. The same tree stands again under 'standard_error'.
        `smoothing` is the HP filter's.
        """
        from engine.numerics.moments import moments

        if not (is_finite(smoothing) and smoothing > 0):
            raise InputError(f"The smoothing must be a positive number, not {smoothing!r}.")
        return moments(self.columns, self.correlated, smoothing, self.binds)

    def plot(self, variable: str | Sequence[str] | None = None) -> Figure:
        """Up to 200 periods of these variables, or of the model's choice, or of all that move."""
        series = self.table() if variable else self.columns
        return _draw(series, variable, self.featured, self.title or "Path")

    def __repr__(self) -> str:
        head = f"{self.periods:,} periods of {', '.join(self.columns)}"
        return "\n".join([f"<Path: {head}; largest residual {self.max_residual:.1e}>", *self.notes])


@dataclass(frozen=True, repr=False)
class Response:
    """`response["c"]` is the mean effect of an impulse on a variable in each period."""

    start: dict[str, float]
    mean: dict[str, Floats]
    standard_error: dict[str, Floats]
    max_residual: float
    title: str = "Response"
    level: dict[str, Floats] = field(default_factory=dict)
    """The mean path without the impulse, of each variable that keeps well above zero."""
    featured: Sequence[str] = ()
    baseline: str = ""
    """Where the paths without the impulse start, in words."""
    hidden: Sequence[str] = ()
    """The engine's own variables, which are shown only if they are asked for."""

    def __getitem__(self, name: str) -> Floats:
        return _chosen(self.mean, name)[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self.mean)

    def table(self) -> dict[str, Floats]:
        errors = self.standard_error.items()
        return self.mean | {f"{name}_standard_error": series for name, series in errors}

    def to_pandas(self) -> Any:
        """A DataFrame with a row for each period."""
        return data_frame(self.table(), "period")

    def plot(self, variable: str | Sequence[str] | None = None) -> Figure:
        """As for a path, within two standard errors, and in percent of `level` if it has one."""
        extras, usual = (self.standard_error, self.level), self.featured or list(self._shown)
        return _draw(self.mean, variable, usual, self._heading, *extras)

    @property
    def _shown(self) -> dict[str, Floats]:
        return {name: series for name, series in self.mean.items() if name not in self.hidden}

    @property
    def _heading(self) -> str:
        return self.title + f"\nBaseline: {self.baseline}" * bool(self.baseline)

    def __repr__(self) -> str:
        periods = max(map(len, self.mean.values()))
        dates = sorted({date for date in (0, 1, 2, 4, 8, 20, periods - 1) if date < periods})
        lines = [self._heading, "", f"{'period':14}" + "".join(f"{t:12}" for t in dates)]
        for name, series in self._shown.items():
            lines.append(f"{name:14}" + "".join(f"{x:12.3e}" for x in series[dates]))
        return "\n".join(lines)


@dataclass(frozen=True)
class Cycle:
    columns: dict[str, Floats]
    """Each variable over one round. A steady state is a cycle of period 1."""
    period: int
    residual: float

    def path(self, periods: int, phase: int = 0) -> Path:
        dates = (np.arange(periods) + phase) % self.period
        columns = {name: values[dates] for name, values in self.columns.items()}
        return Path(np.zeros(periods, np.int64), columns, self.residual)


def distances_to(start: Mapping[str, float], columns: dict[str, Floats], rows: int) -> Floats:
    """Of each row, the largest gap from the start's values, against that variable's size."""
    check_known("variable", *start, among=columns)
    distance = np.zeros(rows)
    for name, value in start.items():
        size = max(abs(columns[name]).max(), abs(value), 1e-300)
        distance = np.maximum(distance, abs(columns[name] - value) / size)
    return distance


def _chosen(columns: dict[str, Any], names: str | Sequence[str]) -> dict[str, Any]:
    names = names if isinstance(names, list | tuple) else [str(names)]
    check_known("variable", *names, among=columns)
    return {name: columns[name] for name in names or columns}


def _draw(
    series: dict[str, Any],
    variable: str | Sequence[str] | None,
    featured: Sequence[str],
    title: str,
    *extras: dict[str, Floats],
) -> Figure:
    series = _chosen(series, variable or [name for name in featured if name in series])
    shown = {name: values[:PLOTTED_PERIODS] for name, values in series.items()}
    return analysis("draw_series")(shown, title, *extras, chosen=bool(variable))


def unused_rule(plan: Plan) -> list[str]:
    """A note for a path that had no choice to make."""
    note = f"This solution is followed as one function, so the rule '{plan.select}' was not used."
    return [] if plan.select == Plan.select else [note]
