"""What a certified run has noticed beside its claims. None of it is proved."""

from __future__ import annotations

from dataclasses import dataclass, field, fields
from typing import Any


@dataclass
class Findings:
    phase: str = "searching"
    stalled: bool = False
    """The search paused with most of V0 left."""
    unsettled: bool = False
    """The proof was begun before the search had settled on its last grid."""
    failure: str = ""
    """Why no proof of existence was tried to its end."""
    losses: dict[str, Any] = field(default_factory=dict)
    """For each cause: the share of the cells on which it stopped the proof, and a place."""
    rival: str | None = None
    """A state at which Newton's method found another equilibrium, or '' if it looked in vain."""
    sampled: str = ""
    """What the sampled test made of V0: 'thin', 'wide' or 'unknown'."""
    bands_tried: list[float] = field(default_factory=list)

    @classmethod
    def of(cls, details: dict[str, Any]) -> Findings:
        stored = details.get("proof", {})
        return cls(**{one.name: stored[one.name] for one in fields(cls) if one.name in stored})
