"""Signal quality over a record's windows, and over its leads."""

import numpy as np

from cpu_ref.preprocess.quality import ACCEPTABLE_QUALITY, LEAD_QUALITY, PROBLEMS
from cpu_ref.types import NONE, Floats, Ints, Rows

WORST_LEAD_WEIGHT = 0.5
UNITS = 2**20  # to a quality of 1


class QualityOverWindows:
    """A lead's mean quality and, if that is poor, the problem that it has for longest."""

    def __init__(self, n_leads: int) -> None:
        self._n_samples = 0
        self._weighted = np.zeros(n_leads, np.int64)
        self._problem_samples = np.zeros((n_leads, len(PROBLEMS)), np.int64)

    def add(self, lead_quality: Rows, n_samples: Ints) -> None:
        """Take (windows, leads), and the length of each window's core."""
        self._n_samples += int(n_samples.sum())
        self._weighted += n_samples @ (lead_quality["quality"] * UNITS).astype(np.int64)
        has_problem = lead_quality["problem"][..., None] == np.arange(len(PROBLEMS))
        self._problem_samples += (has_problem * n_samples[:, None, None]).sum(axis=0)

    def of_record(self) -> Rows:
        leads = np.zeros(len(self._weighted), LEAD_QUALITY)
        leads["quality"] = self._weighted / (self._n_samples * UNITS)
        is_poor = leads["quality"] <= ACCEPTABLE_QUALITY
        leads["problem"] = np.where(is_poor, self._problem_samples.argmax(axis=1), NONE)
        return leads


def record_quality(quality: Floats) -> Floats:
    """Of (records, leads)."""
    mean = quality.cumsum(axis=1, dtype=np.float64)[:, -1] / quality.shape[1]
    return (mean + WORST_LEAD_WEIGHT * (quality.min(axis=1) - mean)).astype(np.float32)
