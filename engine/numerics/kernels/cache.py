"""Keep compiled kernels on disk. Whatever goes wrong here costs a compilation, and no more.

numba numbers a kernel's files in a shared index. Two processes that save at once, or one that runs
out of disk between the index and the code, can leave it pointing at code for other types or another
processor. Here each file is named after all that its code depends on, so there is no index.
"""

import hashlib
import os
import pickle
import secrets
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext, suppress
from pathlib import Path
from typing import IO, Any

import llvmlite
import numba
import numpy as np
from numba.core.caching import FunctionCache, NullCache
from numba.core.serialize import dumps

from engine.numerics.kernels.notices import tell_compiling, tell_once, tell_unsaved
from engine.numerics.kernels.public import cache_root, caching_in

CHECKSUM_BYTES = hashlib.sha256().digest_size
LONGEST_WAIT = 120.0
UNBRACKETED = str.maketrans("", "", "<>")
"""Windows takes no file name like <lambda>."""


def kernel_cache(function: Callable[..., Any], purpose: str, is_wanted: bool) -> Any:
    """What numba's dispatcher loads from and saves to. The function's name holds its hash."""
    if not (is_wanted and os.path.exists(function.__code__.co_filename)):
        return _NoCache()
    if (root := cache_root()) is None:
        return _NoCache("no cache folder can be written")
    try:
        with caching_in(root):
            return _Cache(
                function, root / function.__qualname__[-60:].translate(UNBRACKETED), purpose
            )
    except RuntimeError:
        return _NoCache(f"{root} cannot be written")


class _Cache(FunctionCache):
    def __init__(self, function: Callable[..., Any], folder: Path, purpose: str) -> None:
        super().__init__(function)
        self._folder = folder
        self._cache_file: Any = _Files(folder, f"{purpose}.{sys.implementation.cache_tag}")

    def is_empty(self) -> bool:
        return not self._cache_file.saved()

    @contextmanager
    def turn(self) -> Iterator[None]:
        """Wait for a process that is compiling this kernel, so as to load it and not repeat it."""
        with ExitStack() as stack:
            # Without locks, as on Windows and some shared disks, each process compiles for itself.
            with suppress(ImportError, OSError):
                if self.is_empty():
                    self._folder.mkdir(exist_ok=True)
                    _lock(stack.enter_context(self._cache_file.lock.open("w")))
            yield

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        if (code := super().load_overload(sig, target_context)) is None:
            tell_compiling()
        return code

    def _index_key(self, sig: Any, codegen: Any) -> Any:
        return sig, codegen.magic_tuple()

    def save_overload(self, sig: Any, data: Any) -> None:
        try:
            super().save_overload(sig, data)
        except OSError as error:
            tell_unsaved(f"{self._folder.parent} cannot be written ({error.strerror})")


def _lock(file: IO[str]) -> None:
    import fcntl

    deadline = time.monotonic() + LONGEST_WAIT
    while time.monotonic() < deadline:
        with suppress(BlockingIOError):
            return fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        time.sleep(0.05)


class _NoCache(NullCache):
    def __init__(self, cause: str = "") -> None:
        self._cause = cause

    def is_empty(self) -> bool:
        return False

    def turn(self) -> AbstractContextManager[None]:
        return nullcontext()

    def load_overload(self, sig: Any, target_context: Any) -> None:
        tell_compiling()

    def save_overload(self, sig: Any, cres: Any) -> None:
        if self._cause:
            tell_unsaved(self._cause)


class _Files:
    """One kernel's code. numba's key holds the argument types, the processor and its features."""

    def __init__(self, folder: Path, name: str) -> None:
        self._folder, self._name = folder, name
        self.lock = folder / f"{name}.lock"

    def load(self, key: Any) -> Any:
        try:
            contents = self._path(key).read_bytes()
        except OSError:
            return None
        checksum, payload = contents[:CHECKSUM_BYTES], contents[CHECKSUM_BYTES:]
        if checksum != hashlib.sha256(payload).digest():
            tell_once(
                "damaged", f"A kernel in {self._folder.parent} is damaged, and is compiled again."
            )
            return None
        try:
            stored_key, code = pickle.loads(payload)
        except (ImportError, AttributeError):  # It names a class that has since moved.
            return None
        return code if stored_key == key else None

    def save(self, key: Any, code: Any) -> None:
        payload = dumps((key, code))
        self._folder.mkdir(exist_ok=True)
        partial = self._folder / f"{secrets.token_hex(8)}.partial"
        try:
            partial.write_bytes(hashlib.sha256(payload).digest() + payload)
            os.replace(partial, self._path(key))
        finally:
            with suppress(OSError):
                partial.unlink()

    def saved(self) -> list[Path]:
        return list(self._folder.glob(f"{self._name}.*.kernel"))

    def flush(self) -> None:
        for path in self.saved():
            path.unlink(missing_ok=True)

    def _path(self, key: Any) -> Path:
        versions = numba.__version__, llvmlite.__version__, np.__version__
        identity = repr((key, _field_names(key[0]), versions))
        digest = hashlib.sha256(identity.encode()).hexdigest()[:24]
        return self._folder / f"{self._name}.{digest}.kernel"


def _field_names(kinds: Any) -> list[Any]:
    """Of each named tuple among these types, as the type's own name leaves them out."""
    tuples = [kind for kind in kinds if isinstance(kind, numba.types.BaseTuple)]
    return [(getattr(kind, "fields", None), _field_names(kind)) for kind in tuples]
