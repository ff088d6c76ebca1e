"""Functions of one argument that are known only at some points."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from engine.basics.arrays import Floats
from engine.basics.errors import ModelError
from engine.language.numbers import Number
from engine.language.table_rounding import CLOSEST_KNOTS, rounding_of


@dataclass(frozen=True, eq=False)
class Table:
    """A piecewise cubic for each shock."""

    knots: Floats
    coefficients: Floats
    """[shock, piece, power] multiplies (x - knots[piece]) ** power. One row serves all shocks."""
    error: float | None
    """A bound on the distance to the function meant. Without one, nothing can be certified."""
    rounding: float = 0.0
    """A bound on the distance from these cubics to the curve through the real knots and values."""
    knot_error: float = 0.0
    """How far the real first and last knots may be from these."""

    @property
    def total_error(self) -> float:
        return math.nextafter(self.error + self.rounding, math.inf) if self.error else self.rounding

    @property
    def terms(self) -> Floats:
        """The coefficients, with each piece's length as the unit of x."""
        return self.coefficients * np.diff(self.knots)[:, None] ** np.arange(4)

    @classmethod
    def through(cls, name: str, knots: Any, values: Any, error: float | None, kind: str) -> Table:
        x = np.array(knots, dtype=float)
        y = np.atleast_2d(np.array(values, dtype=float))
        if x.ndim != 1 or len(x) < 2 or not np.isfinite(x).all() or not (np.diff(x) > 0).all():
            raise ModelError(f"Table '{name}' needs two or more knots, in increasing order.")
        if y.ndim != 2 or y.shape[1] != len(x) or not np.isfinite(y).all():
            raise ModelError(f"Table '{name}' needs one finite value at each of {len(x)} knots.")
        if error is not None and not 0 <= error < np.inf:
            raise ModelError(f"The error bound of table '{name}' must be 0 or more, not {error}.")
        if kind == "linear":
            coefficients = np.zeros((len(y), len(x) - 1, 4))
            coefficients[..., 0] = y[:, :-1]
            coefficients[..., 1] = np.diff(y) / np.diff(x)
        elif kind == "cubic":
            from scipy.interpolate import CubicSpline

            coefficients = CubicSpline(x, y, axis=1).c[::-1].transpose(2, 1, 0).copy()
        else:
            raise ModelError(f"Table '{name}' must be 'linear' or 'cubic', not {kind!r}.")
        if error is None:
            return cls(x, coefficients, None)
        x_error, y_error = _errors(knots).reshape(x.shape), _errors(values).reshape(y.shape)
        if (CLOSEST_KNOTS * (x_error[:-1] + x_error[1:]) > np.diff(x)).any():
            raise ModelError(f"Table '{name}' has knots that rounding can hardly tell apart.")
        rounding = rounding_of(x, x_error, y, y_error, coefficients, cubic=kind == "cubic")
        return cls(x, coefficients, float(error), rounding, float(x_error[[0, -1]].max()))


@dataclass(frozen=True)
class BoundedTable:
    """Makes a table again, with an error bound that has been put off until it is needed."""

    name: str
    knots: Any
    values: Any
    find_error: Callable[[], float | None]
    kind: str

    def __call__(self) -> Table:
        return Table.through(self.name, self.knots, self.values, self.find_error(), self.kind)


def _errors(numbers: Any) -> Floats:
    flat = np.array(numbers, dtype=object).ravel()
    return np.array([Number(number).error for number in flat])
