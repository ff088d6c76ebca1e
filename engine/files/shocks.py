"""A Markov chain from a CSV file: a bare matrix, or a table with the shock variables too.

Every other column of numbers holds probabilities, and columns of text are ignored. One headed
`shock`, `state` or nothing may number or label the rows. Numbered rows and columns are put in
order, and columns named after the row labels are matched to them.

A row may miss 1 by 0.001, or by less than both 0.02 and half a unit in its last decimal place for
each entry.
"""

import math
import re
from collections.abc import Sequence
from decimal import Decimal

import numpy as np

from engine.basics.arrays import Floats
from engine.basics.errors import InputError, Notice, unknown_name
from engine.files.atomic import FilePath
from engine.files.tables import (
    DELIMITERS,
    Row,
    check_lengths,
    is_comment,
    parse_columns,
    split_rows,
)
from engine.files.text import is_number, matching_name, read_text
from engine.language.chain import ROW_SUM_TOLERANCE, ZERO_PROBABILITY, MarkovChain

LABEL_HEADINGS = ("", "shock", "state", "from", "today", "index", "row", "label", "name")
NUMBERED = re.compile(r"(\D*)(\d+)\W*")
ALWAYS_ROUNDING = 1e-3
NEVER_ROUNDING = 0.02


def read_shocks(path: FilePath, names: Sequence[str], notice: Notice) -> MarkovChain:
    """The chain in a file, for a model whose shock variables have these names."""
    return parse_shocks(path, read_text(path), names, notice)


def parse_shocks(path: FilePath, text: str, names: Sequence[str], notice: Notice) -> MarkovChain:
    delimiter, headings, rows = _split(path, text, names)
    variables, labels, transitions = _sort_columns(path, headings, rows, names)
    titles = {place: headings[place] or str(place + 1) for place in transitions}
    if len(set(titles.values())) < len(titles):
        raise InputError(f"{path}: two columns of probabilities have the same heading.")
    rows, transitions = _in_order(headings, rows, labels, transitions)
    places = variables | {f"'{titles[place]}'": place for place in transitions}
    columns = parse_columns(path, rows, places, delimiter)
    values = {name: columns.pop(name).tolist() for name in variables}
    matrix = normalised(path, np.column_stack(list(columns.values())), notice, rows)
    return MarkovChain.of(matrix.tolist(), values)


def _split(path: FilePath, text: str, names: Sequence[str]) -> tuple[str, list[str], list[Row]]:
    """The delimiter, the headings (blank if there are none) and the rows of numbers."""
    splits = {
        delimiter: [row for row in split_rows(path, text, delimiter) if not is_comment(row)]
        for delimiter in DELIMITERS
    }
    counts = {d: [sum(map(is_number, row.cells)) for row in splits[d]] for d in splits}
    delimiter = max(splits, key=lambda d: (sum(counts[d]), -sum(len(r.cells) for r in splits[d])))
    every, most = splits[delimiter], max(counts[delimiter], default=0)
    if not most:
        raise InputError(f"{path} holds no rows of numbers.")
    # Rows above and below these are titles and notes. If one was data, the matrix is not square.
    numeric = [index for index, count in enumerate(counts[delimiter]) if 2 * count >= most]
    first, stop = numeric[0], numeric[-1] + 1
    first += _counts_states(every[first:stop])
    rows = every[first:stop]
    length = max(len(row.cells) for row in rows)

    def likelihood(cells: list[str]) -> tuple[int, int]:
        return sum(matching_name(cell, names) is not None for cell in cells), len(cells)

    above = [row.cells for row in reversed(every[:first]) if len(row.cells) >= length - 1]
    headings = max(above, key=likelihood).copy() if above else []
    if len(headings) == length - 1 > 1 and len(rows) < length:
        headings.insert(0, "")  # R leaves out the heading of its row names.
    if len(headings) < length or (delimiter == " " and len(headings) > length):
        headings = [""] * length
    check_lengths(path, rows, len(headings))
    return delimiter, headings, rows


def _counts_states(rows: list[Row]) -> bool:
    """Whether the first row is a header that numbers the other rows, as 0, 1, 2 or 1, 2, 3."""
    size = len(rows) - 1
    numbers = [cell for cell in rows[0].cells if is_number(cell)]
    return size > 1 and any(numbers == [str(k + i) for i in range(size)] for k in (0, 1))


