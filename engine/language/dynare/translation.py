"""From what a file holds to calls in the model language, one for each declaration and equation."""

from __future__ import annotations

import keyword
from collections import ChainMap, Counter
from dataclasses import dataclass, field, replace

from engine.basics.errors import unknown_name
from engine.basics.names import normalised
from engine.language.dynare.arithmetic import as_number, combined, is_plain, operation
from engine.language.dynare.calibration import Assignment
from engine.language.dynare.program import RESERVED, Program, Step
from engine.language.dynare.reader import Contents
from engine.language.dynare.source import Place, Uncalibrated
from engine.language.dynare.syntax import Equation, Node, TooDeep, binary, call, number, too_deep
from engine.language.expressions import LONGEST_SHIFT

ZERO = number(0)
LARGEST_REPEATED = 40
"""A larger operand of diff gets a name, or nested ones would double the equation each time."""


def translate(contents: Contents) -> Program:
    endogenous, blocks = contents.outline.named("endogenous"), contents.outline.blocks
    local, equations = contents.block.local, contents.block.equations
    program = Program(contents.file, notices=contents.notices, origin=contents.origin)
    translation = _Translation(contents, program)
    for name in contents.outline.kinds:
        translation.identifiers[name] = translation.fresh(name)
    place = blocks["model"][0].place
    try:
        for name, (tree, place) in local.items():
            translation.define(name, tree, place)
        for index, equation in enumerate(equations, 1):
            place = equation.place
            translation.state(equation, index)
        if len(equations) != len(endogenous):
            raise blocks["model"][0].place.refusal(
                f"the model has {len(equations)} equations for {len(endogenous)} variables. "
                "It needs one for each."
            )
        translation.declare()
    except TooDeep:
        raise too_deep(place) from None
    return translation.program


