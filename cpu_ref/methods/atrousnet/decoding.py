"""From the fused scores to waves: the QRS complexes, then a T after each, then the P waves."""

from bisect import bisect_left
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from cpu_ref.dsp.masks import find_runs
from cpu_ref.methods.atrousnet.features import RATE_HZ
from cpu_ref.methods.atrousnet.parameters import Rules
from cpu_ref.methods.atrousnet.topology import ONE
from cpu_ref.nn.conv import LIMIT
from cpu_ref.types import QRS, Ints, P, T

SAMPLE_MS = 1000 // RATE_HZ
SHORTEST = 16 // SAMPLE_MS
MAX_DIP = 24 // SAMPLE_MS  # in the score, within one wave
REFRACTORY = 180 // SAMPLE_MS  # between the middles of two waves of a kind
LATEST_T = 800 // SAMPLE_MS  # after its QRS
P_ZONE = 400 // SAMPLE_MS  # before a QRS

SUPPORT_REACH = 2500 // SAMPLE_MS
SUPPORT = 5 * ONE  # by how much the beats within that reach must together exceed the threshold

NEIGHBOURS = 4  # beats to either side that have a say in a P wave
ALIKE_PERCENT = 130  # if neither their RR interval nor their width is more than this of the other's
SURE = 4 * ONE  # no beat's say is greater
DEPTH = ONE  # a wave's boundaries lie at a score of 0, or this far below its top if that is lower


class Span(NamedTuple):
    first: int
    last: int
    top: int  # its highest score


def find_waves(scores: Ints, rules: Rules) -> tuple[list[list[Span]], Ints]:
    """Return the spans of each kind, and the (3, samples) scores for their boundaries."""
    tracks = scores[[P, QRS, T]]
    tracks[P] -= np.maximum(scores[T], 0)  # Where both claim a sample, the surer has it.
    tracks[T] -= np.maximum(scores[P], 0)
    complexes = _supported(_strongest_runs(tracks[QRS], rules.qrs), rules.qrs)
    t_waves = _t_waves(tracks[T], complexes, rules.t)
    blended = _with_rhythm(tracks[P], complexes, rules.rhythm_weight)
    for span in complexes + t_waves:
        blended[span.first : span.last + 1] = -LIMIT
    p_waves = _credible(_strongest_runs(blended, rules.p), complexes, rules.blocked_p)
    return [p_waves, complexes, t_waves], tracks


def boundary_level(top: int) -> int:
    return min(top - DEPTH, 0)


def _strongest_runs(track: Ints, threshold: int) -> list[Span]:
    """Return the runs that reach the threshold. Of two that lie close, the stronger is kept."""
    level = boundary_level(threshold + DEPTH // 2)
    runs: list[list[int]] = []
    for first, last in find_runs(track > level).tolist():
        if runs and first - runs[-1][1] <= MAX_DIP:
            runs[-1][1] = last
        else:
            runs.append([first, last])

    def strength(span: Span) -> int:
        return int((track[span.first : span.last + 1] - level).sum())

    kept: list[Span] = []
    for first, last in runs:
        span = Span(first, last, int(track[first : last + 1].max()))
        if span.top < threshold or last - first + 1 < SHORTEST:
            continue
        if not kept or (first + last) - (kept[-1].first + kept[-1].last) >= 2 * REFRACTORY:
            kept.append(span)
        elif strength(span) > strength(kept[-1]):
            kept[-1] = span
    return kept


def _supported(complexes: list[Span], threshold: int) -> list[Span]:
    """Drop a doubtful QRS that stands alone: a heart repeats itself, and an artefact need not."""
    onsets = np.array([qrs.first for qrs in complexes])
    excess = np.array([qrs.top - threshold for qrs in complexes])
    return [q for q in complexes if excess[abs(onsets - q.first) <= SUPPORT_REACH].sum() >= SUPPORT]


def _t_waves(track: Ints, complexes: list[Span], threshold: int) -> list[Span]:
    """After each QRS, take the stretch whose scores add up to the most."""
    waves = []
    for qrs, following in pairwise([*complexes, Span(len(track), len(track), 0)]):
        start = qrs.last + 1
        zone = track[start : min(following.first, start + LATEST_T)]
        top = int(zone.max(initial=-LIMIT))
        if top < threshold:
            continue
        totals = np.cumsum(np.r_[0, zone - boundary_level(top)])
        stop = int(np.argmax(totals - np.minimum.accumulate(totals)))
        first = int(np.argmin(totals[:stop]))
        if stop - first >= SHORTEST:
            waves.append(Span(start + first, start + stop - 1, top))
    return waves


def _with_rhythm(track: Ints, complexes: list[Span], weight: int) -> Ints:
    """Blend the scores before each QRS with those as far before its neighbours.

    A faint P at the same PR interval in beat after beat gains, and a fibrillatory wave that
    happens to look like one loses.
    """
    limited, blended = track.clip(-SURE, SURE), track.copy()
    for beat, qrs in enumerate(complexes):
        free_from = complexes[beat - 1].last + 1 if beat else 0
        lags = np.arange(1, min(qrs.first - free_from, P_ZONE) + 1)
        total, count = np.zeros_like(lags), 0
        for other in range(max(beat - NEIGHBOURS, 0), min(beat + NEIGHBOURS + 1, len(complexes))):
            onset = complexes[other].first
            if onset >= len(lags) and _are_alike(complexes, beat, other):
                total, count = total + limited[onset - lags], count + 1
        pull = total - count * limited[qrs.first - lags]
        blended[qrs.first - lags] += pull * (weight // count) // ONE
    return blended


def _are_alike(complexes: list[Span], one: int, other: int) -> bool:
    """Keep ectopic and sinus beats from speaking for each other. The first beat has no RR."""

    def close(a: int, b: int) -> bool:
        return 100 * max(a, b) <= ALIKE_PERCENT * min(a, b)

    a, b = complexes[one], complexes[other]
    if not close(a.last - a.first, b.last - b.first):
        return False
    if not one or not other:
        return True
    return close(a.first - complexes[one - 1].first, b.first - complexes[other - 1].first)


def _credible(p_waves: list[Span], complexes: list[Span], blocked_threshold: int) -> list[Span]:
    """Ask more of a P wave unless it is the last one before a QRS, and near it."""
    onsets = [qrs.first for qrs in complexes]

    def is_conducted(index: int) -> bool:
        wave = p_waves[index]
        beat = bisect_left(onsets, wave.last)
        if beat == len(onsets) or onsets[beat] - wave.first > P_ZONE:
            return False
        return index + 1 == len(p_waves) or p_waves[index + 1].first > onsets[beat]

    return [p for i, p in enumerate(p_waves) if p.top >= blocked_threshold or is_conducted(i)]
