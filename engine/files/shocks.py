"""A Markov chain from a CSV file: a bare matrix, or a table with the shock variables too."""

import math
import re
from collections.abc import Callable, Sequence
from decimal import Decimal

import numpy as np

from engine.arrays import Floats
from engine.errors import InputError, unknown_name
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
from engine.language.chain import ROW_SUM_TOLERANCE, MarkovChain

LABEL_HEADINGS = ("", "shock", "state", "from", "today", "index", "row", "label", "name")
NUMBERED = re.compile(r"(\D*)(\d+)\W*")
ALWAYS_ROUNDING = 1e-3
NEVER_ROUNDING = 0.02


def read_shocks(path: FilePath, names: Sequence[str], notice: Callable[[str], None]) -> MarkovChain:
    """The chain in a file, for a model whose shock variables have these names."""
    delimiter, headings, rows = _split(path, read_text(path))
    variables, labels, transitions = _sort_columns(path, headings, rows, names)
    titles = {place: headings[place] or str(place + 1) for place in transitions}
    if len(set(titles.values())) < len(titles):
        raise InputError(f"{path}: two columns of probabilities have the same heading.")
    rows, transitions = _in_order(headings, rows, labels, transitions)
    places = variables | {f"'{titles[place]}'": place for place in transitions}
    columns = parse_columns(path, rows, places, delimiter)
    values = {name: columns.pop(name).tolist() for name in variables}
    matrix = _normalised(path, np.column_stack(list(columns.values())), rows, notice)
    return MarkovChain.of(matrix.tolist(), values)


def _split(path: FilePath, text: str) -> tuple[str, list[str], list[Row]]:
    """The delimiter, the headings (blank if there are none) and the rows of numbers."""
    splits = {
        delimiter: [row for row in split_rows(path, text, delimiter) if not is_comment(row)]
        for delimiter in DELIMITERS
    }
    # Splitting 0,5;0,5 at the commas also gives some numbers, but leaves others in pieces.
    delimiter = max(splits, key=lambda d: sum(map(_holds_numbers, splits[d])))
    every = splits[delimiter]
    first = next((index for index, row in enumerate(every) if _holds_numbers(row)), None)
    if first is None:
        raise InputError(f"{path} holds no rows of numbers.")
    rows = every[first:]
    if _counts_states(rows):
        first, rows = first + 1, rows[1:]
    length = len(rows[0].cells)
    headings = list(every[first - 1].cells) if first else []
    if len(headings) == length - 1 > 1 and len(rows) < length:
        headings.insert(0, "")  # R leaves out the heading of its row names.
    if first and any(map(is_number, headings[1:])) and not _counts_states(every[first - 1 :]):
        parse_columns(path, [every[first - 1]], _all_places(every[first - 1]), delimiter)
    if len(headings) < length or (delimiter == " " and len(headings) > length):
        headings = [""] * length
    check_lengths(path, rows, len(headings))
    return delimiter, headings, rows


def _all_places(row: Row) -> dict[str, int]:
    return {str(place + 1): place for place in range(len(row.cells))}


def _holds_numbers(row: Row) -> bool:
    """Whether all but one cell, which may be a label, are numbers."""
    cells = [cell for cell in row.cells if cell]
    words = [cell for cell in cells if not is_number(cell)]
    return not words or (len(words) == 1 and len(cells) > 2 and not re.search(r"[;\t]", words[0]))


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
        index = counting and any(headings) and headings[place].lower() in LABEL_HEADINGS
        if len(others) > len(rows) and (index or not any(map(is_number, cells))):
            others.remove(place)
            labels = labels or cells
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


def _normalised(
    path: FilePath, matrix: Floats, rows: list[Row], notice: Callable[[str], None]
) -> Floats:
    rounded = []
    for shock, (probabilities, row) in enumerate(zip(matrix, rows, strict=True)):
        where = f"{path}, line {row.line}: row {shock + 1} (shock {shock})"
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
