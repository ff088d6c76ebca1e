"""Run every Dynare file under some folders: python -m benchmarks.mod_files FOLDER... [--limit S]"""

from __future__ import annotations

import json
import os
import subprocess
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

from benchmarks.processes import environment
from benchmarks.report import Report
from engine.commands import Parser, notice, run_command


def outcome(limit: float, file: Path) -> dict[str, Any]:
    """A run on one core, which is asked to stop after `limit` seconds."""
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "engine.run", str(file.resolve()), "--threads=1", "--json"]
        started, pipe, row = time.monotonic(), subprocess.PIPE, dict[str, Any](file=file.name)
        with subprocess.Popen(
            command, cwd=folder, env=environment(), stdout=pipe, stderr=pipe, text=True
        ) as run:
            for wait, end in ((limit, run.terminate), (30, run.kill), (None, run.kill)):
                try:
                    printed, errors = run.communicate(timeout=wait)
                    break
                except subprocess.TimeoutExpired:
                    end()
    row |= {"outcome": _verdict(run.returncode, printed), "seconds": time.monotonic() - started}
    notice(f"{file.name}: {row['outcome']}, {row['seconds']:.0f} s. {errors.strip()[-120:]!r}")
    return row


def _verdict(status: int, printed: str) -> str:
    if status:
        return {2: "refused", 3: "stopped, and saved", 4: "empty"}.get(status, "FAILED")
    facts = json.loads(printed)
    if facts["exists"] < 1:
        return "certified, existence in part" if facts["exists"] else "certified, no existence"
    return "proved, within a band" if facts["band"] else "proved"


def main(arguments: Sequence[str] | None = None) -> None:
    parser = Parser("benchmarks.mod_files", "Run each .mod file unchanged, one to a core.")
    parser.add_argument("folders", nargs="+", type=Path, metavar="FOLDER")
    parser.add_argument("--limit", type=float, default=120, metavar="SECONDS")
    options = parser.parse_args(arguments)
    files = sorted(file for folder in options.folders for file in folder.rglob("*.mod"))
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        rows = list(pool.map(partial(outcome, options.limit), files))
    counts = Counter(row["outcome"] for row in rows).most_common()
    print(Report("Dynare files", rows, "; ".join(f"{k}: {n}" for k, n in counts)).markdown())


if __name__ == "__main__":
    run_command(main)
