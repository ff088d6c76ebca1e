"""The engine's compiled functions. They allocate nothing, and take no negative index."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, cast

import numba
from numba.core import event

from engine.numerics.kernels.dispatchers import Function
from engine.numerics.kernels.entry import Kernel


def kernel(function: Function) -> Function:
    """Compile a function of numbers, arrays and named tuples of those."""
    return _kernel(function, inline=False)


def inline_kernel(function: Function) -> Function:
    """A small kernel, which is always copied into its callers."""
    return _kernel(function, inline=True)


def awaits_compilation(function: Callable[..., Any]) -> bool:
    """Whether there is a cache, which holds no code for Python's calls of this kernel."""
    return isinstance(function, Kernel) and function.outer._cache.is_empty()


@contextmanager
def announcing_compilation(announce: Callable[[], None]) -> Iterator[None]:
    """Call `announce` when the first kernel is found not to be in the cache."""
    with event.install_listener("numba:compile", _FirstCompilation(announce)):
        yield


class _FirstCompilation(event.Listener):
    def __init__(self, announce: Callable[[], None]) -> None:
        self._waiting = [announce]

    def on_start(self, started: Any) -> None:
        if self._waiting and not started.data["dispatcher"].py_func.__module__.startswith("numba"):
            self._waiting.pop()()

    def on_end(self, ended: Any) -> None:
        pass


def _kernel(function: Function, inline: bool) -> Function:
    is_off = getattr(numba.config, "DISABLE_JIT", False)
    return function if is_off else cast(Function, Kernel(function, inline))
