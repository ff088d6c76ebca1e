"""numba's dispatcher for a function, with a cache that follows all that its code depends on."""

import hashlib
from functools import cache
from pathlib import Path
from typing import Any

import numba

from engine.numerics.kernels.cache import kernel_cache
from engine.numerics.kernels.ingredients import Ingredients, renamed
from engine.numerics.kernels.public import public_dispatcher
from engine.numerics.kernels.views import IS_CHECKED


def dispatcher(function: Any, ingredients: Ingredients, purpose: str, **options: Any) -> Any:
    """`purpose` keeps apart, in the cache, one function's compilations with different options."""
    digest = hashlib.sha256(_machinery() + ingredients.digest.encode()).hexdigest()[:16]
    function = renamed(function, digest)
    compiled = public_dispatcher(function, no_cfunc_wrapper=True, **options)
    _ignore_literals(compiled)
    compiled._cache = kernel_cache(function, purpose, ingredients.is_complete)
    return compiled


def _ignore_literals(compiled: Any) -> None:
    """Stop numba compiling a kernel again, and all that it calls, for each constant argument."""
    specialise = compiled.get_call_template
    compiled.get_call_template = lambda arguments, keywords: specialise(
        tuple(map(numba.types.unliteral, arguments)), keywords
    )


@cache
def _machinery() -> bytes:
    """What else decides a kernel's code: the files that compile it, and whether it is checked."""
    names = "views.py", "bundles.py", "entry.py", "pipelines.py", "dispatchers.py"
    sources = [Path(__file__).with_name(name).read_bytes() for name in names]
    return hashlib.sha256(b"".join(sources) + bytes([IS_CHECKED])).digest()


_machinery()  # Taken now, as the files may be edited before the first call.
