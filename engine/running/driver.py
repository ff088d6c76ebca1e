"""From a request to a solution: build the model, run its method on the team, keep the result."""

from __future__ import annotations

import math
import os
import signal
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager, closing, nullcontext
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from typing import Any, TypeVar

import scipy.linalg  # noqa: F401 (loads its own BLAS, which threadpoolctl must find)
from threadpoolctl import ThreadpoolController

import mpi_jobs
from engine.analysis.first_order_error import measure_first_order_error
from engine.basics.arguments import whole_number
from engine.basics.errors import Notice
from engine.core.job import Chart, Job
from engine.core.memory import require_memory
from engine.core.registry import find_method
from engine.core.settings import Settings
from engine.core.solution import Solution
from engine.files.atomic import FilePath
from engine.files.destination import Destination, is_finished
from engine.language.discovery import ModelSource
from engine.language.encoding import decode, encode
from engine.language.model import Model
from engine.language.numbers import Trial
from engine.language.rounding import resumed_statement, with_measured_rounding
from engine.language.statement import Statement
from engine.numerics.kernels import announcing_compilation
from engine.running.earlier_release import as_stated_before, bounded_as_before, on_a_grid_before
from engine.running.flags import unused_flags, unused_threads
from engine.running.opening import look_first
from engine.running.progress import Progress, in_notebook, visible_progress
from engine.running.request import (
    CHECKPOINT_SECONDS,
    LINEAR,
    Inputs,
    Request,
    choose_settings,
    draft_requested,
    finish_requested,
    needs_no_grid,
    state_requested,
)
from engine.running.signals import StopRequest
from engine.running.statuses import report
from engine.running.supervisor import Supervisor

LARGE = 400_000
"""Sites times variables. A job of this size holds some 300 MB."""

Found = TypeVar("Found")


def solve(
    model: ModelSource,
    scenario: str | None = None,
    parameters: Mapping[str, Any] | FilePath | None = None,
    *,
    shocks: Any = None,
    bounds: Mapping[str, tuple[float, float]] | None = None,
    shock_nodes: int | None = None,
    linearise: bool = False,
    calibration: FilePath | None = None,
    cells: int | Sequence[int] | None = None,
    auxiliary_cells: int | None = None,
    method: str | None = None,
    test: str | None = None,
    chart: str | Chart | None = None,
    tolerance: float | None = None,
    options: Mapping[str, Any] | None = None,
    max_sweeps: int | None = None,
    out: FilePath | None = None,
    resume: bool = False,
    overwrite: bool = False,
    checkpoint_every: float = CHECKPOINT_SECONDS,
    all_ranks: bool = False,
    threads: int | None = None,
    progress: bool | None = None,
) -> Solution:
    """Solve a model, given as a shipped name, a path or a `build` function.

    The arguments are the flags of `python -m engine.run`; None leaves a choice to the model.
    `parameters` may be a file, and `bounds` is like {"k": (0.1, 0.3)}. `chart` may be a function
    (states, shock), from grid states, one a row, to a guess of the auxiliary variables, one a
    column. `shocks` may be a file, any matrix that `Model.markov_chain` takes, a dict of that and a
    vector for each shock variable, or a DataFrame laid out as a shock file. A QuantEcon chain's
    `state_values` become the shock variables' values, one column each. `calibration` is the
    NAME_results.mat of a Dynare run, for the numbers of a .mod file that MATLAB code computes.

    Nothing is written without `out`. Progress shows in a notebook, and elsewhere only with
    `progress`. Bad input raises `engine.InputError`, a `ValueError`.
    Under mpirun every rank makes the same call and gets the solution. With `out`, a signal to
    stop first saves a checkpoint and then takes its usual effect.
    """
    from_file = isinstance(parameters, str | os.PathLike)
    request = Request(
        model,
        scenario,
        parameters=parameters if isinstance(parameters, Mapping) else {},
        parameter_file=parameters if isinstance(parameters, str | os.PathLike) else None,
        shocks=shocks,
        settings={
            "method": method,
            "test": test,
            "cells": cells,
            "auxiliary_cells": auxiliary_cells,
            "chart": chart,
            "tolerance": tolerance,
            "options": options,
        },
        writes=out is not None,
        out=out,
        resume=resume,
        overwrite=overwrite,
        max_sweeps=max_sweeps,
        checkpoint_every=checkpoint_every,
        bounds={} if bounds is None else bounds,
        shock_nodes=shock_nodes,
        linearise=linearise,
        calibration=calibration,
    )
    if not (parameters is None or from_file or isinstance(parameters, Mapping)):
        raise TypeError(f"parameters must be a dict or the path of a file, not {parameters!r}.")
    return on_ranks(request, partial(_solution, request), all_ranks, threads, progress)


