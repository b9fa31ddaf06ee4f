"""Puts a method's marks onto the recording: its rate, its extrema, its edges and its gaps."""

import numpy as np

from cpu_ref.postprocess.rows import FUSED, Durations, blank_rows
from cpu_ref.preprocess import Preprocessed
from cpu_ref.preprocess.gaps import gap_within
from cpu_ref.types import NONE, Floats


def place(
    mark: np.void,
    channel: int,
    kind: int,
    preprocessed: Preprocessed,
    ticks_per_sample: int,
    durations: Durations,
) -> np.void | None:
    """Return the mark as a row, or None if its peak lies in a gap."""
    n = len(preprocessed.recordings[0].samples)
    last_tick = (preprocessed.window.signal.shape[1] - 1) * ticks_per_sample

    def sample_of(point: str) -> int:
        return min(preprocessed.resampling.to_recording(int(mark[point]), ticks_per_sample), n - 1)

    wave = blank_rows(1, channel, kind)[0]
    wave["lead"] = lead = mark["lead"] if channel == FUSED else channel
    wave["shape"], wave["confidence"] = mark["shape"], mark["confidence"]
    peak = sample_of("peak")
    onset = min(sample_of("onset"), peak) if mark["onset"] > 0 else 0
    offset = max(sample_of("offset"), peak) if 0 <= mark["offset"] < last_tick else n - 1
    if lead != NONE:
        x, reach = preprocessed.recordings[lead].samples, durations.peak_reach
        peak = _extremum_near(x, peak, _bulge(x, peak, 2 * reach), reach, onset, offset)
        for point, sign in (("q", -1), ("r", 1), ("s", -1)):
            if channel != FUSED and mark[point] != NONE:
                wave[point] = _extremum_near(x, sample_of(point), sign, reach, 0, n - 1)

    gaps = preprocessed.fused_gaps if channel == FUSED else preprocessed.recordings[channel].gaps
    if gap_within(gaps, peak, peak):
        return None
    wave["peak"] = peak
    wave["onset"] = NONE if onset == 0 or gap_within(gaps, onset - 1, peak) else onset
    wave["offset"] = NONE if offset == n - 1 or gap_within(gaps, peak, offset + 1) else offset
    return wave


def _bulge(x: Floats, at: int, reach: int) -> int:
    """Return 1 if the signal bulges upwards around a sample, else -1."""
    return 1 if x[at] + x[at] >= x[max(at - reach, 0)] + x[min(at + reach, len(x) - 1)] else -1


def _extremum_near(x: Floats, at: int, sign: int, reach: int, first: int, last: int) -> int:
    start = max(at - reach, first)
    return start + int(np.argmax(sign * x[start : min(at + reach, last) + 1]))
