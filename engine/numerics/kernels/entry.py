"""The way into a kernel from Python: its arguments are laid out as views and bundles."""

from __future__ import annotations

import gc
import struct
from array import array
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from ctypes import addressof, c_char
from functools import cached_property
from typing import Any

import numba
import numpy as np
from numba.core.compiler_lock import global_compiler_lock
from numba.extending import typeof_impl

from engine.numerics.kernels.bundles import Bundle
from engine.numerics.kernels.dispatchers import dispatcher
from engine.numerics.kernels.ingredients import Compiled, Ingredients
from engine.numerics.kernels.pipelines import ForCallers, ForPython
from engine.numerics.kernels.views import View

NUMBERS = {bool: numba.types.boolean, int: numba.types.int64, float: numba.types.float64}


class Kernel(Compiled):
    """Other kernels link to one compilation of the function, and Python calls another."""

    def __init__(self, function: Callable[..., Any], inline: bool) -> None:
        super().__init__(function, forceinline=inline)
        self._entries: dict[Hashable, Callable[..., Any]] = {}

    @cached_property
    def inner(self) -> Any:
        return self._compiled("inner", ForCallers, no_cpython_wrapper=True, **self.options)

    @cached_property
    def outer(self) -> Any:
        return self._compiled("outer", ForPython)

    @property
    def awaits_compilation(self) -> bool:
        return bool(self.outer._cache.is_empty())

    def _compiled(self, purpose: str, pipeline: type, **options: Any) -> Any:
        options |= {"_nrt": False, "pipeline_class": pipeline}
        return dispatcher(self.py_func, Ingredients(self), purpose, **options)

    def __call__(self, *arguments: Any) -> Any:
        layout = _Layout()
        starts = layout.add(arguments)
        entry = self._entries.get(key := tuple(layout.key))
        if entry is None:
            with _rare_collections(), self.outer._cache.turn():
                entry = self._entries[key] = self.outer.compile(tuple(map(_type_of, arguments)))
        table = array("q", layout.words)
        first = table.buffer_info()[0]
        result = entry(
            *(
                first + 8 * start if isinstance(argument, np.ndarray | tuple) else argument
                for argument, start in zip(arguments, starts, strict=True)
            )
        )
        for original, copy in layout.copies:
            if original.flags.writeable:
                original[...] = copy
        return result


@contextmanager
def _rare_collections() -> Iterator[None]:
    """The compiler makes so many objects that looking for cycles would take a tenth of its time."""
    with global_compiler_lock:
        usual = gc.get_threshold()
        gc.set_threshold(200_000 if usual[0] else 0)
        try:
            yield
        finally:
            gc.set_threshold(*usual)


@typeof_impl.register(Kernel)
def _as_callee(kernel: Kernel, context: Any) -> Any:
    return typeof_impl(kernel.inner, context)


class _Layout:
    def __init__(self) -> None:
        self.words: list[int] = []
        self.key: list[Hashable] = []
        """Tells apart all arguments that need different code."""
        self.copies: list[tuple[Any, Any]] = []
        """Arrays that are not in C order, each with the copy that the kernel gets."""

    def add(self, values: tuple[Any, ...]) -> list[int]:
        """Returns the word at which each value starts."""
        words, key, starts = self.words, self.key, []
        for value in values:
            starts.append(len(words))
            if isinstance(value, np.ndarray):
                try:
                    # Several times as quick as numpy's own way, but only for the usual array.
                    words.append(addressof(c_char.from_buffer(value)))  # type: ignore[arg-type]
                except (TypeError, ValueError):
                    words.append(self._in_order(value).ctypes.data)
                words += value.shape
                key += value.dtype, value.ndim
            elif isinstance(value, tuple):
                key.append(type(value))
                self.add(value)
            else:
                key.append(kind := _number_kind(value))
                is_float = kind is float
                words += struct.unpack("q", struct.pack("d", value)) if is_float else [int(value)]
        return starts

    def _in_order(self, value: Any) -> Any:
        if value.flags.c_contiguous:
            return value
        self.copies.append((value, value.copy()))
        return self.copies[-1][1]


def _number_kind(value: Any) -> type:
    if isinstance(value, bool | np.bool_):
        return bool
    if isinstance(value, int | np.integer):
        return int
    if isinstance(value, float | np.floating):
        return float
    raise TypeError(f"A kernel takes numbers, arrays and named tuples, not {type(value).__name__}.")


def _type_of(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        if not (value.ndim and value.dtype.isnative):
            raise TypeError(f"A kernel cannot take {value.dtype.str} of shape {value.shape}.")
        return View(numba.from_dtype(value.dtype), value.ndim)
    if isinstance(value, tuple):
        fields = value._asdict()  # type: ignore[attr-defined]
        return Bundle(type(value).__name__, {name: _type_of(x) for name, x in fields.items()})
    return NUMBERS[_number_kind(value)]
