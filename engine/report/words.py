"""The lines of a summary, and numbers that show only what is known of them."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from decimal import ROUND_CEILING, ROUND_FLOOR, Context

import numpy as np

from engine.language.statement import Statement
from engine.language.written import KEY, as_written

LABELS = (
    "Proved",
    "Not proved",
    "Band",
    "Sampled",
    "Found",
    "Cause",
    "Warning",
    "Assumed",
    "Bounds",
    "Limits",
    "Note",
    "Values",
    "Results",
    "Next",
    "Run",
)
"""The rows of the short summary, in order."""
ANSWER = "Answer"
"""The label of a line that opens the summary in place of the verdict's sentence."""
PLAIN_WORDS = {
    r", as at a fold": ", as where two solutions meet",
    r"\btube\b": "neighbourhood",
    r"\bV0\b": "the bounds",
}
TERMS = "the terms inside the expectations"
MOST_DIGITS = 6


class Line(str):
    """A line of the full summary that the short one also shows, as `brief` beside `label`."""

    label: str
    brief: str

    def __new__(cls, text: str, label: str = "Note", *, topic: str = "", brief: str = "") -> Line:
        """The `topic` opens the full line, where the short one has its label."""
        if label not in (*LABELS, ANSWER):
            raise ValueError(f"The summary has no row '{label}'.")
        line = super().__new__(cls, f"{topic}: {text}" if topic else text)
        line.label, line.brief = label, brief or _without_topic(str(line), topic or label)
        return line


def labelled(label: str, lines: Iterable[str]) -> list[str]:
    return [line if isinstance(line, Line) else Line(line, label) for line in lines]


def _without_topic(text: str, topic: str) -> str:
    pattern = rf"^({re.escape(topic)}|Not resolved): (.)"
    return re.sub(pattern, lambda match: match[2].upper(), text.strip())


def engine_names(statement: Statement) -> list[str]:
    """The variables that the engine made out of the terms inside the expectations."""
    declared = as_written(statement).bounds if KEY in statement.annotations else {}
    is_open = "framing" in statement.annotations
    made = (x for x in statement.variables if re.fullmatch(r"(mode|(log_)?term)_\d+_*", x))
    return [name for name in made if is_open and name not in declared]


def plain(statement: Statement, text: str) -> str:
    """Without the engine's own words and variables. Quoted names are the user's, and stay."""
    words = {old: new for old, new in PLAIN_WORDS.items() if old[2:-2] not in statement.names}
    if made := "|".join(engine_names(statement)):
        words[rf"\b({made})(, ({made}))*\b"] = TERMS
    parts = re.split(r"((?<!\w)'[^']*')", text)
    for old, new in words.items():
        parts[::2] = [re.sub(old, new, part) for part in parts[::2]]
    return "".join(parts)


def outward(low: float, high: float, digits: int = 6) -> str:
    """Rounded away from the middle by all but the last bits of rounding."""
    return f"[{down(low, digits)}, {up(high, digits)}]"


def inward(low: float, high: float) -> str:
    """With enough digits to tell the ends apart."""
    share = (high - low) / max(abs(low), abs(high), 1e-300) if np.isfinite(high - low) else 1
    digits = int(np.clip(3 - np.log10(max(share, 1e-300)), 6, 14))
    return f"[{up(low, digits)}, {down(high, digits)}]"


def up(number: float, digits: int) -> str:
    return _rounded(number, digits, ROUND_CEILING)


def down(number: float, digits: int) -> str:
    return _rounded(number, digits, ROUND_FLOOR)


def _rounded(number: float, digits: int, rounding: str) -> str:
    rounded = Context(digits, rounding).create_decimal(f"{number:.14g}")
    return f"{float(rounded) + 0.0:.{max(digits, 6)}g}"


def share_at_most(share: float) -> str:
    return f"{up(100 * share, 2)}%" if share > 1e-6 else f"a relative {up(share, 2)}"


def significant(number: float, digits: int) -> str:
    """With the zeros that count, and no others."""
    return re.sub(r"\.(?=e|$)", "", f"{number:#.{digits}g}") if number else "0"


def known_digits(low: float, high: float, most: int = MOST_DIGITS) -> str:
    """The digits to which every number in the range rounds, or the range if those are too few."""
    for digits in range(most, min(most, 3) - 1, -1):
        if (shown := significant(low, digits)) == significant(high, digits):
            return shown
    if low <= 0 <= high and high - low < 1e-6:
        return f"0 ± {up(max(-low, high), 1)}"
    return outward(low, high, 4)


def told_apart(numbers: Sequence[float]) -> list[str]:
    """With the fewest digits at which they differ, and at least three."""
    lists = ([f"{x:.{digits}g}" for x in numbers] for digits in range(3, 18))
    return next((x for x in lists if len(set(x)) == len(x)), list(map(repr, numbers)))


def grouped(ranges: dict[str, str]) -> list[str]:
    """Names that share a range are listed together."""
    names: dict[str, list[str]] = {}
    for name, text in ranges.items():
        names.setdefault(text, []).append(name)
    return [f"{', '.join(each)} {text}" for text, each in names.items()]
