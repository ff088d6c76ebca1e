"""Floats that remember how far they may be from the real number that they stand for."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable
from contextlib import suppress
from fractions import Fraction
from numbers import Real
from typing import Any

import numpy as np

LIBRARY_ULPS = 4
"""The error allowed to the C library's exp, log and pow, in units in the last place."""


class Number(float):
    """A float within `error` of a real number. Parameters are these, so 1 - alpha stays proved."""

    __slots__ = ("error",)
    error: float

    def __new__(cls, value: float, error: float | None = None) -> Number:
        number = super().__new__(cls, value)
        number.error = _written_error(value) if error is None else error
        return number

    def __reduce__(self) -> tuple[type[Number], tuple[float, float]]:
        return Number, (float(self), self.error)

    def __add__(self, other: Any) -> Any:
        return _arithmetic(operator.add, self, other)

    def __radd__(self, other: Any) -> Any:
        return _arithmetic(operator.add, other, self)

    def __sub__(self, other: Any) -> Any:
        return _arithmetic(operator.sub, self, other)

    def __rsub__(self, other: Any) -> Any:
        return _arithmetic(operator.sub, other, self)

    def __mul__(self, other: Any) -> Any:
        return _arithmetic(operator.mul, self, other)

    def __rmul__(self, other: Any) -> Any:
        return _arithmetic(operator.mul, other, self)

    def __truediv__(self, other: Any) -> Any:
        return _arithmetic(operator.truediv, self, other)

    def __rtruediv__(self, other: Any) -> Any:
        return _arithmetic(operator.truediv, other, self)

    def __pow__(self, other: Any, modulus: None = None) -> Any:
        return _power(self, other)

    def __rpow__(self, other: Any, modulus: None = None) -> Any:
        return _power(other, self)

    def __neg__(self) -> Number:
        return Number(-float(self), self.error)

    def __pos__(self) -> Number:
        return self

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> Any:
        """Keep the error through NumPy's scalars. An array of floats cannot hold it."""
        if any(
            hasattr(x, "__array_ufunc__") and not isinstance(x, Real | np.ndarray) for x in inputs
        ):
            return NotImplemented
        scalars = method == "__call__" and not options and all(isinstance(x, Real) for x in inputs)
        if scalars and ufunc.__name__ in OPERATIONS:
            with suppress(ArithmeticError, ValueError):
                return OPERATIONS[ufunc.__name__](*map(Number, inputs))
        plain = (float(x) if isinstance(x, Number) else x for x in inputs)
        return getattr(ufunc, method)(*plain, **options)

    def __abs__(self) -> Number:
        return Number(abs(float(self)), self.error)

    def ends(self) -> tuple[float, float]:
        """Floats on either side of the real number."""
        value = float(self)
        if self.error == 0:
            return value, value
        low, high = value - self.error, value + self.error
        return math.nextafter(low, -math.inf), math.nextafter(high, math.inf)

    @property
    def is_whole(self) -> bool:
        return self.error == 0 and self.is_integer()


def monotone(function: Callable[..., float], *arguments: Number) -> Number:
    """A library function that is monotone in each argument, applied with its error."""
    value = function(*map(float, arguments))
    corners: list[tuple[float, ...]] = [()]
    for argument in arguments:
        corners = [(*corner, end) for corner in corners for end in argument.ends()]
    results = [function(*corner) for corner in corners]
    error = max(abs(result - value) + 2 * LIBRARY_ULPS * math.ulp(result) for result in results)
    return Number(value, math.nextafter(error * (1 + 2**-50), math.inf))


def _written_error(value: float) -> float:
    """A float stands for its shortest decimal, which is exact for 0.25 but not for 0.1."""
    if isinstance(value, Number):
        return value.error
    plain = float(value)
    if not math.isfinite(plain) or (Fraction(repr(plain)) == Fraction(plain) and plain == value):
        return 0.0
    return math.ulp(plain)


def _arithmetic(operation: Callable[[Any, Any], Any], left: Any, right: Any) -> Any:
    if not (isinstance(left, Real) and isinstance(right, Real)):
        return NotImplemented
    a, b = Number(left), Number(right)  # type: ignore[arg-type]
    value = operation(float(a), float(b))
    if not all(map(math.isfinite, (a, b, value))):
        return value
    if operation is operator.truediv and abs(b) <= b.error:
        raise ZeroDivisionError("division by a number that rounding cannot tell from zero")
    exact = Fraction(value)
    error = max(abs(operation(x, y) - exact) for x in _exact_ends(a) for y in _exact_ends(b))
    return Number(value, math.nextafter(float(error), math.inf) if error else 0.0)


def _exact_ends(number: Number) -> set[Fraction]:
    centre, error = Fraction(float(number)), Fraction(number.error)
    return {centre - error, centre + error}


def _power(left: Any, right: Any) -> Any:
    if not (isinstance(left, Real) and isinstance(right, Real)):
        return NotImplemented
    base, exponent = Number(left), Number(right)  # type: ignore[arg-type]
    if exponent.is_whole and abs(exponent) <= 64:
        product = Number(1.0)
        for _ in range(int(abs(exponent))):
            product = product * base
        return product if exponent >= 0 else 1 / product
    if base.error == 0 and (base == 1 or (base == 0 and exponent > 0)):
        return base
    if base.ends()[0] <= 0:
        raise ValueError(f"{base} ** {exponent} needs a positive base")
    return monotone(math.pow, base, exponent)


OPERATIONS: dict[str, Callable[..., float]] = {
    "add": operator.add,
    "subtract": operator.sub,
    "multiply": operator.mul,
    "divide": operator.truediv,
    "power": operator.pow,
    "abs": abs,
    "absolute": abs,
    "sqrt": lambda x: x**0.5,
    "negative": operator.neg,
    "exp": lambda x: monotone(math.exp, x),
    "log": lambda x: monotone(math.log, x),
    "minimum": lambda a, b: Number(min(a, b), max(a.error, b.error)),
    "maximum": lambda a, b: Number(max(a, b), max(a.error, b.error)),
}
