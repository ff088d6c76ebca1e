"""The expression graph that a model's arithmetic builds."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager
from contextvars import ContextVar
from dataclasses import dataclass
from fractions import Fraction
from functools import partial, reduce
from numbers import Integral, Real
from typing import Any, NoReturn
from weakref import WeakValueDictionary

import numpy as np

from engine.basics.errors import ModelError
from engine.language.numbers import OPERATIONS, POWER_HINT, Number, holding, holds_numbers

Fractions = dict[tuple[float, float], Fraction | None]
"""By a constant's `data`, the fraction that each of its uses stood for, if there is one."""

_interned: WeakValueDictionary[tuple[Any, ...], Expression] = WeakValueDictionary()
_dropped: ContextVar[list[Expression] | None] = ContextVar("dropped", default=None)
_fractions: ContextVar[Fractions | None] = ContextVar("fractions", default=None)

DATED = ("variable", "shock", "table")
"""Operations whose `data` is (name, lead), with lead 0 for today and 1 for next period."""
LONGEST_SHIFT = 40


class Expression:
    """One node. Equal expressions are one object, so common parts are computed once."""

    __slots__ = ("__weakref__", "arguments", "data", "operation")
    operation: str
    arguments: tuple[Expression, ...]
    data: tuple[Any, ...]

    @property
    def next(self) -> Expression:
        """The same quantity one period later."""
        return self.at(1)

    @property
    def lag(self) -> Expression:
        """The same quantity one period earlier."""
        return self.at(-1)

    def at(self, periods: int) -> Expression:
        """The same quantity this many periods later, or earlier if negative."""
        if not isinstance(periods, Integral) or abs(periods) > LONGEST_SHIFT:
            raise ModelError(
                f"at() takes a whole number from -{LONGEST_SHIFT} to {LONGEST_SHIFT}, "
                f"not {periods!r}."
            )
        return rewrite([self], partial(_moved, int(periods)))[0]

    def __add__(self, other: Operand) -> Expression:
        return apply("add", self, other)

    def __radd__(self, other: Operand) -> Expression:
        return apply("add", other, self)

    def __sub__(self, other: Operand) -> Expression:
        return apply("subtract", self, other)

    def __rsub__(self, other: Operand) -> Expression:
        return apply("subtract", other, self)

    def __mul__(self, other: Operand) -> Expression:
        return apply("multiply", self, other)

    def __rmul__(self, other: Operand) -> Expression:
        return apply("multiply", other, self)

    def __truediv__(self, other: Operand) -> Expression:
        return apply("divide", self, other)

    def __rtruediv__(self, other: Operand) -> Expression:
        return apply("divide", other, self)

    def __pow__(self, other: Operand) -> Expression:
        return apply("power", self, other)

    def __rpow__(self, other: Operand) -> Expression:
        return apply("power", other, self)

    def __xor__(self, other: Operand) -> NoReturn:
        raise ModelError(f"In an expression in {_listed([self])}: {POWER_HINT}")

    __rxor__ = __xor__

    def __call__(self, *arguments: Any) -> NoReturn:
        name = self.data[0] if self.operation in DATED else "x"
        raise ModelError(
            f"An expression in {_listed([self])} is called like a function. Write {name}.next for "
            f"{name}(+1), and {name}.lag for {name}(-1). A product needs its *."
        )

    def __neg__(self) -> Expression:
        return apply("subtract", 0, self)

    def __pos__(self) -> Expression:
        return self

    def __abs__(self) -> Expression:
        return apply("abs", self)

    def __eq__(self, other: Operand) -> Relation:  # type: ignore[override]
        return Relation("equal", self, as_expression(other))

    def __ge__(self, other: Operand) -> Relation:
        return Relation("at_least", self, as_expression(other))

    def __le__(self, other: Operand) -> Relation:
        return Relation("at_least", as_expression(other), self)

    # The set of equilibria is closed, so a strict inequality means the weak one.
    __gt__ = __ge__
    __lt__ = __le__
    __hash__ = object.__hash__

    def __bool__(self) -> NoReturn:
        raise _needs_a_number([self])

    def __float__(self) -> float:
        raise _needs_a_number([self])

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        """Let np.log(c) and np.float64(2) * c work."""
        function = _NUMPY_FUNCTIONS.get(ufunc.__name__)
        if function is None or method != "__call__" or options:
            raise ModelError(f"numpy.{ufunc.__name__} is not available for {_listed([self])}.")
        return function(*map(as_expression, inputs))

    def __reduce__(self) -> tuple[Any, ...]:
        return node, (self.operation, self.arguments, *self.data)

    def __repr__(self) -> str:
        return f"<expression in {_listed([self])}>"


