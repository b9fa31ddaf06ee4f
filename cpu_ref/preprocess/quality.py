"""A lead's signal quality, from 0 to 1, and the name of its worst problem."""

from typing import Any

import numpy as np

from cpu_ref.preprocess.gaps import Recording
from cpu_ref.preprocess.lead_stats import SMALLEST_BEAT, SegmentStats
from cpu_ref.types import NONE

ACCEPTABLE_QUALITY = 0.5
PROBLEMS = ("flat", "noisy", "clipped", "missing")
FLAT, NOISY, CLIPPED, MISSING = range(4)
LEAD_QUALITY = np.dtype([("quality", np.float32), ("problem", np.int32), ("is_noise", np.int32)])

# Each of these, in typical QRS heights, halves the quality of a stretch.
HALVING_NOISE = np.float32(0.05)
HALVING_DRIFT = np.float32(2)
HALVING_EXCESS = np.float32(2)
CLIPPED_SHARE = np.float32(0.03)  # of the samples, at or beyond the highest or the lowest value
ONE = np.float32(1)


def lead_quality_of(
    recording: Recording, segments: list[SegmentStats], height: np.float32
) -> tuple[Any, ...]:
    """Return a row of LEAD_QUALITY."""
    n = np.float32(len(recording.samples))
    absence = MISSING if 2 * recording.n_invalid > recording.n_absent else FLAT
    if not height:
        return 0, absence, 0

    total = np.float32(0)
    for segment in segments:
        total += _cleanness(segment, height)
    clean = total / np.float32(len(segments))
    present = ONE - np.float32(recording.n_absent) / n
    unclipped = _halved_at_one(np.float32(recording.n_at_limits - 2) / n / CLIPPED_SHARE)

    quality = clean * present * unclipped
    worst = min(clean, present, unclipped)
    problem = absence if worst == present else CLIPPED if worst == unclipped else NOISY
    is_noise = 4 * sum(segment.is_noise for segment in segments) > 3 * len(segments)
    return quality, problem if quality <= ACCEPTABLE_QUALITY else NONE, is_noise


def _cleanness(segment: SegmentStats, height: np.float32) -> np.float32:
    if segment.is_step or segment.height <= SMALLEST_BEAT * height:
        return np.float32(0)
    excess = max(segment.height / height - ONE, np.float32(0))
    return (
        _halved_at_one(segment.quiet / height / HALVING_NOISE)
        * _halved_at_one(segment.drift / height / HALVING_DRIFT)
        * _halved_at_one(excess / HALVING_EXCESS)
    )


def _halved_at_one(fault: np.float32) -> np.float32:
    return ONE / (ONE + fault * fault)
