"""What conditioning would have done to a window, had it been altered beforehand."""

from functools import cache

import numpy as np
from numpy.random import Generator

from cpu_ref.methods.atrousnet.features import RATE_HZ
from cpu_ref.preprocess.wander_and_hum import estimate_wander
from cpu_ref.types import BLOCKS_PER_SECOND, Floats
from training.labels import WINDOW

BLOCK = RATE_HZ // BLOCKS_PER_SECOND


def without_wander(signal: Floats) -> Floats:
    to_baseline, to_samples = _wander_filter()
    return signal - signal @ to_baseline @ to_samples


def at_unit_height(signal: Floats, rng: Generator) -> Floats:
    """Scale by the height in one half or the other: either may be the record's typical one."""
    heights = np.ptp(signal.reshape(len(signal), 2, -1, 64), axis=3).max(axis=2)
    height = heights.max(axis=1) if rng.random() < 0.7 else heights.min(axis=1)
    return signal / np.maximum(height, 0.03)[:, None]


@cache
def _wander_filter() -> tuple[Floats, Floats]:
    """Return it as two matrices, since it is linear."""
    to_baseline = np.array([estimate_wander(x, BLOCK) for x in np.eye(WINDOW, dtype=np.float32)])
    distances = np.arange(WINDOW) / BLOCK - np.arange(to_baseline.shape[1])[:, None]
    return to_baseline, (1 - np.abs(distances)).clip(0).astype(np.float32)
