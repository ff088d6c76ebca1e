"""The model block: equations and their tags, with occasional constraints as complementary pairs."""

from __future__ import annotations

import re
from dataclasses import dataclass, field, replace
from functools import cached_property

from engine.language.dynare import options
from engine.language.dynare.occbin import merge_regimes
from engine.language.dynare.outline import Outline
from engine.language.dynare.source import Line, Place, quoted
from engine.language.dynare.syntax import (
    ORDERS,
    Equation,
    Node,
    TooDeep,
    call,
    minus,
    number,
    parse,
    too_deep,
)

TAGS = re.compile(r"\[((?:'[^']*'|\"[^\"]*\"|[^\]'\"])*+)\]\s*")
TAG = re.compile(r"(\w+)\s*(?:=\s*(?:'([^']*)'|\"([^\"]*)\"))?")
LOCAL = re.compile(r"#\s*([^\W\d]\w*)\s*=(.*)", re.DOTALL)


@dataclass
class ModelBlock:
    local: dict[str, tuple[Node, Place]] = field(default_factory=dict)
    """The # definitions."""
    equations: list[Equation] = field(default_factory=list)
    static: list[Equation] = field(default_factory=list)

    @cached_property
    def names(self) -> set[str]:
        """Every name in it, those of functions too."""
        trees = [side for e in (*self.equations, *self.static) for side in (e.left, e.right)]
        trees += [tree for tree, _ in self.local.values()]
        return {n.value for tree in trees for n in tree.nodes() if n.kind in ("name", "call")}

    @property
    def uses_steady_state(self) -> bool:
        return "steady_state" in map(str.lower, self.names)


def read_equations(outline: Outline, notices: list[str]) -> ModelBlock:
    block, limits = ModelBlock(), _Limits(outline, set(outline.predetermined))
    try:
        for line in outline.blocks["model"]:
            if match := LOCAL.fullmatch(line.text):
                if match[1] in block.local:
                    raise line.place.refusal(f"#{match[1]} is defined twice.")
                block.local[match[1]] = (tree := parse(match[2], line.place)), line.place
                if limits.inherits(tree):
                    limits.inherited.add(match[1])
            else:
                equation = _equation(line, outline, limits)
                (block.static if "static" in equation.tags else block.equations).append(equation)
        block.equations = merge_regimes(outline, block.equations, notices)
    except TooDeep:
        raise too_deep(line.place) from None
    return block


def _equation(line: Line, outline: Outline, limits: _Limits) -> Equation:
    text, place = line.text, line.place
    tags: dict[str, str] = {}
    while match := TAGS.match(text):
        if TAG.sub("", match[1]).replace(",", "").strip():
            raise place.refusal(f"cannot read the tag {quoted(match[0])}. Quote its value.")
        for key, single, double in TAG.findall(match[1]):
            options.require_known(key.lower(), options.TAGS | options.LABEL_TAGS, "tag", place)
            if key.lower() in tags:
                raise place.refusal(f"the tag '{key}' is given twice.")
            tags[key.lower()] = single or double
        text, place = text[match.end() :], Place(place.file, place.line + match[0].count("\n"))
    if "endogenous" in tags and outline.kinds.get(tags["endogenous"]) != "endogenous":
        raise place.refusal("the tag 'endogenous' declares a variable. Declare it with var.")
    text, *given = re.split(r"⟂|_\|_", text)
    tree = parse(text, place)
    left, right = tree.arguments if tree.kind == "=" else (tree, number(0))
    equation = Equation(left, right, place, tags)
    given += [tags["mcp"]] if "mcp" in tags else []
    if len(given) > 1 or (given and tags.keys() & {"bind", "relax"}):
        raise place.refusal("an equation takes one complementarity condition, and this has more.")
    return limits.imposed(equation, parse(given[0], place)) if given else equation


@dataclass
class _Limits:
    """The residual may be positive at a variable's lower limit, and negative at its upper."""

    outline: Outline
    inherited: set[str]
    """The predetermined variables, and the # definitions that use them."""
    limited: set[str] = field(default_factory=set)

    def inherits(self, tree: Node) -> bool:
        return any(n.value in self.inherited for n in tree.nodes())

    def imposed(self, equation: Equation, limit: Node) -> Equation:
        place, rises = equation.place, limit.kind[0] == "<"
        if limit.kind in ORDERS and limit.arguments[0].kind in ORDERS:
            (first, middle), last = limit.arguments[0].arguments, limit.arguments[1]
            if limit.kind[0] == limit.arguments[0].kind[0] and (x := self._chosen(middle, place)):
                low, high = (first, last) if rises else (last, first)
                expected = call("expectation()", number(0), equation.residual)
                inside = call("max", low, call("min", high, minus(x, expected)))
                return replace(equation, left=x, right=inside, limits=(low, high))
        elif limit.kind in ORDERS:
            first, second = limit.arguments
            for side, bound, is_lower in ((first, second, not rises), (second, first, rises)):
                if x := self._chosen(side, place):
                    if self.inherits(bound):
                        raise place.refusal(
                            "the date of a predetermined variable in a limit is unclear. Give the "
                            "distance to the limit a variable of its own."
                        )
                    slack = minus(x, bound) if is_lower else minus(bound, x)
                    gap = equation.residual if is_lower else minus(equation.right, equation.left)
                    return replace(equation, left=slack, right=gap, is_pair=True)
        raise place.refusal("a complementarity condition has the form VARIABLE > LIMIT.")

    def _chosen(self, side: Node, place: Place) -> Node | None:
        """The variable that a limit names, at the date of today's choice."""
        name = side.value
        if self.outline.kinds.get(name) != "endogenous":
            return None
        chosen = call(name, number(1)) if name in self.outline.predetermined else Node("name", name)
        if side.kind != "name" and side != chosen:
            return None
        if name in self.limited:
            raise place.refusal(
                f"two equations put a limit on '{name}'. Write LOW < {name} < HIGH on one."
            )
        self.limited.add(name)
        return chosen
