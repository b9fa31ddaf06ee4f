"""Thinning a list of points."""

import numpy as np

from cpu_ref.types import Floats, Ints


def tallest_within(at: Ints, heights: Floats, distance: int) -> list[int]:
    """Return which points are the tallest, or the first such, of all nearer than `distance`."""
    starts = np.searchsorted(at, at - distance, side="right")
    stops = np.searchsorted(at, at + distance)
    return [i for i, start in enumerate(starts) if start + heights[start : stops[i]].argmax() == i]
