"""Resume a checkpoint from a release in which the model was stated or bounded otherwise."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from engine.basics.errors import InputError, ModelError
from engine.core.settings import Settings
from engine.core.solution import Solution
from engine.files.destination import default_name
from engine.files.differences import differences, same_chain
from engine.files.results import FORMAT_VERSION, format_version, load
from engine.language.discovery import find_model, shipped_models
from engine.language.model import Model
from engine.language.statement import Statement
from engine.numerics.conditions import pencil
from engine.running.request import Inputs, Request

MARK = "stated_by_an_earlier_release"


def as_stated_before(
    request: Request, inputs: Inputs, statement: Statement, settings: Settings
) -> Solution | None:
    """The checkpoint, if it differs from this run only in what the user has left to the model."""
    if not request.resume or request.bounds or callable(request.model):
        return None
    if find_model(request.model) not in shipped_models().values():
        return None
    path, stored = _checkpoint(request, statement)
    if stored is None:
        return None
    old = stored.statement
    is_earlier = format_version(path) < FORMAT_VERSION or MARK in old.annotations
    # Format 2 is older than the search's budget, and some default grids changed with that.
    is_earlier |= stored.kind == "certified-set" and "budget" not in stored.details
    if not is_earlier or not differences(stored, statement, settings):
        return None
    agrees = (
        (old.name, old.scenario) == (statement.name, statement.scenario)
        and same_chain(old.chain, statement.chain)
        and all(old.parameters.get(x) == statement.parameters.get(x) for x in inputs.parameters)
        and all(getattr(stored.settings, x) == getattr(settings, x) for x in request.given)
    )
    marked = replace(old, annotations=old.annotations | {MARK: True})
    return replace(stored, statement=marked) if agrees else None


def bounded_as_before(
    request: Request, statement: Statement, state: Callable[[Request], Model]
) -> Model | None:
    """The model as an earlier release finished it, if its checkpoint has that and not today's."""
    if not request.resume or "framing" not in statement.annotations:
        return None
    stored = _checkpoint(request, statement)[1]
    if stored is None or not differences(stored, statement, stored.settings):
        return None
    for edition in reversed(range(request.edition)):
        with suppress(ModelError):
            model = state(replace(request, edition=edition))
            if not differences(stored, model.statement, stored.settings):
                return model
    return None


def on_a_grid_before(request: Request, statement: Statement) -> Request | None:
    """The request for a grid, if a linear model is to be resumed from one."""
    is_chosen = request.linearise or request.settings.get("method")
    if not request.resume or pencil.KEY not in statement.annotations or is_chosen:
        return None
    stored = _checkpoint(request, statement)[1]
    if stored is None or stored.settings.method != "sets":
        return None
    return replace(request, settings={**request.settings, "method": "sets"})


def _checkpoint(request: Request, statement: Statement) -> tuple[Path, Solution | None]:
    path = Path(request.out or f"{default_name(statement)}.h5").expanduser()
    try:
        return path, load(path)
    except InputError:
        return path, None
