"""Dynare's operators and functions, in terms of the model language's."""

from __future__ import annotations

import math
from collections.abc import Callable

from engine.language.dynare.program import COMPARISON, FROM_MATH, OPERATORS, evaluate
from engine.language.dynare.source import Place
from engine.language.dynare.syntax import Node, binary, call, negative, number
from engine.language.numbers import Number

RENAMED = {"exp": "exp", "log": "log", "ln": "log", "sqrt": "sqrt", "abs": "abs"}
EXTREMES = {"min": "minimum", "max": "maximum"}
PI = call("Number", number(math.pi))


def combined(
    tree: Node, operands: list[Node], place: Place, varies: Callable[[Node], bool]
) -> Node:
    """One operation on operands that are already translated. `varies` tells a variable's name."""
    if tree.kind == "number":
        if not math.isfinite(tree.value):
            raise place.refusal("a number is too large.")
        return tree
    if tree.kind == "=":
        raise place.refusal("there is one '=' too many.")
    if tree.kind == "negative":
        return negative(*operands)
    if tree.kind != "call" and OPERATORS[tree.kind][1] != COMPARISON:
        return operation(tree.kind, *operands)
    name = tree.value.lower() if tree.kind == "call" else tree.kind
    match name, operands:
        case _, [x] if name in RENAMED:
            return _enclosed(call(RENAMED[name], x))
        case _, [x, y] if name in EXTREMES:
            return call(EXTREMES[name], x, y)
        case "log10", [x]:
            return binary("/", call("log", x), call("log", number(10)))
    result = _on_constants(name, operands)
    if result is None:
        raise place.refusal(
            f"'{tree.value.removesuffix('()')}' is not a declared name, nor a function of "
            f"{len(operands)} argument(s) that is read. Declare it, or write out its value."
        )
    if any(varies(n) for operand in operands for n in operand.nodes()):
        raise place.refusal(
            f"'{name}' is read for parameters, but not for variables. Write the equation with "
            "+ - * / ^, exp, log, abs, min and max."
        )
    return result


def operation(sign: str, left: Node, right: Node) -> Node:
    return _enclosed(binary(sign, left, right))


def is_plain(tree: Node) -> bool:
    """Whether Python would compute it in bare floats, which forget their rounding."""
    return all(
        n.kind in ("number", "negative", *OPERATORS) or n.value in ("abs", "sqrt")
        for n in tree.nodes()
    )


def as_number(tree: Node) -> Node:
    """The same value, which keeps its rounding."""
    return call("Number", tree) if is_plain(tree) else tree


def _enclosed(tree: Node) -> Node:
    """Bring in Number where bare floats would lose more than their last digit."""
    if not is_plain(tree):
        return tree
    first, *others = tree.arguments
    careful = Node(tree.kind, tree.value, (call("Number", first), *others))
    try:
        exact, bare = evaluate(careful, {}), Number(evaluate(tree, {}))
        enough = abs(bare) < 2**53 and abs(bare - float(exact)) + exact.error <= bare.error
    except (ArithmeticError, ValueError, TypeError, AttributeError):
        enough = False
    return tree if enough else careful


def _on_constants(name: str, operands: list[Node]) -> Node | None:
    match name, operands:
        case _, [x, y] if name in OPERATORS:
            return call("Number", binary(name, x, y))
        case _, [x] if name in FROM_MATH:
            return call("Number", call(f"math.{name}", x))
        case "sign", [x]:
            above, below = (call("Number", binary(sign, x, number(0))) for sign in "><")
            return binary("-", above, below)
        case "cbrt", [x]:
            return operation("^", x, binary("/", number(1), number(3)))
        case "normcdf" | "normpdf", [x]:
            return _on_constants(name, [x, number(0), number(1)])
        case "normcdf", [x, mean, sd]:
            scale = operation("*", sd, _enclosed(call("sqrt", number(2))))
            score = operation("/", operation("-", mean, x), scale)
            return binary("/", call("Number", call("math.erfc", score)), number(2))
        case "normpdf", [x, mean, sd]:
            square = operation("^", operation("/", operation("-", x, mean), sd), number(2))
            height = binary("*", sd, call("sqrt", binary("*", number(2), PI)))
            return binary("/", call("exp", operation("/", square, negative(number(2)))), height)
    return None
