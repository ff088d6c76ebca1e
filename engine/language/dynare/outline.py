"""What a file states wherever it stands, and the list of what it does in turn."""

from __future__ import annotations

import re
from dataclasses import dataclass, field

from engine.basics.errors import ModelError
from engine.language.dynare import keywords, options
from engine.language.dynare.scanner import PLAIN_ASSIGNMENT, Scanner
from engine.language.dynare.source import Line, Place, quoted

MOST_NAMES = 1000
MOST_STATEMENTS = 10_000
LABEL = re.compile(r"\$[^$]*\$|\((?:[\s,]*+\w++\s*=\s*(?:'[^']*'|\"[^\"]*\"))++[\s,]*\)")
BARE_RESID = re.compile(r"resid[ \t]*(\([^()\n]*\))?[ \t]*(\n|%|//|$)")
"""Until Dynare 6, resid was a MATLAB function, which needs no semicolon."""


@dataclass(frozen=True)
class Instruction:
    word: str
    """A command, a block, 'assignment' or 'matlab'."""
    line: Line
    body: list[Line] = field(default_factory=list)
    parameter: str | None = None
    """The parameter whose name is assigned to."""


@dataclass
class Outline:
    kinds: dict[str, str] = field(default_factory=dict)
    """'endogenous', 'exogenous' or 'parameter', for each declared name."""
    places: dict[str, Place] = field(default_factory=dict)
    predetermined: set[str] = field(default_factory=set)
    logged: list[str] = field(default_factory=list)
    blocks: dict[str, list[Line]] = field(
        default_factory=lambda: {word: [] for word in keywords.STRUCTURE}
    )
    instructions: list[Instruction] = field(default_factory=list)

    def named(self, kind: str) -> list[str]:
        return [name for name in self.kinds if self.kinds[name] == kind]


def read_outline(file: str, lines: list[Line]) -> Outline:
    outline, scanner = Outline(), Scanner(lines)
    for _ in range(MOST_STATEMENTS):
        if not scanner.advance():
            break
        _take_statement(outline, scanner)
    else:
        raise scanner.place.refusal(f"the file has over {MOST_STATEMENTS:,} statements.")
    if not outline.blocks["model"]:
        raise ModelError(f"{file} has no equations between 'model;' and 'end;'.")
    for name in outline.logged:
        chosen, place = name + "(+1)" * (name in outline.predetermined), outline.places[name]
        _declare(outline, "var", Line(f"var LOG_{name}", place))
        outline.blocks["model"].append(Line(f"LOG_{name} = log({chosen})", place))
    return outline


def _take_statement(outline: Outline, scanner: Scanner) -> None:
    name, is_assigned = scanner.peek()
    word = "" if is_assigned else name.lower()
    if is_assigned and outline.kinds.get(name) == "parameter":
        outline.instructions.append(Instruction("assignment", scanner.statement(), parameter=name))
    elif is_assigned and name in outline.kinds:
        outline.instructions.append(Instruction("assignment", scanner.matlab_line()[0]))
    elif word in keywords.REFUSED:
        raise scanner.place.refusal(f"{word} {keywords.REFUSED[word]}.")
    elif word in (*keywords.DECLARATIONS, "predetermined_variables"):
        _refuse_unknown_block(outline, line := scanner.statement())
        _declare(outline, word, line)
    elif word in keywords.STRUCTURE:
        options.checked(word, header := scanner.statement())
        outline.blocks[word] += scanner.block(header)
    elif word in (*keywords.VALUES, *keywords.IGNORED_BLOCKS):
        header = scanner.statement()
        outline.instructions.append(Instruction(word, header, scanner.block(header)))
    elif word == "verbatim":
        _take_matlab(outline, scanner.verbatim())
    elif word == "model_options":
        options.checked(word, scanner.statement())
    elif word in keywords.IGNORED_WITH_ARGUMENTS:
        scanner.statement()
    elif word in (*keywords.COMMANDS, *keywords.REFUSED_BEFORE_SOLVING) and not BARE_RESID.match(
        scanner.text, scanner.position
    ):
        outline.instructions.append(Instruction(word, scanner.statement()))
    else:
        _take_matlab(outline, scanner.matlab_line())


def _refuse_unknown_block(outline: Outline, line: Line) -> None:
    """`var e;` names a shock only within a block, so what passed for MATLAB before it opens one."""
    last = outline.instructions[-1] if outline.instructions else None
    if last and last.word == "matlab" and outline.kinds.get(line.text[3:].strip()) == "exogenous":
        options.require_known(last.line.text, (), "block", last.line.place)


def _take_matlab(outline: Outline, lines: list[Line]) -> None:
    for line in lines:
        match = PLAIN_ASSIGNMENT.fullmatch(line.text)
        parameter = match[1] if match and outline.kinds.get(match[1]) == "parameter" else None
        outline.instructions.append(Instruction("matlab", line, parameter=parameter))


def _declare(outline: Outline, word: str, line: Line) -> None:
    given, text = options.split(word, line)
    if given.keys() & {"deflator", "log_deflator"}:
        raise line.place.refusal(f"a deflator {keywords.REFUSED['trend_var']}.")
    for option in given:
        options.require_known(option, ["log"] * (word == "var"), f"option of {word}", line.place)
    for name in LABEL.sub(" ", text).replace(",", " ").split():
        if not name.isidentifier() or name.lower() in (*keywords.DECLARATIONS, "model"):
            raise line.place.refusal(
                f"{quoted(name)} cannot be a name in this {word}. Is a semicolon missing?"
            )
        kind = keywords.DECLARATIONS.get(word)
        if kind is None and outline.kinds.get(name) != "endogenous":
            raise line.place.refusal(f"'{name}' must first be declared with var.")
        if kind is None:
            outline.predetermined.add(name)
        elif outline.kinds.setdefault(name, kind) != kind:
            raise line.place.refusal(f"'{name}' is declared twice. Rename one of them.")
        if given and name not in outline.logged:
            outline.logged.append(name)
        outline.places.setdefault(name, line.place)
        if len(outline.kinds) > MOST_NAMES:
            raise line.place.refusal(f"the file declares more than {MOST_NAMES:,} names.")
