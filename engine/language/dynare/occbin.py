"""OccBin's constraints, each of which makes one complementary pair of two equations."""

from __future__ import annotations

import re

import numpy as np

from engine.language.dynare.outline import Outline
from engine.language.dynare.source import Place, quoted
from engine.language.dynare.syntax import (
    ORDERS,
    Equation,
    Node,
    call,
    minus,
    negative,
    number,
    parse,
)

BUFFER = 1e-5
"""Files move a constraint by up to this much to keep OccBin from cycling."""


def merge_regimes(
    outline: Outline, equations: list[Equation], notices: list[str]
) -> list[Equation]:
    for name, tests in _constraints(outline).items():
        equations = _merge(name, tests, equations, notices)
    for equation in equations:
        if not equation.is_pair and equation.tags.keys() & {"bind", "relax"}:
            raise equation.place.refusal("the tag names no constraint of occbin_constraints.")
    return equations


def _constraints(outline: Outline) -> dict[str, dict[str, tuple[Node, Place]]]:
    found: dict[str, dict[str, tuple[Node, Place]]] = {}
    tests = None
    for line in outline.blocks["occbin_constraints"]:
        word, rest = re.split(r"(?<=\w)\b|$", line.text, maxsplit=1)
        if word == "name":
            tests = found[rest.strip().strip("'\"")] = {"name": (number(0), line.place)}
        elif tests is not None and word in ("bind", "relax"):
            if (test := parse(rest, line.place)).kind not in ORDERS:
                raise line.place.refusal(f"{word} takes one inequality.")
            tests[word] = _excess(_as_chosen(test, outline.predetermined)), line.place
        elif word not in ("error_bind", "error_relax"):
            raise line.place.refusal(f"cannot read {quoted(line.text)} in occbin_constraints.")
    return found


def _merge(
    name: str, tests: dict[str, tuple[Node, Place]], equations: list[Equation], notices: list[str]
) -> list[Equation]:
    """One pair for the constraint's two equations: each one's residual is the other's slack."""
    place = tests["name"][1]
    relaxed, binding = (
        [e for e in equations if name in e.tags.get(tag, "").replace(" ", "").split(",")]
        for tag in ("relax", "bind")
    )
    refusal = place.refusal(
        f"the constraint {quoted(name)} is not one equation that gives way to another at the "
        "point where both hold. Write it with max, min or an mcp tag."
    )
    if len(relaxed) != 1 or len(binding) != 1 or "bind" not in tests:
        raise refusal
    (usual,), (bound,) = relaxed, binding
    if any(
        e.is_pair or "," in e.tags.get(tag, "") for e, tag in ((usual, "relax"), (bound, "bind"))
    ):
        raise refusal
    if "bind" in usual.tags or "relax" in bound.tags:
        raise refusal
    enters = _shares(tests["bind"][0], bound.residual, usual.residual)
    leaving = tests["relax"][0] if "relax" in tests else negative(tests["bind"][0])
    leaves = _shares(leaving, usual.residual, bound.residual)
    if enters is None or leaves is None or not enters[0]:
        raise refusal
    # A test on the limited variable itself cannot fail while it binds: the two make a max or min.
    is_set = usual.left == bound.left and not any(
        usual.left.kind == "number" or usual.left in _linear_form(e.right) for e in (usual, bound)
    )
    if not leaves[0] and not is_set:
        raise refusal
    if enters[1] or leaves[1]:
        notices.append(f"{place}: the small buffer between the regimes is taken to be zero.")
    slacks = (
        minus(e.right, e.left) if share > 0 else e.residual
        for e, share in ((bound, enters[0]), (usual, leaves[0] or enters[0]))
    )
    pair = Equation(next(slacks), next(slacks), usual.place, usual.tags, is_pair=True)
    return [pair if e is usual else e for e in equations if e is not bound]


def _shares(test: Node, own: Node, zero: Node) -> tuple[float, float] | None:
    """(a, c) such that test = a * own + c where `zero` is zero, and c is tiny."""
    forms = [_linear_form(tree) for tree in (test, own, zero)]
    atoms = list(dict.fromkeys([None, *(atom for form in forms for atom in form)]))
    table = np.array([[form.get(atom, 0.0) for form in forms] for atom in atoms])
    if len(table) < 2 or not np.isfinite(table).all():
        return None
    weights = np.linalg.lstsq(table[1:, 1:], table[1:, 0], rcond=None)[0]
    gaps = table[:, 0] - table[:, 1:] @ weights
    if abs(gaps[1:]).max() > 1e-12 or abs(gaps[0]) > BUFFER:
        return None
    return round(float(weights[0]), 12), round(float(gaps[0]), 12)


def _linear_form(tree: Node) -> dict[Node | None, float]:
    """Coefficients of the parts that are not sums, with the constant under None."""
    if tree.kind == "number":
        return {None: tree.value}
    if tree.kind in ("+", "-", "negative"):
        *first, last = map(_linear_form, tree.arguments)
        total = first[0] if first else {}
        for atom, weight in last.items():
            total[atom] = total.get(atom, 0.0) + (weight if tree.kind == "+" else -weight)
        return total
    if tree.kind == "*" and tree.arguments[0].kind == "number":
        factor = tree.arguments[0].value
        return {atom: factor * weight for atom, weight in _linear_form(tree.arguments[1]).items()}
    if tree.kind == "call" and tree.value.lower() == "steady_state":
        return {call("steady_state", *tree.arguments): 1.0}
    return {tree: 1.0}


def _excess(inequality: Node) -> Node:
    """What is positive where the inequality holds."""
    left, right = inequality.arguments
    return minus(left, right) if inequality.kind[0] == ">" else minus(right, left)


def _as_chosen(tree: Node, predetermined: set[str]) -> Node:
    """A test sees a predetermined variable as it is chosen today."""
    if tree.kind == "name" and tree.value in predetermined:
        return call(tree.value, number(1))
    if tree.kind == "call" and tree.value.lower() == "steady_state":
        return tree
    return Node(tree.kind, tree.value, tuple(_as_chosen(x, predetermined) for x in tree.arguments))
