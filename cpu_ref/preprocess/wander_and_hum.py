"""Subtracting baseline wander and mains hum from a lead whose range is about 1.

Both are estimated from blocks of 100 ms, which hold whole cycles of 50 and of 60 Hz.
"""

from functools import cache

import numpy as np

from cpu_ref.dsp.fir import fir_valid, low_pass
from cpu_ref.types import BLOCKS_PER_SECOND, Floats, Ints

UNITS = np.float32(2**20)  # of fixed-point values, whose sums are the same in any order
WANDER_HZ = 0.6
WANDER_TAPS = low_pass(WANDER_HZ / BLOCKS_PER_SECOND, 40)  # even: its output lies between blocks
MAINS_HZ = (50, 60)
SPAN_BLOCKS = 5  # hum is measured over each half second
FAINTEST_HUM_POWER = np.float32(0.002**2)
HUM_STEADINESS = np.float32(0.6)


def fixed_point(x: Floats) -> Ints:
    return (x * UNITS).astype(np.int32)


def estimate_wander(x: Floats, block: int) -> Floats:
    """Return the baseline at the start of each block, and at the end of the last."""
    starts = np.arange(0, len(x), block)
    sizes = np.diff(starts, append=len(x)).astype(np.float32)
    means = np.add.reduceat(fixed_point(x), starts).astype(np.float32) / (sizes * UNITS)
    return fir_valid(np.pad(means, len(WANDER_TAPS) // 2, mode="symmetric"), WANDER_TAPS)


def without_wander(x: Floats, baseline: Floats, block: int) -> Floats:
    index, place = np.divmod(np.arange(len(x)), block)
    slopes = np.diff(baseline) / np.float32(block)
    return x - (baseline[index] + slopes[index] * place.astype(np.float32))


@cache
def mains_cycles(rate_hz: int) -> Floats:
    """Return one block of the cosine and the sine of each mains frequency: (2, 2, block)."""
    phase = 2 * np.pi * np.outer(MAINS_HZ, np.arange(rate_hz // BLOCKS_PER_SECOND)) / rate_hz
    return np.stack([np.cos(phase), np.sin(phase)], axis=1).round(7).astype(np.float32)


def without_hum(x: Floats, rate_hz: int) -> Floats:
    """Subtract each mains frequency that keeps its strength and phase, unlike a QRS."""
    block = rate_hz // BLOCKS_PER_SECOND
    span = SPAN_BLOCKS * block
    n_spans = len(x) // span
    if n_spans < 2:
        return x
    blocks = x[: n_spans * span].reshape(n_spans, SPAN_BLOCKS, block)
    folded = sum((blocks[:, k] for k in range(1, SPAN_BLOCKS)), start=blocks[:, 0])
    span_of = np.minimum(np.arange(len(x)) // span, n_spans - 1)
    place = np.arange(len(x)) % block
    for cosine, sine in mains_cycles(rate_hz):
        re, im = (
            fixed_point(folded * wave).sum(axis=1).astype(np.float32) / (UNITS * span / 2)
            for wave in (cosine, sine)
        )
        if _is_steady(re, im):
            x = x - (_smoothed(re)[span_of] * cosine[place] + _smoothed(im)[span_of] * sine[place])
    return x


def _is_steady(re: Floats, im: Floats) -> bool:
    power = re * re + im * im
    stronger = np.maximum(power[:-1], power[1:])
    in_common = re[:-1] * re[1:] + im[:-1] * im[1:]
    steady = (stronger > FAINTEST_HUM_POWER) & (in_common > HUM_STEADINESS * stronger)
    return 2 * int(steady.sum()) > len(steady)


def _smoothed(values: Floats) -> Floats:
    padded = np.pad(values, 1, mode="edge")
    return np.float32(0.5) * values + np.float32(0.25) * (padded[:-2] + padded[2:])
