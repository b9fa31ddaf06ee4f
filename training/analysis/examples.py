"""Training windows: excerpts of real recordings, troubled or not, and signals that are no ECG."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from scipy.signal import butter, resample, sosfilt

from cpu_ref.types import Floats
from gpu_delin.analysis.beats import CONDUCTED, LABELS, SUPRAVENTRICULAR, VENTRICULAR
from gpu_delin.analysis.readability import FLUTTERING, NOISE, NOT_ECG, READABLE, TOO_FAST
from gpu_delin.synthetic import generate_ecg
from training.analysis import recordings
from training.analysis.ectopy import ventricular_beats, wide_rhythm, with_blunt_spikes, with_ectopy
from training.analysis.recordings import UNMARKED, Recording, uniform

NOISE_HZ = 360
IN_NOISE = -2  # as a content: readable or not, as the method's beats turn out right or wrong
SPEED_UPS = (1.25, 1.5, 2, 3, 4, 5, 6, 8, 10)  # few, so that records share their batches


class Examples:
    def __init__(self, data: Path, rng: Generator) -> None:
        self.rng = rng
        self.holters = list(recordings.holters(data))
        self.resting = list(recordings.resting(data))
        self.hand_held = list(recordings.hand_held(data))
        self.other_signals = list(recordings.other_signals(data))
        self.donors = list(filter(None, map(ventricular_beats, self.holters)))
        self.noises = recordings.noises(data)

    def __iter__(self) -> Iterator[Recording]:
        for recording in self.hand_held * 3:
            yield self._excerpt(recording, self.rng.choice([10, 30, 60, 60]))
        for recording in self.resting * 4:
            yield self._some_leads(recording)
        for recording in self.holters:
            assert recording.labels is not None
            ectopic = np.isin(recording.labels, (SUPRAVENTRICULAR, VENTRICULAR)).sum()
            for _ in range(25 + round(8 * ectopic**0.5)):
                excerpt = self._holter_excerpt(recording)
                yield self._noisy(excerpt) if self.rng.random() < 0.2 else excerpt
        makers = {
            self._with_ectopy: 2500,
            self._paced: 700,
            self._simulated: 400,
            self._with_noise: 1200,
            self._with_pause: 500,
            self._with_flutter: 600,
            self._sped_up: 900,
            self._no_ecg: 1200,
            self._pure_noise: 400,
        }
        for make, count in makers.items():
            yield from (make() for _ in range(count))

    def _nobody(self) -> str:
        """Name a patient for a generated signal, which sets how much say such signals have."""
        return f"generated {self.rng.integers(60)}"

    def _pick(self, pool: list[Recording]) -> Recording:
        return pool[self.rng.integers(len(pool))]

    def _excerpt(self, whole: Recording, seconds: float, around: int | None = None) -> Recording:
        n = min(round(seconds * whole.fs), len(whole))
        start = self.rng.integers(len(whole) - n + 1)
        if around is not None:
            start = np.clip(around - self.rng.integers(n), 0, len(whole) - n)
        return whole.cut(int(start), int(start) + n)

    def _some_leads(self, recording: Recording) -> Recording:
        n_leads = recording.signal.shape[1]
        if self.rng.random() < 0.55:
            return recording
        chosen = self.rng.permutation(n_leads)[
            : self.rng.choice([1, 1, 2, 3]) if n_leads > 2 else 1
        ]
        return replace(recording, signal=recording.signal[:, chosen])

    def _holter_excerpt(self, whole: Recording) -> Recording:
        """Rare kinds of beat get more than their share."""
        assert whole.beats is not None
        assert whole.labels is not None
        kinds = [k for k in (CONDUCTED, SUPRAVENTRICULAR, VENTRICULAR) if (whole.labels == k).any()]
        around = None
        if kinds:
            around = self.rng.choice(whole.beats[whole.labels == self.rng.choice(kinds)])
        return self._some_leads(self._excerpt(whole, self.rng.choice([10, 30, 70, 70]), around))

    def _any_holter(self) -> Recording:
        return self._holter_excerpt(self._pick(self.holters))

    def _span(self, recording: Recording, shortest_s: float, longest_s: float) -> slice:
        n = min(round(self.rng.uniform(shortest_s, longest_s) * recording.fs), len(recording))
        start = self.rng.integers(len(recording) - n + 1)
        return slice(start, start + n)

    def _noise(self, n: int, n_leads: int, fs: float) -> Floats:
        rng = self.rng
        if rng.random() < 0.25:
            return self._band_noise(
                n, n_leads, fs, *np.sort(np.exp(rng.uniform(-1, 4, 2)) * [1, 1.01])
            )
        length, kind = round(n * NOISE_HZ / fs), rng.choice([0, 2, 2, 4, 4, 4])
        starts = rng.integers(self.noises.shape[1] - length, size=n_leads)
        rows = [self.noises[kind + rng.integers(2), start : start + length] for start in starts]
        return resample(np.transpose(rows), n)

    def _band_noise(self, n: int, n_leads: int, fs: float, low_hz: float, high_hz: float) -> Floats:
        edges = [min(low_hz, fs / 8), min(max(high_hz, 4 * low_hz), 0.45 * fs)]
        x = sosfilt(
            butter(2, edges, "band", fs=fs, output="sos"), self.rng.normal(size=(n_leads, n))
        )
        return (x / x.std()).T

    def _noisy(self, clean: Recording, least: float = 0.02, most: float = 0.25) -> Recording:
        span = self._span(clean, 2, 90)
        size = np.exp(self.rng.uniform(np.log(least), np.log(most))) * clean.qrs_heights()
        clean.signal[span] += size * self._noise(span.stop - span.start, len(size), clean.fs)
        clean.content[span] = np.where(clean.content[span] == READABLE, IN_NOISE, UNMARKED)
        return clean

    def _with_ectopy(self) -> Recording:
        while True:
            sinus = self._excerpt(self._pick(self.holters), self.rng.choice([12, 30, 70]))
            assert sinus.labels is not None
            if len(sinus.labels) > 5 and not sinus.labels.any() and not sinus.fibrillation.any():
                spliced = with_ectopy(self._some_leads(sinus), self.donors, self.rng)
                return self._noisy(spliced) if self.rng.random() < 0.2 else spliced

    def _paced(self) -> Recording:
        """A wide rhythm without spikes stands for a bundle branch block."""
        rng = self.rng
        form = self.donors[rng.integers(len(self.donors))]
        wide = self._some_leads(wide_rhythm(self._nobody(), form, rng.choice([250, 360]), rng))
        assert wide.beats is not None
        if rng.random() < 0.4:
            return wide.with_beats(wide.beats, np.full(len(wide.beats), CONDUCTED))
        return with_blunt_spikes(wide if rng.random() < 0.7 else self._with_ectopy(), rng)

    def _simulated(self) -> Recording:
        """A simulator's smooth beats are an ECG too."""
        rng, fs = self.rng, self.rng.choice([250, 500])
        pattern = rng.choice(["N", "V", "".join(rng.choice(list("NNNNNNSV"), 9))])
        ecg = generate_ecg(
            rng.choice([10, 30]), fs, rng.uniform(45, 110), int(rng.integers(10**6)), pattern
        )
        labels = np.array([UNMARKED if pattern == "V" else LABELS.index(one) for one in ecg.labels])
        whole = uniform(self._nobody(), ecg.mv, fs, READABLE, 0)
        return self._some_leads(whole.with_beats(ecg.truth["QRS"][:, 1], labels))

    def _with_noise(self) -> Recording:
        return self._noisy(self._any_holter(), 0.1, 2)

    def _with_pause(self) -> Recording:
        recording = self._any_holter()
        span, heights = self._span(recording, 2, 12), recording.qrs_heights()
        if span.stop - span.start > 0.7 * len(recording):
            return recording
        x, seconds = recording.signal[span], np.arange(span.stop - span.start) / recording.fs
        p_waves = np.exp(-(((seconds % self.rng.uniform(0.5, 1.2) - 0.25) / 0.03) ** 2))[:, None]
        x[:] = np.linspace(x[0], x[-1], len(x)) + heights * (
            p_waves * self.rng.normal(0, 0.1, len(heights)) * self.rng.integers(2)
            + self._noise(len(x), len(heights), recording.fs) * self.rng.uniform(0.002, 0.02)
        )
        return _without_beats_in(recording, span)

    def _with_flutter(self) -> Recording:
        rng = self.rng
        real = [one for one in self.holters if (one.content == FLUTTERING).any()]
        if real and rng.random() < 0.25:
            whole = self._pick(real)
            around = rng.choice(np.flatnonzero(whole.content == FLUTTERING))
            return self._some_leads(self._excerpt(whole, rng.choice([10, 30, 70]), around))
        recording = (
            self._any_holter() if rng.random() < 0.7 else self._pick(self.resting).cut(0, 5000)
        )
        span, fs = self._span(recording, 4, 40), recording.fs
        x = recording.signal[span]
        unrest = rng.uniform(0.02, 0.25)  # flutter is nearly a sine, and fibrillation far from one
        slow = self._band_noise(len(x), 1 + x.shape[1], fs, 0.3, rng.uniform(1, 3))
        phase = 2 * np.pi * np.cumsum(rng.uniform(4, 7.5) * (1 + unrest * slow[:, :1]), 0) / fs
        shifts = rng.uniform(0, 2 * np.pi, (2, x.shape[1]))
        wave = np.sin(phase + shifts[0]) + rng.uniform(0, 0.35) * np.sin(2 * phase + shifts[1])
        wave = wave * (1 + 2 * unrest * slow[:, 1:]) + unrest * self._band_noise(
            len(x), x.shape[1], fs, 3, 12
        )
        x[:] = np.nanmedian(x, axis=0) + wave * recording.qrs_heights() * rng.uniform(0.12, 0.7)
        recording.content[span] = FLUTTERING
        return _without_beats_in(recording, span)

    def _sped_up(self) -> Recording:
        """A newborn's pace is readable, and a rodent's is not."""
        whole, factor = self._pick(self.holters), self.rng.choice(SPEED_UPS)
        recording = self._some_leads(self._excerpt(whole, self.rng.choice([10, 30]) * factor))
        assert recording.beats is not None
        rate_bpm = 60 * factor * len(recording.beats) * recording.fs / len(recording)
        content = READABLE if rate_bpm < 220 else TOO_FAST if rate_bpm > 290 else UNMARKED
        return uniform(whole.patient, recording.signal, recording.fs * factor, content)

    def _no_ecg(self) -> Recording:
        rng, fs = self.rng, self.rng.choice([125, 250, 500])
        if rng.random() < 0.35:
            return self._excerpt(self._pick(self.other_signals), rng.choice([10, 30, 70]))
        seconds = np.arange(rng.choice([10, 30]) * fs) / fs
        wobble = rng.choice([0, 0.03]) * np.sin(rng.uniform(0.5, 2) * seconds)
        period = np.exp(rng.uniform(-1, 0.9))
        x = _one_cycle(rng, (seconds / period + wobble + rng.random()) % 1, period)
        if rng.random() < 0.4:  # as an amplifier passes it
            x = sosfilt(butter(1, [rng.uniform(0.05, 0.7), 40], "band", fs=fs, output="sos"), x)
        gains = rng.choice([-1, 1], rng.choice([1, 1, 2, 12]))
        signal = x[:, None] * gains / np.ptp(x)
        signal += rng.normal(0, np.exp(rng.uniform(-7.5, -3.5)), signal.shape)
        return uniform(self._nobody(), signal, fs, NOT_ECG)

    def _pure_noise(self) -> Recording:
        n, n_leads = NOISE_HZ * self.rng.choice([10, 30]), self.rng.choice([1, 2, 12])
        return uniform(self._nobody(), self._noise(n, n_leads, NOISE_HZ), NOISE_HZ, NOISE)


