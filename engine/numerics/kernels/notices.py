"""What a user is told about compilation."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from mpi_jobs import is_first_process

_waiting: list[Callable[[], None]] = []
_told: set[str] = set()


@contextmanager
def announcing_compilation(announce: Callable[[], None]) -> Iterator[None]:
    """Call `announce` when the first kernel is found not to be in the cache."""
    _waiting.append(announce)
    try:
        yield
    finally:
        with suppress(ValueError):
            _waiting.remove(announce)


def tell_compiling() -> None:
    with suppress(IndexError):
        while True:
            _waiting.pop()()


def tell_unsaved(cause: str) -> None:
    tell_once(
        "unsaved",
        f"Compiled kernels are not being saved, as {cause}. The run goes on, and the next will "
        "compile again. Make room, or set NUMBA_CACHE_DIR to another folder.",
    )


def tell_once(subject: str, message: str) -> None:
    if subject not in _told and is_first_process():
        _told.add(subject)
        print(message, file=sys.stderr, flush=True)