Operand = Expression | float


@dataclass(frozen=True, eq=False)
class Relation:
    """left == right, or left >= right."""

    kind: str
    left: Expression
    right: Expression

    def __bool__(self) -> NoReturn:
        raise _needs_a_number([self.left, self.right])


def node(operation: str, arguments: Iterable[Expression] = (), *data: Any) -> Expression:
    arguments = tuple(arguments)
    key = (operation, tuple(map(id, arguments)), data)
    found = _interned.get(key)
    if found is None:
        found = Expression()
        found.operation, found.arguments, found.data = operation, arguments, data
        _interned[key] = found
    return found


def as_expression(value: Any) -> Expression:
    if isinstance(value, Expression):
        return value
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if not isinstance(value, Real) or not math.isfinite(value):
        raise ModelError(f"Expected a finite number or an expression, but got {value!r}.")
    number = Number(value)  # type: ignore[arg-type]
    data = float(number) + 0.0, number.error
    if (fractions := _fractions.get()) is not None:
        is_same = fractions.get(data, number.exact) == number.exact
        fractions[data] = number.exact if is_same else None
    return node("constant", (), *data)


def constant_value(expression: Expression) -> Number | None:
    return Number(*expression.data) if expression.operation == "constant" else None


def watching_drops() -> AbstractContextManager[list[Expression]]:
    """Collect what simplifications drop, as 0 * log(x) is zero only where log(x) is defined."""
    return holding(_dropped, [])


def noting_fractions() -> AbstractContextManager[Fractions]:
    """A node keeps only a float and its error, which cannot show that weights sum to just 1."""
    return holding(_fractions, {})


def note_drop(*parts: Expression) -> None:
    if (dropped := _dropped.get()) is not None:
        dropped += parts


def apply(operation: str, *operands: Operand) -> Expression:
    """Build a node, folding constants and the identities that are exact."""
    arguments = [as_expression(operand) for operand in operands]
    if operation in OPERATIONS and all(a.operation == "constant" for a in arguments):
        numbers = [Number(*a.data) for a in arguments]
        try:
            return as_expression(OPERATIONS[operation](*numbers))
        except (ArithmeticError, ValueError) as error:
            shown = ", ".join(map(str, numbers))
            raise ModelError(f"{operation}({shown}) has no finite value.") from error
    first, last = arguments[0], arguments[-1]
    if operation == "add" and (first is ZERO or last is ZERO):
        return last if first is ZERO else first
    if operation == "subtract" and last is ZERO:
        return first
    if operation == "multiply" and (first is ONE or last is ONE):
        return last if first is ONE else first
    if operation == "multiply" and (first is ZERO or last is ZERO):
        note_drop(first, last)
        return ZERO
    if operation == "multiply" and first is last:
        return apply("power", first, 2)
    if operation in ("divide", "power") and last is ONE:
        return first
    if operation == "divide" and last is ZERO:
        raise ModelError(f"An expression in {_listed([first])} is divided by zero.")
    if operation == "power" and last is ZERO:
        note_drop(first)
        return ONE
    return node(operation, arguments)


def rebuild(original: Expression, arguments: list[Expression]) -> Expression:
    """The same operation on other arguments."""
    if original.data:
        return node(original.operation, arguments, *original.data)
    return apply(original.operation, *arguments)


def walk(roots: Iterable[Expression]) -> Iterator[Expression]:
    """Every node once, each after its arguments."""
    seen: set[Expression] = set()
    stack = [(root, False) for root in reversed(list(roots))]
    while stack:
        current, expanded = stack.pop()
        if expanded:
            yield current
        elif current not in seen:
            seen.add(current)
            stack.append((current, True))
            stack.extend((argument, False) for argument in reversed(current.arguments))


def walk_together(
    pairs: Iterable[tuple[Expression, Expression]],
) -> Iterator[tuple[Expression, Expression]]:
    """The nodes at the same place in two graphs, each after its arguments, as far as they match."""
    seen: set[tuple[int, int]] = set()
    stack = [(first, second, False) for first, second in pairs]
    while stack:
        first, second, expanded = stack.pop()
        if expanded:
            yield first, second
        elif (id(first), id(second)) not in seen:
            seen.add((id(first), id(second)))
            stack.append((first, second, True))
            if matches(first, second):
                below = zip(first.arguments, second.arguments, strict=True)
                stack.extend((a, b, False) for a, b in below)


