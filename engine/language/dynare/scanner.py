"""Cut expanded text into statements, by Dynare's rules and by MATLAB's."""

from __future__ import annotations

import re
from bisect import bisect_right
from itertools import accumulate

from engine.language.dynare.source import Line, Place, quoted

COMMENT = r"//[^\n]*|%[^\n]*|/\*(?s:.*?)(?:\*/|\Z)"
STRING = r"""(?<![\w)\]}.'])'(?:[^'\n]|'')*+'|"[^"\n]*+\""""
GAP = re.compile(rf"(?:\s++|;|{COMMENT})*+")
WORD = re.compile(r"([^\W\d]\w*)?(\s*=(?!=))?")
DYNARE_PIECE = re.compile(
    rf"(?P<comment>{COMMENT})|'[^']*+'|\"[^\"]*+\"|\$[^$]*+\$|[^;'\"$/%]++|[^;]"
)
GOES_ON = r"\.\.\.(?:[ \t]*/\*(?s:.*?)(?:\*/|\Z))?[^\n]*\n?"
MATLAB_PIECE = re.compile(rf"(?P<comment>{COMMENT}|{GOES_ON})|{STRING}|\w++|(?s:.)")
PLAIN_ASSIGNMENT = re.compile(r"([^\W\d]\w*)\s*=(?!=)(.*)", re.DOTALL)
NAME = re.compile(r"(?<![.\w])[^\W\d]\w*")
BLOCK_COMMENT = r"%\{[ \t]*(?=\n)(?s:.*?)(?:\n[ \t]*%\}|\Z)"
MATLAB_GAP = re.compile(rf"(?:\s++|;|{BLOCK_COMMENT}|{COMMENT})*+")
NEW_STATEMENT = re.compile(r"[ \t]*[^\W\d]\w*[ \t]*(=|;|[^\W\d])")
END = re.compile(r"end\s*;")


class Scanner:
    def __init__(self, lines: list[Line]) -> None:
        self.text = "\n".join(line.text for line in lines)
        self.position = 0
        self._places = [line.place for line in lines]
        self._starts = [0, *accumulate(len(line.text) + 1 for line in lines)]

    @property
    def place(self) -> Place:
        return self._places[bisect_right(self._starts, self.position) - 1]

    def advance(self, gaps: re.Pattern[str] = GAP) -> bool:
        """Move to the start of the next statement, if there is one."""
        gap = gaps.match(self.text, self.position)
        self.position = gap.end() if gap else self.position
        return self.position < len(self.text)

    def peek(self) -> tuple[str, bool]:
        """The statement's first word, and whether it is being assigned to."""
        match = WORD.match(self.text, self.position)
        return (match[1] or "", bool(match[2])) if match else ("", False)

    def statement(self) -> Line:
        """All up to the next semicolon, without comments."""
        place, pieces = self.place, []
        while match := DYNARE_PIECE.match(self.text, self.position):
            pieces.append(" " + "\n" * match[0].count("\n") if match["comment"] else match[0])
            self.position = match.end()
        text = "".join(pieces).rstrip()
        if self.position == len(self.text):
            raise place.refusal(f"{quoted(text)} has no closing semicolon.")
        self.position += 1
        return Line(text, place)

    def block(self, header: Line) -> list[Line]:
        """The statements up to `end;`."""
        statements: list[Line] = []
        while self.advance():
            statement = self.statement()
            if statement.text.lower() == "end":
                return statements
            if re.search(r"\send$", statement.text, re.IGNORECASE):
                raise statement.place.refusal("a semicolon is missing before 'end'.")
            statements.append(statement)
        raise header.place.refusal(f"the block {quoted(header.text)} has no 'end;'.")

    def verbatim(self) -> list[Line]:
        """The statements of a verbatim block, which MATLAB reads by its own rules."""
        header, lines = self.statement(), list[Line]()
        while self.advance(MATLAB_GAP):
            if end := END.match(self.text, self.position):
                self.position = end.end()
                return lines
            lines += self.matlab_line()
        raise header.place.refusal("the block 'verbatim' has no 'end;'.")

    def all_matlab(self) -> list[Line]:
        lines = []
        while self.advance(MATLAB_GAP):
            lines += self.matlab_line()
        return lines

    def matlab_line(self) -> list[Line]:
        """The statements of the rest of the line, which goes on after ... or within brackets."""
        place, depth = self.place, 0
        statements: list[list[str]] = [[]]
        while match := MATLAB_PIECE.match(self.text, self.position):
            self.position, piece = match.end(), match[0]
            depth = max(0, depth + (piece in "([{") - (piece in ")]}"))
            # A bracket left open must not swallow the statements that follow.
            if piece == "\n" and (not depth or NEW_STATEMENT.match(self.text, self.position)):
                break
            if piece in ";," and not depth:
                statements.append([])
            else:
                statements[-1].append(" " if match["comment"] else piece)
        texts = ("".join(pieces).strip() for pieces in statements)
        return [Line(text, place) for text in texts if text]
