"""Arrays of numbers, from the containers in which other libraries keep them."""

from collections.abc import Mapping
from operator import length_hint
from typing import Any

import numpy as np
from numpy.typing import NDArray

from engine.basics.errors import InputError
from engine.language.numbers import Number

MOST_SHOCKS = 1024


def transition_of(source: Any) -> Any:
    """The matrix in a QuantEcon chain, a `loadmat` result, a sparse matrix or a DataFrame."""
    if isinstance(source, Mapping):
        source = source[name_of_matrix(source)]
    elif hasattr(source, "P") and hasattr(source, "state_values"):
        source = source.P
    check_shock_count(source.shape[0] if getattr(source, "shape", ()) else length_hint(source))
    if hasattr(source, "toarray"):
        return source.toarray()
    if hasattr(source, "columns") and hasattr(source, "index"):
        rows, columns = list(source.index), list(source.columns)
        if len(set(rows)) == len(columns) and set(rows) == set(columns):
            return source[rows]
    return source


def check_shock_count(count: int) -> None:
    if count > MOST_SHOCKS:
        raise InputError(f"The chain has {count:,} shocks, and the limit is {MOST_SHOCKS:,}.")


def name_of_matrix(arrays: Mapping[Any, Any]) -> Any:
    """The only square matrix or, among several, the only one whose rows sum to 1."""
    shapes = {name: getattr(x, "shape", None) or np.shape(x) for name, x in arrays.items()}
    square = [name for name, shape in shapes.items() if len(shape) == 2 and shape[0] == shape[1]]
    square = [name for name in square if shapes[name][0] > 1] or square
    if len(square) > 1:
        square = [name for name in square if _rows_sum_to_one(arrays[name])] or square
    if len(square) != 1:
        found = f"there are {', '.join(map(str, square))}" if square else "there is none"
        raise InputError(f"The chain needs one square matrix of probabilities, but {found}.")
    return square[0]


def enclosed(values: Any) -> Any:
    """A `Number`, or an array of them, whose arithmetic keeps a proved bound on its rounding."""
    return numbers_of(values)[()]


def as_exact(values: Any) -> Any:
    """Like `enclosed`, but each float stands for exactly itself, however it was found.

    It is for numbers that a model chooses, such as bounds and knots, and not for results that
    approximate something else.
    """
    return np.frompyfunc(lambda x: Number(x, 0.0), 1, 1)(np.asarray(values, float))


def numbers_of(source: Any) -> NDArray[np.object_]:
    """An array of `Number`, in which a parameter keeps its error."""
    plain = np.asarray(source)
    if plain.dtype.kind == "c":
        raise TypeError("they are complex")
    plain.astype(float)
    is_short = plain.dtype.kind == "f" and plain.itemsize < 8
    entries = plain.ravel() if is_short else np.array(source, dtype=object).ravel()
    numbers = np.empty(plain.size, object)
    numbers[:] = [_number(entry) for entry in entries]
    return numbers.reshape(plain.shape)


def _number(entry: Any) -> Number:
    if not isinstance(entry, np.float32 | np.float16):
        return Number(float(entry) if isinstance(entry, str) else entry)
    decimal = float(str(entry))
    if float(f"{decimal:.{np.finfo(entry.dtype).precision - 1}g}") == decimal:
        return Number(decimal)
    return Number(decimal, 4 * float(abs(np.spacing(entry))))


def _rows_sum_to_one(matrix: Any) -> bool:
    try:
        return bool(np.allclose(np.asarray(transition_of(matrix), float).sum(axis=1), 1, atol=1e-3))
    except (TypeError, ValueError):
        return False
