"""What the signal does in each half second, beats or none: a pause, noise and flutter differ so."""

import numpy as np

from cpu_ref.analysis.beat_shapes import compared_leads
from cpu_ref.preprocess import Preprocessed
from cpu_ref.types import Floats, Ints, Rows

SLOTS_PER_SECOND = 2
UNITS = np.float32(128)  # to a QRS height
# In hundredths of a second. The echoes lie half a cycle of flutter away, at 500 to 230 a minute.
SLOPE_LAG, ECHO_LAGS = 1, (6, 9, 13)

# Sums over the slot's samples and the compared leads; `height` and `steepest` over the leads alone.
ACTIVITY = np.dtype(
    [
        (name, np.int32)
        for name in (
            *("n_leads", "n_samples", "height", "steepest"),
            *("energy", "slope", "slope_energy", "roughness"),
            *(f"echo_{lag}" for lag in ECHO_LAGS),
        )
    ]
)


def count_slots(n_samples: int, rate_hz: int) -> int:
    return -(-n_samples // (rate_hz // SLOTS_PER_SECOND))


def measure_activity(preprocessed: Preprocessed) -> Rows:
    rate_hz = preprocessed.window.rate_hz
    x: Floats = preprocessed.window.signal[compared_leads(preprocessed)]
    samples = np.arange(x.shape[1])
    starts = samples[:: rate_hz // SLOTS_PER_SECOND]

    def levels(lag: int) -> Ints:
        shift = np.sign(lag) * (abs(lag) * rate_hz // 100)
        return (x.take(samples + shift, axis=1, mode="clip") * UNITS).astype(np.int64)

    def total(values: Ints, fold: np.ufunc = np.add) -> Ints:
        return fold.reduceat(values, starts, axis=1).sum(axis=0)

    here, before, after = levels(0), levels(-SLOPE_LAG), levels(SLOPE_LAG)
    slope = np.abs(after - here)
    slots = np.zeros(len(starts), ACTIVITY)
    slots["n_leads"], slots["n_samples"] = len(x), total(np.ones_like(here))
    slots["height"] = total(here, np.maximum) - total(here, np.minimum)
    slots["steepest"] = total(slope, np.maximum)
    slots["energy"], slots["slope_energy"] = total(here * here), total(slope * slope)
    slots["slope"], slots["roughness"] = total(slope), total(np.abs(after + before - 2 * here))
    for lag in ECHO_LAGS:
        slots[f"echo_{lag}"] = total(here * levels(lag))
    return slots
