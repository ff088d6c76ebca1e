"""The import paths of earlier releases. Each gives the very module that it has become."""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from pkgutil import resolve_name
from types import ModuleType

MOVED = {
    "arithmetic": "numerics.arithmetic",
    "arrays": "basics.arrays",
    "auditing": "analysis.auditing",
    "certified": "sets.certified",
    "conditions": "numerics.conditions",
    "discrete": "policies.discrete",
    "driver": "running.driver",
    "errors": "basics.errors",
    "files.memory": "core.memory",
    "functions": "policies.functions",
    "functions.options": "core.options",
    "iteration": "sets.iteration",
    "jit": "numerics.jit",
    "job": "core.job",
    "paths": "core.paths",
    "pea": "policies.pea",
    "pictures": "analysis.pictures",
    "points": "numerics.points",
    "points.memory": "policies.functions.room",
    "progress": "running.progress",
    "registry": "core.registry",
    "request": "running.request",
    "sampled": "sets.sampled",
    "signals": "running.signals",
    "simulation": "analysis",
    "simulation.arguments": "commands.arguments",
    "simulation.cover": "sets.sampled.cover",
    "simulation.moments": "numerics.moments",
    "simulation.polish": "numerics.points.polish",
    "simulation.requests": "analysis.simulation",
    "simulation.selection": "sets.certified.selection",
    "solution": "core.solution",
    "summary": "analysis.summary",
    "supervisor": "running.supervisor",
    "version": "basics.version",
}
"""Within `engine`. A package's row serves each of its modules that has no row of its own."""

MOVED_NAMES = {
    "request": {"positive_count": "basics.arguments:whole_number"},
    "summary": {"exit_status": "running.statuses:exit_status"},
}
"""By a module's old path, the names that have left it, and where each is now."""


def present_name(name: str) -> str | None:
    """What a module that has moved is now called."""
    package, _, inner = name.partition(".")
    rows = [old for old in MOVED if package == "engine" and f"{inner}.".startswith(f"{old}.")]
    if not rows:
        return None
    old = max(rows, key=len)
    return f"engine.{MOVED[old]}{inner.removeprefix(old)}"


class AliasImporter:
    def find_spec(self, name: str, *_: object) -> ModuleSpec | None:
        return ModuleSpec(name, self) if present_name(name) else None  # type: ignore[arg-type]

    def create_module(self, _: ModuleSpec) -> None:
        """Python's blank module will do, as `exec_module` replaces or fills it."""

    def exec_module(self, blank: ModuleType) -> None:
        module = import_module(str(present_name(blank.__name__)))
        for name, place in MOVED_NAMES.get(blank.__name__.removeprefix("engine."), {}).items():
            setattr(module, name, resolve_name(f"engine.{place}"))
        if hasattr(module, "__path__"):
            # A package keeps its old name, under which its modules are then looked up.
            blank.__path__ = []
        else:
            sys.modules[blank.__name__] = module
