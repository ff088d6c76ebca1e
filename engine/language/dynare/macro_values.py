"""The expressions of Dynare's macro language: numbers, truth values, strings, tuples, arrays."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cache, lru_cache
from typing import Any

from lark import Lark, Token, Tree, UnexpectedInput

from engine.language.dynare.source import Place, quoted

MOST_STEPS = 300_000
"""Lines expanded, operations evaluated and array elements made, in all."""
DEEPEST = 50

GRAMMAR = r"""
?start: either
?either: both | either OR both -> binary
?both: equality | both AND equality -> binary
?equality: order | equality EQUALITY order -> binary
?order: member | order ORDER member -> binary
?member: range | range "in" range -> member
?range: union | union ":" union (":" union)? -> range
?union: meet | union UNION meet -> binary
?meet: sum | meet MEET sum -> binary
?sum: product | sum (PLUS | MINUS) product -> binary
?product: signed | product TIMES signed -> binary
?signed: power | (PLUS | MINUS | NOT | CAST) signed -> unary
?power: atom | atom POWER signed -> binary
?atom: NUMBER -> number
    | STRING -> string
    | NAME -> name
    | NAME "(" items ")" -> call
    | atom "[" items "]" -> index
    | "(" either ")"
    | "(" either ("," either)+ ")" -> tuple
    | "[" items "]" -> array
    | "[" either "for" either ("when" either)? "]" -> mapped
    | "[" either "when" either "]" -> filtered
