"""What a benchmark finds, as text, JSON and pictures."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from matplotlib.figure import Figure


@dataclass(frozen=True)
class Report:
    title: str
    rows: list[dict[str, Any]]
    note: str = ""
    figure: Figure | None = None

    def markdown(self) -> str:
        headings = list(dict.fromkeys(key for row in self.rows for key in row))
        table = [headings, *([_shown(row.get(key)) for key in headings] for row in self.rows)]
        widths = [max(len(line[k]) for line in table) for k in range(len(headings))]
        table.insert(1, ["-" * width for width in widths])
        lines = ["| " + " | ".join(map(str.ljust, line, widths)) + " |" for line in table]
        return "\n".join(
            [f"## {self.title}", "", *lines, *(["", self.note] if self.note else []), ""]
        )


def _shown(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:,.0f}" if 1000 <= abs(value) < 1e9 else f"{value:.3g}"
    return "" if value is None else f"{value:,}" if type(value) is int else str(value)
