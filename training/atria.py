"""Atrial activity, taken out of the records so that it can be put under another heart's beats."""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator
from scipy.signal import butter, sosfilt

from cpu_ref.dsp.masks import find_runs
from cpu_ref.types import QRS, Floats, Ints, P
from training.labels import SOURCE_HZ, UNKNOWN, Labels, Recording, inside, samples

SKIRT = samples(12)  # around a marked wave, where it may not quite have ended
MIN_BEATS = 10  # for their mean to be free of fibrillatory waves
LARGEST_SWING = 5  # times the median: more is an artefact, or left of an ectopic beat
LEAST_IRREGULARITY = 0.12  # or the atria may keep step with the ventricles, and cancel with them


@dataclass(frozen=True)
class PWave:
    signal: Floats  # (leads, samples), zero at both ends
    labels: Labels  # (leads + 1, samples)
    lead_in: int  # samples from its start to its QRS


def lift_p_wave(signal: Floats, labels: Labels, beat: Ints) -> PWave:
    """Return the P wave of a beat, and take it out of `signal`."""
    start, stop = max(beat[0] - SKIRT, 0), min(beat[1] + 2 * SKIRT, beat[2] - 1)
    chord = np.linspace(signal[:, start], signal[:, stop], stop - start + 1, axis=1)
    span = slice(start, stop + 1)
    wave = PWave(signal[:, span] - chord, labels[:, span].copy(), beat[2] - start)
    # The line that is left keeps the record's fine noise, or its smoothness would give it away.
    signal[:, span] = chord
    signal[:, start + 1 : stop] -= np.diff(wave.signal, 2, axis=1)
    return wave


class Atria:
    """The P waves and the fibrillatory waves of the 12-lead records."""

    def __init__(self, recordings: list[Recording], rng: Generator) -> None:
        self.rng = rng
        self.p_waves = [_p_waves(r, r.beats) for r in recordings if r.beats is not None]
        self.fibrillations = [x for r in recordings if (x := _without_ventricles(r)) is not None]

    def borrowed_p_waves(self, host: Recording) -> list[PWave]:
        """Return one record's P waves, a little wider or narrower, for the leads of `host`."""
        waves = self.p_waves[self.rng.integers(len(self.p_waves))]
        leads, stretch = self._leads(len(host.signal)), np.exp(self.rng.normal(0.03, 0.1))
        borrowed = []
        for wave in waves:
            length = wave.signal.shape[1]
            times = np.linspace(0, length - 1, round(length * stretch))
            signal = np.stack([np.interp(times, np.arange(length), x) for x in wave.signal[leads]])
            labels = wave.labels[[*leads, -1]][:, np.rint(times).astype(int)]
            if not host.leads.any():
                labels[:-1] = UNKNOWN
            borrowed.append(PWave(signal.astype(np.float32), labels, round(wave.lead_in * stretch)))
        return borrowed

    def fibrillation(self, n_leads: int, n_samples: int) -> Floats:
        rng = self.rng
        if rng.random() < 0.3:
            return _filtered_noise(n_leads, n_samples, rng)
        waves = self.fibrillations[rng.integers(len(self.fibrillations))][self._leads(n_leads)]
        there_and_back = np.concatenate([waves, waves[:, ::-1]], axis=1)
        times = rng.integers(waves.shape[1]) + np.arange(n_samples) * rng.uniform(0.8, 1.2)
        gain = np.float32(np.exp(rng.uniform(-0.5, 0.7)))
        return gain * there_and_back.take(times.astype(int), axis=1, mode="wrap")

    def flutter(self, wave: PWave, n_samples: int) -> Floats:
        """Return a sawtooth, with its own phase in each lead and about the P wave's size."""
        rng = self.rng
        cycles = np.arange(n_samples) / rng.uniform(samples(180), samples(280))
        phase = 2 * np.pi * (cycles + rng.uniform(0, 0.4, (len(wave.signal), 1)))
        tooth = np.sin(phase) + rng.uniform(0.2, 0.5) * np.sin(2 * phase) + 0.15 * np.sin(3 * phase)
        size = np.ptp(wave.signal, axis=1, keepdims=True) * rng.uniform(0.3, 0.9)
        return (tooth * size).astype(np.float32)

    def _leads(self, n_leads: int) -> Ints:
        return np.sort(self.rng.permutation(12)[:n_leads])


def _p_waves(recording: Recording, beats: Ints) -> list[PWave]:
    signal, labels = recording.signal.copy(), np.vstack([recording.leads, recording.fused])
    return [lift_p_wave(signal, labels, beat) for beat in beats[:6]]


def _without_ventricles(recording: Recording) -> Floats | None:
    """Return what the mean beat leaves of an irregular rhythm with no P wave, less the QRS."""
    complexes = find_runs(inside(recording.fused, QRS))
    if inside(recording.fused, P).any() or len(complexes) < MIN_BEATS:
        return None
    rr = np.diff(complexes[:, 0])
    if rr.std() < LEAST_IRREGULARITY * rr.mean():
        return None
    rests = np.full((len(rr), len(recording.signal), rr.max()), np.nan, np.float32)
    width = int(np.ptp(complexes, axis=1).max()) + SKIRT
    for rest, onset, interval in zip(rests, complexes[:, 0], rr, strict=False):
        piece = recording.signal[:, onset + width : onset + interval - SKIRT]
        rest[:, : piece.shape[1]] = piece
    counts = np.isfinite(rests[:, 0]).sum(axis=0)
    mean = np.nansum(rests, axis=0) / np.maximum(counts, 1).astype(np.float32)
    fading = np.clip((counts - 3) / 3, 0, 1).astype(np.float32)  # A mean of few is no mean.
    pieces = [(rest - mean * fading)[:, np.isfinite(rest[0])] for rest in rests]
    # Joined by their slopes, the pieces have no steps between them.
    joined = np.cumsum(np.concatenate([np.diff(piece) for piece in pieces], axis=1), axis=1)
    slow_cut = butter(2, 1.5, "high", fs=SOURCE_HZ, output="sos")
    waves: Floats = sosfilt(slow_cut, joined).astype(np.float32)
    if waves.shape[1] < samples(2000):
        return None
    limit = LARGEST_SWING * np.median(np.abs(waves), axis=1, keepdims=True)
    return np.clip(waves, -limit, limit)


def _filtered_noise(n_leads: int, n_samples: int, rng: Generator) -> Floats:
    centre_hz = rng.uniform(4.5, 8)
    band = butter(2, (0.75 * centre_hz, 1.3 * centre_hz), "band", fs=SOURCE_HZ, output="sos")
    mixed = rng.normal(size=(n_leads, 3)) @ sosfilt(band, rng.normal(size=(3, n_samples)))
    return (mixed / mixed.std() * np.exp(rng.uniform(-5, -3))).astype(np.float32)
