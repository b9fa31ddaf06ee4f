"""The form in which reference and result are compared."""

import numpy as np
from numpy.typing import NDArray

from cpu_ref.types import KIND_NAMES

Samples = NDArray[np.float64]
Symbols = NDArray[np.str_]

# For "P", "QRS" and "T", rows of onset, peak and offset in samples. NaN is a point not given.
Waves = dict[str, Samples]
POINT_NAMES = ("onset", "peak", "offset")
ONSET, PEAK, OFFSET = range(3)


def no_waves() -> Waves:
    return {kind: np.empty((0, 3)) for kind in KIND_NAMES}


def known(values: Samples) -> Samples:
    return values[~np.isnan(values)]


def centres(rows: Samples) -> Samples:
    """Return each wave's peak or, if it has none, the middle between its boundaries."""
    return np.where(np.isnan(rows[:, PEAK]), (rows[:, ONSET] + rows[:, OFFSET]) / 2, rows[:, PEAK])


def near(positions: Samples, targets: Samples, reach: float) -> NDArray[np.bool_]:
    """Return which positions have a target at most `reach` away."""
    ordered = np.sort(known(targets))
    first = np.searchsorted(ordered, positions - reach)
    return first < np.searchsorted(ordered, positions + reach, side="right")
