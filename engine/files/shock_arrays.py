"""A Markov chain from any source: a CSV, .npy, .npz or .mat file, or a Python object."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from engine.basics.errors import InputError, Notice, unknown_name
from engine.files.shocks import normalised, parse_shocks, read_shocks
from engine.files.text import matching_name
from engine.language.chain import MarkovChain
from engine.language.chain_input import name_of_matrix, numbers_of, transition_of


def shocks_from(source: Any, names: Sequence[str], notice: Notice) -> MarkovChain:
    """The chain, for a model whose shock variables have these names."""
    label = "shocks"
    if isinstance(source, str | os.PathLike):
        if Path(source).suffix.lower() not in (".npy", ".npz", ".mat"):
            return read_shocks(source, names, notice)
        label, source = os.fspath(source), _load(Path(source).expanduser())
    if hasattr(source, "to_csv") and hasattr(source, "columns") and len(set(source.shape)) > 1:
        return parse_shocks(label, source.to_csv(index_label="shock"), names, notice)
    try:
        values = _values(label, source, names, notice)
        numbers = numbers_of(transition_of(source))
    except (TypeError, ValueError) as error:
        raise InputError(f"{label} holds no Markov chain. {error}") from error
    matrix = numbers.astype(float)
    if matrix.ndim != 2 or len(set(matrix.shape)) > 1 or not np.isfinite(matrix).all():
        raise InputError(
            f"{label} must be a square matrix of finite probabilities. Its shape is {matrix.shape}."
        )
    rescaled = normalised(label, matrix.copy(), notice)
    return MarkovChain.of(np.where(rescaled == matrix, numbers, rescaled), values)


def _values(label: str, source: Any, names: Sequence[str], notice: Notice) -> dict[str, Any]:
    if isinstance(source, Mapping):
        matrix = name_of_matrix(source)
        size = np.shape(transition_of(source))[0]
        entries = {str(key): x for key, x in source.items() if key != matrix}
        values = {
            name: entries.pop(key) for key in list(entries) if (name := matching_name(key, names))
        }
        strays = [key for key, x in entries.items() if np.size(x) == size and key[:2] != "__"]
        if strays and len(values) < len(names):
            # It may be a misspelt shock variable, whose old values would stay unnoticed.
            raise unknown_name("shock variable", strays[0], names)
        return values
    states = getattr(source, "state_values", None)
    if states is None or not names:
        return {}
    columns = np.asarray(states).reshape(len(states), -1).T
    if len(columns) != len(names):
        raise InputError(
            f"Its state_values have {len(columns)} columns, for the shock variables "
            f"{', '.join(names)}. Give a dict of the matrix and the values by name."
        )
    notice(f"{label}: state_values are taken as the values of {', '.join(names)}.")
    return dict(zip(names, columns, strict=True))


def _load(path: Path) -> Any:
    """Numbers only: nothing in the file is unpickled or run."""
    from scipy.io import loadmat

    try:
        with path.open("rb") as stream:
            if path.suffix.lower() == ".mat":
                return loadmat(stream)
            loaded = np.load(stream, allow_pickle=False)
            return loaded if isinstance(loaded, np.ndarray) else dict(loaded)
    except NotImplementedError as error:
        raise InputError(f"{path} is in MATLAB's format 7.3. Save it with -v7.") from error
    except Exception as error:
        cause = getattr(error, "strerror", None) or f"it is no {path.suffix} file of plain numbers"
        raise InputError(f"Cannot read {path}: {cause}.") from error
