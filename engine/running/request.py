"""What a user asks for, and the model and settings that follow from it."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sized
from dataclasses import dataclass, field, fields
from itertools import chain
from numbers import Real
from typing import Any

from engine.basics.arguments import whole_number
from engine.basics.errors import InputError, ModelError, Notice, check_known, unknown_name
from engine.core.job import Chart
from engine.core.registry import CELL_TESTS, METHODS
from engine.core.settings import Settings
from engine.files.atomic import FilePath
from engine.files.parameters import read_parameters
from engine.files.shock_arrays import shocks_from
from engine.files.text import matching_name
from engine.language.chain import NO_SHOCKS, MarkovChain
from engine.language.discovery import ModelSource, build_model
from engine.language.drafts import EDITION, is_draft
from engine.language.model import Model
from engine.running.bounds import checked_bounds

CHARTS = ("local", "time-iteration", "none")
CELLS_BY_STATES = {1: 256, 2: 32, 3: 12, 4: 6}
FEWEST_CELLS = 3
CHECKPOINT_SECONDS = 300.0
LINEAR = "linear"


@dataclass(frozen=True)
class Request:
    model: ModelSource
    scenario: str | None = None
    parameters: Mapping[str, Any] = field(default_factory=dict)
    parameter_file: FilePath | None = None
    shocks: Any = None
    """A file, a `MarkovChain`, or anything that `shocks_from` takes."""
    settings: Mapping[str, Any] = field(default_factory=dict)
    """Fields of `Settings`, in which None leaves the choice to the model."""
    writes: bool = False
    out: FilePath | None = None
    """If the run writes and this is None, the file is named after the model."""
    resume: bool = False
    overwrite: bool = False
    max_sweeps: int | None = None
    checkpoint_every: float = CHECKPOINT_SECONDS
    bounds: Mapping[str, Any] = field(default_factory=dict)
    shock_nodes: int | None = None
    linearise: bool = False
    any_size: bool = False
    """Whether to take a model of more states than the default grids serve."""
    edition: int = EDITION
    calibration: FilePath | None = None
    """Dynare's results, for the numbers of a .mod file that MATLAB code computes."""

    def __post_init__(self) -> None:
        if self.max_sweeps is not None:
            whole_number("The limit on sweeps", self.max_sweeps)
        if not (isinstance(self.checkpoint_every, Real) and self.checkpoint_every >= 0):
            raise InputError(
                f"Checkpoints must be 0 or more seconds apart, not {self.checkpoint_every!r}."
            )
        if self.resume and not self.writes:
            raise InputError("resume=True needs out=, the file that holds the checkpoint.")

    @property
    def given(self) -> dict[str, Any]:
        """The settings that are not left to the model."""
        chosen = {**self.settings, "options": self.settings.get("options") or None}
        return {name: value for name, value in chosen.items() if value is not None}


@dataclass(frozen=True)
class Inputs:
    """The user's choices for `build_model`, read from their files and spelt the model's way."""

    parameters: dict[str, Any]
    shocks: MarkovChain | None


def build_requested(request: Request, notice: Notice) -> tuple[Model, Inputs]:
    model, inputs = state_requested(request, notice)
    return finish_requested(model, request, notice), inputs


def state_requested(request: Request, notice: Notice) -> tuple[Model, Inputs]:
    """Read the user's files, and state the model under them. It may still be a draft."""
    file = request.parameter_file
    layers = [read_parameters(file, notice) if file is not None else {}, request.parameters]
    parameters = {**layers[0], **layers[1]}
    try:
        model = draft_requested(request, parameters)
    except InputError:
        # Only a built model knows its names, and a build may be slow, so case is mended last.
        respelt = _respelt(request, layers) if parameters else parameters
        if list(respelt) == list(parameters):
            raise
        parameters = respelt
        model = draft_requested(request, parameters)
    shocks = request.shocks
    if shocks is not None and not isinstance(shocks, MarkovChain):
        if (own := _own_chain(model)) is NO_SHOCKS:
            raise InputError(f"Model '{model.statement.name}' has no shocks to replace.")
        shocks = shocks_from(shocks, list(own.values), notice)
    if shocks is not None:
        model = draft_requested(request, parameters, shocks)
    return model, Inputs(parameters, shocks)


def draft_requested(
    request: Request, parameters: Mapping[str, Any], shocks: MarkovChain | None = None
) -> Model:
    """The model as its file states it, which may leave roles and bounds open."""
    bounds = checked_bounds(request.bounds)
    return build_model(
        request.model,
        request.scenario,
        parameters,
        shocks,
        bounds,
        request.shock_nodes,
        request.calibration,
    )


def _own_chain(model: Model) -> MarkovChain:
    if not is_draft(model):
        return model.statement.chain
    from engine.framing.finish import arranged

    return arranged(model).statement.chain


