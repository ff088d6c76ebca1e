"""Simulate a result: python -m engine.simulate FILE."""

from __future__ import annotations

import argparse
import math
from collections.abc import Sequence
from functools import reduce
from operator import getitem
from typing import Any

import numpy as np

from engine.analysis.simulation import why_no_path
from engine.basics.errors import InputError
from engine.commands import MANY, SUCCESS, Parser, notice, print_json
from engine.commands.arguments import numeric_assignments
from engine.core.moment_bounds import MomentBounds, in_digits
from engine.core.paths import (
    PERIODS,
    RESPONSE_DRAWS,
    RESPONSE_PERIODS,
    SELECTION_RULES,
    SHORT_CYCLE,
    Path,
    Response,
)
from engine.core.solution import Solution
from engine.files.atomic import check_writable
from engine.files.results import load
from engine.files.tables import write_csv
from engine.running.statuses import exit_status

MANY_CELLS = 20_000


def main(arguments: Sequence[str] | None = None) -> int:
    options = _parser().parse_args(arguments)
    for output in filter(None, (options.csv, options.plot)):
        check_writable(output)
    solution = load(options.file)
    if why := why_no_path(solution):
        notice(why)
        return exit_status(solution)
    _notice_unused(options)
    if options.equilibria:
        report, lines = _list_equilibria(solution)
    elif options.cycles is not None:
        report, lines = _list_cycles(solution, options.cycles)
    elif options.impulse:
        report, lines = _respond(solution, options)
    else:
        report, lines = _simulate(solution, options)
    if options.json:
        print_json(report)
    else:
        print("\n".join(lines))
    return SUCCESS


def _notice_unused(options: argparse.Namespace) -> None:
    task, unused = "A simulation without --impulse", ["draws"]
    if options.equilibria or options.cycles is not None:
        flag = "equilibria" if options.equilibria else "cycles"
        task, unused = f"--{flag}", [x for x in vars(options) if x not in ("file", flag, "json")]
    elif options.impulse:
        task, unused = "--impulse", ["burn", "smoothing", "cycle", "equilibrium", "no_bounds"]
    default = _parser().get_default
    if flags := [f"--{x.replace('_', '-')}" for x in unused if getattr(options, x) != default(x)]:
        notice(f"{task} does not use {', '.join(flags)}.")


def _parser() -> Parser:
    parser = Parser("engine.simulate", "Simulate equilibrium paths from a result file.")
    add = parser.add_argument
    add("file", metavar="FILE")
    add(
        "--periods",
        type=int,
        metavar="N",
        help=f"{PERIODS:,}, or {RESPONSE_PERIODS} for an impulse",
    )
    add("--seed", type=int, default=0, metavar="N")
    add("--start", metavar="NAME=VALUE", help="a variable, or shock", **MANY)
    add("--select", default="nearest", metavar="RULE", help=", ".join(SELECTION_RULES))
    add("--burn", type=int, default=0, metavar="N", help="periods to drop before those reported")
    add("--smoothing", type=float, default=1600, metavar="X", help="of the HP filter; 1600")
    add("--cycles", type=int, nargs="?", const=SHORT_CYCLE, metavar="N", help="list up to period N")
    add("--cycle", type=int, metavar="N", help="follow a cycle of period N")
    add("--equilibria", action="store_true", help="list Markov equilibria, steady states, cycles")
    add("--equilibrium", type=int, metavar="N", help="follow number N of that list")
    add(
        "--impulse",
        action="append",
        metavar="NAME[=VALUE]",
        help="one s.d. of an innovation, or that much of it; shock=Z; or STATE=AMOUNT added",
    )
    add(
        "--draws",
        type=int,
        default=RESPONSE_DRAWS,
        metavar="N",
        help="pairs of paths behind a response",
    )
    add("--no-bounds", action="store_true", help="skip the proved bounds, which can take a minute")
    add("--csv", metavar="FILE")
    add("--plot", metavar="PICTURE")
    add("--json", action="store_true")
    return parser


