"""numba for a model's own functions: ordinary arrays, and a cache that a read-only install has."""

from typing import cast

from engine.numerics.kernels.dispatchers import Function, dispatcher


def kernel(function: Function) -> Function:
    """Compile a function that allocates nothing, which frees its calls of reference counting."""
    return cast(Function, dispatcher(function, "plain", _nrt=False))


def allocating_kernel(function: Function) -> Function:
    """Compile a function that may create arrays."""
    return cast(Function, dispatcher(function, "allocating", _nrt=True))
