"""One lead: its transform with the local SD, and its QRS complexes."""

import numpy as np

from cpu_ref.dsp.fir import fir
from cpu_ref.methods.common.beat_table import BeatWave
from cpu_ref.methods.common.modulus_maxima import (
    LEFT,
    RIGHT,
    Crossing,
    dominant,
    find_crossings,
    within,
)
from cpu_ref.methods.vitek.parameters import CONFIG, Pairing, Scale
from cpu_ref.types import BLOCKS_PER_SECOND, Floats, Ints, Mask

BLOCK = CONFIG.rate_hz // BLOCKS_PER_SECOND
SD_REACH_BLOCKS = 15
POWER_UNITS = 1 << 18  # squares are summed as integers, in any order
MAX_BLOCK_POWER = BLOCK * POWER_UNITS // 2  # a tall QRS's, so that no artefact rules the SD


class Transform:
    def __init__(self, signal: Floats, live: Mask, scale: Scale) -> None:
        self.slope = fir(signal, scale.taps, scale.centre)
        power = (self.slope * self.slope * np.float32(POWER_UNITS)).astype(np.int64)
        blocks = np.add.reduceat(power, np.arange(0, len(power), BLOCK))
        total = _sums_around(np.minimum(blocks, MAX_BLOCK_POWER) * live).astype(np.float32)
        count = np.maximum(_sums_around(live), 1).astype(np.float32)
        self._sds: Floats = np.sqrt(total / (count * np.float32(BLOCK * POWER_UNITS)))

    def sd_at(self, sample: int) -> np.float32:
        """Return the SD of the coefficients in the three seconds around a sample."""
        return np.float32(self._sds[sample // BLOCK])


def _sums_around(blocks: Mask | Ints) -> Ints:
    sums = np.convolve(blocks, np.ones(2 * SD_REACH_BLOCKS + 1, np.int64))
    return np.asarray(sums[SD_REACH_BLOCKS:-SD_REACH_BLOCKS], np.int64)


def find_complexes(transform: Transform, rule: Pairing) -> list[BeatWave]:
    """A QRS is the crossing between two modulus maxima that both exceed the threshold."""

    def is_pair(crossing: Crossing) -> bool:
        threshold = max(rule.threshold * transform.sd_at(crossing.at), rule.lowest_slope)
        return bool(min(crossing.left.height, crossing.right.height) > threshold)

    crossings = find_crossings(transform.slope, 0, len(transform.slope) - 1)
    pairs = dominant(filter(is_pair, crossings), rule.refractory)
    return [_outline(transform, pair, rule) for pair in pairs]


def _outline(transform: Transform, pair: Crossing, rule: Pairing) -> BeatWave:
    slope, sd = transform.slope, transform.sd_at(pair.at)

    def last_above(threshold: np.float32, last: int, side: int, quiet: int, hold: int) -> int:
        """Walk outwards until the slope has stayed low for `quiet` samples, from `hold` on."""
        limit = within(last + side * rule.reach, 0, len(slope) - 1)
        for i in range(last + side, limit + side, side):
            if abs(slope[i]) > threshold:
                last = i
            elif abs(i - last) > quiet and i >= hold:
                break
        return last

    onset = last_above(rule.onset_threshold * sd, pair.left.top, LEFT, rule.quiet_before, 0)
    hold = onset + rule.shortest
    offset = last_above(rule.offset_threshold * sd, pair.right.top, RIGHT, rule.quiet_after, hold)
    return BeatWave(onset, pair.at, offset)
