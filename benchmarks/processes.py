"""Timing whole processes."""

from __future__ import annotations

import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import engine

CHECKOUT = Path(__file__).resolve().parents[1]

QUICK = "--set=band=0.1", "--cells=32"

METER = """
import os, sys
_, status, usage = os.wait4(os.posix_spawn(sys.argv[1], sys.argv[1:], os.environ), 0)
with open(f"{os.getpid()}.usage", "w") as file:
    print(usage.ru_utime + usage.ru_stime, usage.ru_maxrss, file=file)
sys.exit(status != 0)
"""
"""A small go-between, because a process inherits the peak memory of the one that starts it."""


@dataclass(frozen=True)
class Outcome:
    printed: dict[str, Any]
    wall_seconds: float
    cpu_seconds: float
    megabytes: list[float]
    """The peak resident memory of each rank, largest first. Shared libraries count in each."""


def find_mpirun() -> str | None:
    return shutil.which(
        "mpirun", path=os.pathsep.join([str(Path(sys.executable).parent), *os.get_exec_path()])
    )


def environment(**variables: str) -> dict[str, str]:
    search = os.pathsep.join(filter(None, [str(CHECKOUT), os.environ.get("PYTHONPATH")]))
    return os.environ | {"PYTHONPATH": search, "OPENBLAS_NUM_THREADS": "1"} | variables


def run_module(arguments: Sequence[object], ranks: int | None = None, **variables: str) -> Outcome:
    """Run python -m in an empty folder, and read the JSON that it prints."""
    launcher = [find_mpirun(), "-n", ranks] if ranks else []
    module = [sys.executable, "-m", *arguments]
    command = [str(word) for word in (*launcher, sys.executable, "-S", "-c", METER, *module)]
    with tempfile.TemporaryDirectory() as folder:
        started = time.perf_counter()
        finished = subprocess.run(
            command, capture_output=True, text=True, cwd=folder, env=environment(**variables)
        )
        seconds = time.perf_counter() - started
        usages = [file.read_text().split() for file in Path(folder).glob("*.usage")]
    if finished.returncode:
        raise RuntimeError(f"{' '.join(map(str, module))} failed:\n{finished.stderr[-2000:]}")
    unit = 1e6 if sys.platform == "darwin" else 1e3
    peaks = sorted((float(peak) / unit for _, peak in usages), reverse=True)
    return Outcome(
        json.loads(finished.stdout), seconds, sum(float(cpu) for cpu, _ in usages), peaks
    )


def run_engine(*arguments: object, ranks: int | None = None, **variables: str) -> Outcome:
    return run_module(["engine.run", *arguments, "--json"], ranks, **variables)


@cache
def on_two_ranks(*arguments: str) -> tuple[Outcome, engine.Solution]:
    """Solved once, for all the benchmarks that ask."""
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "result.h5")
        outcome = run_engine(*arguments, "--out", file, ranks=2 if find_mpirun() else None)
        return outcome, engine.load(file)


def two_country(scenario: str, quick: bool = False) -> engine.Solution:
    """In quick mode, a band spares `complete` its slow first grids."""
    return on_two_ranks("two_country", f"--scenario={scenario}", *QUICK * quick)[1]
