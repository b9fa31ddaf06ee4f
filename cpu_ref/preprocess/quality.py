"""A lead's signal quality, from 0 to 1, and the name of its worst problem."""

from typing import Any

import numpy as np

from cpu_ref.preprocess.gaps import Recording
from cpu_ref.preprocess.lead_stats import Stretch
from cpu_ref.types import NONE

ACCEPTABLE_QUALITY = 0.5
PROBLEMS = ("flat", "noisy", "clipped", "missing")
FLAT, NOISY, CLIPPED, MISSING = range(4)
LEAD_REPORT = np.dtype([("quality", np.float32), ("problem", np.int32), ("is_noise", np.int32)])

# Each of these, in typical QRS heights, halves the quality of a stretch.
HALVING_NOISE = np.float32(0.05)
HALVING_DRIFT = np.float32(2)
HALVING_EXCESS = np.float32(2)
CLIPPED_SHARE = np.float32(0.03)  # of the samples, at the highest or the lowest value
ONE = np.float32(1)


def report_on(
    recording: Recording, stretches: list[Stretch], height: np.float32
) -> tuple[Any, ...]:
    """Return a row of LEAD_REPORT."""
    n = np.float32(len(recording.samples))
    n_absent = int(np.diff(recording.gaps).sum())
    absence = MISSING if 2 * recording.n_invalid > n_absent else FLAT
    if not height:
        return 0, absence, 0

    total = np.float32(0)
    for stretch in stretches:
        total += _cleanness(stretch, height)
    clean = total / np.float32(len(stretches))
    present = ONE - np.float32(n_absent) / n
    unclipped = _halved_at_one(np.float32(recording.n_at_limits - 2) / n / CLIPPED_SHARE)

    quality = clean * present * unclipped
    worst = min(clean, present, unclipped)
    problem = absence if worst == present else CLIPPED if worst == unclipped else NOISY
    is_noise = 4 * sum(stretch.is_noise for stretch in stretches) > 3 * len(stretches)
    return quality, problem if quality <= ACCEPTABLE_QUALITY else NONE, is_noise


def _cleanness(stretch: Stretch, height: np.float32) -> np.float32:
    excess = max(stretch.height / height - ONE, np.float32(0))
    return (
        _halved_at_one(stretch.quiet / height / HALVING_NOISE)
        * _halved_at_one(stretch.drift / height / HALVING_DRIFT)
        * _halved_at_one(excess / HALVING_EXCESS)
    )


def _halved_at_one(fault: np.float32) -> np.float32:
    return ONE / (ONE + fault * fault)
