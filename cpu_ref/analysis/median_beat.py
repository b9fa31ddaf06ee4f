"""The median of a window's dominant beats, and the medians of their boundaries."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cpu_ref.postprocess.baseline import baseline_at
from cpu_ref.postprocess.rows import POSITIONS
from cpu_ref.preprocess.gaps import Recording, duration_in_samples, gap_within
from cpu_ref.types import KINDS, NONE, Floats, Ints, Rows

MAX_BEATS = 16  # of one median: enough against noise, and few enough to sort in registers
MEDIAN_BEAT_MS, CENTRE_MS = 1200, 500
POINTS = ONSET, PEAK, OFFSET = range(3)


@dataclass(frozen=True)
class MedianDurations:
    """In samples of the recording."""

    length: int
    centre: int  # where the beats' centres fall
    clear_before: int  # a lead gives only beats with no gap this near their centre
    clear_after: int
    half_wave: int  # stands in for a boundary that is not known
    deflection: int
    st_60: int
    st_80: int
    t_tolerance: int  # a lead's T wave that comes this near a boundary supports it


@lru_cache(maxsize=64)
def median_durations(fs: float) -> MedianDurations:
    durations_ms = (MEDIAN_BEAT_MS, CENTRE_MS, 250, 450, 60, 12, 60, 80, 10)
    return MedianDurations(*(duration_in_samples(ms, fs) for ms in durations_ms))


def evenly_chosen(beats: Ints) -> Ints:
    count = min(len(beats), MAX_BEATS)
    return beats[np.arange(count) * len(beats) // max(count, 1)]


def median_points(waves: Rows, shapes: Rows, n_leads: int) -> Floats:
    """Return (leads + 1, KINDS, POINTS) in samples from the beats' centre, the fused ones last."""
    chosen = evenly_chosen(np.flatnonzero(shapes["dominant"]))
    table = np.full((len(chosen), n_leads + 1, len(KINDS), len(POINTS)), np.nan, np.float32)
    for place, beat in enumerate(chosen):
        own = waves[waves["beat"] == beat]
        for point, name in zip(POINTS, POSITIONS, strict=False):
            known = own[own[name] != NONE]
            lags = known[name].astype(np.float32) - shapes["centre"][beat]
            table[place, known["channel"], known["kind"], point] = lags
    return median_of_most(table)


def median_beat(
    recording: Recording, shapes: Rows, baselines: Rows, durations: MedianDurations
) -> Floats:
    """Return one lead's median beat over its baseline: all NaN if it has no dominant beat."""
    centres = (shapes["centre"] + np.float32(0.5)).astype(np.int32)
    before, after = durations.clear_before, durations.clear_after
    is_clear = [not gap_within(recording.gaps, at - before, at + after) for at in centres]
    chosen = evenly_chosen(np.flatnonzero((shapes["dominant"] != 0) & np.array(is_clear, bool)))
    beats = np.empty((len(chosen), durations.length), np.float32)
    for row, beat in zip(beats, chosen, strict=True):
        samples = centres[beat] - durations.centre + np.arange(durations.length)
        row[:] = recording.samples.take(samples, mode="clip") - baseline_at(
            baselines[beat], samples
        )
    return median_of_most(beats)


def median_of_most(values: NDArray[Any]) -> Floats:
    """Take the median along the first axis. It is NaN where over half of the values are."""
    if not len(values):
        return np.full(values.shape[1:], np.nan, np.float32)
    ranked, count = np.sort(values, axis=0), (~np.isnan(values)).sum(axis=0, keepdims=True)
    lower, upper = (np.take_along_axis(ranked, at // 2, axis=0)[0] for at in (count - 1, count))
    median = np.float32(0.5) * (lower + upper) + np.float32(0)  # adding 0 turns -0 into 0
    return np.where(2 * count[0] >= len(values), median, np.float32(np.nan))
