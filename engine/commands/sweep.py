"""Solve a model over a grid of parameters, and tabulate and map the verdicts."""

import argparse
import hashlib
from contextlib import closing, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

import mpi_jobs
from engine import commands
from engine.basics.errors import InputError
from engine.commands import run
from engine.commands.arguments import add_report_flags, numeric_assignments
from engine.files.atomic import check_writable
from engine.files.parameters import typed_values
from engine.files.points import claim_folder
from engine.files.tables import write_csv
from engine.language.discovery import find_model
from engine.running.request import Request
from engine.running.signals import StopRequest
from engine.running.sweeps import MOST_POINTS, OUR_FAULT, Task, checked_grid, points_of


def main() -> int:
    arguments = _parser().parse_intermixed_args()
    grid, request = checked_grid(_grid(arguments.axes)), run.requested(arguments)
    request = replace(request, out=arguments.out or _default_folder(request, grid))
    if arguments.prepare:
        print(len(claim_folder(Path(str(request.out)), points_of(grid))))
        return commands.SUCCESS
    task = Task(request, grid, arguments.report, numeric_assignments(arguments.at, "--at"))
    return run.on_team(arguments, lambda team, stop: _sweep(task, team, stop, arguments))


def _sweep(
    task: Task, team: mpi_jobs.Team, stop: StopRequest, arguments: argparse.Namespace
) -> int:
    def check_outputs() -> None:
        if arguments.plot:
            from engine.analysis.drawing.regions import mapped_parameters
            from engine.analysis.pictures import picture_format

            mapped_parameters(task.grid)
            picture_format(arguments.plot)
        for output in filter(None, (arguments.csv, arguments.plot)):
            # The sweep's own folder is yet to be made.
            if Path(output).parent != Path(str(task.request.out)):
                check_writable(output)

    team.on_root(check_outputs)
    with closing(run.progress_on(team, arguments.quiet)) as progress:
        found = task.run(team, progress, stop)

    def write() -> int:
        if arguments.json:
            commands.print_json({"rows": found.rows})
        else:
            print(f"{found}\nThe results are in {task.request.out}.", flush=True)
        if arguments.csv:
            write_csv(arguments.csv, found.table())
        if arguments.plot:
            from engine.analysis.pictures import save_figure

            save_figure(found.plot(), arguments.plot)
        if {"missing", "unfinished"} & set(found["status"]):
            commands.notice("The sweep has not finished. Go on with --resume.")
            return commands.STOPPED_EARLY
        is_ours = any(row.get("note", "").startswith(OUR_FAULT) for row in found.rows)
        is_ours |= "withdrawn" in found["status"]
        return commands.INTERNAL_FAILURE if is_ours else commands.SUCCESS

    return team.on_root(write)


def _grid(axes: list[str]) -> dict[str, list[Any]]:
    grid = {
        name: _values(name, text) for name, text in commands.assignments(axes, "A sweep").items()
    }
    if len(grid) < len(axes):
        raise InputError("A parameter is swept twice.")
    return grid


def _values(name: str, text: str) -> list[Any]:
    if ":" not in text:
        return [typed_values({name: x.strip()}, "The sweep")[name] for x in text.split(",")]
    with suppress(ValueError):
        low, high, count = text.split(":")
        if (
            2 <= int(count) <= MOST_POINTS
            and np.isfinite(span := float(high) - float(low))
            and span
        ):
            # Rounded, so that a point meant to be 1 or 0.3 is read as exactly that.
            decimals = 12 - int(np.floor(np.log10(abs(span))))
            steps = np.linspace(float(low), float(high), int(count)).tolist()
            return [round(x, decimals) + 0.0 for x in steps]
    raise InputError(
        f"A range is {name}=LOW:HIGH:COUNT, with two different numbers and a count from 2 to "
        f"{MOST_POINTS:,}, not '{text}'."
    )


def _default_folder(request: Request, grid: dict[str, list[Any]]) -> Path:
    """The same question comes back to the same folder, and another never does."""
    model = find_model(str(request.model))
    question = replace(request, resume=False, overwrite=False, max_sweeps=None, checkpoint_every=0)
    digest = hashlib.sha256(repr((question, grid)).encode())
    for file in filter(None, (model, request.parameter_file, request.shocks)):
        with suppress(OSError):
            digest.update(Path(file).read_bytes())
    return Path(f"{Path(str(request.model)).stem}-sweep-{digest.hexdigest()[:6]}")


def _parser() -> commands.Parser:
    parser = commands.Parser("engine.sweep", __doc__)
    parser.epilog = (
        "Exit status: 0 done, even if some points were refused; 1 internal failure; 2 bad input; "
        "3 stopped early."
    )
    add = parser.add_argument_group("the sweep").add_argument
    add("model", metavar="MODEL", help="as for engine.run")
    add("axes", metavar="NAME=VALUES", nargs="+", help="A,B,C or LOW:HIGH:COUNT")
    add_report_flags(add)
    add("--csv", metavar="FILE", help="write every column to this file")
    add("--plot", metavar="PICTURE", help="map the verdicts over one or two parameters")
    add("--out", metavar="FOLDER", help="for the results (default: MODEL-sweep-CODE)")
    add("--prepare", action="store_true", help="only make the folder, and print how many points")
    parser.set_defaults(list=False)
    run.add_model_flags(parser.add_argument_group("the model").add_argument)
    run.add_run_flags(parser)
    return parser
