"""A backend's rows, stored field by field: kernels write them so, and tables are made of that."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cpu_ref.postprocess.rows import ROW
from cpu_ref.types import Mask, Rows

FIELDS = {name: (index, ROW[name]) for index, name in enumerate(ROW.names or ())}


@dataclass(slots=True)
class RowBlock:
    cells: NDArray[np.int32]  # (fields of ROW, rows); a float is held as its bits

    @classmethod
    def of(cls, rows: Rows) -> "RowBlock":
        return cls(rows.view(np.int32).reshape(-1, len(FIELDS)).T.copy())

    @classmethod
    def joined(cls, blocks: Iterable["RowBlock"]) -> "RowBlock":
        nothing = np.empty((len(FIELDS), 0), np.int32)
        return cls(np.concatenate([nothing, *(block.cells for block in blocks)], axis=1))

    def __len__(self) -> int:
        return self.cells.shape[1]

    def __getitem__(self, name: str) -> NDArray[Any]:
        """Return a view of one field."""
        index, dtype = FIELDS[name]
        return self.cells[index].view(dtype)

    def compress(self, chosen: Mask) -> "RowBlock":
        return RowBlock(self.cells.compress(chosen, axis=1))
