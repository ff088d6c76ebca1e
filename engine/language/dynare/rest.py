"""The values that Dynare holds for the steady state, where a formula gives them exactly."""

from __future__ import annotations

import re
from collections import ChainMap
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

from engine.language.dynare.calibration import Assignment, Calibration, Names, skipped
from engine.language.dynare.equations import ModelBlock
from engine.language.dynare.outline import Outline
from engine.language.dynare.scanner import NAME
from engine.language.dynare.source import Line, Place, quoted
from engine.language.dynare.syntax import Node, TooDeep, binary, call, number

LARGEST_SOLVED = 2000
"""Operations in an equation that is solved by formula."""
INVERSES = {None: None, "log": "exp", "ln": "exp", "exp": "log"}


@dataclass
class StaticModel:
    """The equations without their dates, with those tagged static in place of the dynamic."""

    outline: Outline
    block: ModelBlock

    def timeless(self, tree: Node) -> Node:
        function = tree.value.lower() if tree.kind == "call" else None
        if tree.kind == "name" and tree.value in self.block.local:
            if tree.value not in self._local:
                raise TooDeep
            return self._local[tree.value]
        if function and tree.value in self.outline.kinds:
            return Node("name", tree.value)
        if function in ("steady_state", "expectation()"):
            return self.timeless(tree.arguments[-1])
        if function == "diff":
            return number(0)
        return Node(tree.kind, function or tree.value, tuple(map(self.timeless, tree.arguments)))

    @cached_property
    def _local(self) -> dict[str, Node]:
        self._local = {}
        for name, (tree, _) in self.block.local.items():
            with suppress(TooDeep):
                self._local[name] = self.timeless(tree)
        return self._local

    @cached_property
    def residuals(self) -> list[tuple[Node, set[str], Place]]:
        """Each with the names in it. An equation with a limit need not hold, and is left out."""
        found = []
        for equation in (*self.block.static, *self.block.equations):
            if equation.is_pair or equation.limits or "dynamic" in equation.tags:
                continue
            with suppress(TooDeep):
                if (tree := self.timeless(equation.residual)).size <= LARGEST_SOLVED:
                    names = {n.value for n in tree.nodes() if n.kind == "name"}
                    found.append((tree, names, equation.place))
        return found

    def holds(self, calibration: Calibration) -> bool:
        """Whether the variables' present values are a steady state."""
        names = ChainMap(calibration.parameters, calibration.levels)
        gaps = (calibration.evaluated("", tree, place, names) for tree, _, place in self.residuals)
        return all(abs(calibration.value(gap)) < 1e-12 for gap in gaps)


class Rest(Mapping[str, Assignment]):
    """What `steady` computes now, as far as the equations give it one variable at a time.

    Every steady state has those values. Any other is only known roughly, so it is not known.
    """

    def __init__(self, model: StaticModel, calibration: Calibration, place: Place) -> None:
        self._model, self._calibration, self._place = model, calibration, place
        self._variables = dict.fromkeys(model.outline.named("endogenous"))
        shocks = {name: calibration.levels[name] for name in model.outline.named("exogenous")}
        self._given = calibration.parameters | shocks

    def __iter__(self) -> Iterator[str]:
        return iter(self._variables)

    def __len__(self) -> int:
        return len(self._variables)

    def __contains__(self, name: object) -> bool:
        return name in self._variables

    def __getitem__(self, name: str) -> Assignment:
        if name not in self._variables:
            raise KeyError(name)
        fault = (
            f"{self._place}: the model needs the steady state of '{name}' that is computed here, "
            "and no equation gives it outright. State it in a steady_state_model block."
        )
        return self._known.get(name) or Assignment(name, self._place, fault=fault)

    def is_current(self) -> bool:
        """Whether the numbers in the equations are still those that it was computed from."""
        calibration, used = self._calibration, self._model.block.names
        return all(
            calibration.value(old) == calibration.value(calibration.visible[name])
            for name, old in self._given.items()
            if name in used
        )

    @cached_property
    def _known(self) -> Names:
        known, count = dict(self._given), -1
        pending = dict(enumerate(self._model.residuals))
        while count < len(known):
            count = len(known)
            for index, (tree, names, place) in list(pending.items()):
                if len(unknown := names - known.keys()) == 1:
                    del pending[index]
                    name = unknown.pop()
                    if name in self and (root := self._root(tree, name, known, place)):
                        known[name] = root
        return known

    def _root(self, tree: Node, name: str, known: Names, place: Place) -> Assignment | None:
        """Of an equation that is linear in the variable, its log or its exponential."""
        calibration, variable = self._calibration, Node("name", name)
        for function, inverse in INVERSES.items():
            atom = call(function, variable) if function else variable
            if _degree(tree, atom, variable) == 1:
                first, second = (
                    Node("name", calibration.evaluated("gap", _with(tree, atom, x), place, known))
                    for x in (0, 1)
                )
                root = binary("/", first, binary("-", first, second))
                root = call(inverse, root) if inverse else root
                value = calibration.computed(f"{name}_steady", root, place)
                return None if value.fault else value
        return None


def _degree(tree: Node, atom: Node, variable: Node) -> int:
    """0 if it is constant, 1 if it is linear in the atom, and more otherwise."""
    if tree in (atom, variable):
        return 1 if tree == atom else 2
    degrees = [_degree(argument, atom, variable) for argument in tree.arguments]
    if tree.kind in ("+", "-", "negative"):
        return max(degrees)
    if tree.kind == "*" or (tree.kind == "/" and not degrees[1]):
        return sum(degrees)
    return 2 * any(degrees)


def _with(tree: Node, atom: Node, value: float) -> Node:
    if tree == atom:
        return number(value)
    return Node(tree.kind, tree.value, tuple(_with(x, atom, value) for x in tree.arguments))


def run_steady_state_model(outline: Outline, calibration: Calibration) -> dict[str, Assignment]:
    """Set the parameters that the block sets, and return the values that it gives the variables."""
    values: dict[str, Assignment] = {}
    local: dict[str, Assignment] = {}
    names = ChainMap(local, values, calibration.parameters, calibration.levels)
    read_first: set[str] = set()
    done: set[str] = set()
    for line in outline.blocks["steady_state_model"]:
        left, sign, right = line.text.partition("=")
        targets = NAME.findall(left)
        if (
            not sign
            or "=" in re.sub("[<>!=]=", "", right)
            or not re.fullmatch(r"\w+|\[[\w\s,]+\]", left.strip())
        ):
            raise line.place.refusal(
                f"steady_state_model takes NAME = VALUE; and not {quoted(line.text)}."
            )
        read_first |= set(NAME.findall(right)) - done
        done.update(targets)
        for name in targets:
            kind = outline.kinds.get(name)
            if kind == "parameter" and name in read_first:
                raise line.place.refusal(
                    f"steady_state_model uses '{name}' and then sets it, so its value depends "
                    "on how often Dynare runs the block. Give the new value another name."
                )
            if kind == "exogenous":
                raise line.place.refusal(f"'{name}' is exogenous. Set it in initval instead.")
            label = f"{name}_steady" if kind == "endogenous" else name
            new = calibration.assigned(label, Line(right, line.place), names)
            homes = {"parameter": calibration.parameters, "endogenous": values}
            homes.get(kind or "", local)[name] = new if len(targets) == 1 else skipped(name, line)
    return values