def finish_requested(model: Model, request: Request, notice: Notice) -> Model:
    """Find what a draft leaves open. A model that is refused gets that one line, and no notices."""
    if needs_no_grid(model, request):
        from engine.framing.linear import linear_statement

        model.statement = linear_statement(model, request.linearise)
        model.default_settings, model.settings_for = {"method": LINEAR}, {}
        model.headline = None if request.linearise else model.headline
    elif is_draft(model):
        from engine.framing.finish import LINEARISE, finished

        asked = model.default_settings | request.given
        any_size = request.any_size or "cells" in asked or asked.get("method") == "pea"
        try:
            statement, counts = finished(model, any_size, request.edition), asked.get("cells")
            # A count for each state may be meant for the lags of news, which once were states.
            if isinstance(counts, Sized) and len(counts) > max(len(statement.grid_states), 1):
                statement = finished(model, any_size, min(request.edition, 1))
            model.statement = statement
        except ModelError as error:
            from engine.framing.linear import why_not_linear

            if why_not_linear(model) or not str(error).endswith(LINEARISE):
                raise
            advice = "The model is linear, and --method linear needs no grid."
            raise ModelError(str(error).replace(LINEARISE, advice)) from error
    for message in model.notices:
        notice(message)
    return model


def needs_no_grid(model: Model, request: Request) -> bool:
    """A linear model needs none, unless the request or the model has a setting for one."""
    given = request.given
    method = (model.default_settings | given).get("method")
    if request.linearise and given.get("method", LINEAR) != LINEAR:
        raise InputError(f"--linearise has its own method, and cannot take '{method}'.")
    insists = request.linearise or (method == LINEAR and LINEAR not in model.methods)
    for_a_grid = given or model.default_settings or request.shock_nodes or request.max_sweeps
    if not insists and (for_a_grid or not is_draft(model)):
        return False
    from engine.framing.linear import why_not_linear, why_not_linearised

    why = why_not_linearised(model) if request.linearise else why_not_linear(model)
    if why and request.linearise:
        raise ModelError(f"The model cannot be linearised, as {why}.")
    if why and insists:
        raise ModelError(
            f"Method 'linear' is for linear equations alone, but {why}. --linearise solves the "
            "linearisation, which is another model."
        )
    return not why


def _respelt(request: Request, layers: Iterable[Mapping[str, Any]]) -> dict[str, Any]:
    try:
        model = build_model(request.model, request.scenario, calibration=request.calibration)
        known = list(model.statement.parameters)
    except InputError:
        known = []
    parameters: dict[str, Any] = {}
    for layer in layers:
        names = [matching_name(str(name), known) or name for name in layer]
        for name in names:
            if names.count(name) > 1:
                raise InputError(f"Parameter '{name}' is given twice, in different letter case.")
        parameters.update(zip(names, layer.values(), strict=True))
    return parameters


def choose_settings(model: Model, asked: Mapping[str, Any]) -> tuple[Settings, Chart | None]:
    """The user's choices, else the model's, else the engine's; and any chart function."""
    known = [entry.name for entry in fields(Settings)]
    for name in chain(model.default_settings, *model.settings_for.values()):
        if name not in known:
            raise ModelError(f"In the model's defaults: {unknown_name('setting', name, known)}")
    defaults: dict[str, Any] = vars(Settings()) | {"cells": None} | model.default_settings
    given = {name: value for name, value in asked.items() if value is not None}
    if "test" in given:
        given.setdefault("method", "sets")
    method, test = ((defaults | given)[name] for name in ("method", "test"))
    for name in (method, test) if method == "sets" else (method,):
        defaults |= model.settings_for.get(name, {})
    chosen = defaults | given

    chart = chosen["chart"] if callable(chosen["chart"]) else None
    if chart is not None:
        chosen["chart"] = "given"
    elif chosen["chart"] not in CHARTS:
        raise unknown_name("chart", chosen["chart"], CHARTS)
    if chosen["method"] not in (*model.methods, *METHODS):
        raise unknown_name("method", chosen["method"], {**model.methods, **METHODS})
    check_known("cell test", chosen["test"], among=CELL_TESTS)

    # A model's options are meant for its own choice of method, and another would refuse them.
    as_meant = all(chosen[name] == defaults[name] for name in ("method", "test"))
    options = {**(defaults["options"] if as_meant else {}), **(asked.get("options") or {})}
    chosen["options"] = {str(name): str(value) for name, value in options.items()}
    states = [v.name for v in model.statement.grid_states]
    has_grid = chosen["method"] != LINEAR or LINEAR in model.methods
    chosen["cells"] = _cells(chosen["cells"], states) if has_grid else ()
    if (count := chosen["auxiliary_cells"]) is not None:
        chosen["auxiliary_cells"] = whole_number("The number of auxiliary cells", count)
    if (tolerance := chosen["tolerance"]) is not None:
        if not (isinstance(tolerance, Real) and 0 < float(tolerance) < math.inf):
            raise InputError(f"The tolerance must be a positive number, not {tolerance!r}.")
        chosen["tolerance"] = float(tolerance)
    return Settings(**chosen), chart


def _cells(asked: Any, states: list[str]) -> tuple[int, ...]:
    if asked is None:
        asked = CELLS_BY_STATES.get(len(states), FEWEST_CELLS)
    several = isinstance(asked, Iterable) and not isinstance(asked, str)
    counts = [whole_number("A number of cells", n) for n in (asked if several else [asked])]
    if len(counts) == 1:
        return tuple(counts * len(states))
    if len(counts) != len(states):
        raise InputError(
            f"Give one number of cells, or one for each of the grid's {len(states)} states "
            f"({', '.join(states) or 'none'}), not {len(counts)}."
        )
    return tuple(counts)
