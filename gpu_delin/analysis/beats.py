"""Each beat's intervals, from the fused waves, and what it is like beside its neighbours."""

from functools import cached_property

import numpy as np

from cpu_ref.postprocess.rows import FUSED, GAP
from cpu_ref.types import NONE, QRS, Ints, P, Rows, T
from gpu_delin.analysis.findings import Findings
from gpu_delin.analysis.groups import Groups, Values, columns_of, keys_of
from gpu_delin.analysis.rows import WindowRows

LABELS = ("N", "S", "V", "Q", "/")
CONDUCTED, SUPRAVENTRICULAR, VENTRICULAR, UNKNOWN, PACED = range(len(LABELS))
LOCAL_BEATS = 5  # to either side, whose median RR a beat's own is compared with

INTERVALS = ("p", "pr", "qrs", "qt")  # in samples, or NaN
VERDICTS = ("label", "dominant", "fibrillating")
BEAT = np.dtype(
    [
        *((name, np.int64) for name in ("window", "sample")),
        *((name, np.float32) for name in (*INTERVALS, "confidence")),
        *zip(VERDICTS, (np.int8, np.bool_, np.bool_), strict=True),
    ],
    align=True,
)


def fused_rows(rows: WindowRows) -> WindowRows:
    return rows.where(rows["channel"] == FUSED)


def beats_in(fused: WindowRows) -> tuple[Rows, Groups]:
    """Return a BEAT for each fused QRS, still without its verdicts, and the beats by window."""
    kind = fused["kind"]
    is_beat = kind == QRS
    by_window = Groups(np.bincount(fused.window[is_beat], minlength=len(fused.counts)))
    numbered = np.flatnonzero((fused["beat"] != NONE) & (kind < GAP))
    keys = keys_of(fused.window, fused["beat"])
    place = kind[numbered], np.searchsorted(keys[is_beat], keys[numbered])

    def by_kind(name: str) -> Values:
        values = np.full((3, len(by_window.rows)), np.nan)
        values[place] = fused[name][numbered]
        values[values == NONE] = np.nan
        return values

    onset, offset = by_kind("onset"), by_kind("offset")
    beats = np.zeros(len(by_window.rows), BEAT)
    beats["window"], beats["sample"] = by_window.of_row, fused["peak"][is_beat]
    beats["p"], beats["pr"] = offset[P] - onset[P], onset[QRS] - onset[P]
    beats["qrs"], beats["qt"] = offset[QRS] - onset[QRS], offset[T] - onset[QRS]
    beats["confidence"] = by_kind("confidence")[QRS]
    return beats, by_window


class WindowBeats:
    """The beats of a batch's windows, margins included. The stages on beats fill in the rest."""

    segment_scores: Values  # (classes, segments)
    segment_of_beat: Ints
    stretches: Rows  # EPISODE, of each window: what is not readable
    segment_counts: Ints  # (windows, classes), of those in a window's core
    fibrillation_score: Values

    def __init__(self, found: Findings) -> None:
        self.found = found
        self.fused = fused_rows(found.rows)
        self.beats, self.by_window = beats_in(self.fused)
        self.shapes = columns_of(found.outputs["beat_shapes"], self.by_window)
        self.beats["dominant"] = self.shapes["dominant"]

    def __len__(self) -> int:
        return len(self.beats)

    def seconds(self, samples: Values) -> Values:
        """Turn samples into the seconds that they would be in a human."""
        return samples.astype(np.float64) / self.found.clock.human_fs

    @cached_property
    def rr_s(self) -> Values:
        centres = self.seconds(self.shapes["centre"])
        return np.maximum(centres - self.by_window.shifted(centres, -1), 0.05)

    @cached_property
    def local_rr_s(self) -> Values:
        return self.by_window.median_around(self.rr_s, LOCAL_BEATS)

    def beside_usual_s(self, interval: str) -> Values:
        """Return by how much each beat's interval exceeds that of its window's dominant beats."""
        own = self.beats[interval].astype(np.float64)
        usual = self.by_window.median(own, self.beats["dominant"])
        return self.seconds(own - usual[self.by_window.of_row])
