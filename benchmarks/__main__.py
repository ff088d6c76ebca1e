"""python -m benchmarks [NAME]... [--quick] [--out FOLDER]"""

import contextlib
import os
import platform
from collections.abc import Callable, Sequence
from pathlib import Path

from benchmarks import (
    accuracy,
    proofs,
    release,
    scaling,
    speed,
    tables,
    three_states,
    utility_bound,
    wider_bands,
)
from benchmarks.report import Report
from engine.analysis.pictures import save_figure
from engine.basics.errors import unknown_name
from engine.commands import Parser, print_json, run_command

BENCHMARKS: dict[str, Callable[[bool], Report]] = {
    "arms": accuracy.arms,
    "table1": tables.table_1,
    "table2": tables.table_2,
    "distance": accuracy.distance,
    "baselines": accuracy.baselines,
    "mesh": accuracy.mesh,
    "peers": speed.peers,
    "overhead": speed.overhead,
    "startup": speed.startup,
    "release": release.release,
    "paper": three_states.paper,
    "three-state-proof": three_states.proof_reach,
    "vanishing-cost": three_states.vanishing_cost,
    "proofs": proofs.proofs,
    "wider-bands": wider_bands.wider_bands,
    "enforcement-proofs": proofs.enforcement,
    "utility-bound": utility_bound.utility_bound,
    "ranks": scaling.ranks,
    "cells": scaling.cells,
}


def main(arguments: Sequence[str] | None = None) -> None:
    parser = Parser("benchmarks", "Compare the set iteration with other methods, and time it.")
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(BENCHMARKS))
    parser.add_argument("--quick", action="store_true", help="tiny grids, whose times mean little")
    parser.add_argument("--out", type=Path, default=Path("build/benchmarks"), metavar="FOLDER")
    options = parser.parse_args(arguments)
    for name in options.names:
        if name not in BENCHMARKS:
            raise unknown_name("benchmark", name, BENCHMARKS)
    options.out.mkdir(parents=True, exist_ok=True)
    machine = {"machine": platform.machine(), "cores": os.cpu_count(), "quick": options.quick}
    for name in options.names or BENCHMARKS:
        report = BENCHMARKS[name](options.quick)
        print(report.markdown(), flush=True)
        (options.out / f"{name}.md").write_text(report.markdown(), encoding="utf-8")
        with open(options.out / f"{name}.json", "w") as file, contextlib.redirect_stdout(file):
            print_json(machine | {"title": report.title, "rows": report.rows, "note": report.note})
        if report.figure is not None:
            save_figure(report.figure, options.out / f"{name}.png")


if __name__ == "__main__":
    run_command(main)
