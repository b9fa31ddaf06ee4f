"""From the rows that a backend gives to measurements and Arrow tables. All backends share this."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from cpu_ref.postprocess.rows import GAP, POINT
from gpu_delin.record import Rejected
from gpu_delin.tables.arrow import table
from gpu_delin.tables.found import Columns, Found, Leads
from gpu_delin.tables.intervals import Beats, measure_beats
from gpu_delin.tables.medians import MedianAccumulator, medians
from gpu_delin.tables.spec import Chunk
from gpu_delin.tables.summaries import (
    BEAT_MEASURES,
    LEAD_MEASURES,
    beat_keys,
    lead_keys,
    lead_medians,
    summary_tables,
)
from gpu_delin.tables.waves import points_table, waves_table


@dataclass(frozen=True)
class _Details:
    """The tables with a row for each wave, beat or point, and what their summaries are made of."""

    tables: dict[str, pa.Table]
    waves: Columns
    beats: Beats


def whole_records(entries: Sequence[Found | Rejected], points: bool) -> Chunk:
    found = [entry for entry in entries if isinstance(entry, Found)]
    details = _details(found, points)
    summaries = summary_tables(
        entries,
        details.waves.leads,
        lead_medians(found, details.waves),
        medians(len(BEAT_MEASURES) * len(found), np.sort(beat_keys(details.beats, len(found)))),
        np.bincount(details.beats.owner, minlength=len(found)),
    )
    return Chunk(details.tables | summaries)


class LongRecord:
    """Tabulates a record part by part, and remembers only what its summaries need."""

    def __init__(self, points: bool) -> None:
        self._points = points
        self._lead_tally, self._beat_tally = MedianAccumulator(coarse=True), MedianAccumulator()
        self._n_beats = 0
        self._last_beat = np.nan
        self._no_summaries = whole_records([], points).tables

    def part(self, found: Found) -> Chunk:
        details = _details([found], self._points, self._last_beat)
        self._lead_tally.add(lead_keys(details.waves))
        self._beat_tally.add(beat_keys(details.beats, 1))
        self._n_beats += len(details.beats.sample)
        self._last_beat = details.beats.last_sample
        return Chunk(self._no_summaries | details.tables)

    def last_part(self, found: Found) -> Chunk:
        tables = self.part(found).tables
        summaries = summary_tables(
            [found],
            Leads([found.record]),
            medians(len(LEAD_MEASURES) * len(found.lead_quality), *self._lead_tally.sorted_keys()),
            medians(len(BEAT_MEASURES), *self._beat_tally.sorted_keys()),
            np.array([self._n_beats]),
        )
        return Chunk(tables | summaries)


def _details(found: Sequence[Found], points: bool, previous_beat: float = np.nan) -> _Details:
    rows = Columns.of(found)
    waves = rows.where(rows["kind"] < GAP)
    fs = np.array([one.record.fs for one in found], np.float64)
    beats = measure_beats(rows.where(rows.is_fused), fs, previous_beat)
    beat_columns = {
        "record": rows.leads.records.column(beats.owner),
        "beat": beats.number,
        "sample": beats.sample,
    }
    tables = {
        "waves": waves_table(waves),
        "beats": table("beats", beat_columns | beats.intervals),
    }
    if points:
        tables["points"] = points_table(waves, rows.where(rows["kind"] == POINT), fs)
    return _Details(tables, waves, beats)
