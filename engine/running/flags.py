"""The flags that a run was given and will not use."""

from engine.core.registry import METHODS
from engine.core.settings import Settings
from engine.language.model import Model
from engine.running.request import CHECKPOINT_SECONDS, LINEAR, Request
from mpi_jobs import Team

FLAGS = {
    "method": "--method",
    "test": "--test",
    "cells": "--cells",
    "auxiliary_cells": "--aux-cells",
    "chart": "--chart",
    "tolerance": "--tolerance",
    "options": "--option",
}


def unused_flags(request: Request, model: Model, settings: Settings) -> list[str]:
    """A sentence for each. They are no errors, as a script may pass the same flags to all runs."""
    reasons = _reasons(model, settings)
    lines = [f"{FLAGS[name]} {reasons[name]}." for name in _given(request) if name in reasons]
    if not request.writes and request.overwrite:
        lines.append("overwrite has no effect without out=.")
    if not request.writes and request.checkpoint_every != CHECKPOINT_SECONDS:
        lines.append("checkpoint_every has no effect without out=.")
    return lines


def unused_threads(team: Team) -> list[str]:
    line = f"Using {team.threads:,} of {team.threads_wanted:,} threads, as each takes memory."
    return [line] if team.threads < team.threads_wanted else []


def unused_in_a_list(request: Request) -> list[str]:
    flags = [FLAGS[name] for name in _given(request)]
    others = {
        "--out": request.out is not None,
        "--resume": request.resume,
        "--overwrite": request.overwrite,
        "--max-sweeps": request.max_sweeps is not None,
        "--checkpoint-every": request.checkpoint_every != CHECKPOINT_SECONDS,
    }
    flags += [flag for flag, given in others.items() if given]
    return [f"--list solves nothing, so it does not use {', '.join(flags)}."] if flags else []


def _given(request: Request) -> list[str]:
    return [name for name in FLAGS if name in request.given]


def _reasons(model: Model, settings: Settings) -> dict[str, str]:
    """For each setting that this run would not use, why."""
    method, statement, reasons = settings.method, model.statement, {}
    of_sets = "test", "auxiliary_cells", "chart"
    if method in model.methods or method not in METHODS:
        why = f"is meant for method 'sets', and the model's own method '{method}' may not read it"
        return dict.fromkeys(of_sets, why)
    if method != "sets":
        reasons = dict.fromkeys(of_sets, f"has no effect on method '{method}', only on 'sets'")
    elif not statement.auxiliaries:
        reasons["auxiliary_cells"] = "has no effect, as the model has no auxiliary variable"
    if method == "sets" and settings.test == "sampled":
        reasons["auxiliary_cells"] = "has no effect on the sampled test, which keeps one box a root"
        if settings.chart not in ("local", "none") or not statement.grid_states:
            reasons["chart"] = "has no effect here: the sampled test only joins nodes by cubics, "
            reasons["chart"] += "or by lines with 'none'"
    if method == LINEAR:
        reasons["tolerance"] = "has no effect on method 'linear', which does not iterate"
    if method in ("pea", LINEAR):
        reasons["cells"] = f"has no effect on method '{method}', which has no grid"
    elif method == "collocation" and "degree" in settings.options:
        reasons["cells"] = "has no effect beside the option 'degree'"
    elif not statement.grid_states:
        reasons["cells"] = "has no effect, as the model has no state"
    return reasons
