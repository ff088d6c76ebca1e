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
from pathlib import Path
from typing import Any

CHECKOUT = Path(__file__).resolve().parents[1]


@dataclass(frozen=True)
class Outcome:
    printed: dict[str, Any]
    wall_seconds: float
    cpu_seconds: float
    peak_megabytes: float
    """Of the largest single process."""


def find_mpirun() -> str | None:
    return shutil.which(
        "mpirun", path=os.pathsep.join([str(Path(sys.executable).parent), *os.get_exec_path()])
    )


def run_module(arguments: Sequence[object], ranks: int | None = None, **variables: str) -> Outcome:
    """Run python -m in an empty folder, and read the JSON that it prints."""
    launcher = [find_mpirun(), "-n", ranks] if ranks else []
    command = [str(word) for word in (*launcher, sys.executable, "-m", *arguments)]
    search = os.pathsep.join(filter(None, [str(CHECKOUT), os.environ.get("PYTHONPATH")]))
    environment = os.environ | {"PYTHONPATH": search, "OPENBLAS_NUM_THREADS": "1"} | variables
    with tempfile.TemporaryDirectory() as folder:
        printed, log = Path(folder, "out"), Path(folder, "log")
        with printed.open("w") as out, log.open("w") as errors:
            started = time.perf_counter()
            process = subprocess.Popen(
                command, stdout=out, stderr=errors, cwd=folder, env=environment
            )
            _, status, usage = os.wait4(process.pid, 0)
            seconds = time.perf_counter() - started
            process.returncode = os.waitstatus_to_exitcode(status)
        if process.returncode:
            raise RuntimeError(f"{' '.join(command)} failed:\n{log.read_text()[-2000:]}")
        unit = 1e6 if sys.platform == "darwin" else 1e3
        cpu = usage.ru_utime + usage.ru_stime
        return Outcome(json.loads(printed.read_text()), seconds, cpu, usage.ru_maxrss / unit)


def run_engine(*arguments: object, ranks: int | None = None, **variables: str) -> Outcome:
    return run_module(["engine.run", *arguments, "--json"], ranks, **variables)
