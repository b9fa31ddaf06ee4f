"""How tall a lead's beats are and how much noise lies between them, two seconds at a time."""

from dataclasses import dataclass

import numpy as np

from cpu_ref.preprocess.wander_and_hum import UNITS, fixed_point
from cpu_ref.types import BLOCKS_PER_SECOND, Floats, Ints, Mask

SEGMENT_BLOCKS = 20  # holds a beat at any rate above 30 a minute
SLOPE_LAGS_PER_SECOND = 100
BEAT_CONTRAST = np.float32(0.4)  # with beats, quiet blocks have less than this of the top slope
SMALLEST_BEAT = np.float32(1 / 128)  # of the tall stretches
ARTEFACT_SHARE = 8  # one stretch in so many may be taller than those
STEP_SHARE = np.float32(0.5)  # of the height: a QRS returns to its baseline, and a step does not
FULL_ACTIVITY = np.float32(64)
NOISE_CONTRAST = np.float32(0.5)
NOISE_ROUGHNESS = np.float32(0.1)  # tells noise from a fast, wide rhythm, which also never rests


@dataclass(frozen=True)
class SegmentStats:
    height: np.float32  # the largest range within two neighbouring blocks
    steepest: np.float32  # the largest of the blocks' mean slopes
    quiet: np.float32  # their lower quartile
    drift: np.float32  # the range of the baseline that was subtracted
    step: np.float32  # the empty space between the blocks around the steepest, if crossed at once

    @property
    def is_step(self) -> bool:
        return bool(self.step > STEP_SHARE * self.height)

    @property
    def is_noise(self) -> bool:
        restless = self.quiet > NOISE_CONTRAST * self.steepest
        return bool(restless and self.quiet > NOISE_ROUGHNESS * self.height) or self.is_step


def segment_stats(
    x: Floats, baseline: Floats, live: Mask, rate_hz: int
) -> tuple[list[SegmentStats], Ints]:
    """Describe each stretch that has live blocks. The last one takes in what is left over.

    Also return each block's activity: its slope, in parts of the steepest of its stretch.
    """
    starts = np.arange(0, len(x), rate_hz // BLOCKS_PER_SECOND)
    level = fixed_point(x)
    earlier = level[np.maximum(np.arange(len(x)) - rate_hz // SLOPE_LAGS_PER_SECOND, 0)]
    rises = np.abs(level - earlier)
    slopes = np.add.reduceat(rises, starts) // (rate_hz // BLOCKS_PER_SECOND)
    jumps = np.maximum.reduceat(rises, starts)
    highs, lows = np.maximum.reduceat(level, starts), np.minimum.reduceat(level, starts)
    following = np.minimum(np.arange(len(starts)) + 1, len(starts) - 1)
    heights = np.maximum(highs, highs[following]) - np.minimum(lows, lows[following])

    n_segments = max(len(starts) // SEGMENT_BLOCKS, 1)
    segment_of = np.minimum(np.arange(len(starts)) // SEGMENT_BLOCKS, n_segments - 1)
    segments, activity = [], np.zeros(len(starts), np.int64)
    for index in range(n_segments):
        blocks = np.flatnonzero(live & (segment_of == index))
        if len(blocks):
            ranked = np.sort(slopes[blocks])
            top = blocks[np.argmax(slopes[blocks])]
            before, after = max(top - 1, 0), following[top]
            space = max(lows[after] - highs[before], lows[before] - highs[after])
            space = min(space, jumps[top])  # A QRS takes longer to reach a raised ST segment.
            found = heights[blocks].max(), ranked[-1], ranked[len(blocks) // 4], space
            height, steepest, quiet, step = np.array(found, np.float32) / UNITS
            segments.append(SegmentStats(height, steepest, quiet, np.ptp(baseline[blocks]), step))
            scale = FULL_ACTIVITY / np.float32(max(ranked[-1], 1))
            activity[blocks] = slopes[blocks].astype(np.float32) * scale
    return segments, activity


def typical_height(segments: list[SegmentStats]) -> np.float32:
    """Return the median height of the stretches that show beats; without any, a tall one."""
    if not segments:
        return np.float32(0)
    tall = sorted(segment.height for segment in segments)[-1 - len(segments) // ARTEFACT_SHARE]
    heights = sorted(
        segment.height
        for segment in segments
        if segment.quiet < BEAT_CONTRAST * segment.steepest
        and segment.height > SMALLEST_BEAT * tall
    )
    return heights[len(heights) // 2] if heights else tall
