"""Checks on the numbers that a caller passes."""

import math
from collections.abc import Mapping
from numbers import Integral, Real
from typing import Any

from engine.basics.errors import InputError

LARGEST_COUNT = 10**100


def check_length(what: str, value: Any) -> None:
    """Refuse a whole number that a float, or a message, might not hold."""
    if isinstance(value, Integral) and abs(int(value)) > LARGEST_COUNT:
        raise InputError(f"{what} has over 100 digits.")


def whole_number(what: str, value: Any, least: int = 1) -> int:
    check_length(what, value)
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{what} must be a whole number, {least} or more, not {value!r}.")
    return int(value)


def is_finite(value: Any) -> bool:
    return isinstance(value, Real) and math.isfinite(value)


def number_or_nan(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return math.nan


def named_numbers(what: str, values: Mapping[str, Any] | None) -> dict[str, float]:
    """A dict or a row of a DataFrame, as floats by name. None stands for no entries."""
    if values is None:
        return {}
    if not hasattr(values, "items"):
        raise InputError(f"{what} must be a dict of numbers by name, not {values!r}.")
    for name, value in values.items():
        if not is_finite(value):
            raise InputError(f"In {what}, '{name}' must be a finite number, not {value!r}.")
    return {name: float(value) for name, value in values.items()}