def _one_cycle(rng: Generator, phase: Floats, period_s: float) -> NDArray[Any]:
    """Draw a rectangular pulse, a square wave, a ramp or an arterial pulse."""
    kind = rng.integers(5)
    if kind < 2:
        return 1.0 * (
            phase < (rng.uniform(0.06, 0.25) / period_s if kind else rng.uniform(0.3, 0.7))
        )
    if kind == 2:
        return np.interp(phase, [0, rng.uniform(0.02, 0.98), 1], [0, 1, 0])
    top = rng.uniform(0.08, 0.25) / max(period_s, 0.6)
    systole = np.where(phase < top, np.sin(np.pi / 2 * phase / top) ** 2, 0)
    decay = np.exp(-(((phase - top).clip(0) / rng.uniform(0.1, 0.4)) ** rng.uniform(1, 2)))
    echo = rng.uniform(0, 0.35) * np.exp(-(((phase - rng.uniform(0.35, 0.55)) / 0.08) ** 2))
    return systole + np.where(phase < top, 0, decay - decay.min() * phase) + echo


def _without_beats_in(recording: Recording, span: slice) -> Recording:
    """The beats that are left keep their places, but no label: their timing has changed."""
    recording.fibrillation[:] = UNMARKED
    if recording.beats is None:
        return replace(recording, all_conducted=False)
    beats = recording.beats[(recording.beats < span.start) | (recording.beats >= span.stop)]
    return replace(recording, beats=beats, labels=np.full(len(beats), UNMARKED))
