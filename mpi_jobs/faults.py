"""End the whole job, with one message, when a rank fails."""

from __future__ import annotations

import os
import sys
import threading
import time
import traceback
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, NamedTuple

from mpi_jobs.messages import wait

if TYPE_CHECKING:
    from mpi4py import MPI

Report = Callable[[BaseException], int]
"""Prints an exception, and returns the exit status that it deserves."""

AGREEMENT_SECONDS = 2.0
ELECTION_SECONDS = 0.3
SPEAKER_SECONDS = 4.0
WATCH_SECONDS = 1.0


class Process(NamedTuple):
    rank: int
    pid: int
    numbering: str
    """The node and container within which the pid means this process."""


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
            _abort(status)


@contextmanager
def watching(neighbour: Process | None) -> Iterator[None]:
    """Abort the job if another rank of this node vanishes.

    mpirun does that itself. srun at most sends SIGTERM, which a job that saves checkpoints catches.
    """
    finished = threading.Event()

    def watch(rank: int, pid: int) -> None:
        while _exists(pid):
            if finished.wait(WATCH_SECONDS):
                return
        # A launcher that is already ending the job gets the time to, and the last word.
        if not finished.wait(WATCH_SECONDS):
            message = f"Error: rank {rank} was killed, perhaps for want of memory. The job ends."
            print(message, file=sys.stderr, flush=True)
            time.sleep(ELECTION_SECONDS)
            _abort(1)

    if neighbour is not None:
        threading.Thread(target=watch, args=(neighbour.rank, neighbour.pid), daemon=True).start()
    try:
        yield
    finally:
        finished.set()


def own_process(rank: int) -> Process:
    try:
        namespace = os.readlink("/proc/self/ns/pid")
    except OSError:
        namespace = ""
    return Process(rank, os.getpid(), f"{os.uname().nodename} {namespace}")


def next_in_sight(processes: Sequence[Process], rank: int) -> Process | None:
    """The rank that this one watches, so that each node's ranks form a ring."""
    others = (*processes[rank + 1 :], *processes[:rank])
    visible = (other for other in others if other.numbering == processes[rank].numbering)
    return next((other for other in visible if _exists(other.pid)), None)


def _exists(pid: int) -> bool:
    try:
        os.kill(pid, 0)
    except OSError:
        return False
    return True


def _abort(status: int) -> None:
    from mpi4py import MPI

    MPI.COMM_WORLD.Abort(status)


def _is_lowest_failed_rank(comm: MPI.Intracomm) -> bool:
    notes = [comm.Isend(b"", higher) for higher in range(comm.rank + 1, comm.size)]
    heard = wait(comm.Irecv(bytearray()), ELECTION_SECONDS)
    for note in notes:
        note.Free()
    return not heard
