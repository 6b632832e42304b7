"""The array types of the model, and the few operations on them that NumPy lacks."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]

TINY = 1e-9

_MIXER = np.uint64(0x9E3779B97F4A7C15)  # 2**64 over the golden ratio


def totals(index: Ints, values: Floats, size: int) -> Floats:
    """Sum the values that have the same index."""
    return np.bincount(index, values, size).astype(float, copy=False)


def ranges(start: Ints, stop: Ints) -> tuple[Ints, Ints]:
    """Every pair (k, value) with start[k] <= value < stop[k]."""
    count = np.maximum(stop - start, 0)
    owner = np.arange(len(start)).repeat(count)
    return owner, np.arange(len(owner)) + (start - count.cumsum() + count)[owner]


def key_of(first: Ints, second: ArrayLike) -> Ints:
    """A hash of each pair of whole numbers, by which the same thing is known again in the next LP."""
    mixed = first.view(np.uint64) * _MIXER
    keys: Ints = (mixed ^ (mixed >> np.uint64(32))).view(np.int64) + np.asarray(second, dtype=np.int64)
    return keys


def row_keys(table: Ints | Bools) -> Ints:
    """A hash of each row of a table: the sum of its cells, each hashed with its column."""
    cells = key_of(key_of(table.astype(np.int64, copy=False), np.arange(table.shape[1])), 0)
    keys: Ints = cells.sum(axis=1)
    return keys