def _sort_columns(
    path: FilePath, headings: list[str], rows: list[Row], names: Sequence[str]
) -> tuple[dict[str, int], list[str], list[int]]:
    """The shock variables' places, the rows' labels if any, and the probabilities' places."""
    variables: dict[str, int] = {}
    others = []
    for place, heading in enumerate(headings):
        name = matching_name(heading, names)
        if name in variables:
            raise InputError(f"{path} has two columns for '{name}'.")
        if name is not None:
            variables[name] = place
        elif heading or any(row.cells[place] for row in rows):
            others.append(place)
    labels: list[str] = []
    for place in list(others):
        cells = [row.cells[place] for row in rows]
        counting = any(set(cells) == {str(k + i) for i in range(len(rows))} for k in (0, 1))
        labelling = headings[place].lower() in LABEL_HEADINGS
        index = counting and labelling and any(headings)
        if len(others) > len(rows) and (index or not any(map(is_number, cells))):
            others.remove(place)
            labels = cells if labelling and not labels else labels
    if len(others) != len(rows):
        hint = ""
        if len(others) > len(rows) and headings[others[0]]:
            hint = f" {unknown_name('shock variable', _odd_one(headings, others), names)}"
        raise InputError(
            f"{path} has {len(rows)} rows of numbers, so it needs {len(rows)} columns of "
            f"probabilities, but it has {len(others)}.{hint}"
        )
    return variables, labels, others


def _odd_one(headings: list[str], places: list[int]) -> str:
    """The heading that looks least like the others."""
    stems = [re.sub(r"\d+", "", headings[place]) for place in places]
    return headings[places[stems.index(min(stems, key=stems.count))]]


def _in_order(
    headings: list[str], rows: list[Row], labels: list[str], transitions: list[int]
) -> tuple[list[Row], list[int]]:
    """Rows and columns that carry numbers or matching labels go by those, not by position."""
    titles = [headings[place].casefold() for place in transitions]
    labels = [label.casefold() for label in labels]
    if _numbering(labels) is None and sorted(labels) == sorted(titles):
        return rows, [transitions[titles.index(label)] for label in labels]
    return (
        [rows[index] for index in _numbering(labels) or range(len(rows))],
        [transitions[index] for index in _numbering(titles) or range(len(titles))],
    )


def _numbering(names: list[str]) -> list[int] | None:
    """The order of names such as p2, p0, p1, if they are numbered from 0 or 1."""
    matches = [match for name in names if (match := NUMBERED.fullmatch(name))]
    numbers = [int(match[2]) for match in matches]
    counts = [list(range(start, start + len(names))) for start in (0, 1)]
    if len({match[1] for match in matches}) != 1 or sorted(numbers) not in counts:
        return None
    return sorted(range(len(names)), key=numbers.__getitem__)


def normalised(path: FilePath, matrix: Floats, notice: Notice, rows: Sequence[Row] = ()) -> Floats:
    """The matrix, with rows that miss 1 only by rounding divided by their sums."""
    rounded = []
    for shock, probabilities in enumerate(matrix):
        line = f", line {rows[shock].line}" if rows else ""
        where = f"{path}{line}: row {shock + 1} (shock {shock})"
        probabilities[(probabilities < 0) & (probabilities >= -ZERO_PROBABILITY)] = 0.0
        total = math.fsum(probabilities)
        if (probabilities < 0).any():
            raise InputError(f"{where} has a negative probability, {probabilities.min():g}.")
        if not _misses_by_rounding(probabilities):
            transposed = all(map(_misses_by_rounding, matrix.T))
            hint = " The columns sum to 1: put today's shock in the rows." if transposed else ""
            raise InputError(f"{where} sums to {total:.10g}, not 1.{hint}")
        if abs(total - 1) > ROW_SUM_TOLERANCE / 2:
            rounded.append((shock, total))
    for shock, total in rounded:
        matrix[shock] /= total
    if rounded:
        sums = ", ".join(f"row {shock + 1} sums to {total:.14g}" for shock, total in rounded)
        notice(f"{path}: rows that miss 1 by rounding are normalised ({sums}).")
    return matrix


def _misses_by_rounding(probabilities: Floats) -> bool:
    """Whether probabilities that sum to 1 could have been rounded to these."""
    written = [Decimal(repr(value)) for value in probabilities.tolist()]
    last_place = min(int(value.as_tuple().exponent) for value in written)
    miss = float(abs(sum(written, Decimal(-1))))
    return miss <= ALWAYS_ROUNDING or miss < min(NEVER_ROUNDING, len(written) / 2 * 10**last_place)
