"""From the runs of the fused mask to each lead's marks, and to the fused ones."""

import numpy as np

from cpu_ref.methods.yochum.parameters import BINS_PER_UNIT, CONFIG, Rule
from cpu_ref.methods.yochum.voting import Span
from cpu_ref.types import NONE, Floats, Mask, Rows, blank_waves

PR_NEIGHBOURS = 3  # on each side
PR_TOLERANCE = CONFIG.samples(14)
PR_SUPPORT = 2  # how many of the neighbours must have the same PR


def lead_marks(
    spans: list[Span],
    signal: Floats,
    slope: Floats,
    mask: Mask,
    live: Mask,
    taken: Mask,
    rule: Rule,
) -> Rows:
    """Return a mark for each span. Its confidence is 1 if the lead's own mask has the wave."""
    marks = blank_waves(len(spans))
    noise = np.float32(rule.times_background) * _background(slope)
    for k, (span, mark) in enumerate(zip(spans, marks, strict=True)):
        masked = span.first + np.flatnonzero(mask[span.first : span.last + 1])
        if not len(masked) and not live[span.strongest]:
            continue
        if rule.trim:
            limits = _limits(spans, k, len(signal), rule)
            onset, offset = _trimmed(span, limits, slope, noise, taken, rule)
        else:
            onset, offset = masked[[0, -1]].tolist() if len(masked) else (span.first, span.last)
        mark["onset"], mark["offset"], mark["confidence"] = onset, offset, len(masked) > 0
        mark["peak"] = _farthest_from_chord(signal, onset, offset, span)
    return marks


def _background(slope: Floats) -> np.float32:
    """Return the mean of the slopes that are no steeper than the mean of all."""
    bins = (slope * BINS_PER_UNIT).astype(np.int64)
    gentle = bins[bins <= bins.sum() // len(bins)]
    return np.float32(gentle.sum() // len(gentle)) / BINS_PER_UNIT


def _limits(spans: list[Span], k: int, n: int, rule: Rule) -> tuple[int, int]:
    """Return how far a span's boundaries may go: at most halfway to its neighbours."""
    span = spans[k]
    low = (spans[k - 1].last + span.first) // 2 + 1 if k else 0
    high = (span.last + spans[k + 1].first) // 2 if k + 1 < len(spans) else n - 1
    return max(low, span.first - rule.reach), min(high, span.last + rule.reach)


def _trimmed(
    span: Span, limits: tuple[int, int], slope: Floats, noise: np.float32, taken: Mask, rule: Rule
) -> tuple[int, int]:
    """A wide wavelet smears a wave, so follow its outer flanks to where they level off."""
    inside = slope[span.first : span.last + 1]
    steepest = inside.max()

    def level_off(edge: int, step: int, limit: int, share: float) -> int:
        level, at = max(np.float32(share) * steepest, noise), edge
        while at != limit and abs(at - edge) < rule.quiet and not taken[at + step]:
            at += step
            if slope[at] > level:
                edge = at
        return edge

    first = span.first + int(np.argmax(inside >= np.float32(rule.first_flank) * steepest))
    last = span.last - int(np.argmax(inside[::-1] >= np.float32(rule.last_flank) * steepest))
    onset = level_off(first, -1, limits[0], rule.onset_slope)
    return onset, level_off(last, 1, limits[1], rule.offset_slope)


def _farthest_from_chord(signal: Floats, onset: int, offset: int, span: Span) -> int:
    first, last = max(onset, span.first), min(offset, span.last)
    rise = (signal[offset] - signal[onset]) / np.float32(max(offset - onset, 1))
    chord = signal[onset] + rise * np.arange(first - onset, last + 1 - onset, dtype=np.float32)
    return first + int(np.abs(signal[first : last + 1] - chord).argmax())


def fuse(spans: list[Span], leads: Rows, rule: Rule) -> Rows:
    """Return the medians over the leads whose masks have each wave. `leads` is (leads, spans)."""
    marks = blank_waves(len(spans))
    for span, mark, candidates in zip(spans, marks, leads.T, strict=True):
        voters = np.flatnonzero(candidates["confidence"])
        votes, middle = candidates[voters], (len(voters) - 1) // 2
        mark["onset"] = np.sort(votes["onset"])[middle] if rule.trim else span.first
        mark["offset"] = np.sort(votes["offset"])[-1 - middle] if rule.trim else span.last
        mark["peak"] = np.sort(votes["peak"])[middle]
        mark["lead"] = voters[np.argmax(votes["peak"] == mark["peak"])]
        mark["confidence"] = np.float32(len(voters)) / np.float32(sum(candidates["peak"] != NONE))
    return marks


def has_steady_pr(p_waves: Rows, complexes: Rows) -> Mask:
    """Tell P waves from fibrillation and noise, which keep no distance from the next QRS."""
    following = np.searchsorted(complexes["peak"], p_waves["peak"])
    leads_by = np.append(complexes["onset"], 0)[following] - p_waves["peak"]
    steady = following < len(complexes)
    for k, own in enumerate(leads_by):
        nearby = leads_by[max(k - PR_NEIGHBOURS, 0) : k + PR_NEIGHBOURS + 1]
        alike = np.count_nonzero(abs(nearby - own) <= PR_TOLERANCE) - 1
        steady[k] &= alike >= min(PR_SUPPORT, (len(complexes) - 1) // 2)
    return steady
