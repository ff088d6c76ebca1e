"""A team of MPI ranks."""

from __future__ import annotations

import pickle
import re
import time
import zlib
from collections.abc import Callable
from contextlib import closing, suppress
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
from mpi4py import MPI

from mpi_jobs.cores import Seat, own_seat, ranks_with_a_core
from mpi_jobs.faults import Process, Report, failing_together, next_in_sight, own_process
from mpi_jobs.memory import Allowance, own_allowance
from mpi_jobs.messages import broadcast, gather_numbers, gather_objects, gather_rows, wait
from mpi_jobs.pools import form_pools, running_on
from mpi_jobs.team import Arrays, Items, Result, Team, Work, ranks_apart

LARGEST_BLOCK = 16
BLOCKS_PER_RANK = 32


class Channels(NamedTuple):
    """Two communicators over the same ranks."""

    work: MPI.Intracomm
    faults: MPI.Intracomm


class Layout(NamedTuple):
    everyone: Channels
    workers: Channels | None
    """None on a rank that sleeps."""
    size: int
    ranks_on_node: int
    neighbour: Process | None
    allowance: Allowance
    seats: list[Seat]
    """Those of the working ranks, if each has a core of its own."""


class RankTeam(Team):
    def __init__(self, threads: int, layout: Layout, report: Report) -> None:
        super().__init__(threads)
        self._layout = layout
        self.everyone, self._workers, self.size = layout.everyone, layout.workers, layout.size
        self.ranks_on_node, self.neighbour = layout.ranks_on_node, layout.neighbour
        self.rank, self.launched = self.everyone.work.rank, self.everyone.work.size
        self.allowance, self._report = layout.allowance, report

    def map(self, work: Work, items: Items) -> Arrays:
        if self.size == 1:
            return super().map(work, items)
        started = time.perf_counter()
        arrays = self._work_here(work, deal(items, self._comm.rank, self.size))
        seconds = time.perf_counter() - started

        layout = zlib.crc32(repr([(a.dtype.str, a.shape[1:]) for a in arrays]).encode())
        own = len(arrays[0]), layout, seconds, zlib.crc32(np.ascontiguousarray(items).data)
        counts, layouts, times, given = gather_numbers(self._comm, *own).T
        if (given != given[0]).any():
            raise ValueError("The ranks were given different items to share.")
        if (layouts != layout).any():
            raise ValueError("The work returned arrays whose types or shapes differ between ranks.")
        gathered = gather_rows(self._comm, arrays, counts.astype(int).tolist())
        self.counters.record(len(items), times.tolist(), sum(array.nbytes for array in gathered))
        order = np.argsort(gathered[0], kind="stable")
        # Each array is let go as soon as it is in order, which keeps the peak low.
        return tuple(gathered.pop(0).take(order, axis=0) for _ in arrays)

    def on_root(self, function: Callable[[], Result]) -> Result:
        return _share(self._comm, function if self.is_root else None)

    def on_workers(self, function: Callable[[], Result]) -> Result:
        workers = self._workers

        def guarded() -> Result:
            assert workers is not None
            with failing_together(workers.faults, self._report):
                return function()

        if self.size == self.launched:
            return _apart(guarded)
        return _share(self.everyone.work, None if workers is None else guarded)

    def pooled(self, function: Callable[[Team], Result], *, for_all: bool = True) -> Result | None:
        seats, comm = self._layout.seats, self._comm
        pools = form_pools(seats, self.threads_wanted)
        if len(pools) == len(seats):
            return function(self)
        pool = next(pool for pool in pools if comm.rank in pool)
        with running_on(frozenset().union(*(seats[rank].cores for rank in pool))) as granted:
            is_possible = not self.any(not granted)
            if is_possible:
                layout = _pooled_layout(self._layout, comm, [pool[0] for pool in pools])
                team = RankTeam(self.threads_wanted * len(pool), layout, self._report)
                return team._lead(comm, function, for_all)
        return function(self)

    def _lead(
        self, lenders: MPI.Intracomm, function: Callable[[Team], Result], for_all: bool
    ) -> Result | None:
        results: list[Result] = []

        def guarded() -> Result | None:
            assert self._workers is not None
            with closing(self), failing_together(self._workers.faults, self._report):
                results.append(function(self))
            for channel in self._workers:
                channel.Free()
            return results[0] if for_all else None

        shared = _share(lenders, None if self._workers is None else guarded)
        return results[0] if results else shared

    def any(self, flag: bool) -> bool:
        return bool(gather_numbers(self._comm, flag).any())

    @property
    def _comm(self) -> MPI.Intracomm:
        if self._workers is None:
            raise RuntimeError("This rank has no core. Do the job inside team.on_workers().")
        return self._workers.work


