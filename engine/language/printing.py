"""An expression as a user would write it, for messages."""

from __future__ import annotations

from engine.language.expressions import ZERO, Expression, date_of, walk

LONGEST = 110
SIGNS = {"add": " + ", "subtract": " - ", "multiply": "*", "divide": "/", "power": "**"}
BINDING = {"add": 1, "subtract": 1, "multiply": 2, "divide": 2, "power": 3}
DATES = {-1: ".lag", 0: "", 1: ".next"}


def printed(expression: Expression) -> str:
    """With six digits to a number. A long expression is cut short."""
    texts: dict[Expression, str] = {}
    for one in walk([expression]):
        text = _text(one, [texts[argument] for argument in one.arguments])
        texts[one] = text if len(text) <= LONGEST else text[:LONGEST] + "..."
    return texts[expression]


def _text(one: Expression, parts: list[str]) -> str:
    if one.operation == "constant":
        return f"{one.data[0]:.6g}"
    if one.operation == "steady":
        return f"steady_state({one.data[0]})"
    if one.operation in SIGNS:
        own, (first, last) = BINDING[one.operation], one.arguments
        left = _bracketed(parts[0], first, own + (one.operation == "power"))
        right = _bracketed(parts[1], last, own + (one.operation not in ("add", "multiply")))
        if one.operation == "add" and right.startswith("-"):
            return f"{left} - {right[1:]}"
        is_negation = one.operation == "subtract" and first is ZERO
        return f"-{right}" if is_negation else left + SIGNS[one.operation] + right
    name = "E" if one.operation == "expectation" else one.data[0] if one.data else one.operation
    date = DATES.get(date_of(one), f".at({date_of(one)})")
    return name + f"({', '.join(parts)})" * bool(parts) + date


def _bracketed(text: str, one: Expression, binding: int) -> str:
    return f"({text})" if BINDING.get(one.operation, 4) < binding else text
