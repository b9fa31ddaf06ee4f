"""The level that amplitudes are measured from: each beat's PR segment, and the drift around it."""

from typing import Any

import numpy as np

from cpu_ref.postprocess.rows import Durations, extent
from cpu_ref.preprocess.gaps import Recording, gap_within
from cpu_ref.types import Floats, Ints, Rows

# Of one beat in one lead: the level at the sample `knot`, and its slope to either side.
BASELINE = np.dtype(
    [("knot", np.int32), ("level", np.float32), ("before", np.float32), ("after", np.float32)]
)


def follow_baseline(
    recording: Recording, complexes: Rows, dominant: Ints, durations: Durations
) -> Rows:
    """Slopes run between the `dominant` beats alone, since an ectopic one may start on a T wave."""
    x, baselines = recording.samples, np.zeros(len(complexes), BASELINE)
    for baseline, qrs in zip(baselines, complexes, strict=True):
        onset = extent(qrs, len(x), durations)[0]
        baseline["knot"] = onset - durations.baseline_lead + durations.baseline_length // 2
        baseline["level"] = level_before(x, onset, durations)
    if len(dominant) < 2:
        return baselines

    def slope(knot: int, n_passed: int) -> np.float32:
        pair = min(max(n_passed - 1, 0), len(dominant) - 2)
        a, b = baselines[dominant[pair : pair + 2]]
        apart = b["knot"] - a["knot"]
        is_near = max(apart, a["knot"] - knot, knot - b["knot"]) <= durations.longest_drift
        if apart > 0 and is_near and not gap_within(recording.gaps, a["knot"], b["knot"]):
            return (b["level"] - a["level"]) / np.float32(apart)
        return np.float32(0)

    for beat, baseline in enumerate(baselines):
        baseline["before"] = slope(baseline["knot"], int((dominant < beat).sum()))
        baseline["after"] = slope(baseline["knot"], int((dominant <= beat).sum()))
    return baselines


def baseline_at(baseline: np.void, samples: Any) -> Floats:
    lag = np.asarray(samples - baseline["knot"], np.float32)
    return baseline["level"] + np.where(lag < 0, baseline["before"], baseline["after"]) * lag


def level_before(x: Floats, onset: int, durations: Durations) -> np.float32:
    samples = np.maximum(onset - durations.baseline_lead + np.arange(durations.baseline_length), 0)
    return np.cumsum(x[samples])[-1] / np.float32(durations.baseline_length)
