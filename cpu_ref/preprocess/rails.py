"""Samples that are no signal: extreme values, and stretches at an amplifier's rail.

Both take a lead whose zero is a typical sample, turn those samples into NaN, and count them.
"""

import numpy as np

from cpu_ref.dsp.masks import find_runs
from cpu_ref.types import Floats

OCTAVES = 30  # below the largest sample. Smaller ones all count as the lowest
EMPTY_OCTAVES = 4  # a signal passes through every size on its way up, and a wrong value does not
MIN_SIGNAL_OCTAVES = 4  # fewer are the flicker of a detached lead, beside which an ECG is extreme
MIN_RAIL_MS = 200  # a clipped wave is over sooner
RAIL_FLICKER = np.float32(1 / 64)  # of the range: what filtering and resampling add to a rail
RAIL_DISTANCE = np.float32(0.25)  # of the range; a flat baseline may be the lowest value too
EXPONENT = np.int32(0x7F800000)


def extent(x: Floats) -> tuple[np.float32, np.float32]:
    return np.fmin.reduce(x, initial=0), np.fmax.reduce(x, initial=0)


def blank_extremes(x: Floats) -> int:
    """Blank the minority that lies far beyond all other samples, with none in between."""
    n_blanked = 0
    while True:
        sizes = np.abs(x)
        extreme = sizes >= _least_extreme(sizes[sizes > 0])
        count = int(extreme.sum())
        if not count or 2 * count >= np.count_nonzero(~np.isnan(x)):
            return n_blanked
        x[extreme] = np.nan
        n_blanked += count


def blank_rails(x: Floats, shortest: int, flicker: np.float32) -> int:
    """Blank long stays near the highest or the lowest value, and the slopes to and from them."""
    low, high = extent(x)
    n_holes = np.isnan(x).sum()
    for rail, side in ((high, 1), (low, -1)):
        if side * rail <= RAIL_DISTANCE * (high - low):
            continue
        for first, last in find_runs(side * (rail - x) <= flicker * (high - low)).tolist():
            if last - first + 1 < shortest:
                continue
            while first >= 2 and side * x[first - 2] < side * x[first - 1]:
                first -= 1
            while last + 2 < len(x) and side * x[last + 2] < side * x[last + 1]:
                last += 1
            x[first : last + 1] = np.nan
    return int(np.isnan(x).sum() - n_holes)


def _least_extreme(sizes: Floats) -> np.float32:
    """Return a size within the highest band of empty octaves, or infinity."""
    powers = (sizes.view(np.int32) & EXPONENT).view(np.float32)
    top = powers.max(initial=0)
    if not top:
        return np.float32(np.inf)
    bits = np.maximum((powers / top * np.float32(2**OCTAVES)).astype(np.int32), 1)
    occupied = int(np.bitwise_or.reduce(bits))
    for octave in range(OCTAVES - EMPTY_OCTAVES, 0, -1):
        if (occupied >> octave) % 2**EMPTY_OCTAVES == 0:
            below = occupied % 2**octave
            if below & 1 or below.bit_count() >= MIN_SIGNAL_OCTAVES:
                return top * np.float32(2.0 ** (octave - OCTAVES))
            break
    return np.float32(np.inf)
