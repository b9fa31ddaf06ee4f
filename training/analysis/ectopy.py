"""Splices ectopic beats into a sinus rhythm, since few patients have many of their own."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from numpy.random import Generator
from scipy.signal import resample

from cpu_ref.types import Floats
from gpu_delin.analysis.beats import CONDUCTED, PACED, SUPRAVENTRICULAR, VENTRICULAR
from gpu_delin.analysis.readability import READABLE
from training.analysis.recordings import UNMARKED, Recording, uniform

P_LEAD_S, QRS_LEAD_S = 0.27, 0.11  # a sinus beat and a ventricular one begin this long before
VENTRICULAR_S = 0.6
SHORTEST_RR_S = 0.3


def ventricular_beats(recording: Recording) -> list[Floats]:
    """Cut out those that no other beat follows closely, in heights of the usual QRS."""
    assert recording.beats is not None
    assert recording.labels is not None
    before, length = (round(s * recording.fs) for s in (QRS_LEAD_S, VENTRICULAR_S))
    stands_alone = np.diff(recording.beats, append=0) > length + before
    starts = recording.beats[stands_alone & (recording.labels == VENTRICULAR)] - before
    heights = recording.qrs_heights()
    return [recording.signal[at : at + length] / heights for at in starts[starts >= 0]]


def with_ectopy(sinus: Recording, donors: Sequence[list[Floats]], rng: Generator) -> Recording:
    """Make some beats early, or put ventricular ones before them, singly or in runs."""
    assert sinus.beats is not None
    fs, x, heights = sinus.fs, sinus.signal, sinus.qrs_heights()
    starts = sinus.beats - round(P_LEAD_S * fs)
    starts = starts[starts >= 0]
    is_ventricular, share = rng.random() < 0.5, rng.choice([0.05, 0.15, 0.4])
    p_gain, earliness = rng.uniform(-1, 1.3), rng.uniform(0.55, 0.85)
    forms = [donors[i] for i in rng.integers(len(donors), size=rng.choice([1, 1, 2]))]
    gains = heights * rng.choice([-1, 1], len(heights)) * np.exp(rng.normal(0, 0.25, len(heights)))
    pieces: list[Floats] = []
    peaks, labels = [], []

    def add(piece: Floats, lead_s: float, label: int) -> None:
        peaks.append(sum(map(len, pieces)) + round(lead_s * fs))
        labels.append(label)
        pieces.append(piece - piece[0] + (pieces[-1][-1] if pieces else 0))

    def shorten_last(rr_s: float, lead_s: float) -> None:
        """Cut the last piece so that a beat which begins `lead_s` early follows after `rr_s`."""
        length = peaks[-1] - sum(map(len, pieces[:-1])) + round((rr_s - lead_s) * fs)
        piece = np.pad(pieces[-1][:length], ((0, max(length - len(pieces[-1]), 0)), (0, 0)), "edge")
        ramp = np.linspace(0, 1, len(piece))[:, None] ** 4
        pieces[-1] = piece - ramp * (piece[-1] - piece[0])

    # A tachycardia that fills its window is readable, but nothing there shows it to be ectopic.
    is_sustained = is_ventricular and rng.random() < 0.2
    runs = [200] if is_sustained else [1] * 8 + [2, 2, 3, 8]
    n_left = 0
    for start, stop in pairwise(starts):
        piece, rr_s = x[start:stop].copy(), (stop - start) / fs
        n_left = n_left or (bool(pieces) and rng.random() < share) * rng.choice(runs)
        early_s = max(rr_s * earliness * rng.normal(1, 0.04), SHORTEST_RR_S + 0.1)
        if n_left and is_ventricular:
            form = forms[rng.integers(len(forms))]
            for _ in range(n_left):
                shorten_last(early_s, QRS_LEAD_S)
                beat = _at_rate(form[rng.integers(len(form))], fs)
                add(beat[:, : len(gains)] * gains, QRS_LEAD_S, VENTRICULAR)
                early_s = max(early_s * rng.uniform(1 - 0.3 / n_left, 1.01), SHORTEST_RR_S)
            shorten_last(max(rr_s * rng.uniform(0.8, 1.5), 0.65), P_LEAD_S)
            n_left = 0
        elif n_left:
            shorten_last(early_s, P_LEAD_S)
            p_wave = piece[: round((P_LEAD_S - 0.07) * fs)]
            line = np.linspace(p_wave[0], p_wave[-1], len(p_wave))
            p_wave[:] = line + p_gain * (p_wave - line)
            n_left -= 1
            add(piece, P_LEAD_S, SUPRAVENTRICULAR if early_s < 0.88 * rr_s else UNMARKED)
            shorten_last(rr_s * rng.uniform(1, 1.25), P_LEAD_S)
            continue
        add(piece, P_LEAD_S, CONDUCTED)
    spliced = uniform(sinus.patient, np.concatenate(pieces)[: round(74 * fs)], fs, READABLE, 0)
    inside = np.array(peaks) < len(spliced)
    known = np.where(is_sustained, UNMARKED, labels)
    whole = spliced.with_beats(np.array(peaks)[inside], known[inside])
    return whole.cut(len(whole) // 2, len(whole)) if is_sustained else whole


def _at_rate(beat: Floats, fs: float) -> Floats:
    length = round(VENTRICULAR_S * fs)
    return resample(np.r_[beat, beat[::-1]], 2 * length)[:length]  # mirrored, so that its ends meet


def with_blunt_spikes(spliced: Recording, rng: Generator) -> Recording:
    """Turn the ventricular beats into paced ones, as a tape or a monitor's filter shows those."""
    assert spliced.beats is not None
    assert spliced.labels is not None
    fs, x = spliced.fs, spliced.signal
    seconds = np.arange(-0.03, 0.12, 1 / fs)
    width_s, tail = rng.uniform(0.003, 0.007), rng.uniform(-0.2, 0.5)
    spike = np.exp(-((seconds / width_s) ** 2) / 2)
    spike += (
        tail * np.exp(-seconds.clip(0) / rng.uniform(0.015, 0.04)) * (1 - spike) * (seconds > 0)
    )
    heights = np.ptp(x[: round(3 * fs)], axis=0) * np.exp(rng.uniform(-1.8, -0.2, x.shape[1]))
    spike = spike[:, None] * heights * rng.choice([-1, 1], x.shape[1])
    starts = spliced.beats - round((rng.uniform(0.05, 0.09) + 0.03) * fs)
    is_paced = spliced.labels == VENTRICULAR
    for start in starts[is_paced & (starts >= 0) & (starts + len(spike) <= len(x))]:
        x[start : start + len(spike)] += spike
    return spliced.with_beats(spliced.beats, np.where(is_paced, PACED, spliced.labels))


def wide_rhythm(patient: str, form: list[Floats], fs: float, rng: Generator) -> Recording:
    """String one patient's ventricular beats together at a pacemaker's rate."""
    rr, jitter = rng.uniform(0.62, 1.15) * fs, rng.choice([0.003, 0.02])
    starts = np.cumsum(rr * rng.normal(1, jitter, round(rng.choice([10, 30]) * fs / rr))).astype(
        int
    )
    x = rng.normal(0, rng.uniform(0.003, 0.015), (starts[-1] + round(fs), 2))
    beat = _at_rate(form[rng.integers(len(form))], fs)
    beat = beat - np.linspace(beat[0], beat[-1], len(beat))
    for start in starts:
        x[start : start + len(beat)] += beat * rng.normal(1, 0.04)
    peaks = starts + round(QRS_LEAD_S * fs)
    return uniform(patient, x, fs, READABLE, 0).with_beats(peaks, np.full(len(peaks), VENTRICULAR))
