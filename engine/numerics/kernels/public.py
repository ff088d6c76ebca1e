"""Compile through numba's public interface alone, and find the folder for compiled code."""

import hashlib
import os
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache, wraps
from pathlib import Path
from typing import Any

import numba
from llvmlite import binding
from numba.extending import overload

from engine.numerics.kernels.notices import tell_once, tell_unsaved

_config: Any = numba.config

IS_OFF = bool(_config.DISABLE_JIT)
VERSION = tuple(int(part) for part in numba.__version__.split(".")[:2] if part.isdigit())
IS_TRIED = (0, 60) <= VERSION <= (0, 68) and os.environ.get("ENGINE_PUBLIC_NUMBA", "0") in ("", "0")
"""Whether to use numba's private parts. The tests were run on both of those versions."""


def public_dispatcher(function: Callable[..., Any], **options: Any) -> Any:
    return numba.njit(nogil=True, error_model="numpy", **options)(function)


def public_kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Other kernels call an overload, which numba does not compile again for each constant."""

    @cache
    def outer() -> Any:
        # numba's own cache sees only edits to a kernel's file, so it holds only the engine's.
        if not str(function.__module__).startswith("engine.") or (folder := _folder()) is None:
            return public_dispatcher(function)
        with caching_in(folder):
            return public_dispatcher(function, cache=True)

    @wraps(function)
    def entry(*arguments: Any) -> Any:
        return outer()(*arguments)

    overload(entry, jit_options={"error_model": "numpy"}, strict=False)(lambda *_: function)
    return entry


@cache
def _folder() -> Path | None:
    """Named after all the engine's source, and the processor, as nodes may share it."""
    root = cache_root()
    if root is None:
        tell_unsaved("no cache folder can be written")
        return None
    digest = hashlib.sha256(f"{binding.get_host_cpu_name()} {_config.BOUNDSCHECK}".encode())
    for file in sorted(Path(__file__).parents[2].rglob("*.py")):
        digest.update(file.read_bytes())
    folder = root / f"public-{digest.hexdigest()[:16]}"
    if not folder.exists():
        tell_once(
            "public",
            f"Using only the public interface of numba {numba.__version__}. The first run "
            "compiles for some minutes, and later ones are slower than with numba 0.68.",
        )
    return folder


@contextmanager
def caching_in(folder: Path) -> Iterator[None]:
    configured, _config.CACHE_DIR = _config.CACHE_DIR, str(folder)
    try:
        yield
    finally:
        _config.CACHE_DIR = configured


@cache
def cache_root() -> Path | None:
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    # Windows has no user numbers. There each user has a temporary folder, whose owner reads as 0.
    user = os.getuid() if hasattr(os, "getuid") else 0
    private_scratch = Path(tempfile.gettempdir(), f"equilibrium-sets-{user}")
    for folder in (_config.CACHE_DIR, Path(home, "equilibrium-sets"), private_scratch):
        if not folder:
            continue
        try:
            Path(folder).mkdir(mode=0o700, parents=True, exist_ok=True)
        except OSError:
            continue
        # A cache holds machine code, so one that another user planted in /tmp must not load.
        trusted = folder != private_scratch or private_scratch.stat().st_uid == user
        if trusted and os.access(folder, os.W_OK):
            return Path(folder)
    return None
