"""Reading the bedside monitors' records of the PhysioNet/CinC Challenge 2014."""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import wfdb

from cpu_ref.methods.atrousnet.features import RATE_HZ
from cpu_ref.types import QRS, Floats, Ints
from training.databases import PIECE_S, at_source_rate, conditioned, training_records
from training.labels import SOURCE_HZ, Recording, mark, mark_peaks, samples

ECG, NO_ECG = "ECG|^II$", "ART|BP|PAP|CVP|Pressure|Resp|CO2"  # An EEG may show the heart's beats.
MARKED_LATE_MS = {"1195": 80, "1242": 80}  # on their T waves
PACED = ("1195", "1242", "1354", "1807", "2277")  # model-labelled
PACED_REPEATS = 3
AROUND = np.arange(-samples(120), samples(120))
LEAST_LIKENESS = 0.75


def icu(data: Path) -> Iterator[Recording]:
    for path in training_records(data, "icu"):
        record = wfdb.rdrecord(str(path))
        if not re.search(ECG, record.sig_name[0]):
            continue
        signal = at_source_rate(conditioned(record.p_signal[:, :1], record.fs))
        beats = np.rint(wfdb.rdann(str(path), "atr").sample * SOURCE_HZ / record.fs).astype(int)
        beats -= samples(MARKED_LATE_MS.get(path.name, 0))
        fused = np.zeros(signal.shape[1], np.uint8)
        pieces = np.split(beats, np.flatnonzero(np.diff(beats // (PIECE_S * SOURCE_HZ))) + 1)
        seen = np.concatenate([_seen_beats(signal[0], piece) for piece in pieces])
        mark_peaks(fused, QRS, seen, 8, 110)
        for beat in beats[np.abs(beats[:, None] - seen).min(axis=1, initial=999) > samples(50)]:
            mark(fused, QRS, beat - samples(200), beat + samples(200), None)
        if len(seen) > len(beats) / 10:
            recording = Recording(signal, fused, np.zeros(signal.shape, np.uint8), seen)
            yield from [recording] * (PACED_REPEATS if path.name in PACED else 1)


def other_signals(data: Path) -> list[Floats]:
    """Return the pressures and the breathing, conditioned as if they were ECGs."""
    rows = []
    for path in training_records(data, "icu"):
        record = wfdb.rdrecord(str(path))
        for name, raw in zip(record.sig_name, record.p_signal.T, strict=True):
            if re.search(NO_ECG, name):
                rows.append(conditioned(raw[:, None], record.fs)[0])
    return [row for row in rows if row.any() and len(row) > PIECE_S * RATE_HZ]


def _seen_beats(x: Floats, beats: Ints) -> Ints:
    """Return the peaks of the beats that look like the rest: unreadable ones are marked too."""
    shapes = x.take(beats[:, None] + AROUND, mode="clip")
    shapes -= shapes.mean(axis=1, keepdims=True)
    usual = np.median(shapes, axis=0)
    sizes = np.linalg.norm(shapes, axis=1) * np.linalg.norm(usual)
    near = np.abs(AROUND) <= samples(40)
    peak = AROUND[near][np.abs(usual[near]).argmax()]
    return beats[shapes @ usual > LEAST_LIKENESS * sizes] + peak
