"""The rows of many records as columns, which is how they are measured and tabulated."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cpu_ref.finishing.rows import FUSED, ROW
from cpu_ref.marks import NONE, Floats, Ints, Mask, Rows
from gpu_delin.record import Record


@dataclass(slots=True)
class Piece:
    """Rows of one window, and what to add to their positions and their beats."""

    rows: Rows
    start: int = 0
    first_beat: int = 0


@dataclass(frozen=True, slots=True)
class Found:
    """What was found in a record, or in a stretch of a long one."""

    record: Record
    pieces: list[Piece]
    reports: Rows  # LEAD_REPORT


class Leads:
    """All leads of some records, numbered through."""

    def __init__(self, records: Sequence[Record]) -> None:
        counts = np.array([len(record.leads) for record in records], np.int32)
        self.first = counts.cumsum(dtype=np.int32) - counts  # of each record
        self.owner = np.arange(len(records), dtype=np.int32).repeat(counts)
        self.names = [name for record in records for name in record.leads]
        self.channels = np.array([c for record in records for c in record.channels], np.int32)
        self.mv_per_unit = np.array([s for r in records for s in r.mv_per_unit], np.float32)


class Columns:
    """Rows, each with its record, its piece and its lead among `Leads`."""

    def __init__(self, rows: Rows, piece: Ints, found: Sequence[Found], leads: Leads) -> None:
        self._rows, self._found, self._columns = rows, found, dict[str, NDArray[Any]]()
        self.leads = leads
        self.piece = piece
        pieces = [(i, p.start, p.first_beat) for i, one in enumerate(found) for p in one.pieces]
        owners, self._starts, self._first_beats = np.array(pieces, np.int64).reshape(-1, 3).T
        self.owner = owners.astype(np.int32).take(piece)
        self.lead = leads.first.take(self.owner) + self["lead"]
        self.is_fused = self["channel"] == FUSED
        self._mv_per_unit = leads.mv_per_unit.take(self.lead)

    @classmethod
    def of(cls, found: Sequence[Found]) -> "Columns":
        parts = [piece.rows.view(np.uint8) for one in found for piece in one.pieces]
        rows = np.concatenate([np.empty(0, np.uint8), *parts]).view(ROW)
        sizes = np.array([len(part) // ROW.itemsize for part in parts], np.intp)
        return cls(
            rows, np.arange(len(parts)).repeat(sizes), found, Leads([f.record for f in found])
        )

    def where(self, chosen: Mask) -> "Columns":
        if chosen.all():
            return self
        index = np.flatnonzero(chosen)
        return Columns(self._rows.take(index), self.piece.take(index), self._found, self.leads)

    def __len__(self) -> int:
        return len(self._rows)

    def __getitem__(self, name: str) -> NDArray[Any]:
        """Return a field as the device wrote it."""
        if name not in self._columns:
            self._columns[name] = np.ascontiguousarray(self._rows[name])
        return self._columns[name]

    def samples(self, name: str) -> Ints:
        """Return a position as a sample of the record, or NONE."""
        return self._shifted(name, self._starts)

    def beats(self) -> Ints:
        return self._shifted("beat", self._first_beats)

    def mv(self, name: str) -> Floats:
        return self[name] * self._mv_per_unit

    def _shifted(self, name: str, shifts: Ints) -> Ints:
        values = self[name].astype(np.int64)
        if shifts.any():
            values += np.where(values == NONE, 0, shifts.take(self.piece))
        return values
