"""Joins the windows of a long record so that no beat is lost or doubled at a seam."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from cpu_ref.postprocess.rows import GAP, POINT
from cpu_ref.types import NONE, QRS, Ints, Mask, Rows
from gpu_delin.analysis.groups import Groups
from gpu_delin.analysis.rows import WindowRows

FAR = np.iinfo(np.int32).max


@dataclass(frozen=True)
class Stitched:
    """The rows that some windows contribute, and what to add to their positions and beats."""

    rows: WindowRows
    starts: Ints
    first_beats: Ints

    def of_windows(self, first: int, stop: int) -> Self:
        chosen = slice(first, stop)
        rows = self.rows.of_windows(first, stop)
        return type(self)(rows, self.starts[chosen], self.first_beats[chosen])


class Stitcher:
    """A beat goes, with all its waves, to the first window whose core reaches it."""

    def __init__(self, n_leads: int, tolerance: float) -> None:
        """Two windows may put one beat's peak `tolerance` samples apart."""
        self._n_leads, self._tolerance = n_leads, tolerance
        self._held: Stitched | None = None  # until the next window has been compared with it
        self._n_beats = 0
        self._last_peak = -np.inf

    def own_beats(self, windows: Rows, peaks: Ints, by_window: Groups) -> Mask:
        """Take the next windows' beats, and say which are not a neighbour's."""
        window = by_window.of_row
        samples = windows["start"][window] + peaks
        is_due = samples < windows["core_stop"][window]
        last_peaks = np.full(len(windows) + 1, -np.inf)
        np.maximum.at(last_peaks, window[is_due] + 1, samples[is_due].astype(np.float64))
        last_peaks[0], self._last_peak = self._last_peak, last_peaks[-1]
        earliest = np.maximum(
            windows["core_start"] - self._tolerance, last_peaks[:-1] + self._tolerance
        )
        return is_due & (samples >= earliest[window])

    def add(
        self, windows: Rows, rows: WindowRows, is_own: Mask, by_window: Groups, is_last: bool
    ) -> Stitched:
        """Take the same windows' rows, and return those that are now final."""
        window, kind, beat = rows.window, rows["kind"], rows["beat"]
        keep = np.append(is_own, False).take(by_window.starts[window] + beat) & (beat != NONE)
        loose = np.flatnonzero((beat == NONE) & (kind != GAP))
        samples, around = rows["peak"][loose], windows[window[loose]]
        samples = samples + around["start"]
        in_core = (around["core_start"] <= samples) & (samples < around["core_stop"])
        keep[loose] = in_core | (kind[loose] == POINT)  # one in no wave is left out later

        n_own = np.bincount(by_window.of_row[is_own], minlength=len(windows))
        first_own = np.full(len(windows), FAR)
        np.minimum.at(first_own, by_window.of_row[is_own], by_window.rows[is_own])
        first_beats = self._n_beats + n_own.cumsum() - n_own - (first_own - by_window.starts)
        self._n_beats += n_own.sum()

        parts = [
            *filter(None, [self._held]),
            Stitched(rows.where(keep), windows["start"], first_beats),
        ]
        starts = np.concatenate([part.starts for part in parts])
        joined = Stitched(
            _parted(WindowRows.joined([part.rows for part in parts]), starts, self._n_leads + 1),
            starts,
            np.concatenate([part.first_beats for part in parts]),
        )
        self._held = joined.of_windows(len(starts) - 1, len(starts))
        return joined if is_last else joined.of_windows(0, len(starts) - 1)


def _parted(rows: WindowRows, starts: Ints, n_channels: int) -> WindowRows:
    """Where two windows disagree so that waves overlap, cut the channel at one sample."""
    is_wave, is_qrs = rows["kind"] < GAP, rows["kind"] == QRS
    cell = rows.window * n_channels + rows["channel"] % n_channels
    ends = np.maximum(rows["peak"], rows["offset"])
    onsets = np.where(rows["onset"] == NONE, rows["peak"], rows["onset"])

    def by_channel(fold: np.ufunc, initial: int, values: Ints, which: Mask) -> Ints:
        folded = np.full(len(starts) * n_channels, initial, np.int32)
        fold.at(folded, cell, np.where(which, values, initial))
        return folded.reshape(-1, n_channels) + starts[:, None]

    cuts = by_channel(np.maximum, -FAR, ends, is_wave)[:-1]
    if (by_channel(np.minimum, FAR, onsets, is_wave)[1:] > cuts).all():
        return rows
    cuts = np.minimum(cuts, by_channel(np.minimum, FAR, onsets, is_qrs)[1:] - 1)
    cuts = np.maximum(cuts, by_channel(np.maximum, -FAR, rows["peak"], is_qrs)[:-1])
    far = np.full((1, n_channels), FAR)
    first = np.concatenate([-far, cuts + 1 - starts[1:, None]]).take(cell)
    last = np.concatenate([cuts - starts[:-1, None], far]).take(cell)

    cut = np.flatnonzero(is_wave & ((onsets < first) | (ends > last)))
    for name in ("onset", "offset", "q", "r", "s"):
        at = rows[name][cut]
        within = np.clip(at, first[cut], last[cut])
        moved = (at != NONE) & (within != at)
        rows[name][cut[moved]] = within[moved] if name in ("onset", "offset") else NONE
        if f"{name}_level" in rows:
            rows[f"{name}_level"][cut[moved]] = np.nan
    return rows.where(~is_wave | ((first <= rows["peak"]) & (rows["peak"] <= last)))
