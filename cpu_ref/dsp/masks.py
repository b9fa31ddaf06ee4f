"""Masks over samples: morphology, and runs."""

import numpy as np

from cpu_ref.types import Ints, Mask


def dilate(mask: Mask, radius: int) -> Mask:
    """Set each sample that has a set one within `radius`."""
    totals = np.cumsum(np.pad(mask, (radius + 1, radius)))
    return totals[2 * radius + 1 :] > totals[: len(mask)]


def erode(mask: Mask, radius: int) -> Mask:
    """Clear each sample that has a clear one within `radius`. The ends erode nothing."""
    return ~dilate(~mask, radius)


def find_runs(mask: Mask) -> Ints:
    """Return the first and the last sample of each run of set samples, as (runs, 2)."""
    changes = np.flatnonzero(np.diff(mask, prepend=False, append=False))
    return changes.reshape(-1, 2) - np.array([0, 1], np.intp)
