"""Which leads get a vote."""

import numpy as np

from cpu_ref.preprocess.quality import ACCEPTABLE_QUALITY, NOISY
from cpu_ref.types import NONE, Ints, Mask, Rows

CALM, CLEARLY_MORE = 18, 4  # of a lead's mean activity, which is 64 at most
LEAST_CORRELATION = np.float32(0.3)


def choose_leads(live: Mask, activity: Ints, lead_quality: Rows) -> Mask:
    """Return which leads are usable. Those put aside as noise lose their `lead_quality`."""
    present = np.asarray(live.any(axis=1))
    usable = present & (lead_quality["is_noise"] == 0)
    if not usable.any():
        return present
    usable &= ~_out_of_step(live, activity, usable & (lead_quality["problem"] == NONE))
    overrated = present & ~usable & (lead_quality["problem"] == NONE)
    lead_quality["quality"][overrated] = ACCEPTABLE_QUALITY
    lead_quality["problem"][overrated] = NOISY
    return usable


def _out_of_step(live: Mask, activity: Ints, acceptable: Mask) -> Mask:
    """Return the leads that never rest, and whose activity is not that of the calmest lead."""
    means = activity.sum(axis=1) // np.maximum(live.sum(axis=1), 1)
    calmest = int(np.argmin(np.where(acceptable, means, CALM + 1)))
    if not acceptable[calmest] or means[calmest] > CALM:
        return np.zeros(len(live), bool)
    pairs = zip(activity, live & live[calmest], strict=True)
    agrees = [_correlates(own[both], activity[calmest][both]) for own, both in pairs]
    return (means >= max(CALM, means[calmest] + CLEARLY_MORE)) & ~np.array(agrees)


def _correlates(a: Ints, b: Ints) -> bool:
    def covariance(x: Ints, y: Ints) -> np.float32:
        return np.float32(len(x) * (x * y).sum() - x.sum() * y.sum())

    spreads = np.sqrt(covariance(a, a) * covariance(b, b))
    return bool(covariance(a, b) >= LEAST_CORRELATION * spreads)
