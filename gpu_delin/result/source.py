"""What a Result reads from."""

from typing import Protocol

import pyarrow as pa
import pyarrow.compute as pc

from gpu_delin.record import Record


class TableSource(Protocol):
    method: str
    species: str
    is_batch: bool  # or else it is one signal, whose arrays have no axis for the record
    keeps_zero: bool  # whether a record's samples are the user's own, with their zero level

    def table(self, name: str, record: str | None = None) -> pa.Table:
        """Return a table, or one record's rows of it."""

    def record(self, name: str) -> Record:
        """Return the signal that a record's rows were made of."""


def rows_of(record: str | None) -> pc.Expression | None:
    return None if record is None else pc.field("record") == record
