"""How a run can end: its exit status, and the report of an error."""

import sys
import traceback

from engine.basics.errors import InputError
from engine.core.solution import Solution
from mpi_jobs import LaunchError

SUCCESS, INTERNAL_FAILURE, BAD_INPUT, STOPPED_EARLY, EMPTY_SET, NOT_VERIFIED = range(6)
INTERRUPTED = 130


def exit_status(solution: Solution) -> int:
    if solution.claims.withdrawn:
        return INTERNAL_FAILURE
    return EMPTY_SET if solution.empty else SUCCESS if solution.converged else STOPPED_EARLY


def report(error: BaseException) -> int:
    """Print an error, as one line if the user can mend it, and return its exit status."""
    status = status_of(error)
    if isinstance(error, MemoryError):
        notice(f"Error: out of memory ({error}). Use fewer cells, or more memory.")
    elif status == BAD_INPUT:
        notice("Error: " + " ".join(str(error).splitlines()))
    elif status == INTERRUPTED:
        notice("Interrupted.")
    else:
        notice("".join(traceback.format_exception(error)).rstrip())
    return status


def notice(message: str) -> None:
    sys.stderr.write(message + "\n")
    sys.stderr.flush()


def status_of(error: BaseException) -> int:
    if isinstance(error, InputError | LaunchError | MemoryError):
        return BAD_INPUT
    return INTERRUPTED if isinstance(error, KeyboardInterrupt) else INTERNAL_FAILURE
