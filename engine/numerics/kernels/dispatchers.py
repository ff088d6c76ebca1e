"""numba's dispatcher for a function, with a cache that follows all the source that it uses.

numba notices an edit only in the file that defines a kernel, not in the kernels that it calls.
Each cache folder is therefore named after all the source that its kernels reach.
"""

import hashlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar, cast

import numba

from engine.numerics.kernels.cache import kernel_cache
from engine.numerics.kernels.views import IS_CHECKED

Function = TypeVar("Function", bound=Callable[..., Any])

_source_hashes: dict[str, str] = {}


def dispatcher(function: Callable[..., Any], purpose: str, **options: Any) -> Any:
    """`purpose` keeps apart, in the cache, one function's compilations with different options."""
    compiled = cast(Any, numba.njit)(
        nogil=True, error_model="numpy", no_cfunc_wrapper=True, **options
    )(function)
    _ignore_literals(compiled)
    # NUMBA_DISABLE_JIT leaves the function as it is.
    if compiled is not function:
        compiled._cache = kernel_cache(function, source_hash(function), purpose)
    return compiled


def _ignore_literals(compiled: Any) -> None:
    """Stop numba compiling a kernel again, and all that it calls, for each constant argument."""
    specialise = getattr(compiled, "get_call_template", None)
    if specialise is not None:
        compiled.get_call_template = lambda arguments, keywords: specialise(
            tuple(map(numba.types.unliteral, arguments)), keywords
        )


def source_hash(function: Callable[..., Any]) -> str:
    """A hash of the function's file, and of the kernels and constants that the file imports."""
    module = function.__module__
    if module not in _source_hashes:
        digest = hashlib.sha256(_machinery())
        _hash_namespace(function.__globals__, digest, set())
        _source_hashes[module] = digest.hexdigest()[:16]
    return _source_hashes[module]


@cache
def _machinery() -> bytes:
    """What else decides a kernel's code: the files that compile it, and whether it is checked."""
    names = "views.py", "bundles.py", "entry.py", "pipelines.py", "dispatchers.py"
    sources = [Path(__file__).with_name(name).read_bytes() for name in names]
    return b"".join(sources) + bytes([IS_CHECKED])


def _hash_namespace(namespace: dict[str, Any], digest: Any, seen: set[str]) -> None:
    path = namespace.get("__file__")
    if path is None or path in seen:
        return
    seen.add(path)
    digest.update(Path(path).read_bytes())
    for name, value in list(namespace.items()):
        if isinstance(value, int | float):
            digest.update(f"{name}={value}".encode())
        elif hasattr(value, "py_func"):
            _hash_namespace(value.py_func.__globals__, digest, seen)
        elif isinstance(value, ModuleType) and value.__name__.startswith("engine."):
            _hash_namespace(vars(value), digest, seen)
