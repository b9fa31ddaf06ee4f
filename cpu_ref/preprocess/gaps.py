"""From one lead's raw samples to floats without holes, and the list of its gaps."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cpu_ref.types import Floats, Ints, Mask

MIN_GAP_MS = 40  # fewer invalid samples than this are bridged and forgotten
MIN_PADDING_MS = 100  # a constant stretch at either end
MIN_FLAT_MS = 2000  # a constant stretch anywhere
LARGEST_FLOAT = np.float32(1e30)
SMALLEST_RANGE = np.float32(1e-30)
FLICKER_STEPS = 3  # an integer lead that spans no more than this is flat


@dataclass(frozen=True)
class Recording:
    """One lead at its own rate and in its own units, less its first valid sample."""

    samples: Floats
    gaps: Ints  # (gaps, 2): start and stop
    range: np.float32  # 0 if the lead is flat
    n_invalid: int
    n_at_limits: int  # samples at the highest or the lowest value


def duration_in_samples(duration_ms: float, fs: float) -> int:
    return max(round(duration_ms * fs / 1000), 1)


def unpack(raw: NDArray[Any], fs: float) -> Recording:
    samples = _as_floats(raw)
    n_invalid = int(np.isnan(samples).sum())
    samples[_in_constant_stretch(raw, fs)] = np.nan
    known = samples[~np.isnan(samples)]
    low, high = (known.min(), known.max()) if len(known) else np.zeros(2, np.float32)
    if high - low <= (SMALLEST_RANGE if raw.dtype.kind == "f" else FLICKER_STEPS):
        whole = np.array([[0, len(raw)]])
        return Recording(np.zeros_like(samples), whole, np.float32(0), n_invalid, 0)

    holes = _runs(np.isnan(samples))
    for start, stop in holes:
        _bridge(samples, start, stop)
    n_at_limits = int(((known == low) | (known == high)).sum())
    return Recording(samples, _long_ones(holes, fs), high - low, n_invalid, n_at_limits)


def gap_within(gaps: Ints, first: int, last: int) -> bool:
    return bool(((gaps[:, 0] <= last) & (first < gaps[:, 1])).any())


def shared_gaps(leads: list[Recording], n_samples: int, fs: float) -> Ints:
    """Return the stretches that are a gap in every one of `leads`."""
    missing = np.zeros(n_samples, int)
    for lead in leads:
        for start, stop in lead.gaps:
            missing[start:stop] += 1
    return _long_ones(_runs(missing == len(leads)), fs)


def _as_floats(raw: NDArray[Any]) -> Floats:
    if raw.dtype.kind == "f":
        valid, wide = np.abs(raw) <= LARGEST_FLOAT, raw
    else:
        valid, wide = raw != np.iinfo(raw.dtype).min, raw.astype(np.int64)
    samples = np.full(len(raw), np.nan, np.float32)
    samples[valid] = wide[valid] - wide[np.argmax(valid)]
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
