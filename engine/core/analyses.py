"""What can be done with a result. The code lies in a higher folder, and is imported when used."""

from collections.abc import Callable
from pkgutil import resolve_name
from typing import Any

ANALYSES = {
    "audit": "engine.analysis.auditing:audit_policy",
    "cycles": "engine.analysis.simulation:cycles",
    "describe_equilibria": "engine.analysis.equilibria.listing:describe_equilibria",
    "draw_linear": "engine.analysis.linear:draw",
    "draw_regions": "engine.analysis.drawing.regions:draw_regions",
    "draw_series": "engine.analysis.pictures:draw_series",
    "draw_shrinking": "engine.analysis.pictures:draw_shrinking",
    "draw_solution": "engine.analysis.pictures:draw_solution",
    "equilibria": "engine.analysis.equilibria.listing:list_equilibria",
    "impulse_response": "engine.analysis.responses:respond",
    "simulate": "engine.analysis.simulation:sample_path",
    "summary": "engine.analysis.summary:summary_lines",
}


def analysis(name: str) -> Callable[..., Any]:
    return resolve_name(ANALYSES[name])
