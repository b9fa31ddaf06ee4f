"""The usual beat of a long record: each window has one, and most of them agree."""

import numpy as np
from numpy.typing import NDArray

from cpu_ref.analysis.global_points import global_points
from cpu_ref.analysis.measurements import common_t_peak, measure_leads
from cpu_ref.analysis.median_beat import PEAK, MedianDurations, median_of_most
from cpu_ref.types import Floats, Ints, Mask, Rows, T
from gpu_delin.analysis.beats import PACED, VENTRICULAR, WindowBeats

MAX_WINDOWS = 64  # kept, evenly spread over the record
OUTLINE_PLACES, OUTLINE_HEIGHT = 25, 1000
ALIKE = 0.7  # the correlation of two outlines of one shape, in any posture
WIDE = 0.75  # a ventricular beat has at most this share of the usual sharpness
TACHYCARDIA_RR_S = 0.6

Outlines = NDArray[np.int16]


def outlines_of(medians: Floats, durations: MedianDurations) -> Outlines:
    """Sketch the QRS of (windows, leads, samples) as (windows, places), in whole numbers."""
    reach = np.linspace(-1.5, 1.5, OUTLINE_PLACES) * durations.half_wave
    qrs = np.nan_to_num(medians[..., durations.centre + np.rint(reach).astype(int)])
    tallest = np.abs(qrs).max(axis=-1, keepdims=True)  # of each lead, so that all have a say
    scaled = np.divide(qrs, tallest, out=np.zeros_like(qrs), where=tallest > 0)
    return (scaled * OUTLINE_HEIGHT).astype(np.int16).reshape(len(medians), -1)


def are_alike(a: Outlines, b: Outlines) -> Mask:
    """Compare each of `a` with each of `b`, in the leads that both have."""
    x, y = (each.reshape(len(each), -1, OUTLINE_PLACES).astype(np.float64) for each in (a, b))
    xx, yy = (x * x).sum(axis=-1), (y * y).sum(axis=-1)
    xy = x.reshape(len(x), -1) @ y.reshape(len(y), -1).T
    return xy > ALIKE * np.sqrt((xx @ (yy > 0).T) * ((xx > 0) @ yy.T))


class UsualBeat:
    """Keeps a bounded sample of a record's windows, and takes the median of those that agree."""

    def __init__(self, n_windows: int, durations: MedianDurations) -> None:
        self._durations = durations
        self._step = -(-n_windows // MAX_WINDOWS)
        self._kept: dict[int, tuple[int, float, Floats, Floats]] = {}  # the best of each `_step`
        self._outline: Outlines
        self._sharpness: float

    @staticmethod
    def window_beat(n_leads: int) -> np.dtype[np.void]:
        """What is remembered of each window's own usual beat."""
        outline = ("outline", np.int16, (n_leads * OUTLINE_PLACES,))
        return np.dtype([outline, ("sharpness", np.float32), ("rr_s", np.float32)])

    def add(self, first: int, beats: WindowBeats) -> Rows:
        """Take the windows from number `first` on, and return a `window_beat` for each."""
        medians, points = (beats.found.outputs[name] for name in ("medians", "points"))
        by_window, dominant = beats.by_window, beats.beats["dominant"]
        rows = np.zeros(len(medians), self.window_beat(medians.shape[1]))
        rows["outline"] = outlines_of(medians, self._durations)
        rows["sharpness"][by_window.of_row] = beats.shapes["usual_sharpness"]
        rows["rr_s"] = by_window.median(np.rint(1000 * beats.rr_s), dominant) / 1000
        counts = np.bincount(by_window.of_row[dominant], minlength=len(rows))
        for i, count in enumerate(counts.tolist()):
            group = (first + i) // self._step
            if group not in self._kept or count > self._kept[group][0]:
                self._kept[group] = count, rows["sharpness"][i], medians[i].copy(), points[i].copy()
        return rows

    def measured(self) -> tuple[Floats, Floats, Rows]:
        """Settle on the record's median beat, and return it with its points and measures."""
        counts, sharpness, medians, points = map(np.array, zip(*self._kept.values(), strict=True))
        outlines = outlines_of(medians, self._durations)
        alike = are_alike(outlines, outlines)
        seed = np.argmax(alike @ counts)
        self._outline, self._sharpness = outlines[seed], sharpness[seed]
        median, points = (median_of_most(each[alike[seed]]) for each in (medians, points))
        points[-1] = global_points(points[:-1], self._durations)
        measures = measure_leads(median, points[-1], self._durations)
        points[-1, T, PEAK] = common_t_peak(median, points[-1], self._durations)
        return median, points, measures

    def set_others_apart(self, beats: Rows, window_beats: Rows, window: Ints) -> None:
        """Mend the verdicts on beats that are usual in their `window`, but not in the record."""
        is_other = ~are_alike(window_beats["outline"], self._outline[None])[:, 0]
        is_wide = window_beats["sharpness"] < WIDE * self._sharpness
        is_tachycardia = is_other & is_wide & (window_beats["rr_s"] < TACHYCARDIA_RR_S)
        beats["label"][is_tachycardia[window] & beats["dominant"] & (beats["label"] != PACED)] = (
            VENTRICULAR
        )
        beats["dominant"] &= ~is_other[window]