@dataclass
class _Translation:
    contents: Contents
    program: Program
    identifiers: dict[str | Assignment, str] = field(default_factory=dict)
    """The Python name of each declared name, # definition and assignment."""
    leads: dict[str, int] = field(default_factory=dict)
    """For each Python name that varies, how far ahead it looks."""
    lags: dict[str, int] = field(default_factory=dict)
    used: dict[str, Place] = field(default_factory=dict)
    body: list[Step] = field(default_factory=list)
    taken: set[str] = field(default_factory=lambda: {*RESERVED, *keyword.kwlist, "__debug__"})
    repeats: Counter[str] = field(default_factory=Counter)
    labels: set[str] = field(default_factory=set)
    forecasts: set[str] = field(default_factory=lambda: {"E"})
    """The Python names that stand for an expectation, or for something that holds one."""
    anchors: dict[Node, Assignment] = field(default_factory=dict)
    """The number that each STEADY_STATE stands for, if the file fixes it."""

    def __post_init__(self) -> None:
        self.calibration, self.outline = self.contents.calibration, self.contents.outline

    def fresh(self, name: str) -> str:
        name = normalised(name)
        if name in self.taken:
            name += "_"
        if name in self.taken:
            self.repeats[name] += 1
            return self.fresh(f"{name}{self.repeats[name] + 1}")
        self.taken.add(name)
        return name

    def define(self, name: str, tree: Node, place: Place) -> None:
        if name in self.outline.kinds or not name.isidentifier():
            raise place.refusal(f"'{name}' is declared, or is no name, so # cannot define it.")
        self.identifiers[name] = self._named(name, self._expression(tree, place), place).value

    def state(self, equation: Equation, index: int) -> None:
        place = equation.place
        label = " ".join(equation.tags.get("name", "").split()) or f"equation {index}"
        while label in self.labels or label in self.outline.kinds:
            label += f" ({index})"
        self.labels.add(label)
        if limits := [self._expression(limit, place) for limit in equation.limits]:
            if any(self._varies(n) for limit in limits for n in limit.nodes()):
                raise place.refusal("limits on both sides may rest on parameters only.")
            claim = Node("assert", "the lower limit exceeds the upper.", (binary("<=", *limits),))
            self.body.append(Step(None, claim, place, "conditions"))
        sides = [self._expression(side, place) for side in (equation.left, equation.right)]
        sides = [call("E", side) if self._lead(side) > 0 else side for side in sides]
        if equation.is_pair:
            tree = _method("complementary", label, *(binary(">=", side, ZERO) for side in sides))
        else:
            tree = _method("condition", label, binary("==", *sides))
        self.body.append(Step(None, tree, place, "conditions"))

    def declare(self) -> None:
        """Put the calibration, the shocks and the variables ahead of the equations."""
        contents, outline, levels = self.contents, self.outline, self.calibration.levels
        shocks, errors = outline.named("exogenous"), contents.covariances.errors
        settable = self._parameters()
        for name in shocks:
            if name not in errors:
                errors[name] = self.calibration.computed("", ZERO, outline.places[name])
            self._make_settable(settable, errors[name], f"stderr_{name}")
        pairs = {p: x for p, x in contents.covariances.pairs.items() if set(p) <= set(shocks)}
        for pair, value in pairs.items():
            # One that follows from a correlation moves with the standard errors.
            if not {errors[name] for name in pair} <= set(value.needs()):
                self._make_settable(settable, value, "_".join(("covariance", *pair)))
        guesses = {name: contents.guesses[name] for name in outline.named("endogenous")}
        if lost := next((x for x in guesses.values() if x.fault), None):
            contents.notices.append(f"{lost.fault} The steady state is sought without that value.")
        guesses = {name: x for name, x in guesses.items() if not x.fault}
        means = {name: levels[name] for name in shocks}
        wanted = [x for x in (*guesses.values(), *means.values()) if not _is_literal(x)]
        self._calibrate(settable, [*pairs.values(), *wanted, *self.anchors.values()])

        for name in shocks:
            arguments = [self._reference(errors[name]), *self._option("mean", means[name])]
            self._declare("innovation", name, arguments, "shocks")
        for names, value in pairs.items():
            first, second = (Node("name", self.identifiers[name]) for name in names)
            tree = call("m.covariance", first, second, self._reference(value))
            self.program.steps.append(Step(None, tree, value.place, "shocks"))
        for name in outline.named("endogenous"):
            arguments = self._option("guess", guesses.get(name))
            if name in outline.predetermined:
                arguments.append(Node("keyword", "predetermined", (Node("literal", True),)))
            self._declare("variable", name, arguments, "variables")
        self.program.steps += [replace(x, value=self._renamed(x.value)) for x in self.body]

    def _make_settable(self, known: dict[Assignment, str], value: Assignment, name: str) -> None:
        while name in self.outline.kinds or name in known.values():
            name += "_"
        known[value], self.identifiers[value] = name, self.fresh(name)

    def _parameters(self) -> dict[Assignment, str]:
        """Those that have a value. One that the equations use must have."""
        settable = {}
        for name in self.outline.named("parameter"):
            value = self.calibration.parameters.get(name)
            if value is None and name in self.used:
                raise self.used[name].lack(
                    f"the parameter '{name}' has no value. Assign it one after its declaration."
                )
            if value is not None and (name in self.used or not value.fault):
                settable[value], self.identifiers[value] = _public(name), self.identifiers[name]
        return settable

    def _calibrate(self, settable: dict[Assignment, str], others: list[Assignment]) -> None:
        needed = dict.fromkeys([*settable, *others])
        if fault := next((x.fault for x in needed if x.fault), None):
            raise Uncalibrated(fault)
        for value in reversed(self.calibration.history):
            if value in needed:
                needed.update(dict.fromkeys(value.needs()))
        for value in self.calibration.history:
            if value not in needed or value.tree is None:
                continue
            tree = self._renamed(value.tree)
            if value in settable:
                tree = _method("parameter", settable[value], tree)
            else:
                name = value.name if value.name.isidentifier() else "value"
                tree, self.identifiers[value] = as_number(tree), self.fresh(name)
            self.program.steps.append(Step(self.identifiers[value], tree, value.place, "numbers"))

    def _renamed(self, tree: Node) -> Node:
        if isinstance(tree.value, Assignment):
            return self._reference(tree.value)
        return Node(tree.kind, tree.value, tuple(map(self._renamed, tree.arguments)))

    def _reference(self, value: Assignment) -> Node:
        return Node("name", self.identifiers[value])

    def _option(self, name: str, value: Assignment | None) -> list[Node]:
        if value is None or (name == "mean" and value.tree == ZERO):
            return []
        if value.tree == ZERO and value.place in self.outline.places.values():
            return []
        tree = value.tree if value.tree and _is_literal(value) else self._reference(value)
        return [Node("keyword", name, (tree,))]

    def _declare(self, method: str, name: str, arguments: list[Node], section: str) -> None:
        tree = _method(method, _public(name), *arguments)
        step = Step(self.identifiers[name], tree, self.outline.places[name], section)
        self.program.steps.append(step)

    def _expression(self, tree: Node, place: Place) -> Node:
        if tree.kind == "name":
            return self._name(tree.value, place)
        if tree.kind == "call" and tree.value in self.identifiers and len(tree.arguments) == 1:
            periods, named = _periods(tree.arguments[0], place), self._name(tree.value, place)
            if tree.value not in self.outline.kinds:
                raise place.refusal(f"#{tree.value} takes no lead or lag. Make it a variable.")
            return self._moved(named, periods)
        function = tree.value.lower() if tree.kind == "call" else None
        if function == "expectation()":
            periods = _periods(tree.arguments[0], place)
            inner = self._moved(self._expression(tree.arguments[1], place), -periods)
            return self._moved(call("E", inner), periods)
        operands = [self._expression(argument, place) for argument in tree.arguments]
        if function == "steady_state" and len(operands) == 1:
            return self._anchored(tree, place) or call("m.steady_state", *operands)
        if function == "diff" and len(operands) == 1:
            return self._difference(operands[0], place)
        return combined(tree, operands, place, self._varies)

    def _difference(self, level: Node, place: Place) -> Node:
        if self._has_forecast(level):
            raise place.refusal(
                "Dynare's diff does not lag the date of an EXPECTATION. Write out both terms."
            )
        if self._lag(level) >= LONGEST_SHIFT:
            raise place.refusal(f"diff reaches more than {LONGEST_SHIFT} periods back.")
        level = self._named("level", level, place) if level.size > LARGEST_REPEATED else level
        return operation("-", level, self._moved(level, -1))

    def _anchored(self, tree: Node, place: Place) -> Node | None:
        if (anchor := self.contents.anchor) is None:
            return None
        if tree not in self.anchors:
            names = ChainMap(self.calibration.parameters, anchor)  # type: ignore[arg-type]
            timeless = self.contents.static.timeless(tree)
            self.anchors[tree] = self.calibration.evaluated("at_rest", timeless, place, names)
        return Node("name", self.anchors[tree])

    def _named(self, name: str, value: Node, place: Place) -> Node:
        identifier = self.fresh(name)
        if any(map(self._varies, value.nodes())):
            self.leads[identifier], self.lags[identifier] = self._lead(value), self._lag(value)
        if self._has_forecast(value):
            self.forecasts.add(identifier)
        self.body.append(Step(identifier, as_number(value), place, "definitions"))
        return Node("name", identifier)

    def _has_forecast(self, tree: Node) -> bool:
        return any(n.value in self.forecasts for n in tree.nodes())

    def _name(self, name: str, place: Place) -> Node:
        if name not in self.identifiers:
            hint = str(unknown_name("name", name, self.outline.kinds)).partition(" The choices")[0]
            raise place.refusal(f"{hint} Declare it with var, varexo or parameters.")
        self.used.setdefault(name, place)
        if self.outline.kinds.get(name) in ("endogenous", "exogenous"):
            self.leads[self.identifiers[name]] = -(name in self.outline.predetermined)
        return Node("name", self.identifiers[name])

    def _moved(self, tree: Node, periods: int) -> Node:
        moves = periods and any(map(self._varies, tree.nodes()))
        return Node("at", periods, (tree,)) if moves else tree

    def _varies(self, tree: Node) -> bool:
        return tree.kind == "name" and tree.value in self.leads

    def _lag(self, tree: Node) -> int:
        earliest = max(map(self._lag, tree.arguments), default=self.lags.get(tree.value, 0))
        return earliest - tree.value if tree.kind == "at" else earliest

    def _lead(self, tree: Node) -> int:
        """The latest period whose shock the value depends on."""
        if self._varies(tree):
            return self.leads[tree.value]
        if tree.value == "m.steady_state" or not tree.arguments:
            return -10 * LONGEST_SHIFT
        latest = max(map(self._lead, tree.arguments))
        if tree.kind == "at":
            return latest + tree.value
        return min(latest, 0) if tree.value == "E" else latest


def _periods(tree: Node, place: Place) -> int:
    sign, size = (-1, tree.arguments[0]) if tree.kind == "negative" else (1, tree)
    if size.kind != "number" or not size.value.is_integer() or size.value > LONGEST_SHIFT:
        raise place.refusal(
            f"a lead or lag must be a whole number, up to {LONGEST_SHIFT}. Is a * missing?"
        )
    return sign * int(size.value)


def _method(name: str, label: str, *arguments: Node) -> Node:
    return call(f"m.{name}", Node("literal", label), *arguments)


def _is_literal(value: Assignment) -> bool:
    return value.tree is not None and not value.fault and is_plain(value.tree)


def _public(name: str) -> str:
    """`values` takes the shock's number under the name 'shock'."""
    return "shock_" if name == "shock" else name
