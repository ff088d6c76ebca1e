"""Resume a shipped model's checkpoint from a release in which that model was stated otherwise."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

from engine.basics.errors import InputError
from engine.core.settings import Settings
from engine.core.solution import Solution
from engine.files.destination import default_name
from engine.files.differences import differences, same_chain
from engine.files.results import FORMAT_VERSION, format_version, load
from engine.language.discovery import find_model, shipped_models
from engine.language.statement import Statement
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
    path = Path(request.out or f"{default_name(statement)}.h5").expanduser()
    try:
        stored = load(path)
    except InputError:
        return None
    old = stored.statement
    is_earlier = format_version(path) < FORMAT_VERSION or MARK in old.annotations
    # Format 2 is older than the search's budget, and some default grids changed with that.
    is_earlier |= stored.kind == "certified-set" and "budget" not in stored.details
    if not is_earlier or not differences(stored, statement, settings):
        return None
    asked = [name for name, value in request.settings.items() if value is not None and value != {}]
    agrees = (
        (old.name, old.scenario) == (statement.name, statement.scenario)
        and same_chain(old.chain, statement.chain)
        and all(old.parameters.get(x) == statement.parameters.get(x) for x in inputs.parameters)
        and all(getattr(stored.settings, name) == getattr(settings, name) for name in asked)
    )
    marked = replace(old, annotations=old.annotations | {MARK: True})
    return replace(stored, statement=marked) if agrees else None
