"""Pairing detected points with reference points."""

from dataclasses import dataclass

import numpy as np

from cpu_ref.types import Ints
from gpu_delin.evaluation.waves import Samples, known

MATCH_WINDOW_S = 0.150  # as in ANSI/AAMI EC57


@dataclass(frozen=True)
class Matching:
    errors_ms: Samples  # detected minus reference, for each reference point; NaN if it was missed
    extra: Samples  # the detections that are left over
    partners: Ints  # for each reference point, the place among the sorted detections, or -1


def match_points(reference: Samples, detected: Samples, fs: float) -> Matching:
    """Pair points one to one, the closest pairs first and the earlier of equally close ones."""
    reference, detected = known(reference), np.sort(known(detected))
    reach = MATCH_WINDOW_S * fs
    first = np.searchsorted(detected, reference - reach)
    counts = np.searchsorted(detected, reference + reach, side="right") - first
    owners = np.repeat(np.arange(len(reference)), counts)
    partners = np.arange(len(owners)) + np.repeat(first + counts - np.cumsum(counts), counts)
    distances = detected[partners] - reference[owners]

    errors, chosen = np.full(len(reference), np.nan), np.full(len(reference), -1)
    missed, spare = [True] * len(reference), [True] * len(detected)
    for pair in np.argsort(np.abs(distances), kind="stable").tolist():
        owner, partner = owners[pair], partners[pair]
        if missed[owner] and spare[partner]:
            missed[owner] = spare[partner] = False
            errors[owner], chosen[owner] = distances[pair], partner
    return Matching(errors * 1000 / fs, detected[np.array(spare, bool)], chosen)
