"""Makes one channel's waves a sequence without overlaps, and gives each its beat."""

import heapq
from bisect import bisect_left
from itertools import pairwise

import numpy as np

from cpu_ref.postprocess.rows import Durations, first_sample, last_sample
from cpu_ref.types import NONE, QRS, P, T


def put_in_order(
    by_kind: list[list[np.void]], beats: list[int], durations: Durations, *, fused: bool
) -> list[np.void]:
    """Merge the P, QRS and T lists. The fused channel goes first and fills `beats` with peaks."""
    kept: list[np.void] = []
    last_qrs: np.void | None = None
    last_beat_with_t = NONE
    for wave in heapq.merge(by_kind[QRS], by_kind[T], by_kind[P], key=lambda wave: wave["peak"]):
        peak = int(wave["peak"])
        if wave["kind"] == QRS:
            beat = len(beats) if fused else _nearest_beat(beats, peak, durations.same_beat)
            repeated = last_qrs is not None and (
                peak <= last_qrs["peak"] or beat == last_qrs["beat"]
            )
            if beat == NONE or repeated:
                continue
            while kept and kept[-1]["kind"] != QRS and kept[-1]["peak"] >= first_sample(wave):
                kept.pop()
            if fused:
                beats.append(peak)
            wave["beat"], last_qrs = beat, wave
        elif (kept and peak <= kept[-1]["peak"]) or (
            last_qrs is not None and peak <= last_sample(last_qrs)
        ):
            continue
        elif wave["kind"] == T:
            beat = bisect_left(beats, peak) - 1
            if beat <= last_beat_with_t or peak - beats[beat] > durations.longest_rt:
                continue
            wave["beat"] = last_beat_with_t = beat
        kept.append(wave)

    _give_p_waves_their_beats([wave for wave in kept if wave["kind"] == P], beats, durations)
    for earlier, later in pairwise(kept):
        _part(earlier, later)
    return kept


def _nearest_beat(beats: list[int], sample: int, tolerance: int) -> int:
    following = bisect_left(beats, sample)
    around = [beat for beat in (following - 1, following) if 0 <= beat < len(beats)]
    close = [beat for beat in around if abs(beats[beat] - sample) <= tolerance]
    return min(close, key=lambda beat: abs(beats[beat] - sample), default=NONE)


def _give_p_waves_their_beats(
    p_waves: list[np.void], beats: list[int], durations: Durations
) -> None:
    """Only the last P wave before a beat is conducted."""
    taken = len(beats)
    for wave in reversed(p_waves):
        beat = bisect_left(beats, wave["peak"])
        if beat < taken and beats[beat] - wave["peak"] <= durations.longest_pr:
            wave["beat"] = taken = beat


def _part(earlier: np.void, later: np.void) -> None:
    """Cut an overlap in its middle, or at the QRS's boundary if one of the two is a QRS."""
    end, start = last_sample(earlier), first_sample(later)
    if end < start:
        return
    if (earlier["kind"] == QRS) == (later["kind"] == QRS):
        cut = (end + start) // 2
    else:
        cut = end if earlier["kind"] == QRS else start - 1
    cut = min(max(cut, earlier["peak"]), later["peak"] - 1)
    if earlier["offset"] != NONE:
        earlier["offset"] = min(end, cut)
    if later["onset"] != NONE:
        later["onset"] = max(start, cut + 1)
