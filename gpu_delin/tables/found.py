"""The rows of many records as columns, which is how they are measured and tabulated."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from cpu_ref.postprocess.rows import FUSED
from cpu_ref.types import Floats, Ints, Mask, Rows
from gpu_delin.record import Record
from gpu_delin.tables.arrow import StringDictionary
from gpu_delin.tables.medians import Medians
from gpu_delin.tables.rows import RowBlock
from gpu_delin.tables.spec import FUSED_LEAD


@dataclass(slots=True)
class Piece:
    """Rows of one window, and what to add to their positions and their beats."""

    rows: RowBlock
    start: int = 0
    first_beat: int = 0


@dataclass(frozen=True, slots=True)
class Found:
    """What was found in a record, or in a stretch of a long one."""

    record: Record
    pieces: list[Piece]
    lead_quality: Rows  # LEAD_REPORT
    medians: Medians | None = None  # (leads, LEAD_MEASURES), if the device has taken them


class Leads:
    """All leads of some records, numbered through. `names` has one more: the fused lead's."""

    def __init__(self, records: Sequence[Record]) -> None:
        counts = np.array([len(record.leads) for record in records], np.int32)
        self.first = counts.cumsum(dtype=np.int32) - counts  # of each record
        self.owner = np.arange(len(records), dtype=np.int32).repeat(counts)
        self.records = StringDictionary(record.name for record in records)
        self.names = StringDictionary(chain(*(record.leads for record in records), [FUSED_LEAD]))
        self.channels = _joined((record.channels for record in records), np.int32)
        self.mv_per_unit = _joined((record.mv_per_unit for record in records), np.float32)

    def __len__(self) -> int:
        return len(self.owner)


class Columns:
    """The rows of some records, or a choice of them. A field is fetched when it is first used.

    Besides the fields of ROW there are those of a row's piece: `piece`, `owner` (its record),
    `first_lead` (of that record, among `leads`), `start` and `first_beat`.
    """

    def __init__(self, fetch: Callable[[str], NDArray[Any]], leads: Leads, in_pieces: bool) -> None:
        self._fetch = fetch
        self._fetched: dict[str, NDArray[Any]] = {}
        self._in_pieces = in_pieces  # or else no position or beat needs a shift
        self.leads = leads

    @classmethod
    def of(cls, found: Sequence[Found]) -> "Columns":
        leads = Leads([one.record for one in found])
        pieces = [piece for one in found for piece in one.pieces]
        rows = RowBlock.joined(piece.rows for piece in pieces)
        sizes = np.array([len(piece.rows) for piece in pieces], np.intp)
        owners = np.arange(len(found), dtype=np.int32).repeat([len(one.pieces) for one in found])
        of_pieces: dict[str, Ints] = {
            "piece": np.arange(len(pieces), dtype=np.int64),
            "owner": owners,
            "first_lead": leads.first.take(owners),
            "start": np.array([piece.start for piece in pieces], np.int64),
            "first_beat": np.array([piece.first_beat for piece in pieces], np.int64),
        }

        def fetch(name: str) -> NDArray[Any]:
            return of_pieces[name].repeat(sizes) if name in of_pieces else rows[name]

        return cls(fetch, leads, bool(of_pieces["start"].any() or of_pieces["first_beat"].any()))

    def where(self, chosen: Mask) -> "Columns":
        if chosen.all():
            return self
        index = np.flatnonzero(chosen)
        return Columns(lambda name: self[name].take(index), self.leads, self._in_pieces)

    def __len__(self) -> int:
        return len(self["kind"])

    def __getitem__(self, name: str) -> NDArray[Any]:
        if name not in self._fetched:
            self._fetched[name] = self._fetch(name)
        return self._fetched[name]

    @cached_property
    def lead(self) -> Ints:
        """Each row's lead, among `leads`."""
        return np.add(self["first_lead"], self["lead"], dtype=np.intp)

    @cached_property
    def is_fused(self) -> Mask:
        return self["channel"] == FUSED

    def samples(self, name: str) -> Ints:
        """Return a position as a sample of the record, or NONE."""
        return self._shifted(name, "start")

    def beats(self) -> Ints:
        return self._shifted("beat", "first_beat")

    def mv(self, name: str) -> Floats:
        return self[name] * self.leads.mv_per_unit.take(self.lead)

    def _shifted(self, name: str, shift: str) -> Ints:
        values = self[name]
        if not self._in_pieces:
            return values
        shifted = values + self[shift]
        shifted |= values >> 31  # NONE has all bits set, and stays so
        return shifted


def _joined(groups: Iterable[Iterable[float]], dtype: DTypeLike) -> NDArray[Any]:
    return np.fromiter(chain.from_iterable(groups), dtype)
