"""Beats as the simplest simulators draw them."""

import numpy as np
from numpy.random import Generator

from cpu_ref.methods.atrousnet.features import RATE_HZ
from cpu_ref.types import KINDS, QRS, T
from training.labels import UNKNOWN, WINDOW, Window, mark


def stylised(n_leads: int, rng: Generator) -> Window:
    """Return one smooth ripple for each beat, on a flat line."""
    rr = rng.uniform(0.4, 1.4) * RATE_HZ
    period = min(rr * rng.uniform(0.08, 0.26), 0.26 * RATE_HZ)
    rise, decay, skew = rng.uniform(0.2, 0.45), rng.uniform(0.3, 1), rng.uniform(-0.5, 0.5)
    peaks = np.arange(-rng.uniform(0, rr), WINDOW + rr, rr)
    cycles = (np.arange(WINDOW) - peaks[:, None]) / period
    envelope = np.exp(-np.where(cycles < 0, (cycles / rise) ** 2, np.hypot(cycles / decay, 1) - 1))
    phase = np.where(cycles < 0, rng.uniform(0.3, 1), 1) * 2 * np.pi * cycles + skew
    ripple = (envelope * np.cos(phase)).sum(axis=0)
    noise = rng.normal(0, np.exp(rng.uniform(-9, -4)), (n_leads, WINDOW))
    signal = (ripple - ripple.mean()) / np.ptp(ripple) + noise

    fused = np.full(WINDOW, UNKNOWN, np.uint8)
    for kind in KINDS:
        mark(fused, kind, 0, WINDOW, False)
    for peak in peaks:
        mark(fused, QRS, peak - 0.7 * period, peak + period, None)
        mark(fused, T, peak, peak + 3 * period, False if period < 0.1 * RATE_HZ else None)
        mark(fused, QRS, peak - 0.3 * period, peak + 0.3 * period, True)
    leads = np.full(signal.shape, UNKNOWN, np.uint8)
    return Window(signal.astype(np.float32), leads, fused)
