"""Solve a model, write the result to a file, and print a summary."""

import argparse
import re
import signal
from collections.abc import Callable
from contextlib import closing
from typing import Any

import mpi_jobs
from engine import commands
from engine.basics.arguments import whole_number
from engine.basics.errors import InputError
from engine.basics.version import VERSION
from engine.commands import MANY
from engine.core.registry import CELL_TESTS, METHODS
from engine.files.parameters import typed_values
from engine.language.discovery import shipped_models
from engine.running.flags import unused_in_a_list
from engine.running.progress import Notices, Progress, visible_progress
from engine.running.request import CHARTS, CHECKPOINT_SECONDS, Request, build_requested
from engine.running.signals import StopRequest
from engine.running.statuses import exit_status


def main() -> int:
    arguments = _parser().parse_args()
    if arguments.list:
        _list(arguments)
        return commands.SUCCESS
    request = requested(arguments)
    return on_team(arguments, lambda team, stop: _solve(request, team, stop, arguments))


def on_team(
    arguments: argparse.Namespace, work: Callable[[mpi_jobs.Team, StopRequest], int]
) -> int:
    """The exit status of work that the ranks share, and that a signal may stop."""
    stop = StopRequest(announce=mpi_jobs.is_first_process())
    # Launchers send SIGTERM to all once one rank exits with 3, which must not change their status.
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    with (
        stop.listening(),
        mpi_jobs.join(arguments.all_ranks, arguments.threads, commands.report) as team,
    ):
        return team.on_workers(lambda: work(team, stop))


def progress_on(team: mpi_jobs.Team, quiet: bool) -> Progress:
    if not team.is_root:
        return Progress()
    return Notices() if quiet else visible_progress()


def _solve(
    request: Request, team: mpi_jobs.Team, stop: StopRequest, arguments: argparse.Namespace
) -> int:
    # Imported here, so that ranks which only sleep never load HDF5.
    from engine.analysis import summary
    from engine.running.driver import run

    with closing(progress_on(team, arguments.quiet)) as progress:
        outcome = run(request, team, progress, stop, for_all=False)

    def print_summary() -> int:
        assert outcome is not None
        solution, path = outcome
        if arguments.json:
            commands.print_json(summary.summary_object(solution, path))
            if failure := solution.details.get("failure"):
                commands.notice(f"The method gave up: {failure}")
        else:
            print("\n".join(summary.summary_lines(solution, path, arguments.verbose)), flush=True)
        return exit_status(solution)

    return team.on_root(print_summary)


def _list(arguments: argparse.Namespace) -> None:
    from engine.analysis import summary

    if arguments.model is None:
        facts, lines = {"models": list(shipped_models())}, list(shipped_models())
    else:
        request = requested(arguments)
        model, _ = build_requested(request, commands.notice)
        for message in unused_in_a_list(request):
            commands.notice(message)
        facts, lines = summary.model_object(model), summary.model_lines(model)
    if arguments.json:
        commands.print_json(facts)
    else:
        print("\n".join(lines))


def requested(arguments: argparse.Namespace) -> Request:
    if arguments.model is None:
        raise InputError(
            f"Give a model: a folder, a .py or .mod file, or {', '.join(shipped_models())}."
        )
    if arguments.threads is not None:
        whole_number("The number of threads", arguments.threads)
    settings = ("method", "test", "cells", "auxiliary_cells", "chart", "tolerance")
    return model_request(
        arguments,
        settings={name: getattr(arguments, name) for name in settings}
        | {"options": commands.assignments(arguments.option, "--option")},
        writes=True,
        out=arguments.out,
        resume=arguments.resume,
        overwrite=arguments.overwrite,
        max_sweeps=arguments.max_sweeps,
        checkpoint_every=arguments.checkpoint_every,
        any_size=arguments.list,
    )


def model_request(arguments: argparse.Namespace, **fields: Any) -> Request:
    return Request(
        arguments.model,
        arguments.scenario,
        parameters=typed_values(commands.assignments(arguments.set, "--set"), "--set"),
        parameter_file=arguments.params,
        shocks=arguments.shocks,
        bounds=commands.assignments(arguments.bounds, "--bounds"),
        shock_nodes=arguments.shock_nodes,
        linearise=arguments.linearise,
        calibration=arguments.calibration,
        **fields,
    )


