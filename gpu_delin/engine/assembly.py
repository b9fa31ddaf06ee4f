"""Gathers the windows' outcomes into chunks of whole records, or of one long record."""

import time
from collections.abc import Iterable, Iterator

from gpu_delin.engine.stitching import Stitcher
from gpu_delin.engine.windows import Delineated, Outcome, Unread
from gpu_delin.record import Record, Rejected
from gpu_delin.tables import LongRecord, whole_records
from gpu_delin.tables.found import Found, Piece
from gpu_delin.tables.quality import QualityOverWindows
from gpu_delin.tables.spec import Chunk

CHUNK_ROWS = 50_000
CHUNK_WINDOWS = 1_000
CHUNK_SECONDS = 1.0


class _OpenRecord:
    """A record of several windows, not all of which have come."""

    def __init__(self, record: Record) -> None:
        self.record = record
        self.long: LongRecord | None = None  # once it has outgrown one chunk
        self._stitcher = Stitcher()
        self._quality = QualityOverWindows(len(record.leads))
        self._pieces: list[Piece] = []
        self._n_rows = 0

    def add(self, found: Delineated) -> None:
        self._quality.add(found.lead_quality, found.window.core_stop - found.window.core_start)
        for piece in self._stitcher.add(found):
            self._pieces.append(piece)
            self._n_rows += len(piece.rows)

    @property
    def fills_a_chunk(self) -> bool:
        return self._n_rows >= CHUNK_ROWS or len(self._pieces) >= CHUNK_WINDOWS

    def take(self) -> Found:
        pieces, self._pieces, self._n_rows = self._pieces, [], 0
        return Found(self.record, pieces, self._quality.lead_quality())


class Assembler:
    def __init__(self, points: bool) -> None:
        self._points = points
        self._open: _OpenRecord | None = None
        self._whole: list[Found | Rejected] = []
        self._n_rows = 0
        self._flushed_at = time.monotonic()
        self.abandoned: Record | None = None  # the rest of its windows are of no use

    def chunks(self, outcomes: Iterable[Outcome]) -> Iterator[Chunk]:
        for outcome in outcomes:
            if isinstance(outcome, Rejected):
                self._whole.append(outcome)
            elif outcome.window.record is self.abandoned and not outcome.window.is_first:
                continue
            elif isinstance(outcome, Unread):
                yield from self._abandon(outcome)
            elif outcome.window.is_whole:
                pieces = [Piece(outcome.rows)]
                self._keep(
                    Found(outcome.window.record, pieces, outcome.lead_quality, outcome.medians)
                )
            else:
                yield from self._extend(outcome)
            if self._n_rows >= CHUNK_ROWS or time.monotonic() - self._flushed_at > CHUNK_SECONDS:
                yield from self._flush()
        yield from self._flush()

    def _keep(self, found: Found) -> None:
        self._whole.append(found)
        self._n_rows += sum(len(piece.rows) for piece in found.pieces)

    def _extend(self, found: Delineated) -> Iterator[Chunk]:
        current = self._open = self._open or _OpenRecord(found.window.record)
        current.add(found)
        if found.window.is_last:
            self._open = None
            if current.long:
                yield current.long.last_part(current.take())
            else:
                self._keep(current.take())
        elif current.fills_a_chunk:
            yield from self._flush()
            current.long = current.long or LongRecord(self._points)
            yield current.long.part(current.take())

    def _abandon(self, unread: Unread) -> Iterator[Chunk]:
        self.abandoned = unread.window.record
        self._whole.append(Rejected.because(self.abandoned.name, unread.error))
        current, self._open = self._open, None
        if current and current.long:
            yield from self._flush()

    def _flush(self) -> Iterator[Chunk]:
        if self._whole:
            whole, self._whole, self._n_rows = self._whole, [], 0
            yield whole_records(whole, self._points)
            self._flushed_at = time.monotonic()
