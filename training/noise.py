"""Noise to add to an ECG, and signals that are no ECG at all."""

from pathlib import Path

import numpy as np
import wfdb
from numpy.random import Generator
from scipy.ndimage import gaussian_filter1d

from cpu_ref.methods.atrousnet.features import RATE_HZ
from cpu_ref.types import Floats
from training import monitors
from training.conditioning import without_wander
from training.databases import conditioned
from training.labels import NOTHING, UNKNOWN, WINDOW, Window

SECONDS = np.arange(WINDOW, dtype=np.float32) / RATE_HZ
WHITE, ANY = slice(-1, None), slice(None)  # of the rows of noise


class Noise:
    def __init__(self, data: Path, rng: Generator) -> None:
        records = (wfdb.rdrecord(str(data / "nstdb" / name)) for name in ("bw", "ma", "em"))
        recorded = np.concatenate([conditioned(record.p_signal, record.fs) for record in records])
        white = rng.standard_normal((1, recorded.shape[1]), np.float32)
        self.rows = np.concatenate([recorded / recorded.std(axis=1, keepdims=True), white])
        self.other_signals = monitors.other_signals(data)
        self.rng = rng

    def add_to(self, signal: Floats) -> None:
        rng, n = self.rng, len(signal)
        if rng.random() < 0.45:
            signal += self._noise(n) * self._sizes(n, 0.005, 0.1)
        if rng.random() < 0.4:
            signal += self._noise(n, WHITE) * self._sizes(n, 0.002, 0.025)
        if rng.random() < 0.25:  # what conditioning leaves of wander
            signal += self._sine(n, rng.uniform(0.15, 1)) * self._sizes(n, 0.03, 0.35)
        if rng.random() < 0.1:
            signal += self._sine(n, int(rng.choice([50, 60]))) * self._sizes(n, 0.005, 0.1)
        if rng.random() < 0.15:  # a burst in one lead
            burst = np.exp(-(((SECONDS - rng.uniform(0, 5)) / rng.uniform(0.2, 1.5)) ** 2))
            size = rng.uniform(0.1, 0.3 + 0.2 * (n > 1))
            signal[rng.integers(n)] += self._noise(1)[0] * burst * size

    def detach(self, window: Window) -> None:
        """Turn a few of the leads, or all but one, into something else or a flat line."""
        rng, n_leads = self.rng, len(window.signal)
        most = n_leads - 1 if rng.random() < 0.4 else max(n_leads // 3, 1)
        lost = rng.permutation(n_leads)[: min(rng.integers(1, 3 * most // 2 + 1), most)]
        start = rng.integers(WINDOW) if rng.random() < 0.4 else 0
        window.signal[lost, start:] = self.no_ecg(len(lost))[:, start:] * (rng.random() < 0.85)
        window.leads[lost, start:] = NOTHING if window.leads.any() else UNKNOWN

    def no_ecg(self, n_leads: int) -> Floats:
        """Return it as conditioning leaves it, or as it looks in a stretch among beats."""
        rng = self.rng
        makers = (self._only_noise, self._other_signal, self._test_signal, self._flutter)
        signal = makers[rng.choice(len(makers), p=(0.5, 0.17, 0.21, 0.12))](n_leads)
        size = rng.uniform(0.8, 2) if rng.random() < 0.8 else np.exp(rng.uniform(-7, 0))
        return signal * (np.float32(size) / (np.ptp(signal, axis=1, keepdims=True) + 1e-9))

    def _only_noise(self, n_leads: int) -> Floats:
        rng = self.rng
        signal = self._noise(n_leads, WHITE if rng.random() < 0.3 else ANY)
        if rng.random() < 0.15:
            return 0.02 * signal + self._sine(n_leads, np.exp(rng.uniform(-1, 4.2)))
        return gaussian_filter1d(signal, rng.uniform(0.7, 6)) if rng.random() < 0.3 else signal

    def _other_signal(self, n_leads: int) -> Floats:
        rng, rows = self.rng, []
        for _ in range(n_leads):
            x = self.other_signals[rng.integers(len(self.other_signals))]
            times = np.arange(WINDOW) * rng.uniform(0.6, 1.5)
            piece = x[rng.integers(len(x) - 2 * WINDOW) :][: 2 * WINDOW]
            rows.append(np.interp(times, np.arange(len(piece)), piece))
        return np.array(rows, np.float32)

    def _test_signal(self, n_leads: int) -> Floats:
        """Return rectangles, triangles or the smooth pulses of a finger's volume."""
        rng = self.rng
        period = np.exp(rng.uniform(-1.1, 0.9))
        phase, draw = (SECONDS + rng.uniform(0, period)) % period, rng.random()
        if draw < 0.55:
            width = period * rng.uniform(0.2, 0.8) if draw < 0.25 else rng.uniform(0.07, 0.25)
            shape = gaussian_filter1d((phase < width).astype(np.float32), rng.uniform(0.1, 1.8))
        elif draw < 0.65:
            shape = np.interp(phase, (0, period * rng.uniform(0.02, 0.98), period), (0, 1, 0))
        else:
            rise, power = rng.uniform(0.09, 0.22), rng.uniform(1.5, 4)
            since = np.stack([phase, phase + period]) / rise
            notch = np.exp(-(((since - rng.uniform(2.2, 3.5)) / rng.uniform(0.4, 0.9)) ** 2))
            shape = ((since * np.exp(1 - since)) ** power + rng.uniform(0, 0.45) * notch).sum(0)
        shape = without_wander(shape[None].astype(np.float32))
        signs = rng.choice(np.array([-1, 1], np.float32), (n_leads, 1))
        return signs * shape + self._noise(n_leads, WHITE) * self._sizes(n_leads, 0.0003, 0.02)

    def _flutter(self, n_leads: int) -> Floats:
        """Return ventricular flutter or, the more its pace and size waver, fibrillation."""
        rng, disorder = self.rng, self.rng.uniform(0, 1)
        wavering = gaussian_filter1d(rng.standard_normal((n_leads + 1, WINDOW)), 50) * 13 * disorder
        phase = 2 * np.pi * np.cumsum(rng.uniform(4.3, 7) * (1 + 0.15 * wavering[0])) / RATE_HZ
        own, second = rng.uniform(0, 2 * np.pi, (2, n_leads, 1))
        wave = np.sin(phase + own) + rng.uniform(0, 0.3) * np.sin(2 * phase + second)
        signal = (wave * np.exp(0.5 * wavering[1:])).astype(np.float32)
        return signal + self._noise(n_leads) * self._sizes(n_leads, 0.01, 0.15)

    def _noise(self, n_leads: int, rows: slice = ANY) -> Floats:
        kinds = self.rng.choice(np.arange(len(self.rows))[rows], n_leads)
        starts = self.rng.integers(self.rows.shape[1] - WINDOW, size=n_leads)
        return np.stack([self.rows[k, s : s + WINDOW] for k, s in zip(kinds, starts, strict=True)])

    def _sizes(self, n_leads: int, low: float, high: float) -> Floats:
        """Return a size for each lead, spread around one drawn evenly on a log scale."""
        shared = self.rng.uniform(np.log(low), np.log(high))
        return np.exp(shared + self.rng.normal(0, 0.5, (n_leads, 1))).astype(np.float32)

    def _sine(self, n_leads: int, frequency_hz: float) -> Floats:
        phases = self.rng.uniform(0, 2 * np.pi, (n_leads, 1)).astype(np.float32)
        return np.sin(np.float32(2 * np.pi * frequency_hz) * SECONDS + phases)