def _counts(text: str) -> list[int]:
    if not re.fullmatch(r" *[1-9]\d{0,99} *(, *[1-9]\d{0,99} *)*", text):
        raise argparse.ArgumentTypeError(
            f"expected whole numbers of 1 or more, such as 64 or 32,16, not '{text}'"
        )
    return [int(part) for part in text.split(",")]


def add_model_flags(add: Callable[..., object]) -> None:
    add("--scenario", metavar="NAME", help="one of its named sets of parameters")
    add("--set", metavar="NAME=VALUE", help="set a parameter; repeatable", **MANY)
    add("--params", metavar="FILE", help="parameters in TOML or JSON; --set overrides them")
    add("--calibration", metavar="FILE", help="Dynare's NAME_results.mat, for what MATLAB computes")
    add("--shocks", metavar="FILE", help="a chain in CSV, .npy or .mat, in place of the model's")
    add("--shock-nodes", metavar="N", type=int, help="the nodes of each discretised process")
    add("--bounds", metavar="NAME=LOW,HIGH", help="of one variable; repeatable", **MANY)
    add("--linearise", action="store_true", help="take its linearisation, which is another model")


def _parser() -> commands.Parser:
    parser = commands.Parser("engine.run", __doc__)
    parser.epilog = (
        "Exit status: 0 converged; 1 internal failure; 2 bad input; 3 stopped early; 4 empty set."
    )
    parser.add_argument("--version", action="version", version=VERSION)

    add = parser.add_argument_group("the model").add_argument
    add(
        "model",
        metavar="MODEL",
        nargs="?",
        help="a folder, a .py or .mod file, or a shipped model's name",
    )
    add("--list", action="store_true", help="list its scenarios and parameters, or the models")
    add_model_flags(add)
    add = add_run_flags(parser).add_argument
    add("--out", metavar="FILE", help="the result and checkpoint (default: MODEL-SCENARIO.h5)")
    add("--verbose", action="store_true", help="print the whole account of the result")
    return parser


def add_run_flags(parser: commands.Parser) -> argparse._ArgumentGroup:
    """Those that a sweep takes too. Returns their last group."""
    add = parser.add_argument_group("the method (by default the model's choices)").add_argument
    add("--method", metavar="NAME", help=f"{', '.join(METHODS)}, or one of the model's own")
    add("--test", metavar="|".join(CELL_TESTS), help="how sets tests a cell; implies --method sets")
    add(
        "--cells",
        metavar="N[,N...]",
        type=_counts,
        help="cells along each state of the grid; one number serves all",
    )
    add("--aux-cells", metavar="N", type=int, dest="auxiliary_cells", help="along each auxiliary")
    add(
        "--chart",
        metavar="|".join(CHARTS),
        help="what cells are measured from; none gives step cells",
    )
    add("--tolerance", metavar="X", type=float, help="when to stop")
    add("--option", metavar="NAME=VALUE", help="for one method only; repeatable", **MANY)

    group = parser.add_argument_group("the run")
    add = group.add_argument
    add(
        "--resume",
        action="store_true",
        help="go on from the checkpoint, if there is one, or report a finished run",
    )
    add("--overwrite", action="store_true", help="replace a file that holds something else")
    add("--max-sweeps", metavar="N", type=int, help="stop and save after N more sweeps")
    add(
        "--checkpoint-every",
        metavar="SECONDS",
        type=float,
        default=CHECKPOINT_SECONDS,
        help="default: %(default).0f; 0 saves after every sweep",
    )
    add("--all-ranks", action="store_true", help="make ranks work even where they share a core")
    add("--threads", metavar="N", type=int, help="default: 1 under a launcher, else every core")
    add("--quiet", action="store_true", help="show notices, but no progress")
    add("--json", action="store_true", help="print the summary or the list as one JSON object")
    return group
