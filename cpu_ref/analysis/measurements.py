"""The measurement matrix: amplitudes, durations and areas in each lead's median beat."""

import numpy as np

from cpu_ref.analysis.median_beat import OFFSET, ONSET, PEAK, MedianDurations
from cpu_ref.types import QRS, Floats, P, Rows, T

DEFLECTIONS = ("q", "r", "s", "r_prime", "s_prime")
SMALLEST_DEFLECTION = np.float32(0.02)  # of the QRS from top to bottom
FLOOR = np.float32(0.25)  # of that: where a deflection begins and ends
SECOND_PHASE = np.float32(0.2)  # of the larger phase of a P or T wave

# Levels are in the recording's units, and times in its samples. What a lead lacks is NaN.
MEASURES = np.dtype(
    [
        (name, np.float32)
        for name in (
            *DEFLECTIONS,
            *(f"{name}_duration" for name in DEFLECTIONS[:3]),
            *("r_peak_time", "st_j", "st_60", "st_80", "qrs_area"),
            *("p_positive", "p_negative", "p_area", "t_positive", "t_negative", "t_area"),
            "p_terminal_duration",  # of a negative phase that ends the wave
        )
    ]
)


def wave_span(points: Floats, kind: int, durations: MedianDurations) -> tuple[int, int]:
    """Return a wave's first and last sample in the median beat, or (0, -1) if it has none."""
    onset, peak, offset = points[kind]
    if np.isnan(peak):
        return 0, -1
    first = peak - np.float32(durations.half_wave) if np.isnan(onset) else onset
    last = peak + np.float32(durations.half_wave) if np.isnan(offset) else offset
    return _index(first, durations), _index(last, durations)


def measure_leads(medians: Floats, points: Floats, durations: MedianDurations) -> Rows:
    """Measure (leads, samples) between the global `points`."""
    measures = np.full(len(medians), np.nan, MEASURES)
    p, qrs, t = (wave_span(points, kind, durations) for kind in (P, QRS, T))
    for lead, x in zip(measures, medians, strict=True):
        if np.isnan(x[0]) or qrs[0] >= qrs[1]:
            continue
        _measure_qrs(lead, x[qrs[0] : qrs[1] + 1], durations.deflection)
        if np.isnan(points[QRS, [ONSET, OFFSET]]).any():
            lead["r_peak_time"] = np.nan
        else:
            for name, lag in (("st_j", 0), ("st_60", durations.st_60), ("st_80", durations.st_80)):
                lead[name] = x[min(qrs[1] + lag, len(x) - 1)]
        if p[0] < p[1]:
            _measure_p(lead, x[p[0] : p[1] + 1])
        if qrs[1] < t[1] and t[0] < t[1]:
            lead["t_positive"], lead["t_negative"] = _phases(x[t[0] : t[1] + 1])
            lead["t_area"] = np.cumsum(x[qrs[1] + 1 : t[1] + 1])[-1]
    return measures


def common_t_peak(medians: Floats, points: Floats, durations: MedianDurations) -> np.float32:
    """Return where the T waves of all leads together are largest, from the beats' centre."""
    first, last = wave_span(points, T, durations)
    known = medians[~np.isnan(medians[:, 0]), first : last + 1]
    if not known.size:
        return points[T, PEAK]
    return np.float32(first + np.argmax(np.cumsum(np.abs(known), axis=0)[-1]) - durations.centre)


def _index(lag: np.float32, durations: MedianDurations) -> int:
    at = lag + np.float32(durations.centre) + np.float32(0.5)
    return int(np.clip(at, 0, durations.length - 1))


def _measure_qrs(lead: np.void, x: Floats, shortest: int) -> None:
    """A deflection must have the smallest height, and the area of that over `shortest` samples."""
    lead["qrs_area"] = np.cumsum(x)[-1]
    smallest = SMALLEST_DEFLECTION * (x.max() - x.min())
    peaks: list[int] = []
    turns = np.flatnonzero(np.diff(x > 0)) + 1
    for start, run in zip([0, *turns], np.split(np.abs(x), turns), strict=True):
        at = int(start + np.argmax(run))
        if not (run.max() > smallest and np.cumsum(run)[-1] > smallest * np.float32(shortest)):
            continue
        if not peaks or (x[at] > 0) != (x[peaks[-1]] > 0):
            peaks.append(at)
        elif abs(x[at]) > abs(x[peaks[-1]]):
            peaks[-1] = at
    # What is largest on a boundary belongs to the PR or the ST segment.
    peaks = [at for at in peaks if 0 < at < len(x) - 1]
    names = DEFLECTIONS[1:] if peaks and x[peaks[0]] > 0 else DEFLECTIONS
    for name, at in zip(names, peaks, strict=False):
        lead[name] = x[at]
        if name in DEFLECTIONS[:3]:
            upright, floor = x * np.sign(x[at]), FLOOR * smallest
            lead[f"{name}_duration"] = _reach(upright[at::-1], floor) + _reach(upright[at:], floor)
        if name == "r" or (name == "r_prime" and x[at] > lead["r"]):
            lead["r_peak_time"] = at


def _measure_p(lead: np.void, x: Floats) -> None:
    """Measure over the line between the wave's ends, since the PR segment lies below the TP."""
    slope = (x[-1] - x[0]) / np.float32(len(x) - 1)
    bulge = x - (x[0] + slope * np.arange(len(x), dtype=np.float32))
    lead["p_positive"], lead["p_negative"] = _phases(bulge)
    lead["p_area"] = np.cumsum(bulge)[-1]
    trough = int(np.argmin(bulge))
    ends_negative = lead["p_negative"] < 0 and (
        np.isnan(lead["p_positive"]) or trough > np.argmax(bulge)
    )
    lead["p_terminal_duration"] = 0
    if ends_negative:
        since = _reach(-bulge[trough::-1], np.float32(0))
        lead["p_terminal_duration"] = since + np.float32(len(x) - 1 - trough)


def _phases(x: Floats) -> tuple[np.float32, np.float32]:
    high, low, absent = x.max(), x.min(), np.float32(np.nan)
    smallest = SECOND_PHASE * max(high, -low)
    return high if high > smallest else absent, low if -low > smallest else absent


def _reach(x: Floats, floor: np.float32) -> np.float32:
    """Return after how many samples a wave that starts above `floor` falls to it, or ends."""
    fallen = np.flatnonzero(x <= floor)
    if not len(fallen):
        return np.float32(len(x) - 1)
    at = fallen[0]
    return np.float32(at - 1) + (x[at - 1] - floor) / (x[at - 1] - x[at])
