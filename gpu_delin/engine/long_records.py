"""A record of several windows, in bounded memory.

Its waves are handed on as they come. Its beats wait in a temporary file, since which of them are
dominant is known only once all windows have been seen.
"""

from collections.abc import Iterator, Sequence
from tempfile import SpooledTemporaryFile
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cpu_ref.analysis.median_beat import median_durations
from cpu_ref.types import Ints, Rows
from gpu_delin.analysis.beats import BEAT, VERDICTS, WindowBeats, beats_in, fused_rows
from gpu_delin.analysis.episodes import EPISODE, merged
from gpu_delin.analysis.findings import Findings
from gpu_delin.analysis.groups import Groups
from gpu_delin.analysis.quality import QualityOverWindows
from gpu_delin.analysis.readability import CLASSES
from gpu_delin.analysis.rhythm import CONTEXT_BEATS, Readable, Rhythm, measure_rhythm
from gpu_delin.analysis.summary import LeadColumns, Summary
from gpu_delin.analysis.usual_beat import UsualBeat
from gpu_delin.engine.stitching import Stitched, Stitcher
from gpu_delin.tables import chunk_of
from gpu_delin.tables.beats import beats_table
from gpu_delin.tables.names import Names
from gpu_delin.tables.spec import Chunk
from gpu_delin.tables.summaries import summary_tables
from gpu_delin.tables.waves import wave_tables

SAME_BEAT_S = 0.2  # two windows may put one beat's peak this far apart
BEATS_AT_ONCE = 20_000
IN_MEMORY_BYTES = 1 << 20


class Spool:
    """Rows that are written once and read back in slices."""

    def __init__(self, dtype: np.dtype[Any]) -> None:
        self._dtype, self._n_rows = dtype, 0
        self._file = SpooledTemporaryFile(IN_MEMORY_BYTES)  # noqa: SIM115 (it goes with its owner)

    def __len__(self) -> int:
        return self._n_rows

    def __del__(self) -> None:
        self._file.close()

    def append(self, rows: NDArray[Any]) -> None:
        self._file.write(rows.tobytes())
        self._n_rows += len(rows)

    def read(self, start: int, stop: int) -> NDArray[Any]:
        self._file.seek(start * self._dtype.itemsize)
        return np.frombuffer(
            self._file.read((stop - start) * self._dtype.itemsize), self._dtype
        ).copy()


class LongRecord:
    def __init__(self, found: Findings, tables: Sequence[str]) -> None:
        (self._record,) = found.own_records
        self._clock, self._tables = found.clock, tables
        self._leads = LeadColumns([self._record])
        self._names = Names([self._record], self._leads)
        n_leads, fs = len(self._record.leads), found.clock.human_fs
        self._stitcher = Stitcher(n_leads, SAME_BEAT_S * fs if self._record.beats is None else 0)
        self._quality = QualityOverWindows(n_leads)
        duration_s = self._record.n_samples / fs
        self._usual = UsualBeat(int(duration_s / found.config.window_s) + 1, median_durations(fs))
        self._beats = Spool(BEAT)
        self._window_beats = Spool(self._usual.window_beat(n_leads))
        self._waiting = np.empty(0, BEAT)  # for their window to be stitched
        self._stretches = np.empty(0, EPISODE)
        self._segment_counts = np.zeros((1, len(CLASSES)), np.int64)
        self.is_done = False

    def add(self, beats: WindowBeats) -> Iterator[Chunk]:
        """Take the next windows."""
        found, by_window, n_before = beats.found, beats.by_window, len(self._window_beats)
        windows, outputs = found.windows, found.outputs
        self.is_done = windows["core_stop"][-1] == self._record.n_samples
        self._quality.add(outputs["lead_quality"], windows["core_stop"] - windows["core_start"])
        self._segment_counts += beats.segment_counts.sum(axis=0)
        self._stretches = merged(np.append(self._stretches, _in_cores(beats.stretches, windows)))
        self._window_beats.append(self._usual.add(n_before, beats))

        is_own = self._stitcher.own_beats(windows, beats.beats["sample"], by_window)
        own = beats.beats[is_own]
        own["window"] += n_before
        self._waiting = np.append(self._waiting, own)
        stitched = self._stitcher.add(windows, found.rows, is_own, by_window, self.is_done)
        self._keep_beats(stitched)
        shifts = stitched.starts, stitched.first_beats
        waves = wave_tables(stitched.rows, self._names, self._clock, self._tables, shifts)
        if self.is_done:
            yield from self._finish(waves)
        elif len(stitched.rows):
            yield chunk_of(waves, self._tables)

    def _keep_beats(self, stitched: Stitched) -> None:
        """Measure them again, since a seam may have cut a wave."""
        beats, by_window = beats_in(fused_rows(stitched.rows))
        judged, self._waiting = np.split(self._waiting, [len(beats)])
        beats["sample"] += stitched.starts[by_window.of_row]
        for name in ("window", *VERDICTS):
            beats[name] = judged[name]
        self._beats.append(beats)

    def _finish(self, tables: dict[str, Any]) -> Iterator[Chunk]:
        n_samples, n_beats = np.array([self._record.n_samples]), len(self._beats)
        readable = Readable(self._stretches, n_samples)
        median, points, measures = self._usual.measured()
        rhythms: list[Rhythm] = []
        for start in range(0, max(n_beats, 1), BEATS_AT_ONCE):
            if start:
                yield chunk_of(tables, self._tables)
                tables = {}
            first = max(start - CONTEXT_BEATS, 0)
            beats = self._beats.read(first, start + BEATS_AT_ONCE + CONTEXT_BEATS)
            if len(beats):
                window: Ints = beats["window"]
                window_beats = self._window_beats.read(window[0], window[-1] + 1)
                self._usual.set_others_apart(beats, window_beats, window - window[0])
            own = slice(start - first, start - first + BEATS_AT_ONCE)
            by_record = Groups(np.array([len(beats)]))
            timed, rhythm = measure_rhythm(beats, by_record, readable, self._clock, own)
            tables["beats"] = beats_table(timed, self._names, self._clock, start)
            rhythms = [Rhythm.of_parts([*rhythms, rhythm])]
        summary = Summary(
            [self._record],
            self._leads,
            self._clock,
            n_samples,
            readable,
            rhythms[0],
            self._segment_counts,
            self._quality.of_record()[None],
            points[None],
            measures[None],
            median[None],
        )
        yield chunk_of(tables | summary_tables(summary, self._names, self._tables), self._tables)


def _in_cores(stretches: Rows, windows: Rows) -> Rows:
    """Return what the windows' cores hold of their stretches, in samples of the record."""
    around, moved = windows[stretches["owner"]], stretches.copy()
    moved["owner"] = 0
    moved["onset"] = np.maximum(stretches["onset"] + around["start"], around["core_start"])
    moved["offset"] = np.minimum(stretches["offset"] + around["start"], around["core_stop"] - 1)
    return moved[moved["onset"] <= moved["offset"]]