items: (either ("," either)*)?
OR: "||"
AND: "&&"
UNION: "|"
MEET: "&"
EQUALITY: "==" | "!="
ORDER: "<=" | ">=" | "<" | ">"
PLUS: "+"
MINUS: "-"
NOT: "!"
TIMES: "*" | "/"
POWER: "^"
CAST.2: /\((bool|real|string)\)/
NUMBER: /([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?/
STRING: /"[^"]*"/
NAME: /[A-Za-z_]\w*/
%ignore /\s+/
%ignore /\/\/.*/
"""

ON_NUMBERS: dict[str, Callable[..., Any]] = {
    **{name: getattr(math, name) for name in ("exp", "log", "log10", "sqrt", "cbrt", "erf")},
    **{name: getattr(math, name) for name in ("sin", "cos", "tan", "floor", "ceil", "trunc")},
    **{"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv},
    **{"^": math.pow, "ln": math.log, "mod": math.fmod, "min": min, "max": max, "abs": abs},
    "sign": lambda x: (x > 0) - (x < 0),
    "round": lambda x: math.copysign(math.floor(abs(x) + 0.5), x),
}
ORDERS = {"<": operator.lt, ">": operator.gt, "<=": operator.le, ">=": operator.ge}
TYPES = {"isboolean": bool, "isreal": float, "isstring": str, "istuple": tuple, "isarray": list}


class MacroFault(Exception):
    pass


@dataclass
class Scope:
    values: dict[str, Any] = field(default_factory=lambda: {"true": True, "false": False})
    functions: dict[str, tuple[list[str], str]] = field(default_factory=dict)
    steps: int = 0
    depth: int = 0

    def evaluate(self, text: str, place: Place) -> Any:
        return self.guarded(text, place, lambda: self._value(_parsed(text)))

    def loop(self, text: str, place: Place) -> list[dict[str, Any]]:
        """What each pass of `NAMES in ARRAY [when CONDITION]` defines."""

        def passes() -> list[dict[str, Any]]:
            tree = _parsed(f"[0 for {text.partition('//')[0]}]")
            return list(self._passes(*tree.children[1:]))

        return self.guarded(text, place, passes)

    def guarded(self, text: str, place: Place, work: Callable[[], Any]) -> Any:
        try:
            return work()
        except MacroFault as fault:
            cause = str(fault)
        except UnexpectedInput:
            cause = "it is not a macro expression"
        except (TypeError, ValueError, ArithmeticError, IndexError, RecursionError):
            cause = "an operand has the wrong type, or is out of range"
        raise place.refusal(f"cannot expand {quoted(text)}: {cause}.")

    def spend(self, steps: float) -> None:
        if self.steps + steps > MOST_STEPS:
            raise MacroFault(f"the macros take more than the limit of {MOST_STEPS:,} steps")
        self.steps += int(steps)

    def _value(self, tree: Any) -> Any:
        self.depth += 1
        try:
            if self.depth > DEEPEST:
                raise MacroFault(f"it nests more than {DEEPEST} operations or calls")
            value = self._compute(tree.data, tree.children)
        finally:
            self.depth -= 1
        self._weigh(value)
        return value

    def _weigh(self, value: Any) -> None:
        self.spend(1 + len(value) // 16 if isinstance(value, str) else 1)
        for item in value if isinstance(value, list | tuple) else ():
            self._weigh(item)

    def _compute(self, kind: str, parts: list[Any]) -> Any:
        match kind:
            case "number":
                return float(parts[0])
            case "string":
                return parts[0][1:-1]
            case "name" if parts[0] not in self.values:
                raise MacroFault(f"'{parts[0]}' has no @#define")
            case "name":
                return self.values[parts[0]]
            case "call":
                return self._call(str(parts[0]), parts[1].children)
            case "unary":
                return _unary(str(parts[0]), self._value(parts[1]))
            case "binary" if parts[1] in ("&&", "||"):
                truths = (truth(self._value(part)) for part in parts[::2])
                return all(truths) if parts[1] == "&&" else any(truths)
            case "binary":
                return self._binary(self._value(parts[0]), str(parts[1]), self._value(parts[2]))
            case "member":
                items = _of_type(self._value(parts[1]), list, tuple)
                return _holds(items, self._value(parts[0]))
            case "mapped":
                return [self._value(parts[0]) for _ in self._passes(*parts[1:])]
            case "filtered":
                chosen = [tuple(names.values()) for names in self._passes(*parts)]
                return [values[0] if len(values) == 1 else values for values in chosen]
        values = [self._value(part) for part in parts]
        match kind:
            case "range":
                first, step, last = values if len(values) == 3 else (values[0], 1.0, values[1])
                return self._range(*(_of_type(x, float) for x in (first, step, last)))
            case "index":
                return _indexed(*values)
        return values[0] if kind == "array" else tuple(values) if kind == "tuple" else values

    def _range(self, value: float, step: float, last: float) -> list[float]:
        """Dynare adds the steps up, so rounding leaves 0.3 out of 0:0.1:0.3."""
        values = []
        while (step > 0 and value <= last) or (step < 0 and value >= last):
            self.spend(1)
            values.append(value)
            value += step
        return values

    def _passes(self, member: Tree[Token], condition: Any = None) -> Iterator[dict[str, Any]]:
        """As in Dynare, the names keep their last values afterwards."""
        if member.data != "member":
            raise MacroFault("a loop has the form NAME in ARRAY")
        targets: Any = member.children[0]
        leaves = targets.children if targets.data == "tuple" else [targets]
        if any(leaf.data != "name" for leaf in leaves):
            raise MacroFault("a loop has the form NAME in ARRAY")
        names = [str(leaf.children[0]) for leaf in leaves]
        items = _of_type(self._value(member.children[1]), list)
        # Before Dynare 4.6, [1:3] meant 1:3. A loop over that one array has no other use.
        if len(names) == 1 and _is_bracketed_range(member.children[1]):
            (items,) = items
        for item in items:
            one = dict(zip(names, _of_type(item, tuple) if len(names) > 1 else [item], strict=True))
            self.values.update(one)
            if condition is None or truth(self._value(condition)):
                yield one

    def _apply(self, names: list[str], body: str, trees: list[Any]) -> Any:
        """As in Dynare, each argument is evaluated with those before it already bound."""
        outer, self.values = self.values, dict(self.values)
        try:
            for name, tree in zip(names, trees, strict=True):
                self.values[name] = self._value(tree)
            return self._value(_parsed(body))
        finally:
            self.values = outer

    def _call(self, name: str, trees: list[Any]) -> Any:
        if name == "defined" and len(trees) == 1 and trees[0].data == "name":
            return trees[0].children[0] in (*self.values, *self.functions)
        if name in self.functions:
            return self._apply(*self.functions[name], trees)
        arguments = [self._value(tree) for tree in trees]
        if name in ON_NUMBERS:
            return float(ON_NUMBERS[name](*(_of_type(x, float) for x in arguments)))
        if name not in (*TYPES, "length", "empty", "isempty", "sum"):
            raise MacroFault(f"the function '{name}' is not known")
        (only,) = arguments
        if name in TYPES:
            return isinstance(only, TYPES[name])
        if name == "sum":
            return float(sum(only))
        return float(len(only)) if name == "length" else not only

    def _binary(self, left: Any, sign: str, right: Any) -> Any:
        if sign in ("==", "!="):
            return _same(left, right) == (sign == "==")
        if sign in ORDERS:
            return ORDERS[sign](_of_type(left, float, str), right)
        if isinstance(left, str | list) and sign == "+":
            return left + right
        if not isinstance(left, list):
            if sign not in ON_NUMBERS:
                raise TypeError
            return float(ON_NUMBERS[sign](_of_type(left, float), _of_type(right, float)))
        if sign == "^":
            self.spend(_whole(right))
            product = left
            for _ in range(_whole(right) - 1):
                product = self._binary(product, "*", left)
                self._weigh(product)
            return product
        self.spend(len(left) * len(_of_type(right, list)))
        if sign == "*":
            return [(*_spread(a), *_spread(b)) for a in left for b in right]
        if sign == "/":
            raise TypeError
        if sign == "&":
            return [x for x in right if _holds(left, x)]
        if sign == "-":
            return [x for x in left if not _holds(right, x)]
        self.spend(len(right) ** 2)
        return left + [x for k, x in enumerate(right) if not _holds(left + right[:k], x)]


def _same(left: Any, right: Any) -> bool:
    """Dynare finds values of different types unequal, true and 1 among them."""
    if type(left) is not type(right):
        return False
    if isinstance(left, list | tuple):
        return len(left) == len(right) and all(map(_same, left, right))
    return bool(left == right)


def _holds(items: Any, value: Any) -> bool:
    return any(_same(item, value) for item in items)


def truth(value: Any) -> bool:
    return bool(_of_type(value, bool, float))


def shown(value: Any) -> str:
    if isinstance(value, list | tuple):
        inner = ", ".join(map(shown, value))
        return f"[{inner}]" if isinstance(value, list) else f"({inner})"
    if isinstance(value, bool):
        return str(value).lower()
    return value if isinstance(value, str) else f"{value + 0.0:.15g}"


def _unary(sign: str, value: Any) -> Any:
    if sign in ("!", "(bool)"):
        return truth(value) != (sign == "!")
    if sign in ("(real)", "(string)"):
        return float(value) if sign == "(real)" else shown(value)
    return _of_type(value, float) * (-1 if sign == "-" else 1)


def _indexed(whole: Any, indices: list[Any]) -> Any:
    flat = [x for index in indices for x in (index if isinstance(index, list) else [index])]
    picked = [whole[_whole(index) - 1] for index in flat]
    if isinstance(whole, str):
        return "".join(picked)
    return picked[0] if len(picked) == 1 else picked


def _is_bracketed_range(tree: Any) -> bool:
    return tree.data == "array" and [x.data for x in tree.children[0].children] == ["range"]


def _whole(value: Any) -> int:
    if not _of_type(value, float).is_integer() or value < 1:
        raise ValueError
    return int(value)


def _spread(value: Any) -> tuple[Any, ...]:
    return value if isinstance(value, tuple) else (value,)


def _of_type(value: Any, *types: type) -> Any:
    if not isinstance(value, types):
        raise TypeError
    return value


@lru_cache(maxsize=1024)
def _parsed(text: str) -> Any:
    return _parser().parse(text)


@cache
def _parser() -> Lark:
    return Lark(GRAMMAR, parser="lalr", maybe_placeholders=False)
