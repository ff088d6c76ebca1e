"""What all the commands share: one-line errors, exit statuses and strict JSON."""

import argparse
import gc
import json
import math
import os
import sys
import time
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NoReturn

from engine.basics.errors import InputError
from engine.running.statuses import (
    BAD_INPUT,
    EMPTY_SET,
    INTERNAL_FAILURE,
    INTERRUPTED,
    STOPPED_EARLY,
    SUCCESS,
    notice,
    report,
    status_of,
)
from mpi_jobs import is_first_process

__all__ = [
    "BAD_INPUT",
    "EMPTY_SET",
    "INTERNAL_FAILURE",
    "INTERRUPTED",
    "STOPPED_EARLY",
    "SUCCESS",
    "Parser",
    "assignments",
    "notice",
    "print_json",
    "report",
    "run_command",
]

MANY: dict[str, Any] = {"action": "append", "default": []}
"""For a flag that may be repeated."""


class Parser(argparse.ArgumentParser):
    """Complains with InputError. It takes no abbreviations, which a new flag could break."""

    def __init__(self, command: str, description: str | None = None) -> None:
        super().__init__(f"python -m {command}", description=description, allow_abbrev=False)

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. See {self.prog} --help.")


def run_command(main: Callable[[], int | None]) -> NoReturn:
    """Run a command, and exit with the status that it returns or that its error deserves."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    try:
        status = main() or SUCCESS
        sys.stdout.flush()
    except BrokenPipeError:
        # The reader, such as `head`, has seen enough. Python would complain again at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        status = INTERNAL_FAILURE
    except (Exception, KeyboardInterrupt) as error:
        if is_first_process():
            status = report(error)
        else:
            # A launcher kills all processes when one exits, perhaps before the first has spoken.
            time.sleep(1)
            status = status_of(error)
    # After a compilation, Python would spend over a second on its last searches for garbage.
    gc.collect()
    gc.freeze()
    sys.exit(status)


def print_json(value: Any) -> None:
    """One line of strict JSON, in which a NaN or an infinity is null."""
    print(json.dumps(_strict(value), allow_nan=False))


def assignments(texts: Iterable[str], flag: str) -> dict[str, str]:
    """The NAME=VALUE arguments of a repeated flag. The last one for a name holds."""
    pairs = {}
    for text in texts:
        name, _, value = (part.strip() for part in text.partition("="))
        if not (name and value):
            raise InputError(f"{flag} takes NAME=VALUE, not '{text}'.")
        pairs[name] = value
    return pairs


def _strict(value: Any) -> Any:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(name): _strict(entry) for name, entry in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(entry) for entry in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
