"""Dynare's arithmetic, as trees."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cache
from typing import Any

from lark import Lark, Token, Transformer, UnexpectedInput, v_args

from engine.language.dynare.source import Place, quoted

DEEPEST = 150
"""How far operations may nest. Each further term of a sum counts as one level."""
LARGEST = 50_000
"""Operations in an expression, where a part that is used twice counts twice."""
ORDERS = ("<", "<=", ">", ">=")

GRAMMAR = r"""
?start: equality | equality "=" equality -> equation
?equality: order | equality EQUALITY sum -> binary
?order: sum | order ORDER sum -> binary
?sum: product | sum (PLUS | MINUS) product -> binary
?product: signed | product TIMES signed -> binary
?signed: power | (PLUS | MINUS) signed -> unary
?power: atom | power POWER exponent -> binary
?exponent: atom | (PLUS | MINUS) AFTER_SIGN -> unary
?atom: NUMBER -> number
    | NAME -> name
    | NAME "(" equality ("," equality)* ")" -> call
    | NAME "(" equality ")" "(" equality ")" -> operator
    | "(" equality ")"
EQUALITY: "==" | "!=" | "~="
ORDER: "<=" | ">=" | "<" | ">"
PLUS: "+"
MINUS: "-"
TIMES: "*" | "/" | ".*" | "./"
POWER: "^" | ".^"
NUMBER: /([0-9]+\.?[0-9]*|\.[0-9]+)([eEdD][-+]?[0-9]+)?/
NAME: /[^\W\d]\w*/
%ignore /\s+/
"""
"""Dynare parses a == b < c in one way and has MATLAB compute it in another, so it is not read."""


class TooDeep(Exception):
    pass


@dataclass(frozen=True)
class Node:
    kind: str
    """'number', 'name', 'call', 'negative', or the sign of a binary operation."""
    value: Any = None
    arguments: tuple[Node, ...] = ()
    depth: int = field(init=False, compare=False, repr=False)
    size: int = field(init=False, compare=False, repr=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "depth", 1 + max((a.depth for a in self.arguments), default=0))
        object.__setattr__(self, "size", 1 + sum(a.size for a in self.arguments))
        if self.depth > DEEPEST or self.size > LARGEST:
            raise TooDeep

    def nodes(self) -> Iterator[Node]:
        pending = [self]
        while pending:
            yield (current := pending.pop())
            pending += reversed(current.arguments)


@dataclass(frozen=True)
class Equation:
    """left = right; or, if it is a pair, both are at least zero and one is zero."""

    left: Node
    right: Node
    place: Place
    tags: dict[str, str] = field(default_factory=dict)
    is_pair: bool = False
    limits: tuple[Node, ...] = ()
    """The lower and the upper, if it keeps its left side between two."""

    @property
    def residual(self) -> Node:
        return minus(self.left, self.right)


def number(value: float) -> Node:
    return Node("number", float(value))


def call(function: str, *arguments: Node) -> Node:
    return Node("call", function, arguments)


def binary(sign: str, left: Node, right: Node) -> Node:
    return Node(sign, None, (left, right))


def negative(operand: Node) -> Node:
    return Node("negative", None, (operand,))


def minus(left: Node, right: Node) -> Node:
    if left == number(0):
        return negative(right)
    return left if right == number(0) else binary("-", left, right)


def parse(text: str, place: Place, in_matlab: bool = False) -> Node:
    """An expression, or an equation, whose kind is '='."""
    try:
        return _parser(in_matlab).parse(text)  # type: ignore[return-value]
    except TooDeep:
        raise too_deep(place) from None
    except UnexpectedInput as error:
        ended = getattr(getattr(error, "token", None), "type", "") == "$END"
        start = len(text) if ended else error.pos_in_stream or 0
        if place.line:
            place = Place(place.file, place.line + text.count("\n", 0, start))
        fault = f"{quoted(text)} ends too soon" if ended else f"cannot read {quoted(text[start:])}"
        raise place.refusal(
            f"{fault}. Look for a missing operator, parenthesis or semicolon."
        ) from None


def too_deep(place: Place) -> Exception:
    return place.refusal(
        f"an expression nests more than {DEEPEST} operations, or comes to more than {LARGEST:,}. "
        "Name parts of it with #."
    )


@cache
def _parser(in_matlab: bool) -> Lark:
    # a^-b^c is (a^-b)^c to MATLAB, and a^-(b^c) to Dynare.
    grammar = GRAMMAR.replace("AFTER_SIGN", "exponent" if in_matlab else "signed")
    return Lark(grammar, parser="lalr", transformer=_Builder())


@v_args(inline=True)
class _Builder(Transformer[Token, Node]):
    def number(self, token: Token) -> Node:
        return number(float(token.lower().replace("d", "e")))

    def name(self, token: Token) -> Node:
        return Node("name", str(token))

    def call(self, token: Token, *arguments: Node) -> Node:
        return call(str(token), *arguments)

    def operator(self, token: Token, periods: Node, argument: Node) -> Node:
        return call(f"{token}()", periods, argument)

    def unary(self, sign: Token, operand: Node) -> Node:
        return operand if sign == "+" else negative(operand)

    def binary(self, left: Node, sign: Token, right: Node) -> Node:
        return binary(sign.lstrip(".").replace("~", "!"), left, right)

    def equation(self, left: Node, right: Node) -> Node:
        return binary("=", left, right)
