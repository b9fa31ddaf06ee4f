"""The waves and measurements of one stretch of a record, freshly computed or from a result."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from statistics import median
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gpu_delin.engine import Engine
from gpu_delin.engine.signals import cut_windows
from gpu_delin.errors import RecordError
from gpu_delin.record import Record
from gpu_delin.tables.spec import INTERVALS

TABLES = ("waves", "beats", "leads", "records")
POINTS = ("onset", "peak", "offset")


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


@dataclass(frozen=True)
class PlotData:
    method: str
    waves: list[Wave]
    measures: dict[str, Any]  # columns of `records`; for part of a record, medians of its beats
    problems: dict[int, str]  # by channel; known only for a whole record


def delineate_span(record: Record, span: range, engine: Engine, beyond: int = 0) -> PlotData:
    """Give the rows that `run` gives in `span`, reading only the windows around it.

    The waves, but not the measurements, reach `beyond` samples further on either side.
    """
    wider = range(span.start - beyond, span.stop + beyond)
    around = _windows_around(record, wider, engine)
    excerpt = replace(
        record,
        n_samples=len(around),
        read=lambda start, out: record.read(around.start + start, out),
    )
    chunks = list(engine.run([excerpt]))
    tables = {name: pa.concat_tables(chunk.plain(name) for chunk in chunks) for name in TABLES}
    tables["waves"] = _shifted(tables["waves"], POINTS, around.start)
    tables["beats"] = _shifted(tables["beats"], ["sample"], around.start)
    findings = findings_in(tables, record, span, engine.method.name)
    return replace(findings, waves=waves_in(tables["waves"], wider)) if beyond else findings


def findings_in(
    tables: Mapping[str, pa.Table], record: Record, span: range, method: str
) -> PlotData:
    """Pick `span` from one record's rows."""
    (summary,) = tables["records"].to_pylist()
    if summary["status"] != "ok":
        raise RecordError(f"{record.name}: {summary['message']}")
    waves = waves_in(tables["waves"], span)
    if len(span) == record.n_samples:
        leads = tables["leads"].to_pylist()
        problems = {lead["channel"]: lead["problem"] for lead in leads if lead["problem"]}
        return PlotData(method, waves, summary, problems)
    sample = pc.field("sample")
    beats = tables["beats"].filter((sample >= span.start) & (sample < span.stop))
    return PlotData(method, waves, _medians(beats), {})


def waves_in(table: pa.Table, span: range) -> list[Wave]:
    rows = table.filter(touching(span)).select(Wave._fields)
    return [Wave(**row) for row in rows.to_pylist()]


def touching(span: range) -> pc.Expression:
    """Select the waves in `span`, and those that its ends cut."""
    points = [pc.field(name) for name in POINTS]
    return (pc.coalesce(*reversed(points)) >= span.start) & (pc.coalesce(*points) < span.stop)


def _shifted(table: pa.Table, columns: Iterable[str], by: int) -> pa.Table:
    for name in columns:
        table = table.set_column(table.column_names.index(name), name, pc.add(table[name], by))
    return table


def _windows_around(record: Record, span: range, engine: Engine) -> range:
    """Return the cores of the windows that see `span`, and one more on each side for context."""
    fs, config = record.fs / engine.time_scale, engine.method.config
    windows = cut_windows(np.array([record.n_samples]), fs, config)
    seeing = np.flatnonzero((windows["start"] < span.stop) & (span.start < windows["stop"]))
    kept = windows[max(seeing[0] - 1, 0) : seeing[-1] + 2]
    return range(kept["core_start"][0], kept["core_stop"][-1])


def _medians(beats: pa.Table) -> dict[str, Any]:
    medians = {name: _median(beats[name].to_pylist()) for name in ("rr_ms", *INTERVALS)}
    rr_ms = medians["rr_ms"]
    return {"n_beats": len(beats), "heart_rate_bpm": 60_000 / rr_ms if rr_ms else None, **medians}


def _median(values: Iterable[float | None]) -> float | None:
    known = [value for value in values if value is not None]
    return median(known) if known else None
