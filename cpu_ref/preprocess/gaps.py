"""From one lead's raw samples to floats without holes, and the list of its gaps."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cpu_ref.preprocess.rails import MIN_RAIL_MS, RAIL_FLICKER, blank_extremes, blank_rails, extent
from cpu_ref.preprocess.spikes import SpikeDurations, blank_spikes
from cpu_ref.types import Floats, Ints, Mask

MIN_GAP_MS = 40  # fewer invalid samples than this are bridged and forgotten
MIN_PADDING_MS = 100  # a constant stretch at either end
MIN_FLAT_MS = 2000  # a constant stretch anywhere
LARGEST_FLOAT = np.float32(1e30)
SMALLEST_RANGE = np.float32(1e-30)
FLICKER_STEPS = 3  # an integer lead that spans no more than this is flat
PROBES, GOLDEN_STEP = 15, 40503  # in 65,536ths of the lead: they keep step with no rhythm


@dataclass(frozen=True)
class Recording:
    """One lead at its own rate and in its own units, less a typical sample.

    Whatever is no signal has been bridged by a straight line.
    """

    samples: Floats
    gaps: Ints  # (gaps, 2): start and stop
    spikes: Ints
    range: np.float32  # 0 if the lead is flat
    n_invalid: int
    n_absent: int  # invalid, constant, extreme or at a rail
    n_at_limits: int  # extreme, at a rail, or at the highest or the lowest value of the rest


def duration_in_samples(duration_ms: float, fs: float) -> int:
    return max(round(duration_ms * fs / 1000), 1)


def unpack(raw: NDArray[Any], fs: float) -> Recording:
    is_float = raw.dtype.kind == "f"
    valid = np.abs(raw) <= LARGEST_FLOAT if is_float else raw != np.iinfo(raw.dtype).min
    n_invalid = len(raw) - int(valid.sum())
    samples = _as_floats(raw, valid & ~_in_constant_stretch(raw, fs))
    n_beyond = blank_extremes(samples)
    for shortest_ms, flicker in ((MIN_FLAT_MS, RAIL_FLICKER), (MIN_RAIL_MS, np.float32(0))):
        n_beyond += blank_rails(samples, duration_in_samples(shortest_ms, fs), flicker)
    low, high = extent(samples)
    if high - low <= (SMALLEST_RANGE if is_float else FLICKER_STEPS):
        whole, none = np.array([[0, len(raw)]]), np.empty(0, np.int64)
        return Recording(np.zeros_like(samples), whole, none, np.float32(0), n_invalid, len(raw), 0)

    n_absent = int(np.isnan(samples).sum())
    n_at_limits = n_beyond + int(((samples == low) | (samples == high)).sum())
    spikes = blank_spikes(samples, high - low, SpikeDurations.at(fs))
    holes = _runs(np.isnan(samples))
    for start, stop in holes:
        _bridge(samples, start, stop)
    gaps = _long_ones(holes, fs)
    return Recording(samples, gaps, spikes, high - low, n_invalid, n_absent, n_at_limits)


def gap_within(gaps: Ints, first: int, last: int) -> bool:
    return bool(((gaps[:, 0] <= last) & (first < gaps[:, 1])).any())


def shared_gaps(leads: list[Recording], n_samples: int, fs: float) -> Ints:
    """Return the stretches that are a gap in every one of `leads`."""
    missing = np.zeros(n_samples, int)
    for lead in leads:
        for start, stop in lead.gaps:
            missing[start:stop] += 1
    return _long_ones(_runs(missing == len(leads)), fs)


def _as_floats(raw: NDArray[Any], known: Mask) -> Floats:
    """Count from the median of a few samples, so that no offset costs the floats their digits."""
    probes = np.arange(1, PROBES + 1) * GOLDEN_STEP % 2**16 * len(raw) >> 16
    probed = np.sort(raw[probes[known[probes]]])
    zero = probed[len(probed) // 2] if len(probed) else raw[np.argmax(known)]
    samples = np.full(len(raw), np.nan, np.float32)
    samples[known] = raw[known] - (zero if raw.dtype.kind == "f" else np.int64(zero))
    return samples


def _in_constant_stretch(raw: NDArray[Any], fs: float) -> Mask:
    edges = np.concatenate([[0], np.flatnonzero(raw[1:] != raw[:-1]) + 1, [len(raw)]])
    lengths = np.diff(edges)
    shortest = np.full(len(lengths), duration_in_samples(MIN_FLAT_MS, fs))
    shortest[[0, -1]] = duration_in_samples(MIN_PADDING_MS, fs)
    return np.repeat(lengths >= shortest, lengths)


def _runs(mask: Mask) -> Ints:
    return np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)


def _long_ones(holes: Ints, fs: float) -> Ints:
    return holes[holes[:, 1] - holes[:, 0] >= duration_in_samples(MIN_GAP_MS, fs)]


def _bridge(samples: Floats, start: int, stop: int) -> None:
    before = samples[start - 1] if start else samples[stop]
    after = samples[stop] if stop < len(samples) else before
    slope = (after - before) / np.float32(stop - start + 1)
    samples[start:stop] = before + slope * np.arange(1, stop - start + 1, dtype=np.float32)
