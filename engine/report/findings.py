"""What a certified run has noticed beside its claims. None of it is proved."""

from __future__ import annotations

from dataclasses import dataclass, field, fields
from typing import Any


@dataclass
class Climb:
    """How the ladder has fared."""

    first_band: float = 0.0
    width: float = 0.0
    aim: float = 0.0
    """The widths of the last rung that was proved, and of the last that was proposed."""
    rungs: int = 0
    failures: int = 0
    work: float = 0.0
    end: str = ""
    """Why it ended below the bounds: a key of `report.proofs.LADDER_ENDS`."""
    place: str = ""
    place_aim: float = 0.0
    """Where a face stands, and the width of its rung."""
    rival: str = ""
    """A second equilibrium that Newton's method found from there."""
    task_work: float = 0.0
    """What a task of the present rung has cost."""
    first: dict[str, Any] = field(default_factory=dict)
    """How the first ladder ended, once a second has begun in other directions."""


@dataclass
class Findings:
    phase: str = "searching"
    stalled: bool = False
    """The search paused with most of V0 left."""
    unsettled: bool = False
    """The proof was begun before the search had settled on its last grid."""
    work: float = 0.0
    """Of proving, narrowing and the other frame, in the search's unit."""
    iterated: bool = False
    """Time iteration has been asked for a function, so that a second try would find the same."""
    announced: float = 0.0
    """The share of the cells on which the run has said that it proved existence."""
    hurried: bool = False
    """The tube has had its chance to narrow a set that had not settled."""
    leaks: str = ""
    """Where the function takes a state out of its bounds."""
    failure: str = ""
    """Why no proof of existence was tried to its end."""
    losses: dict[str, Any] = field(default_factory=dict)
    """For each cause: the share of the cells on which it stopped the proof, and a place."""
    rival: str | None = None
    """A state at which Newton's method found another equilibrium, or '' if it looked in vain."""
    sampled: str = ""
    """What the sampled test made of V0: 'thin', 'wide' or 'unknown'."""
    bands_tried: list[float] = field(default_factory=list)
    climb: Climb = field(default_factory=Climb)
    steady_states: list[dict[str, Any]] = field(default_factory=list)
    """The `values` of each, its `degree` of indeterminacy, and its `unit_roots`."""
    looked_inside: int = -1
    """How many sweeps the search had made when an inner set was last looked for."""
    narrows_next: bool = False
    """Whether that look came before the narrowing, and not at the end."""

    @classmethod
    def of(cls, details: dict[str, Any]) -> Findings:
        stored = details.get("proof", {})
        stored = stored | {"climb": Climb(**stored.get("climb", {}))}
        if stored.get("broke_off"):
            # Earlier checkpoints marked by this flag a proof that had interrupted the search.
            stored["phase"] += " first"
        return cls(**{one.name: stored[one.name] for one in fields(cls) if one.name in stored})
