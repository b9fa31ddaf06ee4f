"""Records with no marked waves, labelled by the half-trained network and by what is known of them.

Physicians named each record's rhythm, which says whether it has P waves. In Chapman's records a
cart also counted the beats and measured the QRS and the QT.
"""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import wfdb
from numpy.typing import NDArray

from cpu_ref.methods.atrousnet import Parameters, decode, score_window
from cpu_ref.methods.atrousnet.features import RATE_HZ
from cpu_ref.methods.atrousnet.marking import TICKS
from cpu_ref.methods.atrousnet.parameters import Rules
from cpu_ref.methods.atrousnet.topology import ONE
from cpu_ref.nn.conv import Weights
from cpu_ref.preprocess import preprocess
from cpu_ref.types import QRS, Floats, Ints, P, T
from training.databases import at_source_rate, training_records
from training.labels import (
    SOURCE_HZ,
    Labels,
    Recording,
    Waves,
    from_waves,
    mark,
    mark_wave,
    samples,
)

WITH_P, WITHOUT_P = ("SR", "SB", "ST", "N"), ("AFIB", "AF", "A")
# A cart measures from the earliest lead to the latest, so within these the network keeps its say.
QRS_BEYOND_CART_MS, QT_BEYOND_CART_MS = (-8, 10), (-24, 8)
FASTEST_FOR_QT_BPM = 100  # above it, a cart's T offset often lies in the next P wave
P_LAGS = np.arange(samples(50), samples(260))  # from the middle of a P wave to its QRS
FAINTEST_P, SURE_QRS = -4 * ONE, 3 * ONE
REPEATS = {"ST": 2, "AFIB": 2}


def chapman(data: Path, weights: Weights) -> Iterator[Recording]:
    for path, known in _with_reference(data, "chapman"):
        signal, scores, waves = _delineated(path, weights)
        if abs(len(waves[QRS]) - known.n_beats) > 1 or not len(waves[T]):
            continue
        onsets = waves[QRS][:, 0]
        _hold_to_cart(waves[QRS], onsets, known.qrs_ms, QRS_BEYOND_CART_MS)
        if known.heart_rate_bpm <= FASTEST_FOR_QT_BPM and known.rhythm != "AF":
            own = onsets[np.searchsorted(onsets, waves[T][:, 0]) - 1]
            _hold_to_cart(waves[T], own, known.qt_ms, QT_BEYOND_CART_MS)
        fused = from_waves(waves, signal.shape[1])
        _mark_rhythm(fused, known.rhythm, waves, scores[P])
        yield from [_recording(signal, fused)] * REPEATS.get(known.rhythm, 1)


def cinc2017(data: Path, weights: Weights) -> Iterator[Recording]:
    for path, known in _with_reference(data, "cinc2017"):
        if known.rhythm not in WITH_P + WITHOUT_P:
            continue
        signal, scores, waves = _delineated(path, weights)
        if len(waves[QRS]) < 8:
            continue
        fused = from_waves(waves, signal.shape[1])
        mark(fused, T, 0, len(fused), None)  # One noisy lead is no teacher of boundaries.
        for onset, _, offset in waves[QRS]:
            for boundary in (onset, offset):
                mark(fused, QRS, boundary - samples(16), boundary + samples(16), None)
        _mark_rhythm(fused, known.rhythm, waves, scores[P])
        for start, stop in _doubtful_stretches(waves, scores[QRS]):
            for kind in (QRS, P) if known.rhythm in WITH_P else (QRS,):
                mark(fused, kind, start, stop, None)
        yield _recording(signal, fused)


def _with_reference(data: Path, database: str) -> Iterator[tuple[Path, Any]]:
    table = pd.read_csv(data / database / "reference.csv", index_col="record")
    return ((path, table.loc[path.name]) for path in training_records(data, database))


def _delineated(path: Path, weights: Weights) -> tuple[Floats, Ints, Waves]:
    """Return the signal, the fused scores and the fused waves, all at SOURCE_HZ."""
    record, times = wfdb.rdrecord(str(path)), SOURCE_HZ // RATE_HZ
    window = preprocess(record.p_signal.astype(np.float32), record.fs, RATE_HZ).window
    scores = score_window(window, weights)
    waves = [
        np.column_stack([marks["onset"], marks["peak"], marks["offset"]]) * times / TICKS
        for marks in decode(window, scores, Rules.of(Parameters()))[-1]
    ]
    return at_source_rate(window.signal), scores[-1].repeat(times, axis=1), waves


def _recording(signal: Floats, fused: Labels) -> Recording:
    centres = np.arange(len(fused) // 5, 4 * len(fused) // 5, samples(100))
    return Recording(signal, fused, np.zeros(signal.shape, np.uint8), centres)


def _hold_to_cart(
    waves: NDArray[Any], onsets: NDArray[Any], cart_ms: float, slack_ms: tuple[int, int]
) -> None:
    """Move all offsets alike, until their median interval is within the slack of the cart's."""
    interval = np.median(waves[:, 2] - onsets)
    shortest, longest = (samples(cart_ms + ms) for ms in slack_ms)
    waves[:, 2] += np.clip(interval, shortest, longest) - interval


def _mark_rhythm(fused: Labels, rhythm: str, waves: Waves, p_scores: Ints) -> None:
    """In a sinus rhythm, a beat for which no P was found has one where all beats' scores peak."""
    if rhythm in WITHOUT_P:
        return mark(fused, P, 0, len(fused), False)
    onsets = waves[QRS][1:, 0].astype(int)
    lags = P_LAGS[np.median(np.diff(waves[QRS][:, 0])) / 2 > P_LAGS]
    usual = np.median(p_scores.take(onsets[:, None] - lags, mode="clip"), axis=0)
    intervals = np.diff(waves[QRS][:, 0])
    for onset, rr in zip(onsets, intervals, strict=True):
        if ((waves[P][:, 1] < onset) & (waves[P][:, 1] > onset - min(rr, samples(400)))).any():
            continue
        mark(fused, P, onset - samples(350), onset, None)
        if len(lags) and usual.max() > FAINTEST_P and abs(rr / np.median(intervals) - 1) < 0.1:
            middle = onset - lags[usual.argmax()]
            mark(fused, T, middle - samples(100), onset, None)
            mark_wave(fused, P, middle - samples(24), middle + samples(24))
    return None


def _doubtful_stretches(waves: Waves, qrs_scores: Ints) -> Iterator[tuple[float, float]]:
    """Yield the surroundings of unsure beats, and the intervals in which one may be missing."""
    peaks, reach = waves[QRS][:, 1].astype(int), samples(300)
    for peak in peaks[qrs_scores.take(peaks, mode="clip") < SURE_QRS]:
        yield peak - reach, peak + reach
    intervals = np.diff(peaks) / np.median(np.diff(peaks))
    for k in np.flatnonzero((intervals > 1.5) | (intervals < 0.55)):
        yield peaks[k] - reach / 3, peaks[k + 1] + reach / 3
