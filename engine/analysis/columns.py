"""A table that is already in memory, checked as one from a file would be."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from engine.basics.arrays import Arrays
from engine.basics.errors import InputError
from engine.files.tables import Table
from engine.files.text import matching_name


def given_table(source: Any, names: Sequence[str]) -> Table:
    """The named columns of a dict, a DataFrame or a path. A lone number serves every row."""
    if not hasattr(source, "keys"):
        raise InputError(
            "Give a dict of columns, a DataFrame or the path of a CSV file, not a value of type "
            f"{type(source).__name__}."
        )
    columns: Arrays = {}
    ignored = []
    for heading in source.keys():  # noqa: SIM118 (not every table iterates over its headings)
        name = matching_name(str(heading), names)
        if name in columns:
            raise InputError(f"There are two columns for '{name}'.")
        if name is None:
            ignored.append(str(heading))
        else:
            columns[name] = _numbers(name, source[heading])
    lengths = {name: len(column) for name, column in columns.items() if column.ndim}
    if len(set(lengths.values())) > 1:
        listed = ", ".join(f"'{name}' has {length}" for name, length in lengths.items())
        raise InputError(f"The columns must have the same number of rows, but {listed}.")
    rows = max(lengths.values(), default=1)
    if not rows:
        raise InputError("The table has no rows.")
    filled = {name: np.broadcast_to(column, rows) for name, column in columns.items()}
    return Table(filled, np.arange(rows), ignored)


def _numbers(name: str, given: Any) -> NDArray[Any]:
    try:
        column = np.asarray(given)
        # Floats keep their precision, which says how much of them is rounding.
        if column.dtype not in (np.float16, np.float32):
            column = column.astype(
                float, casting="same_kind" if column.dtype.kind == "c" else "unsafe"
            )
    except (TypeError, ValueError) as error:
        raise InputError(f"Column '{name}' must hold real numbers: {error}.") from error
    if column.ndim > 1:
        raise InputError(f"Column '{name}' must have one number a row, not shape {column.shape}.")
    if not (finite := np.isfinite(column)).all():
        row = int(finite.argmin())
        raise InputError(f"Column '{name}' has {column.flat[row]} in row {row}, counted from 0.")
    return column
