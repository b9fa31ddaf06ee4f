"""Between a record's own rate and a method's. Positions are fixed-point, so all devices agree."""

from dataclasses import dataclass
from functools import lru_cache
from math import ceil

import numpy as np

from cpu_ref.dsp.fir import extend, fir, low_pass
from cpu_ref.types import Floats

FRACTION_BITS = 32
ONE = 1 << FRACTION_BITS
PASSBAND = 0.42  # of the new rate
REACH = 3  # of the anti-alias filter to each side, in new samples


@dataclass(frozen=True)
class Resampling:
    step: int  # old samples for each new one, times ONE
    anti_alias: Floats  # empty unless the rate falls

    def length(self, n_samples: int) -> int:
        return (n_samples - 1) * ONE // self.step + 1

    def to_recording(self, tick: int, ticks_per_sample: int = 1) -> int:
        """Return the old sample nearest to a position at the new rate."""
        return (tick * self.step // ticks_per_sample + ONE // 2) >> FRACTION_BITS

    def apply(self, x: Floats) -> Floats:
        if len(self.anti_alias):
            x = fir(x, self.anti_alias, len(self.anti_alias) // 2)
        positions = np.arange(self.length(len(x)), dtype=np.int64) * self.step
        index = positions >> FRACTION_BITS
        if self.step % ONE == 0:
            return x[index]
        t = ((positions % ONE) >> 8).astype(np.float32) * np.float32(2.0**-24)
        padded = extend(x, 1, 2)
        return _catmull_rom(*(padded[index + k] for k in range(4)), t=t)


@lru_cache(maxsize=64)
def resampling(fs: float, rate_hz: int) -> Resampling:
    ratio = fs / rate_hz
    taps: Floats = np.empty(0, np.float32)
    if ratio > 1.1:
        taps = low_pass(PASSBAND / ratio, 2 * ceil(REACH * ratio) + 1)
    return Resampling(round(ratio * ONE), taps)


def _catmull_rom(a: Floats, b: Floats, c: Floats, d: Floats, *, t: Floats) -> Floats:
    """Interpolate at the fraction t of the way from b to c."""
    cubic = 3 * (b - c) + (d - a)
    square = (a - b) + (c - b) - cubic
    return b + np.float32(0.5) * t * ((c - a) + t * (square + t * cubic))
