"""The medians of many small groups at once, by one sort of keys that hold group and value."""

import numpy as np
from numpy.typing import NDArray

from cpu_ref.types import Floats, Ints

Keys = NDArray[np.int64]
Medians = NDArray[np.float64]
KEPT_BITS = 14  # of a value's 23, when a tally is coarse


def keys_of(group: Ints, values: Floats) -> Keys:
    """Return keys for the values that are not NaN."""
    keys = (group.astype(np.int64) << 32) + _in_order(values.view(np.int32))
    return keys[~np.isnan(values)]


class MedianAccumulator:
    """Counts equal keys, so that a record of any length needs little memory."""

    def __init__(self, *, coarse: bool = False) -> None:
        self._mask = -1 << (23 - KEPT_BITS) if coarse else -1
        self._keys: Keys = np.empty(0, np.int64)
        self._counts: Ints = np.empty(0, np.int64)

    def add(self, keys: Keys) -> None:
        new, counts = np.unique(keys & self._mask, return_counts=True)
        at = np.asarray(np.searchsorted(self._keys, new))  # NumPy 2.5's stubs say a scalar
        seen = at < len(self._keys)
        seen[seen] = self._keys[at[seen]] == new[seen]
        self._counts[at[seen]] += counts[seen]
        self._keys = np.insert(self._keys, at[~seen], new[~seen])
        self._counts = np.insert(self._counts, at[~seen], counts[~seen])

    def sorted_keys(self) -> tuple[Keys, Ints]:
        return self._keys, self._counts


def medians(n_groups: int, keys: Keys, counts: Ints | None = None) -> Medians:
    """Return each group's median, or NaN. `keys` are sorted, and each stands `counts` times."""
    edges = np.searchsorted(keys, (np.arange(n_groups + 1, dtype=np.int64) << 32) - 2**31)
    filled = edges[:-1] < edges[1:]
    if counts is not None:
        passed = np.append(0, counts.cumsum())
        edges = passed[edges]
    both_ends = (edges[:-1] + edges[1:])[filled]
    middles = np.stack([(both_ends - 1) // 2, both_ends // 2])
    if counts is not None:
        middles = np.searchsorted(passed, middles, side="right") - 1
    result = np.full(n_groups, np.nan)
    result[filled] = halfway(*_in_order(keys[middles].astype(np.int32)).view(np.float32))
    return result


def halfway(lower: Floats, upper: Floats) -> Medians:
    return np.stack([lower, upper]).mean(0, np.float64)


def _in_order(bits: NDArray[np.int32]) -> NDArray[np.int32]:
    """Make a float's bits sort as the float does, or undo that."""
    return bits ^ ((bits >> 31) & 0x7FFFFFFF)
