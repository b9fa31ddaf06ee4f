"""Rhythms that the databases lack, rebuilt from sinus records whose waves are marked.

The P waves are lifted out of a record. What is left is cut into beats, which are laid out at new
intervals. Then atrial activity is put back: the P waves at new times, or flutter, or fibrillation.
"""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator
from scipy.signal import butter, sosfilt

from cpu_ref.marks import QRS, Floats, Ints, P, T
from training.labels import SOURCE_HZ, Labels, Recording, bits, mark, samples

RHYTHMS = {
    "sinus": 0.36,  # at another rate, with another PR interval, and with pauses
    "second-degree block": 0.2,
    "complete block": 0.1,
    "fibrillation": 0.22,
    "flutter": 0.07,
    "junctional": 0.05,
}
LENGTH = samples(10_000)
SKIRT = samples(12)  # around a marked wave, where it may not quite have ended


@dataclass(frozen=True)
class PWave:
    signal: Floats  # (leads, samples), zero at both ends
    labels: Labels  # (leads + 1, samples)
    lead_in: int  # samples from its start to its QRS


def rebuild(source: Recording, rng: Generator) -> Recording:
    assert source.beats is not None
    first = rng.integers(max(len(source.beats) - 12, 1))
    beats = source.beats[first : first + 12]
    start = max(beats[0, 0] - SKIRT, 0)
    span, beats = slice(start, beats[-1, -1] + SKIRT), beats - start
    signal = source.signal[:, span].copy()
    labels = np.vstack([source.leads[:, span], source.fused[span]])
    p_waves = [_lift_p_wave(signal, labels, beat) for beat in beats[1:]]
    labelled = labels if source.leads.any() else labels[-1]
    mark(labelled, P, 0, labels.shape[1], False)
    if rng.random() < 0.4:
        _scale_t_waves(signal, beats, rng)

    rhythm = rng.choice(list(RHYTHMS), p=list(RHYTHMS.values()))
    sinus_rr = float(np.median(np.diff(beats[:, 2])))
    rr = _intervals(rhythm, sinus_rr, rng)
    signal, labels, onsets = _lay_out(signal, labels, beats, rr)
    if rhythm == "fibrillation":
        signal += _fibrillation(signal.shape, rng)
    elif rhythm == "flutter":
        signal += _flutter(p_waves[0], rng)
    elif rhythm != "junctional":
        gain = np.exp(rng.uniform(-0.9, 1))
        for at in _p_starts(rhythm, onsets, p_waves[0].lead_in, rng):
            _place_p_wave(signal, labels, p_waves[rng.integers(len(p_waves))], at, gain)
    return Recording(signal, labels[-1], labels[:-1], np.arange(LENGTH // 4, 3 * LENGTH // 4))


def _lift_p_wave(signal: Floats, labels: Labels, beat: Ints) -> PWave:
    start, stop = beat[0] - SKIRT, min(beat[1] + 2 * SKIRT, beat[2] - 1)
    chord = np.linspace(signal[:, start], signal[:, stop], stop - start + 1, axis=1)
    span = slice(start, stop + 1)
    wave = PWave(signal[:, span] - chord, labels[:, span].copy(), beat[2] - start)
    # The line that is left keeps the record's fine noise, or its smoothness would give it away.
    signal[:, span] = chord
    signal[:, start + 1 : stop] -= np.diff(wave.signal, 2, axis=1)
    return wave


def _scale_t_waves(signal: Floats, beats: Ints, rng: Generator) -> None:
    """Make the T waves flatter, or up to half as tall again as the QRS."""
    tallest = np.abs(signal[:, beats[1, 3] + SKIRT : beats[1, 4]]).max(initial=0.1)
    extra = np.exp(rng.uniform(-0.7, max(np.log(1.5 / tallest), 0))) - 1
    for start, stop in beats[:, 3:]:
        chord = np.linspace(signal[:, start], signal[:, stop], stop - start + 1, axis=1)
        signal[:, start : stop + 1] += extra * (signal[:, start : stop + 1] - chord)


def _intervals(rhythm: str, sinus_rr: float, rng: Generator) -> Ints:
    count = 40
    if rhythm == "fibrillation":
        rr = sinus_rr * rng.uniform(0.7, 1.3) * np.exp(rng.normal(0, 0.22, count))
    elif rhythm == "complete block":
        rr = np.full(count, rng.uniform(samples(1200), samples(2200)))
    else:
        rr = sinus_rr * rng.uniform(0.8, 1.35) * np.exp(rng.normal(0, rng.uniform(0, 0.05), count))
    if rhythm == "second-degree block":
        period = rng.integers(1, 5)
        rr[rng.integers(period) :: period] *= 2
    elif rhythm == "sinus" and rng.random() < 0.4:
        rr[rng.integers(1, 6)] += rng.uniform(samples(500), samples(3500))
    return rr.astype(int)


def _lay_out(signal: Floats, labels: Labels, beats: Ints, rr: Ints) -> tuple[Floats, Labels, Ints]:
    """Repeat the beats at the intervals `rr`, by stretching or shrinking the rest after each T."""
    pieces = []
    for i, interval in enumerate(rr):
        this = i % (len(beats) - 1)
        start, stop = beats[this : this + 2, 2] - 2 * SKIRT
        rest = min(beats[this, 4] + SKIRT, stop - 1)
        n_resting = max(interval - (rest - start), SKIRT)
        times = np.r_[start:rest, np.linspace(rest, stop, n_resting, endpoint=False)]
        pieces.append(times.clip(0).astype(int))
    lengths = np.array([len(piece) for piece in pieces])
    onsets = np.cumsum(lengths) - lengths + 2 * SKIRT
    index = np.concatenate(pieces)
    laid = signal.take(index[:LENGTH], axis=1)
    for seam in onsets[1:][onsets[1:] < LENGTH] - 2 * SKIRT:
        if index[seam] < index[seam - 1]:  # back at the first beat: ramp the step away
            ramp = np.linspace(0, 1, min(samples(200), seam), dtype=np.float32)
            laid[:, seam - len(ramp) : seam] += np.outer(laid[:, seam] - laid[:, seam - 1], ramp)
    return laid, labels.take(index[:LENGTH], axis=1), onsets


def _p_starts(rhythm: str, onsets: Ints, lead_in: int, rng: Generator) -> Ints:
    if rhythm == "complete block":
        step = int(rng.integers(samples(600), samples(1000)))
        return np.arange(int(rng.integers(step)), LENGTH, step)
    starts = onsets - lead_in - samples(rng.choice([0, 0, rng.uniform(0, 180)]))
    if rhythm == "sinus":
        return starts
    gaps = np.diff(starts)
    dropped = gaps > 0.72 * gaps.max()
    return np.r_[starts, (starts[:-1] + gaps // 2)[dropped]]


def _place_p_wave(signal: Floats, labels: Labels, wave: PWave, start: int, gain: float) -> None:
    stop = start + wave.signal.shape[1]
    if start < 0 or stop > signal.shape[1]:
        return
    signal[:, start:stop] += gain * wave.signal
    hidden = (labels[-1, start:stop] & (1 << QRS | 1 << T)).astype(bool).mean() > 0.2
    mark(labels, P, start, stop - 1, None)
    if not hidden:
        labels[:, start:stop] |= wave.labels & bits(P)


def _fibrillation(shape: tuple[int, ...], rng: Generator) -> Floats:
    centre_hz = rng.uniform(4.5, 8)
    band = butter(2, (0.75 * centre_hz, 1.3 * centre_hz), "band", fs=SOURCE_HZ, output="sos")
    sources = sosfilt(band, rng.normal(size=(3, shape[1])))
    mixed = rng.normal(size=(shape[0], 3)) @ sources
    return (mixed / mixed.std() * np.exp(rng.uniform(-5, -3))).astype(np.float32)


def _flutter(wave: PWave, rng: Generator) -> Floats:
    """Return a sawtooth, with its own phase in each lead and about the P wave's size."""
    cycles = np.arange(LENGTH) / rng.uniform(samples(180), samples(280))
    phase = 2 * np.pi * (cycles + rng.uniform(0, 0.4, (len(wave.signal), 1)))
    tooth = np.sin(phase) + rng.uniform(0.2, 0.5) * np.sin(2 * phase) + 0.15 * np.sin(3 * phase)
    size = np.ptp(wave.signal, axis=1, keepdims=True) * rng.uniform(0.3, 0.9)
    return (tooth * size).astype(np.float32)
