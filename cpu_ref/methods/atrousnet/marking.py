"""From the fused spans to marks: boundaries between samples, and peaks, in each lead and fused."""

from typing import NamedTuple

import numpy as np

from cpu_ref.marks import NONE, QRS, Conditioned, Floats, Ints, Rows, blank_marks
from cpu_ref.methods.atrousnet.decoding import SAMPLE_MS, Span, boundary_level
from cpu_ref.methods.atrousnet.features import ONE
from cpu_ref.methods.atrousnet.network import BEAT

TICKS = 16  # to a sample
REACH = (40 // SAMPLE_MS, 40 // SAMPLE_MS, 80 // SAMPLE_MS)  # of a boundary beyond the fused span
RAMP = ONE  # a sample counts fully this far above the boundary level, and not at all this far below
INSET = TICKS // SAMPLE_MS  # a marked boundary lies 1 ms inside the wave's edge
FAINTEST = -3 * ONE  # a lead whose score stays this far below the boundary level lacks the wave
LOYALTY = np.float32(
    1.5
)  # how much larger a deflection must be to draw the peak from the usual one
HEIGHT_STEPS = np.float32(1024)  # heights are summed as integers

PROBABILITY_STEP, PROBABILITY_LIMIT = ONE // 16, 8 * ONE
_LOG_ODDS = np.arange(-PROBABILITY_LIMIT, PROBABILITY_LIMIT + 1, PROBABILITY_STEP) / ONE
PROBABILITIES = np.round(1 / (1 + np.exp(-_LOG_ODDS)), 3).astype(np.float32)


class Deflections(NamedTuple):
    """The samples furthest above and below the line between a wave's ends, and how far."""

    up: int
    down: int
    height: np.float32
    depth: np.float32


def lead_marks(
    window: Conditioned, lead: int, kind: int, spans: list[Span], scores: Ints
) -> tuple[Rows, int]:
    """Return a mark for each span, blank where the lead lacks the wave, and their summed size."""
    marks, shapes = blank_marks(len(spans)), {}
    for i, (mark, span) in enumerate(zip(marks, spans, strict=True)):
        is_live = window.live_at((span.first + span.last) // 2)[lead]
        if not is_live or _top(scores[kind], span) < boundary_level(span.top) + FAINTEST:
            continue
        first, last = _set_boundaries(mark, scores[kind], span, REACH[kind])
        if kind == QRS:
            mark["peak"] = TICKS * (first + np.argmax(scores[BEAT, first : last + 1]))
        else:
            shapes[i] = _deflections(window.signal[lead], first, last)

    usually_up = sum(1 if shape.height >= shape.depth else -1 for shape in shapes.values()) >= 0
    size = 0
    for i, (up, down, height, depth) in shapes.items():
        is_up = height * LOYALTY >= depth if usually_up else height > depth * LOYALTY
        marks["peak"][i] = TICKS * (up if is_up else down)
        size += int(HEIGHT_STEPS * (height if is_up else depth))
    return marks, size


def fused_marks(
    kind: int, spans: list[Span], track: Ints, leads: list[Rows], sizes: list[int]
) -> Rows:
    """Each peak is that of one lead: the first for a QRS, the one with the largest for P and T."""
    marks = blank_marks(len(spans))
    preferred = sorted(range(len(leads)), key=lambda lead: -sizes[lead])
    for i, (mark, span) in enumerate(zip(marks, spans, strict=True)):
        first, last = _set_boundaries(mark, track, span, REACH[kind])
        lead = next((lead for lead in preferred if leads[lead]["peak"][i] != NONE), NONE)
        peak = TICKS * ((first + last) // 2) if lead == NONE else leads[lead]["peak"][i]
        mark["peak"], mark["lead"] = min(max(peak, TICKS * first), TICKS * last), lead
        top = min(max(span.top, -PROBABILITY_LIMIT), PROBABILITY_LIMIT)
        mark["confidence"] = PROBABILITIES[(top + PROBABILITY_LIMIT) // PROBABILITY_STEP]
    return marks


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


def _deflections(x: Floats, first: int, last: int) -> Deflections:
    slope = (x[last] - x[first]) / np.float32(max(last - first, 1))
    above = (x[first : last + 1] - x[first]) - slope * np.arange(last - first + 1, dtype=np.float32)
    up, down = int(np.argmax(above)), int(np.argmin(above))
    return Deflections(first + up, first + down, above[up], -above[down])
