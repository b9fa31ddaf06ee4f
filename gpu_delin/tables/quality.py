"""Signal quality over a record's windows, and over its leads."""

import numpy as np

from cpu_ref.preprocess.quality import ACCEPTABLE_QUALITY, LEAD_QUALITY, PROBLEMS
from cpu_ref.types import NONE, Floats, Rows
from gpu_delin.tables.found import Leads

WORST_LEAD_WEIGHT = 0.5


class QualityOverWindows:
    """A lead's mean quality and, if that is poor, the problem that it has for longest."""

    def __init__(self, n_leads: int) -> None:
        self._n_samples = 0
        self._weighted = np.zeros(n_leads)
        self._problem_samples = np.zeros((n_leads, len(PROBLEMS)), np.int64)

    def add(self, lead_quality: Rows, n_samples: int) -> None:
        self._n_samples += n_samples
        self._weighted += lead_quality["quality"].astype(np.float64) * n_samples
        troubled = np.flatnonzero(lead_quality["problem"] != NONE)
        self._problem_samples[troubled, lead_quality["problem"][troubled]] += n_samples

    def lead_quality(self) -> Rows:
        lead_quality = np.zeros(len(self._weighted), LEAD_QUALITY)
        lead_quality["quality"] = self._weighted / self._n_samples
        poor = lead_quality["quality"] <= ACCEPTABLE_QUALITY
        lead_quality["problem"] = np.where(poor, self._problem_samples.argmax(axis=1), NONE)
        return lead_quality


def record_quality(leads: Leads, quality: Floats) -> Floats:
    mean = np.bincount(leads.owner, quality) / np.bincount(leads.owner)
    worst = np.minimum.reduceat(quality, leads.first)
    return (mean + WORST_LEAD_WEIGHT * (worst - mean)).astype(np.float32)
