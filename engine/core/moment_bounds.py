"""Proved ranges of long-run moments."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from decimal import ROUND_CEILING, ROUND_FLOOR, Decimal
from typing import Any

from engine.basics.errors import check_known

Range = tuple[float, float]
Pair = tuple[str, str]
KINDS = ("mean", "sd", "correlation", "binds")


@dataclass(frozen=True, repr=False)
class MomentBounds(Mapping[str, dict[Any, Range]]):
    """`bounds["mean"]["c"]` is a (low, high) that holds for every equilibrium that it `covers`."""

    mean: dict[str, Range]
    sd: dict[str, Range]
    correlation: dict[Pair, Range]
    """For pairs of variables, in both orders. It is (-1, 1) if one of them may not move."""
    binds: dict[str, Range] = field(default_factory=dict)
    """For each complementary pair, the share of periods in which its limit is tight."""
    covers: str = ""
    """Which equilibria the ranges hold for, in words."""

    def __getitem__(self, kind: str) -> dict[Any, Range]:
        check_known("moment", kind, among=KINDS)
        return getattr(self, kind)

    def __contains__(self, kind: object) -> bool:
        return kind in KINDS

    def __iter__(self) -> Iterator[str]:
        return iter(KINDS)

    def __len__(self) -> int:
        return len(KINDS)

    def __repr__(self) -> str:
        rows = [(f"mean of {name}", ends) for name, ends in self.mean.items()]
        rows += [(f"sd of {name}", ends) for name, ends in self.sd.items()]
        pairs = self.correlation.items()
        rows += [(f"correlation of {a} and {b}", ends) for (a, b), ends in pairs if a < b]
        rows += [(f"share with '{name}' binding", ends) for name, ends in self.binds.items()]
        width = max((len(label) for label, _ in rows), default=0)
        return "\n".join([self.covers, *(f"  {x:{width}}  {in_digits(ends)}" for x, ends in rows)])


def in_digits(ends: Range) -> str:
    """Rounded outward, to two digits of its width and at most seven of its size."""
    unit = max((ends[1] - ends[0]) / 10, max(map(abs, ends)) * 1e-6)
    if 0 < unit < math.inf:
        place = Decimal(1).scaleb(math.floor(math.log10(unit)))
        low, high = Decimal(ends[0]), Decimal(ends[1])
        ends = float(low.quantize(place, ROUND_FLOOR)), float(high.quantize(place, ROUND_CEILING))
    return f"[{ends[0] + 0:.15g}, {ends[1] + 0:.15g}]"
