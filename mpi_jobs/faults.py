"""End the whole job, with one message, when a rank fails."""

from __future__ import annotations

import sys
import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from mpi_jobs.messages import wait

if TYPE_CHECKING:
    from mpi4py import MPI

Report = Callable[[BaseException], int]
"""Prints an exception, and returns the exit status that it deserves."""

AGREEMENT_SECONDS = 2.0
ELECTION_SECONDS = 0.3
SPEAKER_SECONDS = 4.0


def print_traceback(error: BaseException) -> int:
    traceback.print_exception(error)
    return 1


@contextmanager
def failing_together(comm: MPI.Intracomm, report: Report) -> Iterator[None]:
    """Let an exception through if every rank has one. Otherwise report it and abort the job.

    `comm` must serve nothing else, since the healthy ranks may be inside any other collective.
    """
    try:
        yield
    except BaseException as error:
        if wait(comm.Ibarrier(), AGREEMENT_SECONDS):
            raise
        if not _is_lowest_failed_rank(comm):
            time.sleep(SPEAKER_SECONDS)
        status = 1
        try:
            error.add_note(f"This happened on rank {comm.rank} of {comm.size}, and ends the job.")
            status = report(error)
            sys.stderr.flush()
            # Launchers drop the output that they have not yet read when the job aborts.
            time.sleep(ELECTION_SECONDS)
        finally:
            from mpi4py import MPI

            MPI.COMM_WORLD.Abort(status)


def _is_lowest_failed_rank(comm: MPI.Intracomm) -> bool:
    notes = [comm.Isend(b"", higher) for higher in range(comm.rank + 1, comm.size)]
    heard = wait(comm.Irecv(bytearray()), ELECTION_SECONDS)
    for note in notes:
        note.Free()
    return not heard
