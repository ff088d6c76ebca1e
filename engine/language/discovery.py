"""Find a model's file, and run its `build` function."""

from __future__ import annotations

import os
import sys
import traceback
from collections.abc import Callable, Mapping
from pathlib import Path
from types import ModuleType
from typing import Any

from engine.basics.errors import InputError, ModelError, check_known
from engine.language.chain import MarkovChain
from engine.language.checks import check_statement
from engine.language.drafts import check_asked_bounds, is_draft
from engine.language.expressions import noting_fractions, watching_drops
from engine.language.model import Model
from engine.language.neighbours import importing_from, package_of
from engine.language.written import keep_dropped

DYNARE_SUFFIXES = (".mod", ".dyn")

ModelSource = str | os.PathLike[str] | Callable[[Model], None]


def build_model(
    source: ModelSource,
    scenario: str | None = None,
    parameters: Mapping[str, Any] | None = None,
    shocks: MarkovChain | None = None,
    bounds: Mapping[str, tuple[float, float]] | None = None,
    shock_nodes: int | None = None,
    calibration: str | os.PathLike[str] | None = None,
) -> Model:
    """State a model, given as a shipped name, a path or a `build` function, and check it.

    One that leaves something to the engine comes back as a draft, for `engine.framing`.
    """
    path = None if callable(source) else find_model(source)
    name = getattr(source, "__name__", "model") if path is None else path.stem
    if path is not None and path.name == "model.py":
        name = path.parent.name
    model = Model(name, scenario, parameters, shocks, bounds, shock_nodes)
    with watching_drops() as dropped, noting_fractions() as fractions:
        if path is not None and path.suffix.lower() in DYNARE_SUFFIXES and not path.is_dir():
            from engine.language.dynare import read

            read(path, calibration).build(model)
        elif calibration is not None:
            raise InputError("--calibration is for a .mod file. Use --params for this model.")
        else:
            _run(source, path, model)
        if twins := model.near_names & {*model.statement.parameters, *model.statement.variables}:
            # The model has both ϕ and φ, so a choice for one must not reach the other.
            model = Model(name, scenario, parameters, shocks, bounds, shock_nodes)
            model.distinct_names = twins
            _run(source, path, model)
    keep_dropped(model.statement, dropped)
    model.fractions = fractions
    model.check_choices()
    if not is_draft(model):
        model.statement.chain, _ = model.chain_with([])
        check_asked_bounds(model, model.statement)
        check_statement(model.statement)
    return model


def _run(source: ModelSource, path: Path | None, model: Model) -> None:
    try:
        if path is None:
            assert callable(source)
            source(model)
            return
        file = _model_file(path)
        with importing_from(file.parent, keep=file.parent in shipped_models().values()):
            build = getattr(_import(file), "build", None)
            if not callable(build):
                raise ModelError(f"{path} must define a function build(m).")
            build(model)
    except Exception as error:
        if isinstance(error, InputError) and not isinstance(error, ModelError):
            raise
        cause = str(error) if isinstance(error, ModelError) else f"{type(error).__name__}: {error}"
        raise ModelError(f"{cause}{_place_of(error, path)}") from error


def shipped_models() -> dict[str, Path]:
    """Found by path, so that a user's own `models` package cannot shadow them."""
    package = Path(__file__).resolve().parents[1]
    installed = package / "shipped"
    folder = installed if installed.is_dir() else package.parent / "models"
    return {file.parent.name: file.parent for file in sorted(folder.glob("*/model.py"))}


def find_model(source: str | os.PathLike[str]) -> Path:
    path = Path(source).expanduser()
    if path.exists():
        return path.resolve()
    shipped = shipped_models()
    if path.parent.as_posix() not in (".", "models") or path.suffix in (".py", *DYNARE_SUFFIXES):
        raise InputError(f"There is no model at {path}.")
    check_known("model", path.name, among=shipped)
    return shipped[path.name]


def _model_file(path: Path) -> Path:
    file = path
    if path.is_dir():
        candidates = [path / "model.py", path / "__init__.py", path / f"{path.name}.py"]
        file = next((candidate for candidate in candidates if candidate.is_file()), candidates[0])
    if file.suffix != ".py" or not file.is_file():
        raise InputError(
            f"{path} is no model: give a .py or .mod file, or a folder with a model.py."
        )
    return file


def _import(file: Path) -> ModuleType:
    """Run the model file afresh, inside a package so that it can import its neighbours."""
    package = package_of(file.parent)
    module = ModuleType(f"{package}.{file.stem}")
    module.__file__, module.__package__ = str(file), package
    sys.modules[module.__name__] = module
    # Compiled from source, as cached bytecode misses an edit made within the same second.
    exec(compile(file.read_bytes(), str(file), "exec"), vars(module))
    return module


def _place_of(error: Exception, path: Path | None) -> str:
    """The innermost line of the model's own files that was running."""
    if path is None:
        return ""
    frames = traceback.extract_tb(error.__traceback__)
    own = [frame for frame in frames if Path(frame.filename).is_relative_to(path)]
    if not own:
        return ""
    return f" ({Path(own[-1].filename).name}, line {own[-1].lineno}: {own[-1].line})"
