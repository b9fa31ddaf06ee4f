"""Joins the windows of a long record so that no beat is lost or doubled at a seam."""

import numpy as np

from cpu_ref.postprocess.rows import FUSED, GAP, POINT
from cpu_ref.types import NONE, QRS, Ints
from gpu_delin.engine.windows import Delineated
from gpu_delin.tables.found import Piece
from gpu_delin.tables.rows import RowBlock

SAME_BEAT_S = 0.2  # two windows may put one beat's peak this far apart


class Stitcher:
    """A beat goes, with all its waves, to the first window whose core reaches it."""

    def __init__(self) -> None:
        self._held: Piece | None = None  # until the next window has been compared with it
        self._n_beats = 0
        self._last_peak = -np.inf

    def add(self, found: Delineated) -> list[Piece]:
        """Take the next window, and return the pieces that are now final."""
        piece = self._own_share(found)
        done = []
        if self._held:
            _part(self._held, piece, len(found.lead_quality))
            done.append(self._held)
        self._held = piece
        return [*done, piece] if found.window.is_last else done

    def _own_share(self, found: Delineated) -> Piece:
        window, rows = found.window, found.rows
        kind, beat = rows["kind"], rows["beat"]
        start, stop = window.core_start - window.start, window.core_stop - window.start
        peaks = rows["peak"][(kind == QRS) & (rows["channel"] == FUSED)]
        tolerance = SAME_BEAT_S * window.record.fs
        earliest = max(start - tolerance, self._last_peak - window.start + tolerance)
        first, last = np.searchsorted(peaks, [earliest, stop]).tolist()

        in_core = (start <= rows["peak"]) & (rows["peak"] < stop)
        keep = np.where(beat == NONE, in_core, (first <= beat) & (beat < last))
        keep |= (kind == GAP) & (rows["offset"] >= start) & (rows["onset"] < stop)
        keep |= kind == POINT  # one that lies in no wave of the piece is left out later
        piece = Piece(rows.compress(keep), window.start, self._n_beats - first)
        if first < last:
            self._n_beats += last - first
            self._last_peak = window.start + int(peaks[last - 1])
        return piece


def _part(earlier: Piece, later: Piece, n_leads: int) -> None:
    """Where two windows disagree so that waves overlap, cut each channel at one sample."""
    shift = later.start - earlier.start
    old, new = earlier.rows, later.rows
    old_waves, new_waves = old["kind"] < GAP, new["kind"] < GAP
    old_ends = np.maximum(old["peak"], old["offset"])
    new_starts = np.where(new["onset"] == NONE, new["peak"], new["onset"]) + shift

    def by_channel(
        fold: np.ufunc, initial: Ints, rows: RowBlock, values: Ints, which: Ints
    ) -> Ints:
        folded = initial.copy()
        fold.at(folded, rows["channel"][which], values[which])
        return folded

    nothing = np.full(n_leads + 1, NONE, np.int32)
    cut = by_channel(np.maximum, nothing, old, old_ends, np.flatnonzero(old_waves))
    if not (new_waves & (new_starts <= cut[new["channel"]])).any():
        return
    cut = by_channel(np.minimum, cut, new, new_starts - 1, np.flatnonzero(new["kind"] == QRS))
    cut = by_channel(np.maximum, cut, old, old["peak"], np.flatnonzero(old["kind"] == QRS))
    earlier.rows = _confined(old, np.full_like(cut, 0), cut)
    later.rows = _confined(new, cut + 1 - shift, np.full_like(cut, np.iinfo(np.int32).max))


def _confined(rows: RowBlock, firsts: Ints, lasts: Ints) -> RowBlock:
    """Trim each channel's waves to its first and last sample. Those that peak outside are lost."""
    first, last, is_wave = firsts[rows["channel"]], lasts[rows["channel"]], rows["kind"] < GAP
    for name in ("onset", "offset", "q", "r", "s"):
        at = rows[name]
        outside = is_wave & (at != NONE) & ((at < first) | (at > last))
        at[outside] = np.clip(at, first, last)[outside] if name in ("onset", "offset") else NONE
        rows[f"{name}_level"][outside] = np.nan
    return rows.compress(~is_wave | ((first <= rows["peak"]) & (rows["peak"] <= last)))
