"""From the fused spans to marks: boundaries between samples, and peaks, in each lead and fused."""

from typing import NamedTuple

import numpy as np

from cpu_ref.methods.atrousnet.decoding import SAMPLE_MS, Span, boundary_level
from cpu_ref.methods.atrousnet.topology import BEAT, ONE
from cpu_ref.nn.conv import LIMIT
from cpu_ref.types import NONE, QRS, CleanWindow, Floats, Ints, Rows, T, blank_waves

TICKS = 16  # to a sample
REACH = (40 // SAMPLE_MS, 40 // SAMPLE_MS, 80 // SAMPLE_MS)  # of a boundary beyond the fused span
RAMP = ONE  # a sample counts fully this far above the boundary level, and not at all this far below
INSET = TICKS // SAMPLE_MS  # a marked boundary lies 1 ms inside the wave's edge
FAINTEST = -3 * ONE  # a lead whose score stays this far below the boundary level lacks the wave
# To draw the peak from the deflection that is usual in the lead, the opposite one must be:
LOYALTY = np.float32(1.5)  # this many times as large, in a P or T wave
QRS_LOYALTY = np.float32(5 * ONE)  # this much higher in its claim, in a QRS
BARRED = np.float32(-16 * LIMIT)  # a score that no favour or prominence makes up for
# A QRS peak's claim is its score, plus this much for each QRS height by which it stands out from
# the mean of the samples around it. By score alone, a paced beat's broad S may beat its sharp R.
PROMINENCE = np.float32(40 * ONE)
SURROUNDINGS = range(-48 // SAMPLE_MS, 48 // SAMPLE_MS + 1, 2)
MAX_WAVERING = TICKS * 80 // SAMPLE_MS  # of a peak from beat to beat; more is no worse

TOLERANCES = (20 // SAMPLE_MS, 20 // SAMPLE_MS, 28 // SAMPLE_MS)  # of a boundary, for `confidence`
PROBABILITY_STEP, PROBABILITY_LIMIT = ONE // 16, 8 * ONE
_LOG_ODDS = np.arange(-PROBABILITY_LIMIT, PROBABILITY_LIMIT + 1, PROBABILITY_STEP) / ONE
PROBABILITIES = np.round(1 / (1 + np.exp(-_LOG_ODDS)), 3).astype(np.float32)


class Deflections(NamedTuple):
    """A wave's best upward and downward peak, with their sizes or, in a QRS, their claims."""

    up: int
    down: int
    height: np.float32
    depth: np.float32


def lead_marks(window: CleanWindow, lead: int, kind: int, spans: list[Span], scores: Ints) -> Rows:
    """Return a mark for each span, blank where the lead lacks the wave."""
    marks, shapes, x = blank_waves(len(spans)), {}, window.signal[lead]
    for i, (mark, span) in enumerate(zip(marks, spans, strict=True)):
        is_live = window.live_at((span.first + span.last) // 2)[lead]
        top = _top(scores[kind], span)
        if not is_live or top < boundary_level(span.top) + FAINTEST:
            continue
        first, last = _set_boundaries(mark, scores[kind], span, REACH[kind])
        if kind == QRS:
            shapes[i] = _likeliest_deflections(x, scores[BEAT], first, last)
        else:
            shapes[i] = _largest_deflections(x, first, last)

    def favoured(claim: np.float32) -> np.float32:
        return claim + QRS_LOYALTY if kind == QRS else claim * LOYALTY

    usually_up = sum(1 if shape.height >= shape.depth else -1 for shape in shapes.values()) >= 0
    for i, (up, down, height, depth) in shapes.items():
        is_up = favoured(height) >= depth if usually_up else height > favoured(depth)
        marks["peak"][i] = TICKS * (up if is_up else down)
    return marks


def fused_marks(kind: int, spans: list[Span], track: Ints, leads: list[Rows]) -> Rows:
    """Each peak is that of one lead: the first for a QRS, the steadiest for P and T.

    The largest waves are no guide: a faint lead is scaled up, and its noise with it.
    """
    marks, preferred = blank_waves(len(spans)), list(range(len(leads)))
    if kind != QRS:
        preferred.sort(key=lambda lead: -_steadiness(leads[lead]["peak"], spans))
    for i, (mark, span) in enumerate(zip(marks, spans, strict=True)):
        first, last = _set_boundaries(mark, track, span, REACH[kind])
        lead = next((lead for lead in preferred if leads[lead]["peak"][i] != NONE), NONE)
        peak = TICKS * ((first + last) // 2) if lead == NONE else leads[lead]["peak"][i]
        mark["peak"], mark["lead"] = min(max(peak, TICKS * first), TICKS * last), lead
        mark["confidence"] = _confidence(kind, track, first, last)
    return marks


def _steadiness(peaks: Ints, spans: list[Span]) -> int:
    """Sum up how well each peak keeps the place within its wave that the one before it had."""
    places = peaks - TICKS * np.array([span.last for span in spans], int)
    kept = np.maximum(MAX_WAVERING - np.abs(np.diff(places)), 0)
    return int(kept[(peaks[1:] != NONE) & (peaks[:-1] != NONE)].sum())


def _confidence(kind: int, track: Ints, first: int, last: int) -> np.float32:
    """Return the probability that the wave is there, and its less sure boundary in tolerance.

    That is by how much the wave is likelier a tolerance inside the boundary than one outside it.
    A T wave has no clear onset, so only its offset counts.
    """

    def probability(at: int) -> np.float32:
        score = track[at] if 0 <= at < len(track) else -PROBABILITY_LIMIT
        score = min(max(score, -PROBABILITY_LIMIT), PROBABILITY_LIMIT)
        return PROBABILITIES[(score + PROBABILITY_LIMIT) // PROBABILITY_STEP]

    reach, middle = TOLERANCES[kind], (first + last) // 2
    onset = probability(min(first + reach, middle)) - probability(first - reach - 1)
    offset = probability(max(last - reach, middle)) - probability(last + reach + 1)
    return max(offset if kind == T else min(onset, offset), np.float32(0))


def _top(track: Ints, span: Span) -> int:
    return int(track[span.first : span.last + 1].max())


def _set_boundaries(mark: np.void, track: Ints, span: Span, reach: int) -> tuple[int, int]:
    """Measure how much of the wave lies to either side of the span's middle sample.

    Samples near the boundary level count in part, which puts a boundary between samples and
    makes it deaf to a ripple in the scores. Returns the first and last sample within the wave.
    """
    middle, level = (span.first + span.last) // 2, boundary_level(_top(track, span))

    def extent(samples: Ints) -> int:
        ticks = TICKS * int((samples - level + RAMP).clip(0, 2 * RAMP).sum()) // (2 * RAMP)
        return ticks + TICKS // 2 - INSET

    before = extent(track[max(span.first - reach, 0) : middle])
    after = extent(track[middle + 1 : span.last + reach + 1])
    mark["onset"] = max(TICKS * middle - before, 0)
    mark["offset"] = min(TICKS * middle + after, TICKS * (len(track) - 1))
    return middle - before // TICKS, middle + after // TICKS


def _likeliest_deflections(x: Floats, track: Ints, first: int, last: int) -> Deflections:
    """Return the samples that score highest, above and below the level of the onset."""
    is_above, within = x[first : last + 1] >= x[first], track[first : last + 1].astype(np.float32)
    above, below = np.where(is_above, within, BARRED), np.where(is_above, BARRED, within)
    up, down = int(np.argmax(above)), int(np.argmax(below))
    height = above[up] + PROMINENCE * _prominence(x, first + up)
    depth = below[down] - PROMINENCE * _prominence(x, first + down)
    return Deflections(first + up, first + down, height, depth)


def _prominence(x: Floats, at: int) -> np.float32:
    around = x.take(np.add(at, SURROUNDINGS), mode="clip")
    return x[at] - sum(around, start=np.float32(0)) / np.float32(len(around))


def _largest_deflections(x: Floats, first: int, last: int) -> Deflections:
    """Return the samples furthest above and below the line between a wave's ends."""
    slope = (x[last] - x[first]) / np.float32(max(last - first, 1))
    above = (x[first : last + 1] - x[first]) - slope * np.arange(last - first + 1, dtype=np.float32)
    up, down = int(np.argmax(above)), int(np.argmin(above))
    return Deflections(first + up, first + down, above[up], -above[down])
