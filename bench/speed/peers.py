"""Other delineators, each on every lead. They are given samples in memory, and store nothing."""

from collections.abc import Callable, Sequence
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bench.speed.timing import ROUNDS, seconds_an_item, seconds_of
from bench.speed.workload import HOLTER_HZ, RESTING_HZ, Workload, millivolts, open_path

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


def resting(peer: str, workload: Workload, _backend: str) -> float:
    def cost(headers: Sequence[Path]) -> float:
        return _seconds(peer, [millivolts(open_path(path)) for path in headers], RESTING_HZ)

    return seconds_an_item(cost, workload.headers, workload.budget_s)


def holter(peer: str, workload: Workload, _backend: str) -> float:
    """Scale the time for some minutes up to a day, which would take most peers too long."""
    record, piece = open_path(workload.holter), HOLTER_PIECE_S * HOLTER_HZ
    n_pieces = min(HOLTER_PIECES, record.n_samples // piece)
    if n_pieces < ROUNDS + 2:
        raise RuntimeError("the Holter is too short")
    pieces = np.split(millivolts(record, n_pieces * piece), n_pieces)
    seconds = seconds_an_item(partial(_seconds, peer, fs=HOLTER_HZ), pieces, workload.budget_s)
    return seconds * 24 * 3600 / HOLTER_PIECE_S


def _seconds(peer: str, signals: Sequence[Signal], fs: int) -> float:
    return sum(seconds_of(partial(PEERS[peer], signal, fs)) for signal in signals)
