"""Pacing spikes as conditioning leaves them: widened by a recorder's filter, or only a tail."""

import numpy as np
from numpy.random import Generator
from scipy.signal import bessel, butter, sosfilt, sosfiltfilt

from cpu_ref.dsp.masks import find_runs
from cpu_ref.methods.atrousnet.features import RATE_HZ
from cpu_ref.methods.atrousnet.topology import BEAT
from cpu_ref.types import QRS, Floats, P
from training.labels import WINDOW, Window, inside, mark
from training.labels import window_samples as samples

OVERSAMPLING = 8
LENGTH, PEAK = samples(240), samples(40)  # of a spike's shape, and where its peak lies


class Pacemaker:
    def __init__(self, rng: Generator) -> None:
        self.rng = rng
        self.shapes = [_spike(rng) for _ in range(500)]

    def add_spikes(self, window: Window) -> None:
        """Pace the atria, the ventricles or both, or at a steady rate that captures nothing."""
        rng, draw = self.rng, self.rng.random()
        complexes = find_runs(inside(window.fused, QRS))[:, 0]
        if draw < 0.12:
            at = np.arange(rng.integers(RATE_HZ), WINDOW, rng.integers(RATE_HZ // 2, RATE_HZ))
            return self._add(window, at, widest=samples(12))
        if draw < 0.8:
            at = find_runs(inside(window.fused, P))[:, 0] - samples(rng.uniform(0, 40))
            if len(at) < len(complexes) / 2:  # A paced P wave is often too flat to see.
                at = complexes - samples(rng.uniform(140, 240))
                mark(window.fused, P, 0, WINDOW, None)
            self._add(window, at, widest=LENGTH)
            mark(window.leads, P, 0, WINDOW, None)
        if draw > 0.5:
            at = complexes - samples(rng.uniform(-10, 40))
            self._add(window, at, widest=LENGTH)
            for spike, onset in zip(at.tolist(), complexes.tolist(), strict=True):
                window.mark(QRS, spike - samples(12), onset + 1, None)
            mark(window.leads, BEAT, 0, WINDOW, None)
        return None

    def _add(self, window: Window, places: np.ndarray, widest: int) -> None:
        rng, n_leads = self.rng, len(window.signal)
        shape = self.shapes[rng.integers(len(self.shapes))]
        while np.count_nonzero(shape > 0.5) > widest * OVERSAMPLING:
            shape = self.shapes[rng.integers(len(self.shapes))]
        heights = np.exp(rng.uniform(-1.6, 1.8)) * rng.uniform(0.2, 1, n_leads)
        heights *= rng.choice([-1, 1], n_leads)
        spread, on_demand = rng.uniform(0, 0.25), rng.choice([1, 1, 0.6])
        for at in places[rng.random(len(places)) < on_demand] - PEAK:
            first, stop = max(at, 0), min(at + LENGTH, WINDOW)
            if first < stop:
                spike = shape[rng.integers(OVERSAMPLING) :: OVERSAMPLING][first - at : stop - at]
                window.signal[:, first:stop] += np.outer(heights * rng.normal(1, spread), spike)


def _spike(rng: Generator) -> Floats:
    """Return a pulse and the slow recharge after it, filtered, with a peak of 1."""
    fs, n = RATE_HZ * OVERSAMPLING, LENGTH * OVERSAMPLING
    ms = (np.arange(3 * n) - n) * 1000 / fs
    width, decay = np.exp(rng.uniform(0, 2.8)), np.exp(rng.uniform(1.5, 4))
    recharge = rng.uniform(-0.3, 1.3) * width / max(decay, 2 * width)
    tail = np.where(ms >= width, -recharge * np.exp(-np.abs(ms - width) / decay), 0)
    design = butter if rng.random() < 0.6 else bessel
    band = design(rng.integers(1, 6), np.exp(rng.uniform(3.2, 4.8)), fs=fs, output="sos")
    spike = (sosfilt if rng.random() < 0.6 else sosfiltfilt)(
        band, ((ms >= 0) & (ms < width)) + tail
    )
    start = int(spike.argmax()) - PEAK * OVERSAMPLING
    spike = spike[start : start + n] / spike.max()
    if rng.random() < 0.12:  # bridged
        spike[: (PEAK + samples(10)) * OVERSAMPLING] = 0
    return (spike * np.linspace(4, 0, n).clip(max=1)).astype(np.float32)
