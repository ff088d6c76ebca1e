"""Floats that remember how far they may be from the real number that they stand for."""

from __future__ import annotations

import math
import operator
import zlib
from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass, field
from fractions import Fraction
from functools import partial
from itertools import product
from numbers import Rational, Real
from typing import Any, NoReturn, TypeVar

import numpy as np

from engine.basics.errors import ModelError

LIBRARY_ULPS = 4
"""The error allowed to the C library's exp, log and pow, in units in the last place."""
TYPED_DIGITS = 12
"""A plain float that needs more digits is taken to have been computed, not typed."""
COMPUTED_ULPS = 8
"""The error allowed to such a float."""
LONGEST_FRACTION = 512
"""In bits. A loop must not grow an exact value without end."""
NUDGE = 8
"""A trial moves a number by between half this and this many times its error."""
POWER_HINT = "Python writes a power as k**alpha, not k^alpha."

Value = TypeVar("Value")


class Number(float):
    """A float within `error` of a real number. Parameters are these, so 1 - alpha stays proved.

    Where that number is a known fraction, `exact` has it and the float is the nearest to it. So
    1 - p - q can be exactly zero, and 1 - p loses nothing when an array takes only the float.
    """

    __slots__ = ("error", "exact")
    error: float
    exact: Fraction | None

    def __new__(
        cls, value: float, error: float | None = None, exact: Fraction | None = None
    ) -> Number:
        number = super().__new__(cls, value)
        if error is None:
            error, exact = _as_written(value)
        elif error == 0 and math.isfinite(number):
            exact = Fraction(float(number))
        number.error, number.exact = error, exact
        return number

    def __reduce__(self) -> tuple[type[Number], tuple[float, float, Fraction | None]]:
        return Number, (float(self), self.error, self.exact)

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

    def __xor__(self, other: Any) -> NoReturn:
        raise ModelError(POWER_HINT)

    __rxor__ = __xor__

    def __neg__(self) -> Number:
        return Number(-float(self), self.error, None if self.exact is None else -self.exact)

    def __pos__(self) -> Number:
        return self

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> Any:
        """Keep the error through NumPy's scalars and `enclosed` arrays, but no others."""
        if any(
            hasattr(x, "__array_ufunc__") and not isinstance(x, Real | np.ndarray) for x in inputs
        ):
            return NotImplemented
        scalars = method == "__call__" and not options and all(isinstance(x, Real) for x in inputs)
        if scalars and ufunc.__name__ in OPERATIONS:
            with suppress(ArithmeticError, ValueError):
                return OPERATIONS[ufunc.__name__](*map(Number, inputs))
        convert: Any = partial(np.array, dtype=object) if holds_numbers(*inputs) else float
        plain = (convert(x) if isinstance(x, Number) else x for x in inputs)
        return getattr(ufunc, method)(*plain, **options)

    def __abs__(self) -> Number:
        return -self if math.copysign(1, self) < 0 else self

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


@dataclass
class Trial:
    """Watches one run of a model's `build`."""

    seed: int | None = None
    """With a seed, parameters and what follows from them move within a few times their error."""
    parameters: Mapping[str, Any] = field(default_factory=dict)
    """Their values when nothing is moved."""
    met_computed: bool = False
    """Whether a float came in from arithmetic that keeps no error, such as NumPy's."""

    def running(self) -> AbstractContextManager[Trial]:
        return holding(_trial, self)


@contextmanager
def holding(variable: ContextVar[Value | None], value: Value) -> Iterator[Value]:
    token = variable.set(value)
    try:
        yield value
    finally:
        variable.reset(token)


_trial: ContextVar[Trial | None] = ContextVar("trial", default=None)


class _Nudged(Number):
    """Compares as it did before it was moved, so that a model takes the same branches."""

    __slots__ = ("unmoved",)
    unmoved: float

    def __eq__(self, other: Any) -> Any:
        return self.unmoved == getattr(other, "unmoved", other)

    def __ne__(self, other: Any) -> Any:
        return self.unmoved != getattr(other, "unmoved", other)

    def __le__(self, other: Any) -> Any:
        return self.unmoved <= getattr(other, "unmoved", other)

    def __lt__(self, other: Any) -> Any:
        return self.unmoved < getattr(other, "unmoved", other)

    def __ge__(self, other: Any) -> Any:
        return self.unmoved >= getattr(other, "unmoved", other)

    def __gt__(self, other: Any) -> Any:
        return self.unmoved > getattr(other, "unmoved", other)

    def __hash__(self) -> int:
        return hash(self.unmoved)


