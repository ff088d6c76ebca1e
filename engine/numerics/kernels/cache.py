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
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext, suppress
from functools import cache
from pathlib import Path
from typing import IO, Any

import llvmlite
import numba
from numba.core.caching import FunctionCache, NullCache
from numba.core.serialize import dumps

from mpi_jobs import is_first_process

CHECKSUM_BYTES = hashlib.sha256().digest_size
LONGEST_WAIT = 120.0

_config: Any = numba.config
_told: set[str] = set()


def kernel_cache(function: Callable[..., Any], source_hash: str, purpose: str) -> Any:
    """What numba's dispatcher loads from and saves to."""
    root = _cache_root()
    if root is None:
        return _NoCache("no cache folder can be written")
    configured, _config.CACHE_DIR = _config.CACHE_DIR, str(root)
    try:
        return _Cache(function, root / source_hash, purpose)
    except RuntimeError:
        return _NoCache(f"{root} cannot be written")
    finally:
        _config.CACHE_DIR = configured


class _Cache(FunctionCache):
    def __init__(self, function: Callable[..., Any], folder: Path, purpose: str) -> None:
        super().__init__(function)
        self._folder = folder
        name = f"{self._impl.filename_base}.{purpose}"
        self._cache_file: Any = _Files(folder, function.__module__, name)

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

    def save_overload(self, sig: Any, data: Any) -> None:
        try:
            super().save_overload(sig, data)
        except OSError as error:
            _tell_unsaved(f"{self._folder.parent} cannot be written ({error.strerror})")


def _lock(file: IO[str]) -> None:
    import fcntl

    deadline = time.monotonic() + LONGEST_WAIT
    while time.monotonic() < deadline:
        with suppress(BlockingIOError):
            return fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        time.sleep(0.05)


class _NoCache(NullCache):
    def __init__(self, cause: str) -> None:
        self._cause = cause

    def is_empty(self) -> bool:
        return False

    def turn(self) -> AbstractContextManager[None]:
        return nullcontext()

    def save_overload(self, sig: Any, cres: Any) -> None:
        _tell_unsaved(self._cause)


class _Files:
    """One kernel's code. numba's key holds the argument types, the processor and its features."""

    def __init__(self, folder: Path, module: str, name: str) -> None:
        self._folder, self._module, self._name = folder, module, name
        self.lock = folder / f"{name}.lock"

    def load(self, key: Any) -> Any:
        try:
            contents = self._path(key).read_bytes()
        except OSError:
            return None
        checksum, payload = contents[:CHECKSUM_BYTES], contents[CHECKSUM_BYTES:]
        if checksum != hashlib.sha256(payload).digest():
            _tell(
                "damaged", f"A kernel in {self._folder.parent} is damaged, and is compiled again."
            )
            return None
        stored_key, code = pickle.loads(payload)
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
        identity = repr((self._module, key, numba.__version__, llvmlite.__version__))
        digest = hashlib.sha256(identity.encode()).hexdigest()[:24]
        return self._folder / f"{self._name}.{digest}.kernel"


@cache
def _cache_root() -> Path | None:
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


def _tell_unsaved(cause: str) -> None:
    _tell(
        "unsaved",
        f"Compiled kernels are not being saved, as {cause}. The run goes on, and the next will "
        "compile again. Make room, or set NUMBA_CACHE_DIR to another folder.",
    )


def _tell(subject: str, message: str) -> None:
    if subject not in _told and is_first_process():
        _told.add(subject)
        print(message, file=sys.stderr, flush=True)
