"""Fill in, from Dynare's results, the numbers that only MATLAB code gives.

The results hold the calibration at the end of the run, and the model is the one at the first
command that solves it. So a number is taken only if nothing after that command may change it. Each
number that the file gives outright must agree, which shows up the results of another version.
"""

from __future__ import annotations

import math
import re
from collections import ChainMap
from collections.abc import Container, Iterable
from dataclasses import dataclass, field
from itertools import combinations
from pathlib import Path

from engine.basics.errors import InputError
from engine.language.dynare.calibration import Assignment, Calibration, skipped
from engine.language.dynare.outline import Outline
from engine.language.dynare.rest import StaticModel
from engine.language.dynare.results_file import Results
from engine.language.dynare.shocks_block import Covariances
from engine.language.dynare.source import Line, Place, quoted
from engine.language.dynare.syntax import call, negative, number

SHOCKS = "the covariances"
"""They count as one among the names of parameters and variables."""
AGREEMENT = 1e-9
RESIDUAL = 1e-3
"""Far more than Dynare allows a steady state."""
LATER = 2.0
"""Files that are copied together differ by fewer seconds than this."""
AGAIN = "Run Dynare on this file again."


@dataclass
class Borrowing:
    results: Results
    outline: Outline
    calibration: Calibration
    covariances: Covariances
    sources: list[Path]
    """The model's file, and then any that computes its steady state."""
    changed: dict[str, Line] = field(default_factory=dict)
    """For each name, the first statement after the solving command that may change it."""
    taken: dict[str, float] = field(default_factory=dict)
    overruled: dict[str, float] = field(default_factory=dict)
    """What the file assigned to parameters, before code that may have set them anew."""
    lacks_shocks: bool = False

    def __post_init__(self) -> None:
        self.place, results = Place(self.results.path.name, 0), self.results
        logged = {f"LOG_{name}" for name in self.outline.logged}
        for kind, theirs in (
            ("endogenous", results.variables),
            ("parameter", results.parameters),
            ("exogenous", results.means),
        ):
            if odd := sorted((set(self.outline.named(kind)) ^ set(theirs)) - logged):
                where = "declares no" if odd[0] in theirs else "alone declares"
                raise InputError(
                    f"{results.path} holds the results of another model: {self.sources[0].name} "
                    f"{where} {quoted(odd[0])} among its {kind} names. {AGAIN}"
                )

    @property
    def everything(self) -> list[str]:
        return [*self.outline.kinds, SHOCKS]

    def lose(self, names: Iterable[str], line: Line) -> None:
        """This statement, which is not followed, may have set these."""
        calibration = self.calibration
        for name in names:
            if name == SHOCKS:
                self.covariances.errors, self.covariances.pairs = {}, {}
                self.lacks_shocks = True
            elif self.outline.kinds.get(name) == "parameter":
                old = calibration.parameters.get(name)
                if old and not old.fault and old.place != self.place:
                    self.overruled[name] = calibration.value(old)
                calibration.parameters[name] = skipped(name, line)
            elif name in self.outline.kinds:
                calibration.levels[name] = skipped(name, line)

    def note_change(self, names: Iterable[str], line: Line) -> None:
        self.changed = dict.fromkeys(names, line) | self.changed

    def fill(self, used: set[str], spared: Container[str] = ()) -> None:
        """Give their values to the parameters and the means that have none."""
        calibration, results = self.calibration, self.results
        for known, values in (
            (calibration.parameters, results.parameters),
            (calibration.levels, results.means),
        ):
            for name, value in values.items():
                is_usable = math.isfinite(value) and name not in self.changed
                is_needed = name in used or name in results.means
                is_open = name not in spared and (name not in known or known[name].fault)
                if is_open and (is_usable or is_needed):
                    known[name] = self._take(name, f"'{name}'", value)

    def steady_state(self) -> dict[str, Assignment]:
        values = self.results.variables.items()
        return {n: self._number(f"{n}_steady", x) for n, x in values if math.isfinite(x)}

    def fill_shocks(self) -> None:
        given, theirs = self.covariances, self.results.covariances
        names = list(dict.fromkeys(name for name, _ in theirs))
        for name in names:
            old = given.errors.get(name)
            if old.fault if old else self.lacks_shocks:
                variance = theirs[name, name] if theirs[name, name] >= 0 else math.nan
                square = self._take(SHOCKS, f"the variance of '{name}'", variance).tree
                assert square is not None
                root = call("sqrt", call("Number", square))
                given.errors[name] = self.calibration.computed(f"stderr_{name}", root, self.place)
            else:
                own = self.calibration.value(old) ** 2 if old else 0.0
                self._compare(SHOCKS, f"the variance of '{name}'", own, theirs[name, name])
        for pair in combinations(sorted(names), 2):
            old, value = given.pairs.get(pair), theirs[pair]
            label = "the covariance of '{}' and '{}'".format(*pair)
            if not (self.lacks_shocks or (old and old.fault)):
                self._compare(SHOCKS, label, self.calibration.value(old) if old else 0.0, value)
            elif old or value or theirs[pair[::-1]] or SHOCKS in self.changed:
                is_symmetric = math.isclose(value, theirs[pair[::-1]], rel_tol=AGREEMENT)
                given.pairs[pair] = self._take(SHOCKS, label, value if is_symmetric else math.nan)

    def compare_parameters(self, exempt: Iterable[str]) -> None:
        for name in sorted(self.calibration.parameters.keys() - {*exempt}):
            if not (own := self.calibration.parameters[name]).fault:
                value = self.calibration.value(own)
                self._compare(name, f"'{name}'", value, self.results.parameters[name])

    def doubts(self, static: StaticModel | None) -> list[str]:
        """Signs that the results are not the file's. `static` is what their steady state solves."""
        results, doubts = self.results, []
        saved = results.path.stat().st_mtime
        if newer := [file.name for file in self.sources if file.stat().st_mtime > saved + LATER]:
            doubts.append(f"It is older than {newer[0]}.")
        if static and (place := self._first_unsolved(static)):
            doubts.append(f"Its steady state does not solve the equation at {place}.")
            if newer:
                raise InputError(f"{results.path} is out of date. {' '.join(doubts)} {AGAIN}")
        if results.model != self.sources[0].stem:
            doubts.append(f"Dynare wrote it for a file named {quoted(results.model)}.")
        return doubts

    def in_words(self) -> str:
        def shown(name: str) -> str:
            old, new = self.overruled.get(name, self.taken[name]), self.taken[name]
            other = f" (not the file's {old:.6g})" * (not math.isclose(old, new, rel_tol=AGREEMENT))
            return name if name == SHOCKS else f"{name} = {new:.6g}{other}"

        phrases = sorted(map(shown, self.taken), key=lambda phrase: not phrase.endswith(")"))
        if not phrases:
            return f"{self.place.file} gives only a start for the search of the steady state."
        more = f" and {len(phrases) - 6} more" * (len(phrases) > 6)
        return (
            f"Taken from {self.place.file}: {', '.join(phrases[:6])}{more}. These are fixed "
            "numbers, which do not follow a --set of another parameter."
        )

    def _first_unsolved(self, static: StaticModel) -> Place | None:
        calibration = self.calibration
        names = ChainMap(calibration.parameters, self.steady_state(), calibration.levels)
        for tree, _, place in static.residuals:
            if abs(calibration.value(calibration.evaluated("", tree, place, names))) > RESIDUAL:
                return place
        return None

    def _take(self, name: str, label: str, value: float) -> Assignment:
        if line := self.changed.get(name):
            raise line.place.refusal(
                f"{quoted(line.text)} may change {label} after the model is first solved, and "
                f"{self.place.file} has only its last value. Keep one case, and run Dynare again."
            )
        if not math.isfinite(value):
            raise InputError(f"{self.results.path} has no valid number for {label}.")
        if value or name not in self.results.means:
            self.taken[name] = value
        return self._number(name if name.isidentifier() else "covariance", value)

    def _number(self, name: str, value: float) -> Assignment:
        tree = negative(number(-value)) if value < 0 else number(abs(value))
        return self.calibration.computed(name, tree, self.place)

    def _compare(self, name: str, label: str, own: float, theirs: float) -> None:
        least = 0.0 if name == SHOCKS else 1e-14
        if name in self.changed or math.isclose(own, theirs, rel_tol=AGREEMENT, abs_tol=least):
            return
        raise InputError(
            f"{self.results.path} does not fit {self.sources[0].name}: {label} is {theirs:.10g} "
            f"there and {own:.10g} here. {AGAIN} If MATLAB code sets it, remove its value here."
        )


def set_by(code: list[Line], parameters: list[str]) -> list[str]:
    """The parameters that a steady-state file may set: by name, in quotes or by number."""
    reading = re.compile(r"\w+\s*=\s*((M_?\.)?params\s*\(|get_param_by_name\b)[^-+*/^]*")
    text = "\n".join(line.text for line in code if not reading.fullmatch(line.text))
    targets = " ".join(re.findall(r"(?m)^(\[.*?\]|\w+)\s*=(?!=)", text))
    names = {*re.findall(r"\w+", targets), *re.findall(r"['\"](\w+)\s*(?:['\"]|=)", text)}
    spans = re.findall(r"(?m)^[\w.]*params\s*\(([\d\s:,\[\]]+)\)\s*=", text)
    ranges = [re.findall(r"(\d{1,9})(?:\s*:\s*(\d{1,9}))?", span) for span in spans]
    return [
        name
        for k, name in enumerate(parameters, 1)
        if name in names or any(int(a) <= k <= int(b or a) for span in ranges for a, b in span)
    ]