def nudged(number: Number, parameter: str = "") -> Number:
    """The number itself, except during a seeded `Trial`. Equal numbers move alike."""
    trial = _trial.get()
    if trial is None or trial.seed is None or not number.error or isinstance(number, _Nudged):
        return number
    # A default that follows from other parameters has moved already, and must not move twice.
    usual = trial.parameters.get(parameter)
    if isinstance(usual, float) and abs(usual - float(number)) <= (NUDGE + 2) * number.error:
        number = Number(usual, number.error, number.exact)
    random = np.random.default_rng([trial.seed, zlib.crc32(number.hex().encode())])
    step = random.choice([-1, 1]) * random.uniform(NUDGE / 2, NUDGE) * number.error
    moved = _Nudged(float(number) + float(step), number.error, number.exact)
    moved.unmoved = float(number)
    return moved


def holds_numbers(*values: Any) -> bool:
    """Whether any is an array of Python objects, in which each `Number` keeps its error."""
    return any(isinstance(x, np.ndarray) and x.dtype == object for x in values)


def is_typed(value: float) -> bool:
    """Whether a float is short enough to stand for its shortest decimal."""
    digits = repr(abs(float(value))).partition("e")[0].replace(".", "").strip("0")
    return len(digits) <= TYPED_DIGITS


def monotone(function: Callable[..., float], *arguments: Number) -> Number:
    """A library function that is monotone in each argument, applied with its error."""
    value = function(*map(float, arguments))
    results = [function(*corner) for corner in product(*(x.ends() for x in arguments))]
    error = max(abs(result - value) + 2 * LIBRARY_ULPS * math.ulp(result) for result in results)
    return Number(value, math.nextafter(error * (1 + 2**-50), math.inf))


def _as_written(value: Any) -> tuple[float, Fraction | None]:
    """The error and the exact value. A decimal is exact for 0.25, but not for 0.1."""
    if isinstance(value, Number):
        return value.error, value.exact
    plain = float(value)
    if not math.isfinite(plain):
        return 0.0, None
    if isinstance(value, Rational):
        exact = Fraction(int(value.numerator), int(value.denominator))
    else:
        exact = Fraction(repr(plain))
    if exact == Fraction(plain):
        return 0.0, exact
    if isinstance(value, Rational) or is_typed(plain):
        return math.ulp(plain), exact
    if (trial := _trial.get()) is not None:
        trial.met_computed = True
    return COMPUTED_ULPS * math.ulp(plain), None


def _arithmetic(operation: Callable[[Any, Any], Any], left: Any, right: Any) -> Any:
    if not (isinstance(left, Real) and isinstance(right, Real)):
        return NotImplemented
    a, b = Number(left), Number(right)  # type: ignore[arg-type]
    value = operation(float(a), float(b))
    if not all(map(math.isfinite, (a, b, value))):
        return value
    if operation is operator.truediv and abs(b) <= b.error:
        raise ZeroDivisionError("division by a number that rounding cannot tell from zero")
    if a.exact is not None and b.exact is not None:
        exact = operation(a.exact, b.exact)
        if exact.denominator.bit_length() <= LONGEST_FRACTION:
            return nudged(Number(exact))
    rounded = Fraction(value)
    error = max(abs(operation(x, y) - rounded) for x in _exact_ends(a) for y in _exact_ends(b))
    return Number(value, math.nextafter(float(error), math.inf) if error else 0.0)


def _exact_ends(number: Number) -> set[Fraction]:
    centre, error = Fraction(float(number)), Fraction(number.error)
    return {centre - error, centre + error}


def _power(left: Any, right: Any) -> Any:
    if not (isinstance(left, Real) and isinstance(right, Real)):
        return NotImplemented
    base, exponent = Number(left), Number(right)  # type: ignore[arg-type]
    if exponent.is_whole and abs(exponent) <= 64:
        power = math.prod([base] * int(abs(exponent)), start=Number(1.0))
        return power if exponent >= 0 else 1 / power
    if base.error == 0 and (base == 1 or (base == 0 and exponent > 0)):
        return base
    if base.ends()[0] <= 0:
        raise ValueError(f"{base} ** {exponent} needs a positive base")
    return monotone(math.pow, base, exponent)


def _least(a: Number, b: Number) -> Number:
    if a.exact is not None and b.exact is not None:
        return a if a.exact <= b.exact else b
    low, high = sorted((a, b))
    return low if low.ends()[1] <= high.ends()[0] else Number(low, max(a.error, b.error))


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
    "minimum": _least,
    "maximum": lambda a, b: -_least(-a, -b),
}
