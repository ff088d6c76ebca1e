"""Arguments that give variables numbers."""

import math
from collections.abc import Callable

from engine.basics.arguments import number_or_nan
from engine.basics.errors import InputError
from engine.commands import MANY, assignments


def add_report_flags(add: Callable[..., object]) -> None:
    add("--report", metavar="NAME", help="a variable, 'mean(X)', 'sd(X)' or 'binds(X)'", **MANY)
    add("--at", metavar="STATE=VALUE", help="where variables are reported; or shock=Z", **MANY)


def numeric_assignments(texts: list[str], flag: str) -> dict[str, float]:
    numbers = {}
    for name, text in assignments(texts, flag).items():
        numbers[name] = number_or_nan(text)
        if not math.isfinite(numbers[name]):
            raise InputError(f"{flag} {name} must be a finite number, not '{text}'.")
    return numbers
