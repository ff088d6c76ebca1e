"""Where a run's checkpoints and result go, so that no other work is replaced.

A run that starts afresh does not replace a further advanced copy of itself with a checkpoint,
unless --max-sweeps stops it there. If another run fills the path meanwhile, this one takes a
numbered name.
"""

from __future__ import annotations

import itertools
import os
import re
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from engine.basics.errors import InputError, Notice
from engine.core.settings import Settings
from engine.core.solution import Solution
from engine.files.atomic import FilePath, check_writable, remove_partial_files
from engine.files.differences import differences
from engine.files.results import load, save
from engine.language.statement import Statement


@dataclass
class Destination:
    """The file of one run. Only the root rank uses it."""

    statement: Statement
    settings: Settings
    notice: Notice
    path: Path = Path()
    _seen: tuple[int, ...] | None = None
    """What stood at the path when this run last looked."""
    _sweeps_held: float = 0
    """How far an earlier run of the same settings got in this file."""

    def claim(self, out: FilePath | None, resume: bool, overwrite: bool) -> Solution | None:
        """Settle on the path, by default named after the model. Returns what to resume from."""
        self.path = self._default_path(resume, overwrite) if out is None else Path(out).expanduser()
        stored, objection = self._inspect(self.path)
        if resume and stored is not None and is_finished(stored):
            self.notice(f"{self.path} is already finished, so nothing is computed.")
            return stored
        check_writable(self.path)
        self._seen = _identity(self.path)
        if objection and not overwrite:
            refusal = "Cannot resume: " if resume else ""
            raise InputError(f"{refusal}{objection} Choose another --out, or give --overwrite.")
        if resume:
            remove_partial_files(self.path)
            if stored is None:
                self.notice(f"There is no checkpoint in {self.path}, so the run starts afresh.")
            else:
                self.notice(f"Resuming from sweep {stored.sweeps} of {self.path}.")
            return stored
        if stored is not None and not overwrite:
            self._sweeps_held = float("inf") if stored.converged else stored.sweeps
            if not is_finished(stored):
                self.notice(
                    f"{self.path} holds this run as far as sweep {stored.sweeps}. It starts "
                    "afresh; give --resume to go on from there."
                )
        return None

    def checkpoint(self, solution: Solution) -> None:
        """Save progress, unless the file is further on. A failure does not stop the run."""
        if solution.sweeps > self._sweeps_held:
            try:
                self._write(solution)
            except InputError as error:
                self.notice(f"{error} The run goes on, and any earlier checkpoint is kept.")

    def finish(self, solution: Solution, interrupted: bool) -> None:
        """Save the run's last state, in the temporary folder if its own file cannot take it."""
        if interrupted and self._sweeps_held and solution.sweeps <= self._sweeps_held:
            self.notice(f"{self.path} is kept as it was, since it is further on than this run.")
            return
        try:
            self._write(solution)
        except InputError as error:
            rescued = _rescue(solution, self.path.stem)
            outcome = f"This run's work is in {rescued}" if rescued else "This run's work is lost"
            raise InputError(f"{error} Any earlier checkpoint is kept. {outcome}.") from error

    def _write(self, solution: Solution) -> None:
        if _identity(self.path) != self._seen and self._inspect(self.path)[1]:
            taken, self.path = self.path, next(p for p in _numbered(self.path) if not p.exists())
            self.notice(f"Another run has written {taken}, so this one writes {self.path}.")
        save(solution, self.path)
        self._seen, self._sweeps_held = _identity(self.path), 0

    def _default_path(self, resume: bool, overwrite: bool) -> Path:
        name = default_name(self.statement)
        first = Path(f"{name}.h5")
        for path in (first, *sorted(Path().glob(f"{name}-[0-9]*.h5"))):
            if self._inspect(path)[0] is not None:
                return path
        objection = self._inspect(first)[1]
        if resume or overwrite or not objection:
            return first
        free = next(path for path in _numbered(first) if not path.exists())
        self.notice(f"{objection} This run writes {free}.")
        return free

    def _inspect(self, path: Path) -> tuple[Solution | None, str | None]:
        """The file's contents if they are of this very run, or else why it must be left alone."""
        if not os.path.isfile(path) or not path.stat().st_size:
            return None, None
        try:
            stored = load(path)
        except InputError as error:
            return None, str(error)
        found = differences(stored, self.statement, self.settings)
        if not found:
            return stored, None
        what = "result" if stored.converged else "checkpoint"
        return None, f"{path} holds a {what} of other settings: {'; '.join(found)}."


def default_name(statement: Statement) -> str:
    return re.sub(r"[^\w.-]", "_", f"{statement.name}-{statement.scenario}")


def is_finished(solution: Solution) -> bool:
    """Whether resuming would change nothing."""
    return solution.converged or solution.empty or bool(solution.details.get("failure"))


def _numbered(path: Path) -> Iterator[Path]:
    return (path.with_stem(f"{path.stem}-{number}") for number in itertools.count(2))


def _identity(path: Path) -> tuple[int, ...] | None:
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_ino, status.st_size, status.st_mtime_ns


def _rescue(solution: Solution, stem: str) -> str | None:
    try:
        handle, path = tempfile.mkstemp(".h5", f"{stem}-")
    except OSError:
        return None
    os.close(handle)
    try:
        save(solution, path)
    except InputError:
        os.unlink(path)
        return None
    return path