def matches(first: Expression, second: Expression) -> bool:
    """Whether two nodes are the same, but for their arguments or a constant's value."""
    same_data = first.operation == "constant" or first.data == second.data
    return first.operation == second.operation and same_data


def rewrite(
    roots: list[Expression], rule: Callable[[Expression, list[Expression]], Expression]
) -> list[Expression]:
    """Rebuild from the leaves up. The rule gets a node and its rewritten arguments."""
    new: dict[Expression, Expression] = {}
    for current in walk(roots):
        new[current] = rule(current, [new[argument] for argument in current.arguments])
    return [new[root] for root in roots]


def dated_names(roots: Iterable[Expression], *operations: str) -> list[tuple[str, int]]:
    """The (name, lead) of each variable, shock and table used, or of the given operations."""
    wanted = operations or DATED
    return list(dict.fromkeys(n.data for n in walk(roots) if n.operation in wanted))


def date_of(one: Expression) -> int:
    """A dated node's lead, or the period in which an expectation is formed. Else 0."""
    return one.data[-1] if one.data and one.operation in (*DATED, "expectation") else 0


def differs_by_successor(expression: Expression) -> bool:
    """Whether something of next period stands outside every expectation."""
    differs: dict[Expression, bool] = {}
    for current in walk([expression]):
        inherited = any(differs[argument] for argument in current.arguments)
        differs[current] = date_of(current) > 0 or (
            current.operation != "expectation" and inherited
        )
    return differs[expression]


def E(expression: Operand) -> Expression:
    """The expectation over next period's shock, given today's."""
    inner = as_expression(expression)
    return node("expectation", [inner]) if differs_by_successor(inner) else inner


def exp(x: Any) -> Any:
    """Like the other functions here, this takes expressions, numbers and arrays alike."""
    return _elementary("exp", np.exp, x)


def log(x: Any) -> Any:
    return _elementary("log", np.log, x)


def sqrt(x: Any) -> Any:
    return x**0.5


def minimum(first: Any, *others: Any) -> Any:
    return reduce(lambda a, b: _elementary("minimum", np.minimum, a, b), others, first)


def maximum(first: Any, *others: Any) -> Any:
    return reduce(lambda a, b: _elementary("maximum", np.maximum, a, b), others, first)


def _elementary(operation: str, on_arrays: np.ufunc, *operands: Any) -> Any:
    if any(isinstance(operand, Expression) for operand in operands):
        return apply(operation, *operands)
    if all(isinstance(operand, Real) for operand in operands):
        return constant_value(apply(operation, *operands))
    if holds_numbers(*operands):
        on_arrays = np.frompyfunc(
            lambda *x: OPERATIONS[operation](*map(Number, x)), len(operands), 1
        )
    return on_arrays(*operands)


def _moved(periods: int, original: Expression, arguments: list[Expression]) -> Expression:
    date = date_of(original) + periods
    if original.operation in DATED:
        return node(original.operation, arguments, original.data[0], date)
    if original.operation == "expectation":
        return node("expectation", arguments, *([date] if date else []))
    return rebuild(original, arguments)


def _listed(roots: list[Expression]) -> str:
    return ", ".join(dict.fromkeys(name for name, _ in dated_names(roots))) or "constants"


def _needs_a_number(roots: list[Expression]) -> ModelError:
    return ModelError(
        f"An expression in {_listed(roots)} is used where Python needs a plain number or a truth "
        "value. Use exp, log, sqrt, minimum and maximum from engine in place of math, min, max "
        "and if, and write a chain such as 0 <= x <= 1 as two conditions."
    )


_NUMPY_FUNCTIONS: dict[str, Callable[..., Any]] = {
    **OPERATIONS,
    "exp": exp,
    "log": log,
    "sqrt": sqrt,
    "minimum": minimum,
    "maximum": maximum,
    "square": lambda x: x**2,
    "equal": operator.eq,
    "less": operator.le,
    "less_equal": operator.le,
    "greater": operator.ge,
    "greater_equal": operator.ge,
}

ZERO = as_expression(0)
ONE = as_expression(1)