def on_ranks(
    request: Request,
    work: Callable[[mpi_jobs.Team, Progress, StopRequest], Found],
    all_ranks: bool,
    threads: int | None,
    progress: bool | None,
) -> Found:
    """Do the work of a call from Python. A signal to stop takes effect once that has been saved."""
    if threads is not None:
        whole_number("The number of threads", threads)
    if progress is None:
        progress = in_notebook()
    stop = StopRequest()
    with (
        stop.listening() if request.writes else nullcontext(),
        mpi_jobs.join(all_ranks, threads, report) as team,
        closing(visible_progress() if progress and team.is_root else Progress()) as display,
    ):
        found = team.on_workers(lambda: work(team, display, stop))
    if stop.received is not None:
        signal.raise_signal(stop.received)
    return found


def solve_alone(build: ModelSource, **settings: Any) -> Solution:
    """Solve a small model on this rank alone, silently, as one model may while it is built.

    `settings` are fields of `Settings`, such as cells.
    """
    with closing(mpi_jobs.Team()) as team:
        return _solution(Request(build, settings=settings), team, Progress(), StopRequest())


@dataclass(frozen=True)
class Brief:
    """What the root tells the other ranks. They read no input file and derive no constant."""

    statement: dict[str, Any]
    settings: Settings
    inputs: Inputs
    needs_model: bool
    """Whether the run calls code from the model's file on every rank."""
    is_large: bool
    """Whether a copy of the set would outweigh the rest of a rank, so that ranks should pool."""


Outcome = tuple[Solution, Path | None]


def run(
    request: Request,
    team: mpi_jobs.Team,
    progress: Progress,
    stop: StopRequest,
    *,
    for_all: bool = True,
) -> Outcome | None:
    """The solution and its file. Every working rank calls this together.

    Without `for_all`, only the root is sure to get them.
    """
    root = _Root(request, team, progress, time.monotonic())
    with repeatably(), announcing_compilation(progress.compiling):
        brief = team.on_root(root.prepare)
        if brief.is_large:
            return team.pooled(lambda pool: _run(root, brief, pool, stop), for_all=for_all)
        return _run(root, brief, team, stop)


def repeatably() -> AbstractContextManager[Any]:
    """Threaded linear algebra sums in an order that depends on the cores, which changes bits."""
    return _libraries().limit(limits=1, user_api="blas")


@cache
def _libraries() -> ThreadpoolController:
    return ThreadpoolController()


def _solution(
    request: Request, team: mpi_jobs.Team, progress: Progress, stop: StopRequest
) -> Solution:
    outcome = run(request, team, progress, stop)
    assert outcome is not None
    return outcome[0]


def _run(root: _Root, brief: Brief, team: mpi_jobs.Team, stop: StopRequest) -> Outcome:
    request, progress, started = root.request, root.progress, root.started
    model = root.model
    if model is None and brief.needs_model:
        inputs = brief.inputs
        model = draft_requested(request, inputs.parameters, inputs.shocks)
        model.statement = decode(brief.statement)
    # Sent after the model is read, as its file may define the checkpoint's class.
    earlier = team.on_root(lambda: root.earlier)
    if earlier is not None and is_finished(earlier):
        return earlier, root.path

    chart = choose_settings(model, request.settings)[1] if model else None
    method = find_method(brief.settings.method, model.methods if model else {})
    supervisor = Supervisor(request, team, progress, stop, root.destination, earlier, started)
    job = Job(decode(brief.statement), brief.settings, team, supervisor, earlier, chart)
    solution = method(job)
    # Resuming compares the stored settings with those asked for, whatever a method made of them.
    solution.settings = brief.settings
    supervisor.stamped(solution)
    solution.results, solution.seconds = team.on_root(lambda: root.finish(solution, supervisor))
    return solution, root.path


