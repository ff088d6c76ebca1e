"""Solve one model at each point of a grid of parameters."""

from __future__ import annotations

import json
import math
import os
from collections.abc import Iterable, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, fields, replace
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

import mpi_jobs
from engine.analysis.tables import Row, Sweep, check_report, parameter_column, result_row
from engine.basics.arguments import named_numbers
from engine.basics.errors import InputError
from engine.core.settings import Settings
from engine.files.atomic import FilePath
from engine.files.points import claim_folder, plain_value
from engine.files.text import matching_name
from engine.language.discovery import ModelSource
from engine.running import driver, statuses
from engine.running.progress import Progress
from engine.running.request import Request, state_requested
from engine.running.signals import StopRequest

MOST_POINTS = 1_000_000
OUR_FAULT = "A fault of the engine or of the model's code"


def sweep(
    model: ModelSource,
    grid: Mapping[str, Iterable[Any]],
    scenario: str | None = None,
    parameters: Mapping[str, Any] | FilePath | None = None,
    *,
    report: str | Sequence[str] = (),
    at: Mapping[str, float] | None = None,
    out: FilePath | None = None,
    all_ranks: bool = False,
    threads: int | None = None,
    progress: bool | None = None,
    **choices: Any,
) -> Sweep:
    """Solve at every combination of the values in `grid`, such as {"phi": [0.5, 1, 1.5]}.

    `report` names variables, whose ranges are taken `at` some states and 'shock', or else at
    typical ones; and "mean(c)", "sd(c)" or "binds(limit)" gives the bounds on a moment. `out` is a
    folder for results, from which `resume=True` goes on. The other `choices` are those of `solve`.

    A point that fails has the status 'failed', and the others go on. Under mpirun the ranks share
    out the points, and each gets the whole table. Threads share the work within a point.
    """
    settings = {x.name: choices.pop(x.name) for x in fields(Settings) if x.name in choices}
    choices = {name: value for name, value in choices.items() if value is not None}
    file = parameters if isinstance(parameters, str | os.PathLike) else None
    given: Any = {} if file or parameters is None else parameters
    request = Request(
        model, scenario, given, file, settings=settings, writes=out is not None, out=out, **choices
    )
    names = [report] if isinstance(report, str) else list(report)
    task = Task(request, checked_grid(grid), names, named_numbers("at", at))
    return driver.on_ranks(request, task.run, all_ranks, threads, progress)


def checked_grid(grid: Mapping[str, Iterable[Any]]) -> dict[str, list[Any]]:
    if not (isinstance(grid, Mapping) and grid):
        raise InputError('A sweep needs values for a parameter, such as {"phi": [0.5, 1.5]}.')
    checked = {}
    for name, values in grid.items():
        if isinstance(values, str) or not np.iterable(values):
            raise InputError(f"The sweep's values of '{name}' must be a list, not {values!r}.")
        checked[name] = [x.item() if isinstance(x, np.generic) else x for x in values]
        texts = [str(name), *map(str, checked[name])]
        if len(texts) == 1 or not all(text and text.isprintable() for text in texts):
            raise InputError(f"The sweep needs one or more plain values of '{name}'.")
    if (count := math.prod(map(len, checked.values()))) > MOST_POINTS:
        raise InputError(f"The sweep has {count:,} points, and the limit is {MOST_POINTS:,}.")
    return checked


def points_of(grid: Mapping[str, list[Any]]) -> list[dict[str, Any]]:
    return [dict(zip(grid, values, strict=True)) for values in product(*grid.values())]


class _Warnings(Progress):
    def __init__(self) -> None:
        self.messages: list[str] = []

    def warn(self, message: str) -> None:
        self.messages.append(message)


@dataclass(frozen=True)
class Task:
    request: Request
    """Its `out` is the folder."""
    grid: dict[str, list[Any]]
    report: list[str]
    at: dict[str, float]

    def run(self, team: mpi_jobs.Team, progress: Progress, stop: StopRequest) -> Sweep:
        """Every working rank calls this together."""
        points = points_of(self.grid)
        title, files = team.on_root(lambda: self._prepare(points, progress))
        # Neighbouring points cost alike, so they are dealt out in a shuffled order.
        order = np.random.default_rng(0).permutation(len(points))

        def share(ranks: Any) -> tuple[Any, Any]:
            own = sorted(int(k) for rank in ranks for k in order[rank :: team.size])
            rows = {}
            for done, k in enumerate(own):
                if not stop.made:
                    rows[k] = self._solved(points[k], files[k], team.threads, stop)
                    solved = f"{done + 1:,} of {len(own):,} points" + " a rank" * (team.size > 1)
                    progress.sweep(0, solved, (done + 1) / len(own))
            text = json.dumps(rows, default=lambda x: np.asarray(x).tolist()) + "\n"
            letters = np.frombuffer(text.encode() * len(ranks), np.uint8)
            return np.repeat(ranks, len(letters)), letters

        shares = team.map(share, np.arange(team.size))[1].tobytes().splitlines()
        found = {int(k): row for line in shares for k, row in json.loads(line).items()}
        rows = []
        for k, point in enumerate(points):
            own = {parameter_column(name): plain_value(value) for name, value in point.items()}
            row = found.get(k, {"status": "missing", "verdict": None})
            rows.append(own | row | own | ({"file": str(files[k])} if files[k] else {}))
        causes = {row.get("note") if row["status"] == "failed" else None for row in rows}
        if len(causes) == 1 and (cause := causes.pop()) and not cause.startswith(OUR_FAULT):
            raise InputError(cause)
        return Sweep(title, self.grid, rows, self.report)

    def _prepare(
        self, points: list[dict[str, Any]], progress: Progress
    ) -> tuple[str, Sequence[Path | None]]:
        """Refuse at once what would fail at every point, such as a name that is misspelt."""
        errors = []
        for point in points:
            try:
                model, _ = state_requested(self._asking(point, None), progress.notice)
                break
            except InputError as error:
                errors.append(error)
        else:
            raise errors[0]
        for message in model.notices:
            progress.notice(message)
        statement = model.statement
        pairs = [one.name for one in statement.conditions if one.kind == "complementary"]
        for name in self.report:
            check_report(name, [*statement.names, *model.shock_names], pairs)
        title = statement.title + ", linearised" * self.request.linearise
        if self.request.out is None:
            return title, [None] * len(points)
        return title, claim_folder(Path(self.request.out).expanduser(), points)

    def _asking(self, point: dict[str, Any], file: Path | None) -> Request:
        others = self.request.parameters.items()
        kept = {name: x for name, x in others if matching_name(str(name), list(point)) is None}
        return replace(self.request, parameters=kept | point, out=file)

    def _solved(
        self, point: dict[str, Any], file: Path | None, threads: int, stop: StopRequest
    ) -> Row:
        heard = _Warnings()
        try:
            with closing(mpi_jobs.Team(threads)) as team:
                outcome = driver.run(self._asking(point, file), team, heard, stop)
            assert outcome is not None
            solution = outcome[0]
            row = result_row(solution, self.report, self.at)
        except Exception as error:
            cause = " ".join(str(error).splitlines())
            if statuses.status_of(error) != statuses.BAD_INPUT:
                cause = f"{OUR_FAULT}: {type(error).__name__}: {cause}"
            return {"status": "failed", "verdict": None, "note": cause}
        notes = [*solution.statement.annotations.get("cautions", []), *heard.messages]
        notes += filter(None, [solution.details.get("failure"), row.get("note")])
        return row | ({"note": " ".join(notes)} if notes else {})
