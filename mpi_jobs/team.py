"""A team of one process, which shares work among its threads."""

from __future__ import annotations

import time
from collections.abc import Callable, Hashable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextvars import ContextVar
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Protocol, TypeVar

import numpy as np
from numpy.typing import NDArray

from mpi_jobs.memory import Allowance, most_threads, own_allowance

Items = NDArray[np.int64]
Arrays = tuple[NDArray[Any], ...]
Work = Callable[[Items], Arrays]
Part = TypeVar("Part")
Result = TypeVar("Result")

CHUNK_SECONDS = 1e-3
"""Less work than this does not repay the hand-over to a thread."""
CHUNKS_PER_THREAD = 8

ranks_apart: ContextVar[bool] = ContextVar("ranks_apart", default=False)
"""Set while code runs on only some ranks. A job that it starts must not wait for the others."""


class LaunchError(RuntimeError):
    """The processes were started in a way that cannot work."""


@dataclass
class Counters:
    """What the maps have cost so far. Every working rank holds the same figures for them."""

    maps: int = 0
    """How many times work was dealt out."""
    items: int = 0
    """How many cells or nodes that was, in all."""
    bytes_exchanged: int = 0
    """The size of the gathered results, which each rank receives."""
    work_seconds: list[float] = field(default_factory=list)
    """The time that each working rank spent on its own shares."""
    slowest_seconds: float = 0.0
    """The slowest rank's time, summed over maps. Its excess over the mean is the imbalance."""
    spread_seconds: float = 0.0
    """This rank's own time on work that only its threads share."""

    def record(self, items: int, seconds: Sequence[float], exchanged: int = 0) -> None:
        self.maps += 1
        self.items += items
        self.bytes_exchanged += exchanged
        earlier = self.work_seconds or [0.0] * len(seconds)
        self.work_seconds = [total + new for total, new in zip(earlier, seconds, strict=True)]
        self.slowest_seconds += max(seconds)


class Mapper(Protocol):
    """As much of a team as most work needs."""

    def map(self, work: Work, items: Items) -> Arrays: ...

    def spread(self, work: Callable[[Part], Result], parts: Sequence[Part]) -> list[Result]: ...


class Team:
    """The processes of one job. All working ranks make the same calls in the same order."""

    rank = 0
    size = 1
    """How many ranks work."""
    launched = 1
    """How many ranks were started, sleeping ones included."""
    ranks_on_node = 1
    """How many ranks work on this one's node."""

    def __init__(self, threads: int = 1) -> None:
        self.threads_wanted, self.threads = threads, min(threads, most_threads())
        self.counters = Counters()
        self._pool = ThreadPoolExecutor(self.threads)
        self._seconds_per_item: dict[Hashable, float] = {}

    @property
    def is_root(self) -> bool:
        return self.rank == 0

    @cached_property
    def allowance(self) -> Allowance:
        """The memory of the working rank that has least. It does not communicate."""
        return own_allowance(self.ranks_on_node)

    def map(self, work: Work, items: Items) -> Arrays:
        """Run `work` on chunks of the increasing `items`, and join its arrays in item order.

        `work(chunk)` returns arrays with equal first dimension, the first of which is the subset
        of `chunk` that it reports on. What it says of an item must not depend on the rest of the
        chunk, and an empty chunk must give empty arrays of the usual types and trailing shapes.
        """
        started = time.perf_counter()
        arrays = self._work_here(work, items)
        self.counters.record(len(items), [time.perf_counter() - started])
        return arrays

    def spread(self, work: Callable[[Part], Result], parts: Sequence[Part]) -> list[Result]:
        """`work` of each part, on this process's threads, for steps too short to repay a message.

        It does not communicate, so each working rank does all of it.
        """
        if len(parts) < 2:
            return list(map(work, parts))
        started = time.perf_counter()
        results = self._on_threads(work, parts) if self.threads > 1 else list(map(work, parts))
        self.counters.spread_seconds += time.perf_counter() - started
        return results

    def on_root(self, function: Callable[[], Result]) -> Result:
        """Run a function on one rank, and give every working rank its result or its exception."""
        return function()

    def on_workers(self, function: Callable[[], Result]) -> Result:
        """Run a function on the working ranks while the rest sleep, then give those its result.

        Every launched rank calls this. `map`, `on_root` and `any` belong inside the function.
        """
        return function()

    def pooled(self, function: Callable[[Team], Result], *, for_all: bool = True) -> Result | None:
        """Run a function on a team with this one's cores but fewer processes, to save memory.

        Every working rank calls this. Those that only lend a core get the result if `for_all`.
        """
        return function(self)

    def any(self, flag: bool) -> bool:
        """Whether the flag is set on any working rank."""
        return flag

    def close(self) -> None:
        self._pool.shutdown(cancel_futures=True)

    def _work_here(self, work: Work, items: Items) -> Arrays:
        if self.threads == 1 or len(items) < 2:
            return tuple(work(items))

        def timed(chunk: Items) -> tuple[Arrays, float]:
            started = time.thread_time()
            return tuple(work(chunk)), time.thread_time() - started

        kind = kind_of(work)
        count = self._chunk_count(kind, len(items))
        if count == 1:
            parts = [timed(items)]
        else:
            parts = self._on_threads(timed, self._chunks(items, count))
        self._seconds_per_item[kind] = sum(seconds for _, seconds in parts) / len(items)
        return concatenate([arrays for arrays, _ in parts])

    def _on_threads(self, work: Callable[[Part], Result], parts: Sequence[Part]) -> list[Result]:
        try:
            results = self._pool.map(work, parts)
        except RuntimeError as error:
            raise LaunchError(
                f"This process cannot have {self.threads} threads ({error}). Use fewer --threads, "
                "or raise the limits on its memory and processes."
            ) from error
        return list(results)

    def _chunks(self, items: Items, count: int) -> list[Items]:
        """The last are the smallest, so that the threads finish together."""
        shares = np.arange(1, count) / count
        if count > 2 * self.threads:
            shares = 1 - (1 - shares) ** 2
        return [part for part in np.split(items, (shares * len(items)).astype(int)) if len(part)]

    def _chunk_count(self, kind: Hashable, items: int) -> int:
        """Judged by what the same work cost last time, as a few items may be a long job."""
        most = min(items, CHUNKS_PER_THREAD * self.threads)
        if kind not in self._seconds_per_item:
            return most
        worthwhile = int(items * self._seconds_per_item[kind] / CHUNK_SECONDS)
        if worthwhile > self.threads:
            # Beyond one chunk a thread, more only even out the load, and each has its overhead.
            worthwhile = self.threads * max(1, worthwhile // (4 * self.threads))
        return max(1, min(most, worthwhile))


def concatenate(parts: Sequence[Arrays]) -> Arrays:
    if len(parts) == 1:
        return parts[0]
    return tuple(np.concatenate(column) for column in zip(*parts, strict=True))


def kind_of(work: Work) -> Hashable:
    """The code that a callable runs, which outlives any closure, partial or bound method of it."""
    function = getattr(work, "func", work)
    return getattr(function, "__code__", None) or type(function).__qualname__
