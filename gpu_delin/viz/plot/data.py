"""One record's rows as pictures need them, freshly computed or from a result."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cpu_ref.types import Mask
from gpu_delin.engine import Engine
from gpu_delin.engine.signals import cut_windows
from gpu_delin.errors import DelinError, RecordError
from gpu_delin.record import Record
from gpu_delin.species import time_scale

POINTS = ("onset", "peak", "offset")
POSITIONS = {"waves": POINTS, "beats": ("sample",), "episodes": ("onset", "offset")}
WHOLE_UP_TO_S = 3600

Row = dict[str, Any]
ReadRows = Callable[[str, pc.Expression | None], pa.Table]  # one record's, by table and condition


class Wave(NamedTuple):
    channel: int
    wave: str
    onset: int | None
    peak: int | None
    offset: int | None
    morphology: str | None = None
    amplitude_mv: float | None = None

    @property
    def extent(self) -> tuple[int, int]:
        """The first and the last point that is known."""
        known = [point for point in (self.onset, self.peak, self.offset) if point is not None]
        return known[0], known[-1]


class Beat(NamedTuple):
    sample: int
    label: str | None
    dominant: bool | None = True


class Episode(NamedTuple):
    kind: str
    onset: int
    offset: int


@dataclass(frozen=True)
class Delineation:
    method: str
    species: str
    read: ReadRows
    summary: Row | None  # the row of `records`, which an excerpt lacks

    @classmethod
    def of(cls, method: str, species: str, read: ReadRows) -> "Delineation":
        (summary,) = read("records", None).to_pylist()
        if summary["status"] != "ok":
            raise RecordError(f"{summary['record']}: {summary['message']}")
        return cls(method, species, read, summary)

    @property
    def time_scale(self) -> float:
        return time_scale(self.species)

    @property
    def has_labels(self) -> bool:
        """A result of format 1 has none, nor flags or episodes."""
        return self.summary is None or self.summary["n_dominant"] is not None

    @property
    def flags(self) -> list[str] | None:
        """None if they were not computed: for an excerpt, or in a result of format 1."""
        if self.summary is None or not self.has_labels:
            return None
        return self.summary["flags"].split(",") if self.summary["flags"] else []

    def check_is_of(self, record: Record) -> None:
        assert self.summary
        name, n_samples, fs = (self.summary[key] for key in ("record", "n_samples", "fs"))
        if (n_samples, fs) != (record.n_samples, record.fs):
            raise DelinError(
                f"the result's {name!r} has {n_samples} samples at {fs:g} Hz, but the file has "
                f"{record.n_samples} at {record.fs:g} Hz: it is another record, or has changed"
            )

    def problems(self) -> dict[int, str]:
        """By channel."""
        leads = self.read("leads", None).to_pylist() if self.summary else []
        return {lead["channel"]: lead["problem"] for lead in leads if lead["problem"]}

    def waves(self, span: range) -> list[Wave]:
        return _tuples(Wave, self.read("waves", touching(span)))

    def beats(self, span: range) -> list[Beat]:
        return _tuples(Beat, self.beat_rows(span))

    def beat_rows(self, span: range) -> pa.Table:
        sample = pc.field("sample")
        return self.read("beats", (sample >= span.start) & (sample < span.stop))

    def episodes(self, span: range) -> list[Episode]:
        overlaps = (pc.field("offset") >= span.start) & (pc.field("onset") < span.stop)
        return _tuples(Episode, self.read("episodes", overlaps))


def has_flag(flags: pa.ChunkedArray, flag: str) -> Mask:
    texts = flags.combine_chunks().dictionary_encode()  # few differ
    raised = pa.array(
        [flag in text.split(",") for text in texts.dictionary.to_pylist()], pa.bool_()
    )
    return raised.take(texts.indices).fill_null(False).to_numpy(zero_copy_only=False)


def touching(span: range) -> pc.Expression:
    """Select the waves in `span`, and those that its ends cut."""
    points = [pc.field(name) for name in POINTS]
    return (pc.coalesce(*reversed(points)) >= span.start) & (pc.coalesce(*points) < span.stop)


def reader_of(table_named: Callable[[str], pa.Table]) -> ReadRows:
    return lambda name, where: (
        table_named(name) if where is None else table_named(name).filter(where)
    )


def is_quick(record: Record) -> bool:
    """Whether to delineate all of it, though only a stretch is looked at."""
    return record.n_samples <= WHOLE_UP_TO_S * record.fs


def excerpt_around(record: Record, span: range, engine: Engine) -> range:
    """Return what must be delineated to have in `span` the waves that `run` finds.

    That is the cores of the windows that see it, and one more on each side for context.
    """
    if is_quick(record):
        return range(record.n_samples)
    fs, config = record.fs / engine.time_scale, engine.method.config
    windows = cut_windows(np.array([record.n_samples]), fs, config)
    seeing = np.flatnonzero((windows["start"] < span.stop) & (span.start < windows["stop"]))
    kept = windows[max(seeing[0] - 1, 0) : seeing[-1] + 2]
    return range(kept["core_start"][0], kept["core_stop"][-1])


def delineate(
    record: Record, engine: Engine, excerpt: range | None = None, with_waves: bool = True
) -> Delineation:
    """Delineate a record, or an excerpt of it with positions that are still the record's."""
    excerpt = excerpt or range(record.n_samples)
    parts: dict[str, list[pa.Table]] = {name: [] for name in engine.tables}
    for chunk in engine.run([_cut(record, excerpt)]):
        for name, tables in parts.items():
            rows = chunk.plain(name)
            if name == "waves" and not with_waves:  # those of weeks would fill the memory
                rows = rows.schema.empty_table()
            tables.append(_shifted(rows, POSITIONS.get(name, ()), excerpt.start))
    whole = {name: pa.concat_tables(tables) for name, tables in parts.items()}
    found = Delineation.of(engine.method.name, engine.species, reader_of(whole.__getitem__))
    return found if len(excerpt) == record.n_samples else replace(found, summary=None)


def _cut(record: Record, excerpt: range) -> Record:
    beats = record.beats
    if beats is not None:
        beats = beats[(beats >= excerpt.start) & (beats < excerpt.stop)] - excerpt.start
    return replace(
        record,
        n_samples=len(excerpt),
        read=lambda start, out: record.read(excerpt.start + start, out),
        beats=beats,
    )


def _shifted(table: pa.Table, columns: Iterable[str], by: int) -> pa.Table:
    for name in columns:
        table = table.set_column(table.column_names.index(name), name, pc.add(table[name], by))
    return table


def _tuples(kind: Any, table: pa.Table) -> list[Any]:
    return list(map(kind, *table.select(kind._fields).to_pydict().values()))