def _simulate(solution: Solution, options: argparse.Namespace) -> tuple[dict[str, Any], list[str]]:
    periods = PERIODS if options.periods is None else options.periods
    start = numeric_assignments(options.start, "--start")
    choice = {name: getattr(options, name) for name in ("burn", "cycle", "equilibrium")}
    path = solution.simulate(periods, options.seed, start, options.select, **choice)
    found = path.moments(options.smoothing)
    _write(options, path, path.table())

    bounds, remark = (None, "") if options.no_bounds else _bounds(solution)
    by_label = {label: (first, second) for label, (first, second, _) in path.correlated.items()}
    proved = dict(bounds or {})
    if bounds:
        proved["correlation"] = {x: bounds.correlation[pair] for x, pair in by_label.items()}

    lines = [f"{periods:,} periods of {path.title}; standard errors in brackets"]
    lines += _table(
        "", found, proved, {"mean": ["mean"], "sd": ["sd"], "HP-filtered sd": ["hp_sd"]}
    )
    both = {"raw": ["correlation", "raw"], "HP-filtered": ["correlation", "hp"]}
    lines += _table("Correlation", found, proved, both)
    lines += _table("Binding", found, proved, {"share of periods": ["binds"]})
    lines += ["", f"Largest residual of a condition: {path.max_residual:.2e}"]
    lines += [note for note in path.notes if note not in remark] + [remark] * bool(remark)
    head = {"periods": periods, "seed": options.seed, "select": options.select}
    tail = {"max_residual": path.max_residual, "notes": path.notes}
    return head | found | tail | {"bounds": bounds and proved | {"covers": remark}}, lines


def _bounds(solution: Solution) -> tuple[MomentBounds | None, str]:
    """With what they cover, or else why a certified result has none."""
    if solution.guarantee != "certified":
        return None, ""
    if solution.cells > MANY_CELLS:
        notice("Proving bounds on the moments, which can take a minute. --no-bounds skips them.")
    try:
        bounds = solution.moment_bounds()
    except InputError as error:
        return None, str(error)
    return bounds, bounds.covers


def _table(
    title: str, found: dict[str, Any], proved: dict[str, Any], columns: dict[str, list[str]]
) -> list[str]:
    """`columns` has the keys of each sampled figure. Any proved range stands beside it."""
    cells: list[list[str]] = []
    for heading, keys in columns.items():
        if keys[0] not in found:
            return []
        values, errors = (reduce(getitem, keys, x) for x in (found, found["standard_error"]))
        cells.append([heading, *(_estimate(values[name], errors[name]) for name in values)])
        if keys[0] in proved and "hp" not in keys:
            ranges = (proved[keys[0]].get(name) for name in values)
            cells.append(["proved", *(in_digits(ends) if ends else "" for ends in ranges)])
    left = max(map(len, [title, *values]))
    padded = [[x.rjust(max(map(len, column)) + 3) for x in column] for column in cells]
    return [
        "",
        *(x.ljust(left) + "".join(row) for x, *row in zip([title, *values], *padded, strict=True)),
    ]


def _respond(solution: Solution, options: argparse.Namespace) -> tuple[dict[str, Any], list[str]]:
    periods = RESPONSE_PERIODS if options.periods is None else options.periods
    is_name = len(options.impulse) == 1 and "=" not in options.impulse[0]
    found = solution.impulse_response(
        options.impulse[0] if is_name else numeric_assignments(options.impulse, "--impulse"),
        periods,
        draws=options.draws,
        seed=options.seed,
        start=numeric_assignments(options.start, "--start"),
        select=options.select,
    )
    _write(options, found, {"period": np.arange(periods), **found.table()})
    report = {"start": found.start, "response": found.mean, "standard_error": found.standard_error}
    return report | {"baseline": found.baseline, "max_residual": found.max_residual}, [str(found)]


def _list_cycles(solution: Solution, longest: int) -> tuple[dict[str, Any], list[str]]:
    found = solution.cycles(longest)
    lines = []
    for cycle in found:
        kind = "Steady state" if cycle.period == 1 else f"Cycle of period {cycle.period}"
        lines.append(f"{kind} (residual {cycle.residual:.1e})")
        lines += [
            f"  {name}: {', '.join(f'{x:.10g}' for x in values)}"
            for name, values in cycle.columns.items()
        ]
    absent = sorted(set(range(1, longest + 1)) - {cycle.period for cycle in found})
    lines += [f"None found of period {', '.join(map(str, absent))}."] * bool(absent)
    listed = [{"period": c.period, "values": c.columns, "residual": c.residual} for c in found]
    return {"cycles": listed}, lines


def _list_equilibria(solution: Solution) -> tuple[dict[str, Any], list[str]]:
    found = solution.equilibria()
    listed = [
        {"kind": one.kind, "proved": one.proved, "period": one.period, "values": one.table()}
        for one in found
    ]
    return {"equilibria": listed, "complete": found.complete, "notes": found.notes}, [repr(found)]


def _write(options: argparse.Namespace, found: Path | Response, table: dict[str, Any]) -> None:
    if options.csv:
        write_csv(options.csv, table)
    if options.plot:
        from engine.analysis.pictures import save_figure

        save_figure(found.plot(), options.plot)


def _estimate(value: float, error: float) -> str:
    return f"{value:.6g}{'' if math.isnan(error) else f' ({error:.1e})'}"
