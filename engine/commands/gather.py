"""Put the results of a parameter sweep or a scaling study in one table."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from engine import commands
from engine.analysis.summary import flattened, headline_facts, shown
from engine.basics.errors import InputError
from engine.files.results import load
from engine.files.tables import write_csv
from engine.files.text import read_text

Row = dict[str, Any]
FINAL = ("converged", "empty")
ALWAYS_SHOWN = ("file", "status", "sweeps", "seconds", "digest")


def main() -> int:
    parser = commands.Parser("engine.gather", __doc__)
    parser.add_argument("paths", metavar="PATH", nargs="+", help="result files, or their folders")
    parser.add_argument("--csv", metavar="FILE", help="write every column to this file")
    parser.add_argument("--json", action="store_true", help="print the rows as JSON")
    arguments = parser.parse_args()

    rows = [_row(file) for path in arguments.paths for file in _files(Path(path))]
    _add_speedups(rows)
    names = dict.fromkeys(name for row in rows for name in row)
    columns = {name: [row.get(name) for row in rows] for name in names}
    if arguments.csv:
        write_csv(arguments.csv, columns)
    if arguments.json:
        commands.print_json({"rows": rows})
    else:
        print("\n".join(_table(columns)))
    finished = all(row["status"] in FINAL for row in rows)
    return commands.SUCCESS if finished else commands.STOPPED_EARLY


def _files(path: Path) -> list[Path]:
    """A folder's results in counting order, with those that its sweep has yet to write."""
    if not path.exists():
        raise InputError(f"There is no file or folder {path}.")
    if not path.is_dir():
        return [path]
    files = set(path.glob("*.h5"))
    if (path / "points.txt").is_file():
        tasks = len(read_text(path / "points.txt").splitlines())
        files.update(path / f"{task}.h5" for task in range(1, tasks + 1))
    if not files:
        raise InputError(f"{path} holds no .h5 file.")
    return sorted(files, key=lambda file: re.sub(r"\d+", lambda n: n[0].zfill(20), file.name))


def _row(file: Path) -> Row:
    if not file.exists():
        return {"file": str(file), "status": "missing"}
    try:
        solution = load(file)
    except InputError as error:
        commands.notice(str(error))
        return {"file": str(file), "status": "unreadable"}
    status = "gave up" if solution.details.get("failure") else "unfinished"
    status = "empty" if solution.empty else "converged" if solution.converged else status
    status = "withdrawn" if solution.claims.withdrawn else status
    statement = solution.statement
    head = {"file": str(file), "status": status, "model": statement.name}
    head |= {"scenario": statement.scenario, "method": solution.settings.method}
    facts = headline_facts(solution) | dict(flattened(solution.results, "results."))
    del facts["converged"]
    parameters = {
        f"parameters.{name}" if name in (*head, *facts, "speedup") else name: value
        for name, value in statement.parameters.items()
    }
    return head | parameters | facts


def _add_speedups(rows: list[Row]) -> None:
    """Where one result was computed on several numbers of ranks, compare with the fewest."""
    timed = [row for row in rows if row["status"] == "converged" and row["seconds"] > 0]
    if len({row["digest"] for row in timed}) == 1 and len({row["ranks"] for row in timed}) > 1:
        fewest = min(timed, key=lambda row: row["ranks"])
        for row in timed:
            row["speedup"] = fewest["seconds"] / row["seconds"]


def _table(columns: dict[str, list[Any]]) -> Iterator[str]:
    """Without the columns that only repeat one value."""
    texts = []
    for name, values in columns.items():
        cells = ["" if value is None else shown(value, digits=6) for value in values]
        if name in ALWAYS_SHOWN or name.startswith("results.") or len(set(cells) - {""}) > 1:
            width = max(map(len, [name, *cells]))
            texts.append([cell.ljust(width) for cell in (name, *cells)])
    return ("  ".join(line).rstrip() for line in zip(*texts, strict=True))
