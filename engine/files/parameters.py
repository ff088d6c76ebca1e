"""Parameter values from a TOML or JSON file."""

import json
import re
import tomllib
from collections.abc import Iterable, Iterator
from typing import Any

from engine.basics.errors import InputError, Notice
from engine.files.atomic import FilePath
from engine.files.text import decimal_marks, is_number, parse_number, read_text

ENTRY = re.compile(r"""["']?(\w+)["']?\s*[=:]\s*(.*?)\s*[,;]?""")
COMMENT = re.compile(r"(#|//|^\s*[;%]).*")
SECTION = re.compile(r"\[\s*parameters\s*\]|[\"']?parameters[\"']?\s*:\s*\{?|[{}],?", re.IGNORECASE)
NAME_AND_NUMBER = re.compile(r"\W*\w+[\s,;\"']+[-+.,\d]+\W*")


def read_parameters(path: FilePath, notice: Notice) -> dict[str, Any]:
    """Names and values, at the top of the file or in one table called 'parameters'."""
    text = read_text(path)
    try:
        if text.lstrip().startswith("{"):
            entries = json.loads(text, object_pairs_hook=lambda pairs: _unique(path, pairs))
        else:
            entries = tomllib.loads(text)
    except (json.JSONDecodeError, tomllib.TOMLDecodeError, RecursionError) as error:
        entries = _unique(path, _typed_entries(path, text, error, notice))
    if [name.lower() for name in entries] == ["parameters"]:
        (inner,) = entries.values()
        entries = inner if isinstance(inner, dict) else entries
    for name, value in entries.items():
        if isinstance(value, dict | list):
            raise InputError(
                f"{path}: '{name}' must be one number or word. Put every parameter at the top of "
                "the file, or in one table called 'parameters'."
            )
    return typed_values(_unique(path, entries.items()), str(path))


def typed_values(entries: dict[str, Any], source: str) -> dict[str, Any]:
    """The same entries, with the text that spells a number turned into it."""
    marks = decimal_marks(str(value) for value in entries.values())
    values = {}
    for name, value in entries.items():
        try:
            spelt = isinstance(value, str) and is_number(value)
            # A model's choice among words may have whole numbers for words, so those stay text.
            values[name] = parse_number(value, marks) if spelt and not value.isdigit() else value
        except ValueError as error:
            raise InputError(f"{source}, parameter {name}: {error}.") from error
    return values


def _typed_entries(
    path: FilePath, text: str, error: Exception, notice: Notice
) -> Iterator[tuple[str, str]]:
    """One entry a line, for files that a title, a decimal comma or a stray mark made invalid."""
    lines = [COMMENT.sub("", line).strip() for line in text.split("\n")]
    if text.count("{") != text.count("}"):
        raise InputError(f"{path} is incomplete, as its braces do not match: {error}.")
    filled = [(number, line) for number, line in enumerate(lines, 1) if line]
    for number, line in filled:
        if SECTION.fullmatch(line):
            continue
        entry = ENTRY.fullmatch(re.sub(r"^\{\s*|\s*\}$", "", line))
        value = entry[2].strip("\"'") if entry else ""
        if entry and (is_number(value) or re.fullmatch(r"[\w-]+", value)):
            yield entry[1], value
        elif number == filled[0][0] and len(filled) > 1 and _is_title(line):
            notice(f"{path}: line {number}, {line[:60]!r}, is taken for a title.")
        else:
            raise InputError(
                f"{path}, line {number}: expected one name = value, but found {line[:60]!r}. "
                f"The file is not valid TOML or JSON: {error}."
            )


def _is_title(line: str) -> bool:
    return not (re.search(r"[=\[{]|:\W*\d[^-/:]*$", line) or NAME_AND_NUMBER.fullmatch(line))


def _unique(path: FilePath, pairs: Iterable[tuple[str, Any]]) -> dict[str, Any]:
    entries: dict[str, Any] = {}
    for name, value in pairs:
        if name.strip() in entries:
            raise InputError(f"{path} gives '{name.strip()}' twice.")
        entries[name.strip()] = value.strip() if isinstance(value, str) else value
    return entries
