"""The boundaries that hold for all leads."""

import math

import numpy as np

from cpu_ref.dsp.fir import extend
from cpu_ref.methods.common.beat_table import BEAT_SPAN_MS, BeatWave, Column
from cpu_ref.methods.vitek.parameters import CONFIG, OnsetRule, Selection
from cpu_ref.types import CleanWindow, Floats


def select(column: Column, window: CleanWindow, rule: Selection) -> BeatWave:
    onset = earliest_agreed([wave.onset for wave in column.found], rule)
    offset = -earliest_agreed([-wave.offset for wave in column.found], rule)
    return column.fuse(onset, offset, window)


def earliest_agreed(marks: list[int], rule: Selection) -> int:
    """Slide a window over the sorted marks until it holds enough, and return their middle one.

    If it never does, the marks that come nearest to fitting are taken.
    """
    marks = sorted(marks)
    needed = max(math.ceil(rule.agreement * np.float32(len(marks))), 1)
    widths = [max(b - a, rule.window) for a, b in zip(marks, marks[needed - 1 :], strict=False)]
    return marks[widths.index(min(widths)) + (needed - 1) // 2]


def correct_onset(column: Column, qrs: BeatWave, window: CleanWindow, rule: OnsetRule) -> None:
    """Undo the wavelet's smear, which is widest in front of an abrupt start or a pacing spike."""
    onset = _after_spike(qrs, window.signal, rule)
    if onset is None:
        onset = _departure(qrs, window, rule)
    # The peak may be the spike. It moves along, but no further than the beat's span.
    onset = min(onset, min(wave.peak for wave in column.found) + CONFIG.samples(BEAT_SPAN_MS))
    column.fused = qrs._replace(onset=onset, peak=max(qrs.peak, onset))


def _after_spike(qrs: BeatWave, signal: Floats, rule: OnsetRule) -> int | None:
    if not rule.spike_ratio or qrs.offset - qrs.onset <= rule.shortest_paced:
        return None
    x = extend(signal, 2, 1)[:, qrs.onset : qrs.offset + 4]
    third_difference = (x[:, 3:] - x[:, :-3]) - np.float32(3) * (x[:, 2:-1] - x[:, 1:-2])
    sharpness = _sum_of_leads(np.abs(third_difference))
    spike = int(sharpness[: rule.spike_within + 1].argmax())
    is_wide = qrs.offset - qrs.onset - spike > rule.shortest_paced
    rest = sharpness[spike + rule.spike_tail :]
    if is_wide and sharpness[spike] > rule.spike_ratio * rest.max():
        return qrs.onset + spike + rule.spike_tail
    return None


def _departure(qrs: BeatWave, window: CleanWindow, rule: OnsetRule) -> int:
    if not rule.departure or qrs.onset == 0:  # the start of the window cuts this one off
        return qrs.onset
    rise = window.signal[:, qrs.onset : qrs.peak] - window.signal[:, qrs.onset, None]
    enough = rule.departure * np.float32(window.live_at(qrs.peak).sum())
    moved = np.append(_sum_of_leads(np.abs(rise)) >= enough, True)
    return max(qrs.onset + int(moved.argmax()) - rule.smear_lead, 0)


def _sum_of_leads(values: Floats) -> Floats:
    return sum(values[1:], start=values[0])
