"""Signal quality over a record's windows, and over its leads."""

import numpy as np

from cpu_ref.preprocess.quality import ACCEPTABLE_QUALITY, LEAD_REPORT, PROBLEMS
from cpu_ref.types import NONE, Floats, Rows
from gpu_delin.tables.found import Leads

WORST_LEAD_WEIGHT = 0.5


class QualityOverWindows:
    """A lead's mean quality and, if that is poor, the problem that it has for longest."""

    def __init__(self, n_leads: int) -> None:
        self._n_samples = 0
        self._weighted = np.zeros(n_leads)
        self._problem_samples = np.zeros((n_leads, len(PROBLEMS)), np.int64)

    def add(self, reports: Rows, n_samples: int) -> None:
        self._n_samples += n_samples
        self._weighted += reports["quality"].astype(np.float64) * n_samples
        troubled = np.flatnonzero(reports["problem"] != NONE)
        self._problem_samples[troubled, reports["problem"][troubled]] += n_samples

    def reports(self) -> Rows:
        reports = np.zeros(len(self._weighted), LEAD_REPORT)
        reports["quality"] = self._weighted / self._n_samples
        poor = reports["quality"] <= ACCEPTABLE_QUALITY
        reports["problem"] = np.where(poor, self._problem_samples.argmax(axis=1), NONE)
        return reports


def record_quality(leads: Leads, quality: Floats) -> Floats:
    mean = np.bincount(leads.owner, quality) / np.bincount(leads.owner)
    worst = np.minimum.reduceat(quality, leads.first)
    return (mean + WORST_LEAD_WEIGHT * (worst - mean)).astype(np.float32)
