"""Write a file so that a crash or a full disk leaves the earlier one whole."""

import glob
import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from engine.basics.errors import InputError

FilePath = str | os.PathLike[str]


@contextmanager
def replacing(path: FilePath) -> Iterator[BinaryIO]:
    """A stream whose contents take the place of the file once they are all on disk."""
    with _beside(path) as (target, partial):
        with open(partial, "xb") as stream:
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
        with suppress(OSError):
            shutil.copymode(target, partial)
        os.replace(partial, target)
    # Makes the rename outlive a power cut. Some network file systems cannot sync a folder.
    with suppress(OSError):
        folder = os.open(target.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)


def check_writable(path: FilePath) -> None:
    """Refuse now a path that `replacing` would fail on later."""
    with _beside(path) as (_, partial):
        partial.write_bytes(bytes(4096))


def remove_partial_files(path: FilePath) -> None:
    """Clear away what runs that were killed in mid-write left beside the file."""
    target = _real(path)
    for partial in target.parent.glob(f".{glob.escape(target.name)}.????????.partial"):
        with suppress(OSError):
            partial.unlink()


def _real(path: FilePath) -> Path:
    return Path(os.path.realpath(os.path.expanduser(path)))


@contextmanager
def _beside(path: FilePath) -> Iterator[tuple[Path, Path]]:
    """The file itself, and a name beside it that is cleared away afterwards."""
    target = _real(path)
    partial = target.parent / f".{target.name}.{secrets.token_hex(4)}.partial"
    try:
        _check_replaceable(target, path)
        yield target, partial
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror or error}.") from error
    finally:
        with suppress(OSError):
            partial.unlink()


def _check_replaceable(target: Path, path: FilePath) -> None:
    if not target.parent.is_dir():
        raise InputError(f"Cannot write {path}: there is no folder {target.parent}.")
    if target.exists() and not target.is_file():
        what = "a folder" if target.is_dir() else "not a regular file"
        raise InputError(f"Cannot write {path}: it is {what}.")
    if target.exists() and not os.access(target, os.W_OK):
        raise InputError(f"Cannot write {path}: it is read-only.")
