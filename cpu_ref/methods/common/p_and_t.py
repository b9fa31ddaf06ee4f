"""Finding T and P waves between known beats."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from cpu_ref.methods.common.beat_table import BeatWave, Column
from cpu_ref.methods.common.modulus_maxima import (
    LEFT,
    RIGHT,
    Crossing,
    fade,
    find_crossings,
    strongest,
)
from cpu_ref.parameters import MethodParameters, of_wave
from cpu_ref.types import (
    NEGATIVE,
    NEGATIVE_POSITIVE,
    POSITIVE,
    POSITIVE_NEGATIVE,
    Floats,
    MethodConfig,
    T,
)

NEIGHBOURS = 4  # how many beats on each side may confirm a P wave


@dataclass(frozen=True)
class Search:
    """Where a T or P wave is looked for, and how it is bounded. Lengths are in samples."""

    kind: int
    guard: int  # how near to its QRS the wave may come
    farthest: int  # how far from it it may reach,
    rr_share: np.float32  # and the same as a share of the RR interval
    peak_rr_share: np.float32  # and the same for the peak of T, since a later one is the next P
    biphasic_share: np.float32  # of the first peak's amplitude, that a second must exceed
    biphasic_rr_share: np.float32  # how far apart the two may be
    onset_share: np.float32  # of the outer slope's height, at which the wave begins
    offset_share: np.float32

    @classmethod
    def design(
        cls, given: MethodParameters, kind: int, timing: MethodConfig, farthest_ms: float
    ) -> Self:
        """Return the search for a wave of one peak, which may lie anywhere in the window."""
        rr_share = np.float32(of_wave(given, kind, "window"))
        return cls(
            kind=kind,
            guard=timing.samples(of_wave(given, kind, "guard_ms")),
            farthest=timing.samples(farthest_ms),
            rr_share=rr_share,
            peak_rr_share=rr_share,
            biphasic_share=np.float32(1),
            biphasic_rr_share=np.float32(0),
            onset_share=np.float32(of_wave(given, kind, "onset_share")),
            offset_share=np.float32(of_wave(given, kind, "offset_share")),
        )


@dataclass(frozen=True)
class Steadiness:
    """Of the beats around a P wave, `share` must have theirs at the same distance."""

    tolerance: int
    share: np.float32


class Zone(NamedTuple):
    first: int
    last: int
    latest_peak: int
    rr: int


def zone_of(
    search: Search,
    beats: Sequence[BeatWave],
    t_waves: Sequence[Column],
    k: int,
    n: int,
    rate_hz: int,
) -> Zone:
    """Return where beat k may have its wave, in `n` samples. Only P needs `t_waves`."""
    before = beats[k].peak - beats[k - 1].peak if k else 0
    after = beats[k + 1].peak - beats[k].peak if k + 1 < len(beats) else 0
    rr = ((after or before) if search.kind == T else (before or after)) or rate_hz
    reach = min(int(search.rr_share * np.float32(rr)), search.farthest)
    if search.kind == T:
        end = beats[k + 1].onset if after else n - 1
        start = beats[k].offset
        latest_peak = start + int(search.peak_rr_share * np.float32(rr))
        return Zone(start + search.guard, min(start + reach, end), latest_peak, rr)
    start = (t_waves[k - 1].fused or beats[k - 1]).offset if k else 0
    return Zone(
        max(beats[k].onset - reach, start), beats[k].onset - search.guard, beats[k].onset, rr
    )


def find_slow_wave(
    slope: Floats, zone: Zone, search: Search, threshold: np.float32
) -> BeatWave | None:
    """Return the wave around the zone's strongest crossing, if that exceeds the threshold."""
    crossings = find_crossings(slope, zone.first, zone.last)
    main = strongest(crossing for crossing in crossings if crossing.at <= zone.latest_peak)
    if main is None or main.amplitude <= threshold:
        return None

    def is_second_peak(other: Crossing) -> bool:
        near = np.float32(abs(other.at - main.at)) < search.biphasic_rr_share * np.float32(zone.rr)
        return bool(near and other.amplitude > search.biphasic_share * main.amplitude)

    k = crossings.index(main)
    first = last = main
    if k and is_second_peak(crossings[k - 1]):
        first = crossings[k - 1]
    elif k + 1 < len(crossings) and is_second_peak(crossings[k + 1]):
        last = crossings[k + 1]
    shapes = (NEGATIVE, POSITIVE) if first is last else (NEGATIVE_POSITIVE, POSITIVE_NEGATIVE)
    return BeatWave(
        onset=fade(slope, first.left.top, zone.first, LEFT, search.onset_share),
        peak=main.at,
        offset=fade(slope, last.right.top, zone.last, RIGHT, search.offset_share),
        weight=main.amplitude,
        shape=shapes[bool(slope[first.at] > 0)],
    )


def drop_unsteady(p_waves: Sequence[Column], beats: Sequence[BeatWave], rule: Steadiness) -> None:
    """Drop each P wave that too few of the beats around have at the same distance.

    What atrial fibrillation or noise puts in front of a QRS does not recur.
    """
    twice_distance = [
        2 * beat.onset - column.fused.onset - column.fused.offset if column.fused else None
        for column, beat in zip(p_waves, beats, strict=True)
    ]
    for k, own in enumerate(twice_distance):
        if own is None:
            continue
        around = twice_distance[max(k - NEIGHBOURS, 0) : k + NEIGHBOURS + 1]
        alike = sum(
            other is not None and abs(other - own) <= 2 * rule.tolerance for other in around
        )
        if np.float32(alike - 1) < rule.share * np.float32(len(around) - 1):
            p_waves[k].clear()
