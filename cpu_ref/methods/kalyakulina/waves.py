"""One lead's waves: primary boundaries at the wave's level, then refinement at the finest."""

from collections.abc import Iterator

import numpy as np

from cpu_ref.methods.common.beat_table import BeatWave
from cpu_ref.methods.common.modulus_maxima import (
    LEFT,
    RIGHT,
    Crossing,
    fade,
    find_crossings,
    strongest,
    within,
)
from cpu_ref.methods.common.p_and_t import Zone, find_slow_wave
from cpu_ref.methods.kalyakulina.finest_level import Fine
from cpu_ref.methods.kalyakulina.parameters import Outline, SlowRule
from cpu_ref.types import Floats


def outline_complex(slope: Floats, fine: Fine, peak: Crossing, rule: Outline) -> BeatWave:
    onset = _primary_boundary(slope, peak, LEFT, rule)
    offset = _primary_boundary(slope, peak, RIGHT, rule)
    return refine_complex(slope, fine, BeatWave(onset, peak.at, offset, peak.amplitude), rule)


def _primary_boundary(slope: Floats, peak: Crossing, side: int, rule: Outline) -> int:
    """Step outwards over the slopes that belong to the complex, and down the last (2.2.2)."""
    if side == LEFT:
        last, usual, share = peak.left.top, rule.onset_slope, rule.onset_share
    else:
        last, usual, share = peak.right.top, rule.offset_slope, rule.offset_share
    limit = within(last + side * rule.reach, 0, len(slope) - 1)
    interrupted = False
    for top in _modulus_maxima(slope, last, limit, side):
        needed = rule.large_slope if interrupted or abs(top - last) > rule.gap else usual
        interrupted = bool(abs(slope[top]) <= needed * peak.amplitude)
        if not interrupted:
            last = top
    return fade(slope, last, limit, side, share)


def _modulus_maxima(slope: Floats, start: int, limit: int, side: int) -> Iterator[int]:
    for i in range(start + side, limit, side):
        sign = 1 if slope[i] > 0 else -1
        if sign * slope[i - side] < sign * slope[i] >= sign * slope[i + side]:
            yield i


def refine_complex(slope: Floats, fine: Fine, wave: BeatWave, rule: Outline) -> BeatWave:
    """Move the peak to the finest level, and the boundaries too if there is a Q or S (2.2.3)."""

    def exact(at: int) -> int:
        return fine.peak_near(at, rule.fine_match, (wave.onset, wave.offset), upward=slope[at] > 0)

    def refined(primary: int, deflection: int, side: int) -> int:
        foot = fine.foot(exact(deflection), side, slack, primary)
        return foot if abs(foot - primary) <= rule.refinement else primary

    onset, peak, offset = wave.onset, exact(wave.peak), wave.offset
    slack = (rule.longest - (offset - onset)) // 2
    deflections = [crossing.at for crossing in find_crossings(slope, onset, offset)]
    if slack > 0 and deflections:
        if deflections[0] < wave.peak:
            onset = refined(onset, deflections[0], LEFT)
        if deflections[-1] > wave.peak:
            offset = refined(offset, deflections[-1], RIGHT)
    return BeatWave(min(onset, peak), peak, max(offset, peak), wave.weight)


def outline_slow_wave(
    slope: Floats, fine: Fine, zone: Zone, qrs_amplitude: np.float32, rule: SlowRule
) -> BeatWave | None:
    """Find a T or P wave (2.3.1, 2.3.2) and refine it (2.3.3)."""
    wave = find_slow_wave(slope, zone, rule.search, rule.threshold * qrs_amplitude)
    if wave is None:
        return None
    reach = int(rule.boundary_reach * np.float32(wave.offset - wave.onset))
    peak = exact_slow_peak(slope, fine, wave, rule)
    return wave._replace(
        onset=fine.knee_near(wave.onset, reach, (zone.first, peak - 1)),
        peak=peak,
        offset=fine.knee_near(wave.offset, reach, (peak + 1, zone.last)),
    )


def exact_slow_peak(slope: Floats, fine: Fine, wave: BeatWave, rule: SlowRule) -> int:
    reach = int(rule.peak_reach * np.float32(wave.offset - wave.onset))
    return fine.peak_near(wave.peak, reach, (wave.onset, wave.offset), upward=slope[wave.peak] > 0)


def redraw(slope: Floats, fused: BeatWave) -> BeatWave:
    """Return the fused wave with this lead's strongest crossing as its peak."""
    peak = strongest(find_crossings(slope, fused.onset, fused.offset))
    if peak is None:
        return BeatWave(fused.onset, fused.peak, fused.offset)
    return BeatWave(fused.onset, peak.at, fused.offset, peak.amplitude)
