"""Rhythms that the databases lack, rebuilt from sinus records whose waves are marked.

The P waves are lifted out of a record. What is left is cut into beats, which are laid out at new
intervals. Then atrial activity is put back: P waves at new times, perhaps another record's, or
flutter, or fibrillation.
"""

import numpy as np
from numpy.random import Generator

from cpu_ref.types import QRS, Floats, Ints, P, T
from training.atria import SKIRT, Atria, PWave, lift_p_wave
from training.labels import Labels, Recording, bits, inside, mark, samples

RHYTHMS = {
    "sinus": 0.36,  # at another rate, with another PR interval, and with pauses
    "tachycardia": 0.14,  # each P wave close upon the T wave before it, or on its end
    "second-degree block": 0.11,
    "complete block": 0.08,
    "fibrillation": 0.21,
    "flutter": 0.05,
    "junctional": 0.05,
}
LENGTH = samples(10_000)
MAX_OVERLAP = samples(80)  # of a P wave with the T wave before it, for it to count as seen
BORROWED_SHARE = 0.65  # of P waves come from another record


def rebuild(source: Recording, atria: Atria, rng: Generator) -> Recording:
    assert source.beats is not None
    first = rng.integers(max(len(source.beats) - 12, 1))
    beats = source.beats[first : first + 12]
    start = max(beats[0, 0] - SKIRT, 0)
    span, beats = slice(start, beats[-1, -1] + SKIRT), beats - start
    signal = source.signal[:, span].copy()
    labels = np.vstack([source.leads[:, span], source.fused[span]])
    p_waves = [lift_p_wave(signal, labels, beat) for beat in beats[1:]]
    if rng.random() < BORROWED_SHARE:
        p_waves = atria.borrowed_p_waves(source)
    labelled = labels if source.leads.any() else labels[-1]
    mark(labelled, P, 0, labels.shape[1], False)
    if rng.random() < 0.4:
        _scale_t_waves(signal, beats, rng)

    rhythm = str(rng.choice(list(RHYTHMS), p=list(RHYTHMS.values())))
    sinus_rr = float(np.median(np.diff(beats[:, 2])))
    if rhythm == "tachycardia":
        sinus_rr = float(np.median(beats[:, 4] - beats[:, 2])) + p_waves[0].lead_in
    rr = _intervals(rhythm, sinus_rr, rng)
    signal, labels, onsets = _lay_out(signal, labels, beats, rr)
    if rhythm == "fibrillation":
        signal += atria.fibrillation(*signal.shape)
    elif rhythm == "flutter":
        signal += atria.flutter(p_waves[0], LENGTH)
    elif rhythm != "junctional":
        gain = np.exp(rng.uniform(-0.9, 1.2))
        for at in _p_starts(rhythm, onsets, p_waves[0].lead_in, rng):
            _place_p_wave(signal, labels, p_waves[rng.integers(len(p_waves))], at, gain)
    return Recording(signal, labels[-1], labels[:-1], np.arange(LENGTH // 4, 3 * LENGTH // 4))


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
    elif rhythm == "tachycardia":
        rr = np.full(count, sinus_rr + rng.uniform(-MAX_OVERLAP, samples(30)))
    elif rhythm == "complete block":
        rr = np.full(count, rng.uniform(samples(1200), samples(2200)))
    else:
        rr = sinus_rr * rng.uniform(0.7, 1.3) * np.exp(rng.normal(0, rng.uniform(0, 0.05), count))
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
    if rhythm == "tachycardia":
        return onsets - lead_in
    starts = onsets - lead_in - samples(float(rng.choice([0, 0, rng.uniform(0, 240)])))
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
    under = labels[-1, start:stop]
    in_t = inside(under, T)
    hidden = inside(under, QRS).any() or in_t[-1] or in_t.sum() > MAX_OVERLAP + SKIRT
    mark(labels, P, start, stop - 1, None)
    if not hidden:
        labels[:, start:stop] |= wave.labels & bits(P)
        labels[:, start:stop][inside(wave.labels, P)] &= 0xFF ^ 1 << T  # The T ends at the P.
