"""Expand the @# directives and @{...} substitutions, which come before all else in Dynare."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from engine.language.dynare.macro_values import Scope, shown, truth
from engine.language.dynare.options import HARMLESS_IN_FIRST_LINE, require_known
from engine.language.dynare.source import MOST_BYTES, Line, Place, quoted, read_lines

DEEPEST = 30
"""How far @#if, @#for and @#include may nest, together."""

FIRST_LINE = re.compile(r"\s*//\s*--\+\s*options:(.*?)\+--")
DIRECTIVE = re.compile(r"\s*@#\s*(\w*)(.*)", re.DOTALL)
SUBSTITUTION = re.compile(r"@\{([^{}]*)\}")
DEFINITION = re.compile(r"\s*([A-Za-z_]\w*)\s*(?:\(([\w\s,]*)\)\s*)?(?:=(.*)|//.*)?", re.DOTALL)
ENDS = {"if": "endif", "ifdef": "endif", "ifndef": "endif", "for": "endfor"}


@dataclass
class Directive:
    word: str
    argument: str
    place: Place
    body: list[Line | Directive] = field(default_factory=list)
    alternatives: list[Directive] = field(default_factory=list)
    """The @#elseif and @#else parts of an @#if."""


def expand(path: Path) -> list[Line]:
    expansion = _Expansion([path.parent])
    lines = read_lines(path)
    expansion.run([*_first_line(lines), *_nested(lines)], 0)
    return expansion.lines


def _first_line(lines: list[Line]) -> Iterator[Directive]:
    """The directives that the file's own command-line options amount to."""
    line = next((line for line in lines if line.text.strip()), lines[0])
    match = FIRST_LINE.match(line.text)
    for option in re.findall(r"[^,\s]+", match[1] if match else ""):
        if option.startswith("-D"):
            yield Directive("define", option[2:], line.place)
        elif option.startswith("-I"):
            yield Directive("includepath", '"' + option[2:].strip("\"'") + '"', line.place)
        else:
            name = option.partition("=")[0]
            require_known(name, HARMLESS_IN_FIRST_LINE, "option of Dynare", line.place)


def _nested(lines: list[Line]) -> list[Line | Directive]:
    top = Directive("", "", lines[0].place)
    stack = [top]
    remaining = iter(lines)
    for line in remaining:
        inner = stack[-1]
        body = (inner.alternatives or [inner])[-1].body
        if not (match := DIRECTIVE.match(line.text)):
            body.append(line)
            continue
        word, argument = match[1].lower(), match[2].strip()
        while argument.endswith("\\\\"):
            argument = f"{argument[:-2]} {next(remaining, Line('', line.place)).text}".strip()
        directive = Directive(word, argument, line.place)
        if word in ("else", "elseif", "endif", "endfor"):
            after_else = word != "endif" and any(a.word == "else" for a in inner.alternatives[-1:])
            if ENDS.get(inner.word) != ("endfor" if word == "endfor" else "endif") or after_else:
                raise line.place.refusal(f"this @#{word} belongs to no open directive.")
            if word.startswith("end"):
                stack.pop()
            elif word == "else" and argument.lower().startswith("if"):
                raise line.place.refusal("write @#elseif as one word.")
            else:
                inner.alternatives.append(directive)
            continue
        body.append(directive)
        if word in ENDS:
            stack.append(directive)
    if stack[-1] is not top:
        raise stack[-1].place.refusal(f"this @#{stack[-1].word} has no @#{ENDS[stack[-1].word]}.")
    return top.body


@dataclass
class _Expansion:
    folders: list[Path]
    scope: Scope = field(default_factory=Scope)
    lines: list[Line] = field(default_factory=list)
    size: int = 0

    def run(self, items: list[Line | Directive], depth: int) -> None:
        for item in items:
            if depth > DEEPEST:
                raise item.place.refusal(
                    f"@#if, @#for and @#include nest more than {DEEPEST} deep. Does a file "
                    "include itself?"
                )
            text = item.text if isinstance(item, Line) else item.argument
            self.scope.guarded(text, item.place, lambda: self.scope.spend(1))
            self._count(len(text), item.place)
            if isinstance(item, Line):
                self._emit(item)
            else:
                self._obey(item, depth + 1)

    def _count(self, size: int, place: Place) -> None:
        self.size += size
        if self.size > 2 * MOST_BYTES:
            raise place.refusal(f"the macros expand to over {2 * MOST_BYTES:,} characters.")

    def _emit(self, line: Line) -> None:
        def value(match: re.Match[str]) -> str:
            text = shown(self.scope.evaluate(match[1], line.place))
            self._count(len(text), line.place)
            return text

        is_comment = line.text.lstrip().startswith(("//", "%"))
        self.lines.append(
            line if is_comment else Line(SUBSTITUTION.sub(value, line.text), line.place)
        )

    def _obey(self, directive: Directive, depth: int) -> None:
        word, argument, place = directive.word, directive.argument, directive.place
        if word == "for":
            for names in self.scope.loop(argument, place):
                self.scope.values.update(names)
                self.run(directive.body, depth)
        elif word in ENDS:
            parts = (directive, *directive.alternatives)
            self.run(next((part.body for part in parts if self._holds(part)), []), depth)
        elif word == "define":
            self._define(argument, place)
        elif word == "include":
            lines = read_lines(self._find(directive))
            self._count(len(lines) + sum(len(line.text) for line in lines) // 2, place)
            self.run(_nested(lines), depth)
        elif word == "includepath":
            self.folders.append(self.folders[0] / self._path(directive))
        elif word == "error":
            message = shown(self.scope.evaluate(argument, place))
            raise place.refusal(f"the file stops itself with {quoted(message)}.")
        elif word not in ("echo", "echomacrovars", "line"):
            raise place.refusal(f"{quoted('@#' + word)} is not a macro directive.")

    def _holds(self, part: Directive) -> bool:
        scope = self.scope
        if part.word == "else":
            return True
        if part.word in ("ifdef", "ifndef"):
            name = part.argument.partition("//")[0].strip()
            if not name.isidentifier():
                raise part.place.refusal(f"@#{part.word} takes one name.")
            return (name in scope.values) == (part.word == "ifdef")
        value = scope.evaluate(part.argument, part.place)
        return scope.guarded(part.argument, part.place, lambda: truth(value))

    def _define(self, text: str, place: Place) -> None:
        match = DEFINITION.fullmatch(text)
        if match is None or (match[2] is not None and match[3] is None):
            raise place.refusal("@#define has the form NAME = VALUE.")
        name, arguments, body = match.groups()
        if arguments is None:
            self.scope.values[name] = 1.0 if body is None else self.scope.evaluate(body, place)
        else:
            self.scope.functions[name] = arguments.replace(",", " ").split(), body

    def _path(self, directive: Directive) -> str:
        return shown(self.scope.evaluate(directive.argument, directive.place)).replace("\\", "/")

    def _find(self, directive: Directive) -> Path:
        name = self._path(directive)
        for folder in dict.fromkeys(self.folders):
            if os.path.isfile(folder / name):
                return folder / name
        raise directive.place.refusal(
            f"the included file {quoted(name)} is not in {self.folders[0]}. Put it there."
        )
