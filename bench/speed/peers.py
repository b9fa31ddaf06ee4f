"""Other delineators, each on every lead. They are given samples in memory, and store nothing."""

import statistics
from collections.abc import Callable, Sequence
from functools import cache, partial
from operator import attrgetter
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bench.speed.timing import Exercise, seconds_of
from bench.speed.workload import DAY_S, HOLTER_HZ, RESTING_HZ, Workload, millivolts

Signal = NDArray[np.float64]  # (samples, leads), in mV

OPENECG_HZ = 250
HOLTER_PIECE_S = 60
HOLTER_PIECES = 30


def neurokit(signal: Signal, fs: int, method: str) -> None:
    import neurokit2

    for lead in signal.T:
        cleaned = neurokit2.ecg_clean(lead, sampling_rate=fs)
        _, peaks = neurokit2.ecg_peaks(cleaned, sampling_rate=fs)
        neurokit2.ecg_delineate(cleaned, peaks, sampling_rate=fs, method=method)


def ecgdeli(signal: Signal, fs: int) -> None:
    from ecgdeli import annotate, filter_ecg

    annotate(filter_ecg(signal, fs), fs)


def openecg(signal: Signal, fs: int) -> None:
    from scipy.signal import resample_poly

    for lead in resample_poly(signal, OPENECG_HZ, fs).T:
        _openecg_model().predict(lead)


@cache
def _openecg_model() -> Any:
    from openecg.deploy import Inference

    return Inference(num_threads=1)


def sleepecg(signal: Signal, fs: int) -> None:
    from sleepecg.heartbeats import detect_heartbeats

    for lead in signal.T:
        detect_heartbeats(lead, fs)


BASELINE = "NeuroKit2 prominence"
PEERS: dict[str, Callable[[Signal, int], None]] = {
    BASELINE: partial(neurokit, method="prominence"),
    "NeuroKit2 dwt": partial(neurokit, method="dwt"),
    "ecgdeli": ecgdeli,
    "openecg": openecg,
    "sleepecg (beats only)": sleepecg,
}


def resting(peer: str) -> Exercise:
    return Exercise(attrgetter("headers"), partial(_seconds_a_record, peer))


def holter(peer: str) -> Exercise:
    """The time for some minutes is scaled up to a day, which would take most peers too long."""
    return Exercise(_holter_pieces, partial(_seconds_a_day, peer))


def _seconds_a_record(peer: str, headers: Sequence[Path], _backend: str) -> float:
    return _mean_seconds(peer, [millivolts(path) for path in headers], RESTING_HZ)


def _holter_pieces(workload: Workload) -> list[Signal]:
    piece = HOLTER_PIECE_S * HOLTER_HZ
    signal = millivolts(workload.holter, HOLTER_PIECES * piece)
    return [signal[stop - piece : stop] for stop in range(piece, len(signal) + 1, piece)]


def _seconds_a_day(peer: str, pieces: Sequence[Signal], _backend: str) -> float:
    return _mean_seconds(peer, pieces, HOLTER_HZ) * DAY_S / HOLTER_PIECE_S


def _mean_seconds(peer: str, signals: Sequence[Signal], fs: int) -> float:
    return statistics.fmean(seconds_of(partial(PEERS[peer], signal, fs)) for signal in signals)