def deal(items: Items, rank: int, size: int) -> Items:
    """A rank's share: small blocks in turn, since neighbouring items tend to cost alike."""
    block = max(1, min(LARGEST_BLOCK, len(items) // (BLOCKS_PER_RANK * size)))
    places = (np.arange(rank * block, len(items), size * block)[:, None] + np.arange(block)).ravel()
    return items[places[places < len(items)]]


def _share(comm: MPI.Intracomm, function: Callable[[], Result] | None) -> Result:
    """Ranks that have the function run it. The others get rank 0's result or exception."""
    if function is None:
        result, error = broadcast(comm, None)
        if error is not None:
            raise error
        return result
    try:
        result = _apart(function)
    except BaseException as error:
        broadcast(comm, (None, _portable(error)))
        raise
    broadcast(comm, (result, None))
    return result


def _apart(function: Callable[[], Result]) -> Result:
    token = ranks_apart.set(True)
    try:
        return function()
    finally:
        ranks_apart.reset(token)


def _portable(error: BaseException) -> BaseException:
    try:
        return pickle.loads(pickle.dumps(error))
    except Exception:
        return RuntimeError(f"{type(error).__name__}: {error}")


@cache
def layout_of_job(all_ranks: bool) -> Layout:
    """Kept for the life of the process, as a script may join thousands of times."""
    everyone = _channels(MPI.COMM_WORLD)
    own = own_seat(), own_process(everyone.work.rank)
    seats, processes = zip(*gather_objects(everyone.work, own), strict=True)
    _unlink_shared_memory()
    chosen = list(range(len(seats))) if all_ranks else ranks_with_a_core(seats)
    workers = None
    if len(chosen) == len(seats):
        workers = _channels(everyone.work)
    elif everyone.work.rank in chosen:
        workers = _channels(everyone.work.Create_group(everyone.work.group.Incl(chosen)))
    working = [seats[rank] for rank in chosen]
    on_node, least = _allowances(everyone.work, chosen, working)
    neighbour = next_in_sight(processes, everyone.work.rank)
    own_cores = [] if all_ranks else working
    return Layout(everyone, workers, len(chosen), on_node, neighbour, least, own_cores)


def _pooled_layout(layout: Layout, comm: MPI.Intracomm, leaders: list[int]) -> Layout:
    workers = None
    if comm.rank in leaders:
        group = comm.Create_group(comm.group.Incl(leaders))
        workers = _channels(group)
        group.Free()
    on_node, least = _allowances(comm, leaders, [layout.seats[rank] for rank in leaders])
    return layout._replace(
        workers=workers, size=len(leaders), ranks_on_node=on_node, allowance=least, seats=[]
    )


def _allowances(comm: MPI.Intracomm, chosen: list[int], seats: list[Seat]) -> tuple[int, Allowance]:
    """How many of the chosen ranks are on this node, and the least memory that any of them has."""
    node = own_seat().node
    on_node = max(1, sum(seat.node == node for seat in seats))
    allowances = gather_objects(comm, own_allowance(on_node))
    return on_node, min(allowances[rank] for rank in chosen)


def _unlink_shared_memory() -> None:
    """Remove the name of MPICH's segment, once every rank has it mapped.

    MPICH 5 leaves the segment behind when it is killed. Under srun its name follows from the job
    and step numbers, so a requeued job would find the old one, and hang or crash in MPI_Init.
    """
    with suppress(OSError):
        mapped = Path("/proc/self/maps").read_text(errors="replace")
        for segment in set(re.findall(r"/dev/shm/mpich_shm_\w+$", mapped, re.MULTILINE)):
            Path(segment).unlink(missing_ok=True)


def _channels(comm: MPI.Intracomm) -> Channels:
    copies = []
    for _ in Channels._fields:
        copy, request = comm.Idup()
        wait(request)
        copies.append(copy)
    return Channels(*copies)
