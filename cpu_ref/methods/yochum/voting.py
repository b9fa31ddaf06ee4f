"""Where a wave is looked for, and where the leads agree that there is one."""

from functools import reduce
from typing import NamedTuple

import numpy as np

from cpu_ref.dsp.masks import find_runs
from cpu_ref.methods.yochum.parameters import CONFIG, Rule
from cpu_ref.types import QRS, Floats, Ints, Mask, Rows, T

TAKEN, FREE, ZONE = range(3)  # by an earlier wave; open to a boundary; open to a mask too

T_EARLIEST = CONFIG.samples(40)  # after the QRS offset
T_LATEST = CONFIG.samples(560)  # after the QRS onset
T_LATEST_PERCENT_OF_RR = 65
P_EARLIEST = CONFIG.samples(300)  # before the QRS onset
P_LATEST = CONFIG.samples(10)
REFRACTORY = CONFIG.samples(180)
T_PEAK_LATEST = CONFIG.samples(420)  # after the QRS
# This near a wave twice as strong, a run is not of the same kind.
SHADOW_BEFORE, SHADOW_AFTER = CONFIG.samples(280), CONFIG.samples(400)


class Span(NamedTuple):
    """A run of the fused mask."""

    first: int
    strongest: int
    last: int
    strength: np.float32
    sharpness: np.float32


def regions(n: int, fused: list[Rows], rule: Rule) -> Ints:
    """Return TAKEN, FREE or ZONE for each sample, given the fused waves found so far."""
    region = np.full(n, FREE if rule.zoned else ZONE)
    if rule.zoned:
        zone_of = _t_zone if rule.kind == T else _p_zone
        for beat in range(len(fused[QRS])):
            start, stop = zone_of(fused, beat)
            region[start : max(stop, 0)] = ZONE
    for wave in np.concatenate(fused):
        region[wave["onset"] : wave["offset"] + 1] = TAKEN
    return region


def _t_zone(fused: list[Rows], beat: int) -> tuple[int, int]:
    onsets, latest = fused[QRS]["onset"], T_LATEST
    if len(onsets) > 1:
        following = min(beat + 1, len(onsets) - 1)  # the last beat takes the RR before it
        rr = onsets[following] - onsets[following - 1]
        latest = min(latest, rr * T_LATEST_PERCENT_OF_RR // 100)
    return fused[QRS]["offset"][beat] + T_EARLIEST, onsets[beat] + latest


def _p_zone(fused: list[Rows], beat: int) -> tuple[int, int]:
    onset = fused[QRS]["onset"][beat]
    offsets = np.concatenate(fused)["offset"]
    return offsets[offsets < onset].max(initial=max(onset - P_EARLIEST, 0)), onset - P_LATEST


def vote(
    masks: Mask, magnitudes: Floats, sharpness: Floats, live: Mask, taken: Mask, rule: Rule
) -> list[Span]:
    """Return the runs in which the reliability index (equation 5) is above its mean."""
    index = masks.sum(axis=0)
    needed = np.float32(rule.least_agreement) * live.sum(axis=0).astype(np.float32)
    reliable = (index > index.sum() // len(index)) & (index >= needed)
    strength = reduce(np.add, magnitudes)
    spans: list[Span] = []
    for first, last in find_runs(reliable).tolist():
        strongest = first + int(strength[first : last + 1].argmax())
        sharpest = reduce(np.add, sharpness[:, first : last + 1].max(axis=1))
        span = Span(first, strongest, last, strength[strongest], sharpest)
        if spans and _is_t_wave_of(spans[-1], span, rule):
            continue
        if not spans or not _compete(spans[-1], span, taken, rule):
            spans.append(span)
        elif span.strength > spans[-1].strength:
            spans[-1] = span
    return spans


def _is_t_wave_of(earlier: Span, later: Span, rule: Rule) -> bool:
    """A T wave may be taller than its QRS and as steep, but it bends less sharply."""
    soon = later.strongest - earlier.strongest < T_PEAK_LATEST
    return soon and bool(later.sharpness < np.float32(rule.blunt_t) * earlier.sharpness)


def _compete(earlier: Span, later: Span, taken: Mask, rule: Rule) -> bool:
    apart = later.strongest - earlier.strongest
    if apart < REFRACTORY:
        return True
    if rule.zoned:
        return not taken[earlier.last : later.first].any()
    hides_earlier = apart < SHADOW_BEFORE and 2 * earlier.strength < later.strength
    hides_later = apart < SHADOW_AFTER and 2 * later.strength < earlier.strength
    return rule.adaptive and bool(hides_earlier or hides_later)
