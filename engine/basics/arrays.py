"""Names for the array types that recur, and for groups of arrays in a result."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]
Intervals = list[tuple[float, float]]
Arrays = dict[str, NDArray[Any]]

BATCH = 2048


def prefixed(name: str, arrays: Arrays) -> Arrays:
    return {f"{name}.{key}": array for key, array in arrays.items()}


def part(arrays: Arrays, name: str) -> Arrays:
    """The inverse of `prefixed`."""
    start = f"{name}."
    return {key.removeprefix(start): x for key, x in arrays.items() if key.startswith(start)}


def in_batches(
    work: Callable[[Ints], tuple[NDArray[Any], ...]], items: Ints, size: int = BATCH
) -> tuple[NDArray[Any], ...]:
    """`work(items)`, a batch at a time, so that its scratch arrays stay small."""
    batches = np.split(items, range(size, len(items), size))
    return tuple(np.concatenate(column) for column in zip(*map(work, batches), strict=True))


def merge_intervals(intervals: Intervals) -> Intervals:
    """The same union as sorted, disjoint pairs."""
    merged: Intervals = []
    for low, high in sorted(intervals):
        if merged and low <= merged[-1][1]:
            merged[-1] = (merged[-1][0], max(merged[-1][1], float(high)))
        else:
            merged.append((float(low), float(high)))
    return merged
