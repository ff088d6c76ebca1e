"""The engine's compiled functions. They allocate nothing, and take no negative index.

On a version of numba that has been tried, they go through its private parts, which is several
times as quick. On any other only `public.py` and what it imports are used.
"""

from collections.abc import Callable
from typing import Any, cast

from engine.numerics.kernels.ingredients import Function
from engine.numerics.kernels.notices import announcing_compilation
from engine.numerics.kernels.public import IS_OFF, IS_TRIED, public_kernel

__all__ = ["announcing_compilation", "awaits_compilation", "inline_kernel", "kernel"]


def kernel(function: Function) -> Function:
    """Compile a function of numbers, arrays and named tuples of those."""
    return _kernel(function, inline=False)


def inline_kernel(function: Function) -> Function:
    """A small kernel, which is always copied into its callers."""
    return _kernel(function, inline=True)


def awaits_compilation(function: Callable[..., Any]) -> bool:
    """Whether processes take turns at a cache, which holds no code for this kernel."""
    return getattr(function, "awaits_compilation", False)


def _kernel(function: Function, inline: bool) -> Function:
    if IS_OFF:
        return function
    if not IS_TRIED:
        return cast(Function, public_kernel(function))
    from engine.numerics.kernels.entry import Kernel

    return cast(Function, Kernel(function, inline))
