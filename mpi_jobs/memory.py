"""The memory that a rank may use."""

import math
import os
from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

from mpi_jobs.cores import control_group_values

MOST_THREADS = 1024
LIBRARIES_BYTES = 2**30
"""The address space that Python, numba and the BLAS may take before any work is done."""
THREAD_BYTES = 96 * 2**20
"""The address space that malloc and the BLAS set aside for a thread, beside its stack."""
USUAL_STACK_BYTES = 8 * 2**20


class Allowance(NamedTuple):
    bytes_per_rank: float
    source: str
    ranks: int
    """How many ranks share what the source allows."""


def own_allowance(ranks: int) -> Allowance:
    """The tightest limit on this process, if so many ranks work on its node."""
    return min(_allowances(ranks), default=Allowance(math.inf, "this machine", ranks))


def most_threads() -> int:
    """As many as leave the data half of what `ulimit -v` allows beyond the libraries."""
    each = THREAD_BYTES + (_limit("RLIMIT_STACK") or USUAL_STACK_BYTES)
    spare = (_limit("RLIMIT_AS") or math.inf) - LIBRARIES_BYTES
    return int(max(1, min(MOST_THREADS, spare / 2 / each)))


def _limit(name: str) -> int | None:
    with suppress(ImportError):  # Windows has no such module.
        import resource

        if (limit := resource.getrlimit(getattr(resource, name))[0]) != resource.RLIM_INFINITY:
            return limit
    return None


def _allowances(ranks: int) -> Iterator[Allowance]:
    for total, source in _limits_of_node(ranks):
        yield Allowance(total / ranks, source, ranks)
    if address_space := _limit("RLIMIT_AS"):
        yield Allowance(address_space, "ulimit -v", 1)


def _limits_of_node(ranks: int) -> Iterator[tuple[int, str]]:
    if hasattr(os, "sysconf"):
        yield os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"), "this machine"
    for name in ("memory.max", "memory.limit_in_bytes"):
        for words in control_group_values("memory", name):
            if words[0].isdigit():
                yield int(words[0]), "this job's control group"
    # An mpirun may hand every node the first one's SLURM_CPUS_ON_NODE.
    cpus = max(_slurm("CPUS_ON_NODE"), ranks * max(_slurm("CPUS_PER_TASK"), 1))
    megabytes = _slurm("MEM_PER_NODE") or _slurm("MEM_PER_CPU") * cpus
    if megabytes:
        yield megabytes * 2**20, "Slurm"


def _slurm(name: str) -> int:
    value = os.environ.get(f"SLURM_{name}", "")
    return int(value) if value.isdigit() else 0
