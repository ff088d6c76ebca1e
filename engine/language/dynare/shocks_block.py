"""The shocks blocks: standard errors, variances, covariances, correlations and known paths."""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from itertools import zip_longest

from engine.language.dynare.arithmetic import as_number
from engine.language.dynare.calibration import Assignment, Calibration
from engine.language.dynare.source import Line, Place, quoted
from engine.language.dynare.syntax import Node, binary, call

ENTRY = re.compile(r"(var|corr)\s+(\w+)\s*(?:,\s*(\w+)\s*)?(?:=(.*))?", re.DOTALL | re.IGNORECASE)


@dataclass
class Covariances:
    calibration: Calibration
    kinds: dict[str, str]
    errors: dict[str, Assignment] = field(default_factory=dict)
    """The standard error of each shock that has one."""
    pairs: dict[tuple[str, ...], Assignment] = field(default_factory=dict)
    paths: list[Place] = field(default_factory=list)
    """Where a shock is given values at certain dates."""

    def take(self, block: str, options: dict[str, str], statements: list[Line]) -> None:
        is_usual = "surprise" not in options and options.get("learnt_in", "1") == "1"
        if block == "shocks" and "overwrite" in options and is_usual:
            self.errors, self.pairs = {}, {}
        subject: str | None = None
        correlations = []
        for line, following in zip_longest(statements, statements[1:]):
            word, rest = re.split(r"(?<=\w)\b|$", line.text, maxsplit=1)
            entry = ENTRY.fullmatch(line.text)
            if subject and word.lower() == "stderr":
                self._set_error(subject, Line(rest, line.place), is_variance=False)
            elif subject and word.lower() in ("periods", "values", "add", "multiply"):
                self.paths.append(line.place)
            elif entry is None or (entry[4] is None and entry[3]):
                raise line.place.refusal(
                    f"cannot read {quoted(line.text)} in a shocks block. It takes var, stderr, "
                    "corr, periods and values."
                )
            else:
                names = self._names(entry, line.place)
                value = Line(entry[4] or "", line.place)
                subject = names[0] if entry[4] is None else None
                if subject and (following is None or ENTRY.fullmatch(following.text)):
                    raise line.place.refusal(f"{quoted(line.text)} has no stderr or periods.")
                if len(names) == 2 and word.lower() == "corr":
                    correlations.append((names, self.calibration.assigned("correlation", value)))
                elif len(names) == 2:
                    self.pairs[names] = self.calibration.assigned("covariance", value)
                elif subject is None:
                    self._set_error(names[0], value, is_variance=True)
        for names, correlation in correlations:
            self._correlate(names, correlation)

    def _names(self, entry: re.Match[str], place: Place) -> tuple[str, ...]:
        names = [name for name in entry.group(2, 3) if name]
        for name in names:
            if self.kinds.get(name) not in ("exogenous", "endogenous"):
                raise place.refusal(f"'{name}' is not a shock. Declare it with varexo.")
        if entry[1].lower() == "corr" and len(set(names)) < 2:
            raise place.refusal("corr takes two different shocks.")
        return tuple(sorted(set(names)))

    def _set_error(self, name: str, line: Line, is_variance: bool) -> None:
        new = self.calibration.assigned(f"stderr_{name}", line)
        if is_variance and new.tree is not None:
            root = call("sqrt", as_number(new.tree))
            if new.tree.kind == "^" and new.tree.arguments[1].value == 2:
                base = new.tree.arguments[0]
                base = base.arguments[0] if base.value == "Number" else base
                root = base if base.kind == "number" else call("abs", base)
            new = self.calibration.computed(new.name, root, line.place)
        elif new.tree is not None and new.tree.kind != "number":
            # Dynare squares it.
            new = self.calibration.computed(new.name, call("abs", new.tree), line.place)
        self.errors[name] = new

    def _correlate(self, names: tuple[str, ...], correlation: Assignment) -> None:
        self.pairs.pop(names, None)
        if all(name in self.errors for name in names):
            first, second = (Node("name", self.errors[name]) for name in names)
            tree = binary("*", binary("*", Node("name", correlation), first), second)
            self.pairs[names] = self.calibration.computed("covariance", tree, correlation.place)
