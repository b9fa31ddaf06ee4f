"""Rows that lie in consecutive groups, such as the beats of each window."""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cpu_ref.types import Ints, Mask

Values = NDArray[np.float64]

BLOCK_ROWS = 4  # neighbours share so much of a wide neighbourhood that one stands for this many


class Groups:
    def __init__(self, counts: Ints) -> None:
        self.counts = counts
        self.stops = counts.cumsum()
        self.starts = self.stops - counts
        self.of_row = np.arange(len(counts)).repeat(counts)
        self.rows = np.arange(len(self.of_row))

    @cached_property
    def _ends(self) -> tuple[Ints, Ints]:
        return self.starts[self.of_row], self.stops[self.of_row]

    def shifted(self, values: NDArray[Any], by: int, outside: float = np.nan) -> Values:
        """Return for each row the value `by` rows later, if that is in its group."""
        (start, stop), at = self._ends, self.rows + by
        return np.where(at < stop if by > 0 else at >= start, values.take(at, mode="clip"), outside)

    @cached_property
    def blocks(self) -> tuple[Ints, Ints]:
        """Each block's middle row, and each row's block."""
        start, stop = self._ends
        begins = (self.rows - start) % BLOCK_ROWS == 0
        return np.minimum(self.rows + BLOCK_ROWS // 2, stop - 1)[begins], begins.cumsum() - 1

    def sums_around(
        self, whole_numbers: NDArray[Any], reach: int, rows: Ints | None = None
    ) -> Ints:
        """Sum (columns, rows) over the neighbours of all rows or some, within their group."""
        rows = self.rows if rows is None else rows
        start, stop = (end[rows] for end in self._ends)
        passed = np.zeros((len(whole_numbers), len(self.rows) + 1), np.int32)
        np.cumsum(whole_numbers.astype(np.int32), axis=1, out=passed[:, 1:])  # a wrap cancels out
        later = passed.take(np.minimum(rows + reach + 1, stop), axis=1, mode="clip")
        return later - passed.take(np.maximum(rows - reach, start), axis=1, mode="clip")

    def median_around(self, values: NDArray[Any], reach: int) -> Values:
        """Return the median of the known values among the `2 * reach + 1` around a row's block."""
        middles, block = self.blocks
        start, stop = (end[middles] for end in self._ends)
        first = np.maximum(np.minimum(middles - reach, stop - 2 * reach - 1), start)
        at = first[:, None] + np.arange(2 * reach + 1)
        near = np.where(at < stop[:, None], values.take(at, mode="clip"), np.nan)
        near.sort(axis=1)
        return near[np.arange(len(near)), (near == near).sum(axis=1) // 2][block]

    def median(self, whole_numbers: Values, among: Mask) -> Values:
        """Return each group's median of the known values `among` its rows."""
        keep = among & ~np.isnan(whole_numbers)
        return quantiles(self.of_row[keep], whole_numbers[keep], len(self.counts), [0.5])[0]


def columns_of(padded: NDArray[np.void], groups: Groups) -> dict[str, NDArray[Any]]:
    """Gather the rows of (groups, capacity), whose fields have four bytes each, field by field."""
    fields = dict(padded.dtype.fields or {})
    place = groups.rows + (np.arange(len(padded)) * padded.shape[1] - groups.starts)[groups.of_row]
    cells = padded.reshape(-1).view(np.int32).reshape(-1, len(fields)).take(place, axis=0).T.copy()
    return {
        name: row.view(kind) for (name, (kind, *_)), row in zip(fields.items(), cells, strict=True)
    }


def quantiles(
    group: Ints, values: Values, n_groups: int, shares: list[float], repeats: Ints | None = None
) -> Values:
    """Return (shares, groups), NaN for an empty group. Each value stands `repeats` times."""
    if not len(values):
        return np.full((len(shares), n_groups), np.nan)
    order = np.argsort(keys_of(group, values.astype(np.int64)))
    passed = np.arange(1, len(order) + 1) if repeats is None else repeats[order].cumsum()
    counts = np.bincount(group, repeats, n_groups)
    place = counts.cumsum() - counts + np.multiply.outer(shares, counts - 1)
    below, above = values[order].take(
        np.searchsorted(passed, [np.floor(place), np.ceil(place)], side="right"), mode="clip"
    )
    share_above = np.multiply.outer(shares, counts - 1) % 1
    return np.where(counts > 0, below + (above - below) * share_above, np.nan)


def keys_of(owner: Ints, samples: Ints) -> Ints:
    """Return numbers that sort by owner, and then by sample."""
    return (owner.astype(np.int64) << 44) + samples