@dataclass
class _Root:
    """The steps that one rank takes for all, before and after the method."""

    request: Request
    team: mpi_jobs.Team
    progress: Progress
    started: float
    model: Model | None = None
    destination: Destination | None = None
    earlier: Solution | None = None

    @property
    def path(self) -> Path | None:
        return self.destination.path if self.destination else None

    def prepare(self) -> Brief:
        request = self.request
        model, inputs = stated(request, self.progress.notice, self.progress)
        if gridded := on_a_grid_before(request, model.statement):
            request = self.request = gridded
            model, inputs = stated(request, lambda _: None)
        narrower = bounded_as_before(
            request, model.statement, lambda x: stated(x, lambda _: None)[0]
        )
        self.model = model = narrower or model
        statement = model.statement
        settings, chart = choose_settings(model, request.settings)
        if before := as_stated_before(request, inputs, statement, settings):
            statement, settings = before.statement, before.settings
            self.progress.notice(
                "An earlier release wrote this checkpoint, so the run keeps that release's "
                "equations, parameters and defaults."
            )
        _check_size(statement, settings, self.team)
        for message in unused_flags(request, model, settings) + unused_threads(self.team):
            self.progress.warn(message)
        if request.writes:
            self.destination = Destination(statement, settings, self.progress.notice)
            self.earlier = self.destination.claim(request.out, request.resume, request.overwrite)
        if self.earlier is not None:
            # The stored constants hold, in case this processor rounds the model's another way.
            statement = resumed_statement(self.earlier.statement, statement)
        needs_model = chart is not None or settings.method in self.model.methods
        sites = statement.chain.size * math.prod(settings.cells)
        # A model's own code may be Python throughout, which threads would run in turn.
        is_compiled = settings.method == "sets" and not needs_model
        is_large = is_compiled and sites * len(statement.variables) >= LARGE
        return Brief(encode(statement), settings, inputs, needs_model, is_large)

    def finish(self, solution: Solution, supervisor: Supervisor) -> tuple[dict[str, Any], float]:
        headline = self.model.headline if self.model else None
        if fault := solution.claims.withdrawn:
            self.progress.warn(
                f"The result claims nothing, as {fault}. That is the engine's fault."
            )
            headline = None
        elif solution.claims.chosen_band and "band" not in solution.settings.options:
            self.progress.warn(
                f"The search of the declared bounds stalled, so the result "
                f"{solution.band_in_words}. Other equilibria may lie beyond it. The option "
                "band=none keeps the whole of V0."
            )
        try:
            measure_first_order_error(solution)
            if headline and solution.has_settled and not solution.empty:
                solution.results = solution.results | headline(solution)
        finally:
            # A fault in the model's headline numbers must not cost the solution.
            supervisor.stamped(solution)
            if self.destination:
                self.destination.finish(solution, supervisor.interrupted)
        return solution.results, solution.seconds


def stated(
    request: Request, notice: Notice, progress: Progress | None = None
) -> tuple[Model, Inputs]:
    """The finished model. If it is to be certified, every number in it has an error bound."""
    with Trial().running() as trial:
        model, inputs = state_requested(request, notice)
    if progress and not needs_no_grid(model, request):
        look_first(model, request, progress)
    # A draft has no grid yet, and only the method matters here.
    asked, _ = choose_settings(model, {**request.settings, "cells": 1})
    certifies = (asked.method, asked.test) == ("sets", "certified") or asked.method == LINEAR
    if trial.met_computed and certifies:
        given = request, inputs.parameters, inputs.shocks
        model.statement = with_measured_rounding(
            model.statement, lambda: draft_requested(*given).statement
        )
    for name, bounded in model.bounded_tables.items() if certifies else ():
        model.statement.tables[name] = bounded()
    return finish_requested(model, request, notice), inputs


def _check_size(statement: Statement, settings: Settings, team: mpi_jobs.Team) -> None:
    """Refuse at once what no method could hold. Methods check their own, larger needs."""
    sites = statement.chain.size * math.prod(settings.cells)
    copies, floats_per_site = 2, 1 + 2 * len(statement.variables)
    shape = " x ".join(f"{count:,}" for count in settings.cells) or "1"
    require_memory(8 * copies * floats_per_site * sites, f"A grid of {shape} cells", team)
    cuts = (settings.method, settings.test) == ("sets", "certified") and statement.auxiliaries
    if cuts and (count := settings.auxiliary_cells):
        # One site alone may be cut into that many, and a sweep holds five copies of each.
        bytes_per_cell = 5 * 8 * (14 + floats_per_site)
        require_memory(count * bytes_per_cell, f"A cut into {count:,} auxiliary cells", team)
