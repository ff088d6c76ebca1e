"""Single equilibria that have been picked out of a result."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable

from engine.basics.arrays import Arrays
from engine.core.paths import Path, Plan


class Equilibrium(ABC):
    kind: str
    """'markov', 'steady_state' or 'cycle'."""
    proved: bool
    """Whether an equilibrium of this kind is proved to have its values within `values`."""
    period: int = 1

    @abstractmethod
    def values(self, name: str, /, shock: int = 0, **state: float) -> list[tuple[float, float]]:
        """As on a solution. A steady state or cycle takes no state, and has a pair a phase."""

    @abstractmethod
    def follow(self, plan: Plan) -> Path:
        """A path on which this equilibrium is played."""

    @abstractmethod
    def describe(self) -> str:
        """One line."""

    def table(self) -> Arrays:
        """'shock' and each variable, with an entry a situation. A function has none to list."""
        return {}

    def __repr__(self) -> str:
        return f"<{self.describe()}>"


class Equilibria(list[Equilibrium]):
    def __init__(self, found: Iterable[Equilibrium], complete: bool, notes: list[str]) -> None:
        super().__init__(found)
        self.complete = complete
        """Whether it is proved that no Markov equilibrium within the bounds is left out."""
        self.band: dict[str, float] = {}
        """The result's band, if equilibria beyond it may be missing from the list."""
        self.limits: list[str] = []
        """What the engine added to the user's bounds. The list covers nothing beyond it."""
        self.notes = notes
        """What the search has ruled out, and what it has not."""

    def __repr__(self) -> str:
        lines = [f"{k}: {one.describe()}" for k, one in enumerate(self)] or ["None was found."]
        return "\n".join(lines + self.notes)
