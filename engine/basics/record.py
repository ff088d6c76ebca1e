"""The steps that led to a set, kept so that `engine.verify` can put them to the checker again."""

from __future__ import annotations

import json
import math
import zlib
from base64 import b64decode, b64encode
from typing import Any

import numpy as np
from numpy.typing import NDArray

Step = dict[str, Any]
"""JSON values: the step's name under 'step', and its arguments."""
Steps = tuple[Step, ...]

UNRECORDED: Steps = ({"step": "unrecorded"},)
"""Stands for all that a release without a record did."""


def step(name: str, /, **arguments: Any) -> Step:
    return {"step": name} | {key: _packed(value) for key, value in arguments.items()}


def arguments_of(one: Step) -> dict[str, Any]:
    return {key: _unpacked(value) for key, value in one.items() if key != "step"}


def as_array(steps: Steps) -> NDArray[np.uint8]:
    return np.frombuffer(json.dumps(steps).encode(), np.uint8)


def from_array(array: NDArray[np.uint8] | None) -> Steps:
    return UNRECORDED if array is None else tuple(json.loads(array.tobytes()))


def _packed(value: Any) -> Any:
    if not isinstance(value, np.ndarray):
        return value
    raw = np.packbits(value) if value.dtype == bool else value.astype("<f8")
    text = b64encode(zlib.compress(raw.tobytes(), 1)).decode()
    return {"flags" if value.dtype == bool else "floats": text, "shape": list(value.shape)}


def _unpacked(value: Any) -> Any:
    if not isinstance(value, dict):
        return value
    size, text = math.prod(value["shape"]), value["flags" if "flags" in value else "floats"]
    raw = zlib.decompressobj().decompress(b64decode(text), 8 * size + 1)
    if "flags" in value:
        return np.unpackbits(np.frombuffer(raw, np.uint8))[:size].reshape(value["shape"]) > 0
    return np.frombuffer(raw, "<f8").reshape(value["shape"]).astype(float)
