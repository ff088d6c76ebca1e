"""Ranks of one node that lend their cores to one of them, so that it alone holds the data."""

from __future__ import annotations

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from mpi_jobs.cores import Seat

MOST_THREADS = 8
"""Threads take turns at the Python between kernels, so a larger pool would leave cores idle."""


def form_pools(seats: Sequence[Seat], threads: int) -> list[list[int]]:
    """Each node's ranks, in the fewest pools of nearly one size. The first of a pool leads it."""
    nodes: dict[str, list[int]] = {}
    for rank, seat in enumerate(seats):
        nodes.setdefault(seat.node, []).append(rank)
    pools = []
    for ranks in nodes.values():
        count = -(-len(ranks) // max(1, MOST_THREADS // threads))
        ends = [k * len(ranks) // count for k in range(count + 1)]
        pools += [ranks[ends[k] : ends[k + 1]] for k in range(count)]
    return sorted(pools)


@contextmanager
def running_on(cores: frozenset[int]) -> Iterator[bool]:
    """Let this thread, and those that it starts, use these cores. Says whether it got them all."""
    if not hasattr(os, "sched_setaffinity"):
        yield True
        return
    own = os.sched_getaffinity(0)
    try:
        os.sched_setaffinity(0, cores)
    except OSError:
        yield cores <= own
        return
    try:
        yield cores <= os.sched_getaffinity(0)
    finally:
        os.sched_setaffinity(0, own)
