"""What a model wants drawn by default. It is plain data, so a result file carries it."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, field
from numbers import Real

from engine.basics.errors import ModelError, unknown_name
from engine.language.statement import Statement

PANELS, SERIES, SHOCK_NAMES = "panels", "series", "shock_names"


@dataclass(frozen=True)
class Panel:
    kind: str
    """'slice', 'distribution' or 'history'."""
    name: str
    along: str | None = None
    title: str = ""
    at: dict[str, float] = field(default_factory=dict)
    log: bool = False
    between: list[float] | None = None


def panels_of(statement: Statement) -> list[Panel]:
    return [Panel(**stored) for stored in statement.annotations.get(PANELS, [])]


class PictureDeclarations:
    """`m.picture`. Each of the first three calls adds a panel to what `solution.plot()` draws."""

    def __init__(self, statement: Callable[[], Statement]) -> None:
        self._statement = statement

    def slice(
        self,
        name: str,
        along: str | None = None,
        *,
        title: str = "",
        at: Mapping[str, float] | None = None,
        between: tuple[float, float] | None = None,
        log: bool = False,
    ) -> None:
        """A variable along a state, by default the first, and over its whole domain."""
        if not all(isinstance(x, Real) for x in (at or {}).values()):
            raise ModelError(f"A picture holds states at numbers, not at {at!r}.")
        held = {state: float(x) for state, x in (at or {}).items()}
        ends = None if between is None else [float(x) for x in between if isinstance(x, Real)]
        if ends is not None and not (len(ends) == 2 and ends[0] < ends[1]):
            raise ModelError(f"A picture lies between two rising numbers, not {between!r}.")
        self._add(Panel("slice", name, along, title, held, bool(log), ends))

    def distribution(self, name: str, *, title: str = "") -> None:
        """A variable's distribution in the long run."""
        self._add(Panel("distribution", name, title=title))

    def history(self, name: str, against: str, *, title: str = "") -> None:
        """One column of `Solution.history` against another, such as excess demand and a price."""
        self._add(Panel("history", name, against, title))

    def series(self, *names: str) -> None:
        """The variables that a path or an impulse response draws."""
        self._statement().annotations[SERIES] = _texts(*names)

    def shocks(self, *names: str) -> None:
        """A name for each shock of the chain, such as "slump", to stand in place of its values."""
        self._statement().annotations[SHOCK_NAMES] = _texts(*names)

    def check(self, *, has_own_method: bool) -> None:
        """Refuse unknown names. A model's own method may report variables that it never states."""
        statement = self._statement()
        panels = [panel for panel in panels_of(statement) if panel.kind != "history"]
        names = [*(panel.name for panel in panels), *statement.annotations.get(SERIES, [])]
        states = [x for panel in panels for x in (panel.along, *panel.at) if x]
        # In a model that leaves roles to the engine, the states are not known yet.
        is_open = statement.with_role("endogenous", "predetermined")
        for what, given, known in (
            ("variable", [] if has_own_method else names, statement.names),
            ("state", [] if is_open else states, statement.state_names),
        ):
            for name in given:
                if name not in known:
                    raise ModelError(f"In m.picture: {unknown_name(what, name, known)}")

    def _add(self, panel: Panel) -> None:
        _texts(panel.name, panel.title, *panel.at, "" if panel.along is None else panel.along)
        self._statement().annotations.setdefault(PANELS, []).append(asdict(panel))


def _texts(*names: str) -> list[str]:
    if not all(isinstance(name, str) for name in names):
        raise ModelError('m.picture takes names in quotes, as in m.picture.slice("c", "k").')
    return list(names)
