"""What a result claims. The summary, the JSON, the audit and the pictures all read this record.

Every claim is of the equilibria that stay within the model's bounds, `limits` and `band`.
"""

from __future__ import annotations

from dataclasses import asdict, dataclass, field, replace
from typing import Any

UNRESOLVED = "unresolved"


@dataclass(frozen=True)
class Several:
    """Two proved equilibria start from this state and shock, with `name` in separate ranges."""

    shock: int
    state: list[float]
    name: str
    near: list[float]
    """The middles of the two ranges."""


@dataclass(frozen=True)
class Claims:
    certified: bool = False
    """Theorem 1: the set holds every equilibrium."""
    empty: bool = False
    band: dict[str, float] = field(default_factory=dict)
    """The relative radius that is covered, for each variable whose V0 lies around a function."""
    declared_band: dict[str, float] = field(default_factory=dict)
    """The same, before the run narrowed V0."""
    chosen_band: float = 0.0
    """The radius to which the run narrowed V0, if it did."""
    only_the_tube: bool = False
    """V0 was narrowed to the tube itself, in all the unknowns, so that nothing is ruled out."""
    has_tube: bool = False
    """Theorem 3: an equilibrium starts from each state of the tube's kept cells."""
    exists: float = 0.0
    """The share of the state cells, over all shocks, that those cover."""
    narrowed: bool = False
    """Theorem 4: every equilibrium lies within the result's `cover` of the tube's chart."""
    unique: bool = False
    """Theorem 5."""
    pieces: int = 0
    """Theorem 9: how many pieces the inner set has, each of which holds an equilibrium."""
    exists_with_pieces: float = 0.0
    """The share of the state cells that they and the tube cover together."""
    several: Several | None = None
    continuum: Several | None = None
    """Every value between its two starts an equilibrium."""
    limits: list[str] = field(default_factory=list)
    """The restrictions that the engine added to the user's, in the user's variables."""
    unmet: str = ""
    """Why a tube that passed its checks is not shown to hold an equilibrium of the user's model."""
    withdrawn: str = ""
    """The contradiction for which all claims were withdrawn. It is a fault of the engine."""

    @classmethod
    def decode(cls, stored: dict[str, Any]) -> Claims:
        witnesses: dict[str, Any] = {
            x: Several(**stored[x]) for x in ("several", "continuum") if stored.get(x)
        }
        return replace(cls(**stored), **witnesses)

    def verdict(self, is_thin: bool) -> str:
        """`is_thin` says that the set has one thin branch."""
        holding = {
            "none": self.empty,
            "continuum": self.continuum,
            "several": self.several,
            "unique": self.unique,
            "thin": is_thin and (self.has_tube or self.pieces),
        }
        return next(
            (word for word, is_so in holding.items() if is_so and self.certified), UNRESOLVED
        )

    def encode(self) -> dict[str, Any]:
        return asdict(self)

    def before_narrowing(self) -> Claims:
        """Those of the set that the run had before it chose a band."""
        return replace(
            self,
            empty=False,
            band=self.declared_band,
            chosen_band=0.0,
            only_the_tube=False,
            narrowed=False,
            unique=False,
        )
