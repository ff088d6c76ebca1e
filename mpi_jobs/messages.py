"""Collectives that give the core away while they wait. MPI's blocking calls spin instead."""

from __future__ import annotations

import math
import os
import pickle
import time
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    from mpi4py import MPI

LONGEST_NAP = 0.05
NAP_SHARE = 0.03
"""A nap lasts this share of the wait so far, which bounds the delay that it adds."""
SHORTEST_NAP = 1e-4


def wait(request: MPI.Request, timeout: float = math.inf) -> bool:
    """Wait for ranks that may be busy for long, and say whether they came in time."""
    started = time.perf_counter()
    while not request.Test():
        waited = time.perf_counter() - started
        if waited > timeout:
            return False
        if NAP_SHARE * waited < SHORTEST_NAP:
            os.sched_yield()
        else:
            time.sleep(min(NAP_SHARE * waited, LONGEST_NAP))
    return True


def transfer(request: MPI.Request) -> None:
    """Finish an exchange that all ranks have reached. Data moves only while they poll."""
    while not request.Test():
        os.sched_yield()


def gather_numbers(comm: MPI.Intracomm, *numbers: float) -> NDArray[np.float64]:
    """Every rank's numbers, one rank a row."""
    own, gathered = np.array(numbers, float), np.empty((comm.size, len(numbers)))
    wait(comm.Iallgather(own, gathered))
    return gathered


def gather_rows(
    comm: MPI.Intracomm, arrays: Sequence[NDArray[Any]], counts: list[int]
) -> list[NDArray[Any]]:
    """Every rank's rows of each array, in rank order. The exchanges run side by side."""
    from mpi4py import MPI

    gathered = [np.empty((sum(counts), *array.shape[1:]), array.dtype) for array in arrays]
    under_way = []
    for array, whole in zip(arrays, gathered, strict=True):
        if whole.size:
            # Counting in rows keeps the counts within the 32 bits that MPI 3 allows.
            row = MPI.BYTE.Create_contiguous(whole.nbytes // len(whole)).Commit()
            own = np.ascontiguousarray(array)
            request = comm.Iallgatherv([own, len(own), row], [whole, counts, row])
            under_way.append((request, row, own))
    for request, row, _ in under_way:
        transfer(request)
        row.Free()
    return gathered


def gather_objects(comm: MPI.Intracomm, value: Any) -> list[Any]:
    own = np.frombuffer(pickle.dumps(value), np.uint8)
    sizes = gather_numbers(comm, len(own))[:, 0].astype(int)
    (gathered,) = gather_rows(comm, [own], sizes.tolist())
    return [pickle.loads(part.tobytes()) for part in np.split(gathered, np.cumsum(sizes)[:-1])]


def broadcast(comm: MPI.Intracomm, value: Any) -> Any:
    """Rank 0's value, of any size."""
    if comm.size == 1:
        return value
    payload = bytearray(pickle.dumps(value, protocol=5)) if comm.rank == 0 else bytearray()
    size = int(gather_numbers(comm, len(payload))[0, 0])
    view = memoryview(payload or bytearray(size))
    for start in range(0, size, 2**30):
        transfer(comm.Ibcast(view[start : start + 2**30]))
    return value if comm.rank == 0 else pickle.loads(view)
