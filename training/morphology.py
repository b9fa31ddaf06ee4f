"""Beats of shapes that the records have too few of. Each function alters a window in place."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from cpu_ref.dsp.masks import find_runs
from cpu_ref.methods.atrousnet.topology import BEAT
from cpu_ref.types import QRS, Floats, P, T
from training.labels import WINDOW, Window, bits, inside, mark
from training.labels import window_samples as samples
from training.warps import beats_with_t

SKIRT = samples(20)  # after a marked T wave, where it may not quite have ended


@dataclass(frozen=True)
class Beat:
    onset: int  # of its QRS
    j_point: int
    t_offset: int
    free_until: int  # where the next wave begins

    @property
    def rest(self) -> int:
        return min(self.t_offset + SKIRT, self.free_until - 1)


def add_discordance(window: Window, rng: Generator) -> None:
    """Add the ST-T that opposes a wide complex, and blurs its end."""
    signal = window.signal
    gains = rng.uniform(0.3, 1.3) * np.exp(rng.normal(0, 0.3, len(signal)))
    head_start, skew = rng.uniform(0, 0.4), rng.uniform(0.8, 1.9)
    for first, last, t_offset in beats_with_t(window.fused):
        start, stop = round(last - head_start * (last - first)), t_offset + 1
        area = signal[:, first : last + 1].mean(axis=1) - signal[:, first]
        signal[:, start:stop] -= np.outer(gains * area, _hump(stop - start, skew, 1.3))
        mark(window.fused, T, last + 1, (last + stop) // 2, None)  # Its onset is anyone's guess.
    mark(window.leads, T, 0, WINDOW, None)


def add_late_r(window: Window, rng: Generator) -> None:
    """Add the slow last deflection of a right bundle branch block: an R' or a broad S."""
    n_leads = len(window.signal)
    gains = rng.normal(0, rng.uniform(0.2, 0.6), n_leads)
    gains[0] += np.copysign(0.15, gains[0])
    extra, skew, power = samples(rng.uniform(20, 64)), rng.uniform(0.7, 1.3), rng.uniform(1, 1.6)
    head_start, faint = rng.uniform(0.25, 0.5), np.abs(gains) < 0.12
    for beat in _beats(window):
        start = round(beat.j_point - head_start * (beat.j_point - beat.onset))
        end = min(beat.j_point + extra, (beat.j_point + beat.t_offset) // 2)
        window.signal[:, start : end + 1] += np.outer(gains, _hump(end + 1 - start, skew, power))
        window.mark(T, start, end, False)
        window.mark(QRS, start, end, True)
        window.mark(QRS, end - 1, end + 1, None)
        window.leads[faint, start : end + 2] &= 0xFF ^ bits(QRS)
    mark(window.leads, BEAT, 0, WINDOW, None)


def add_second_hump(window: Window, rng: Generator) -> None:
    """Add each T wave once more, later: the T is then notched or biphasic, and ends that later."""
    beats, n_leads = list(_beats(window)), len(window.signal)
    if not beats:
        return
    room = int(np.median([beat.free_until - beat.rest for beat in beats]))
    delay = min(samples(rng.uniform(50, 140)), room - 2)
    if delay < samples(40):
        return
    signs = np.where(rng.random(n_leads) < rng.choice([0, 0.3, 1]), -1, 1)
    gains = signs * rng.uniform(0.45, 1.1) * np.exp(rng.normal(0, 0.15, n_leads))
    first_gain = rng.uniform(0.5, 1)
    for beat in beats:
        start, stop = beat.j_point + samples(24), beat.rest
        if stop - start < samples(80) or stop + delay >= beat.free_until:
            continue
        wave = _above_chord(window.signal, start, stop)
        window.signal[:, start : stop + 1] -= (1 - first_gain) * wave
        window.signal[:, start + delay : stop + delay + 1] += gains[:, None] * wave
        for labels in (window.fused, window.leads):
            later = labels[..., start : stop + 1] & 1 << T
            labels[..., start + delay : stop + delay + 1] |= later
        window.mark(T, beat.t_offset - SKIRT, beat.t_offset + delay - 2 * SKIRT, True)


def add_u_waves(window: Window, rng: Generator) -> None:
    """Add a low wave after each T, which is no part of it, and no P."""
    width, gap = samples(rng.uniform(130, 220)), samples(rng.uniform(-15, 30))
    gains = rng.uniform(0.06, 0.28) * np.exp(rng.normal(0, 0.3, len(window.signal)))
    hump = _hump(width, rng.uniform(0.7, 1), 1.6)
    for beat in _beats(window):
        start = beat.t_offset + gap
        if start + width <= beat.free_until:
            t_wave = _above_chord(window.signal, beat.j_point, beat.rest)
            window.signal[:, start : start + width] += np.outer(2.5 * gains * t_wave.mean(1), hump)


def raise_t_waves(window: Window, rng: Generator) -> None:
    """Add a T wave that may be twice as tall as the QRS."""
    n_leads = len(window.signal)
    signs = np.where(rng.random(n_leads) < rng.choice([0, 0.4]), -1, 1)
    gains = signs * rng.uniform(0.4, 2) * np.exp(rng.normal(0, rng.uniform(0, 0.4), n_leads))
    share, skew, power = rng.uniform(0.45, 1), rng.uniform(0.9, 1.5), rng.uniform(1.5, 3)
    for beat in _beats(window):
        stop = beat.t_offset + 1
        start = round(stop - share * (stop - beat.j_point))
        window.signal[:, start:stop] += np.outer(gains, _hump(stop - start, skew, power))
        window.mark(T, beat.j_point + 4, stop + 3, None)
        window.mark(T, start + 0.35 * (stop - start), stop - 6, True)


def remove_t_waves(window: Window, rng: Generator) -> None:
    kept = samples(rng.uniform(0, 50))
    for beat in _beats(window):
        _flatten(window.signal, min(beat.j_point + kept, beat.rest - 2), beat.rest, rng)
        window.mark(T, beat.j_point, beat.free_until - 1, False)


def stop_ventricles(window: Window, rng: Generator) -> None:
    """Take out the QRS and the T of the beats in a stretch. The atria go on."""
    start = rng.integers(-WINDOW // 2, WINDOW - samples(1000))
    stop = start + samples(rng.uniform(1500, 9000))
    for beat in _beats(window):
        if start <= max(beat.onset, 0) < stop:
            p_ends = np.flatnonzero(inside(window.fused[: beat.onset], P))
            first = max(beat.onset - samples(20), p_ends.max(initial=0))
            _flatten(window.signal, first, beat.rest, rng)
            for score in (QRS, T, BEAT):
                window.mark(score, first, beat.rest, False)


def _beats(window: Window) -> Iterator[Beat]:
    onsets = np.sort(np.r_[*(find_runs(inside(window.fused, k))[:, 0] for k in (P, QRS)), WINDOW])
    for onset, j_point, t_offset in list(beats_with_t(window.fused)):
        yield Beat(onset, j_point, t_offset, onsets[np.searchsorted(onsets, t_offset, "right")])


def _hump(width: int, skew: float, power: float) -> Floats:
    return (np.abs(np.sin(np.pi * np.linspace(0, 1, width) ** skew)) ** power).astype(np.float32)


def _above_chord(signal: Floats, first: int, last: int) -> Floats:
    along = np.linspace(0, 1, last - first + 1, dtype=np.float32)
    piece = signal[:, first : last + 1] - signal[:, first, None]
    return piece - piece[:, -1:] * along


def _flatten(signal: Floats, first: int, last: int, rng: Generator) -> None:
    """The line that is left gets the record's fine noise, or its smoothness would give it away."""
    wave = _above_chord(signal, first, last)
    signal[:, first : last + 1] -= wave
    if last - first > 4:
        noise = 0.6 * np.median(np.abs(np.diff(wave, 2)), axis=1, keepdims=True)
        signal[:, first : last + 1] += noise * rng.standard_normal(wave.shape, np.float32)
