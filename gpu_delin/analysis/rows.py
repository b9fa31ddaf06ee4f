"""The rows of many windows, stored field by field: kernels write them so, and tables need that."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from cpu_ref.postprocess.rows import ROW
from cpu_ref.types import Ints, Mask

FIELDS = {name: (index, ROW[name]) for index, name in enumerate(ROW.names or ())}


@dataclass
class WindowRows:
    """Positions and beats count from the start of a row's window."""

    cells: NDArray[np.int32]  # (the first fields of ROW, rows); a float is held as its bits
    counts: Ints  # of each window

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        cells = np.concatenate([part.cells for part in parts], axis=1)
        return cls(cells, np.concatenate([part.counts for part in parts]))

    def __len__(self) -> int:
        return self.cells.shape[1]

    def __getitem__(self, name: str) -> NDArray[Any]:
        """Return a view of one field."""
        index, dtype = FIELDS[name]
        return self.cells[index].view(dtype)

    def __contains__(self, name: str) -> bool:
        return FIELDS[name][0] < len(self.cells)

    @cached_property
    def window(self) -> Ints:
        return np.arange(len(self.counts), dtype=np.int32).repeat(self.counts)

    def where(self, chosen: Mask) -> Self:
        if chosen.all():
            return self
        index = np.flatnonzero(chosen)
        ends = np.searchsorted(index, self.counts.cumsum())
        return type(self)(self.cells.take(index, axis=1, mode="clip"), np.diff(ends, prepend=0))

    def of_windows(self, first: int, stop: int) -> Self:
        start, counts = self.counts[:first].sum(), self.counts[first:stop]
        return type(self)(self.cells[:, start : start + counts.sum()], counts)
