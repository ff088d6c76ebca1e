"""The numbers that a file assigns, in order, and what each of them rests on."""

from __future__ import annotations

import math
from collections import ChainMap
from collections.abc import Mapping, MutableMapping
from dataclasses import dataclass, field
from typing import Any

from engine.basics.errors import ModelError
from engine.language.dynare.arithmetic import PI, as_number, combined
from engine.language.dynare.program import evaluate, failure
from engine.language.dynare.source import Line, Place, quoted
from engine.language.dynare.syntax import Node, TooDeep, parse, too_deep

MOST_ASSIGNMENTS = 100_000


@dataclass(eq=False)
class Assignment:
    """A number, or why it is not known. That is an error only if the model needs the number."""

    name: str
    place: Place
    tree: Node | None = None
    """Its names are the assignments that it rests on."""
    fault: str | None = None

    def needs(self) -> list[Assignment]:
        return [n.value for n in self.tree.nodes() if n.kind == "name"] if self.tree else []


Names = Mapping[str, Assignment]


@dataclass
class Calibration:
    parameters: dict[str, Assignment] = field(default_factory=dict)
    workspace: dict[str, Assignment] = field(default_factory=dict)
    """MATLAB's variables, among which Dynare keeps a copy of each parameter that is assigned."""
    levels: MutableMapping[str, Assignment] = field(default_factory=dict)
    """The values of the model's variables, from initval, endval and steady."""
    history: list[Assignment] = field(default_factory=list)
    unseen: str | None = None
    """The last skipped statement that may have defined any name."""
    _values: dict[Any, float] = field(default_factory=dict)

    @property
    def visible(self) -> Names:
        """What a name means in a statement of Dynare's."""
        return ChainMap(self.parameters, self.levels, self.workspace)

    def value(self, assignment: Assignment) -> float:
        """NaN if it is not known."""
        return math.nan if assignment.fault else self._values[assignment]

    def assigned(
        self, name: str, line: Line, names: Names | None = None, in_matlab: bool = False
    ) -> Assignment:
        """The value of the expression in `line`."""
        try:
            tree = parse(line.text, line.place, in_matlab)
        except ModelError as error:
            return Assignment(name, line.place, fault=str(error))
        return self.evaluated(name, tree, line.place, self.visible if names is None else names)

    def evaluated(self, name: str, tree: Node, place: Place, names: Names) -> Assignment:
        try:
            tree = self._resolved(tree, place, names)
        except ModelError as error:
            return Assignment(name, place, fault=str(error))
        except TooDeep:
            return Assignment(name, place, fault=str(too_deep(place)))
        return self.computed(name, tree, place)

    def computed(self, name: str, tree: Node, place: Place) -> Assignment:
        if len(self.history) >= MOST_ASSIGNMENTS:
            raise place.refusal(f"the file computes over {MOST_ASSIGNMENTS:,} numbers.")
        new = Assignment(name, place, tree)
        new.fault = next((other.fault for other in new.needs() if other.fault), None)
        if new.fault is None:
            try:
                self._values[new] = evaluate(as_number(tree), self._values)
                if not math.isfinite(self._values[new]):
                    raise OverflowError
            except (ArithmeticError, ValueError) as error:
                new.fault = f"{place}: {failure(error)}"
        self.history.append(new)
        return new

    def lose_workspace(self, line: Line) -> None:
        """After a statement that may set any of MATLAB's variables."""
        lost = skipped("", line)
        self.unseen, self.workspace = lost.fault, dict.fromkeys(self.workspace, lost)

    def _resolved(self, tree: Node, place: Place, names: Names) -> Node:
        if tree.kind == "name" and tree.value in names:
            return Node("name", names[tree.value])
        if tree.kind == "name" and tree.value == "pi" and not self.unseen:
            return PI
        if tree.kind == "name":
            raise ModelError(
                self.unseen
                or f"{place}: '{tree.value}' has no value yet. Assign it a number first."
            )
        if tree.kind == "call" and tree.value in names:
            raise ModelError(
                names[tree.value].fault or f"{place}: '{tree.value}' is a number, and has no index."
            )
        operands = [self._resolved(argument, place, names) for argument in tree.arguments]
        return combined(tree, operands, place, lambda _: False)


def skipped(name: str, line: Line) -> Assignment:
    fault = (
        f"{line.place}: the calibration may rest on {quoted(line.text)}, which is skipped, as "
        "MATLAB code is never run. Assign the numbers that it gives directly."
    )
    return Assignment(name, line.place, fault=fault)
