"""Real recordings, with what their databases say of beats, rhythm and noise."""

import csv
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import wfdb
from numpy.typing import NDArray

from cpu_ref.types import Floats, Ints
from gpu_delin.analysis.beats import CONDUCTED, PACED, SUPRAVENTRICULAR, VENTRICULAR
from gpu_delin.analysis.readability import FLUTTERING, NOISE, NOT_ECG, READABLE
from training.databases import training_records

UNMARKED = -1
LABEL_OF = {
    **dict.fromkeys("NLRBejn", CONDUCTED),
    **dict.fromkeys("AaJS", SUPRAVENTRICULAR),
    **dict.fromkeys("VEr", VENTRICULAR),
    "/": PACED,
    **dict.fromkeys("FfQ?", UNMARKED),
}
FIBRILLATING = {"AFIB": 1, "A": 1, "AF": UNMARKED, "~": UNMARKED}  # `AF` is flutter
ECTOPY = {"APB", "VPB", "JPT", "JEB", "VEB", "VB", "ABI", "VET", "VFW", "WAVN", "SAAWR", "VPE"}
NOT_LEADS = ("abp", "art", "bp", "pap", "cvp", "pleth", "resp", "pressure", "co2")


@dataclass(frozen=True)
class Recording:
    """The tracks have a value for each sample, which is UNMARKED where it is not known."""

    patient: str
    signal: Floats  # (samples, leads)
    fs: float
    content: Ints  # the classes of readability.py
    fibrillation: Ints  # 1 or 0
    beats: Ints | None = None  # the sample of every beat, if they are marked
    labels: Ints | None = None
    all_conducted: bool = False  # whichever beats it has

    def __len__(self) -> int:
        return len(self.signal)

    def qrs_heights(self) -> Floats:
        """Return about the height of each lead's QRS."""
        width = round(2 * self.fs)
        pieces = self.signal[: len(self) // width * width].reshape(-1, width, self.signal.shape[1])
        return np.nanmedian(np.ptp(pieces, axis=1), axis=0)

    def with_beats(self, beats: Ints, labels: Ints) -> "Recording":
        return replace(self, beats=beats, labels=labels)

    def cut(self, start: int, stop: int) -> "Recording":
        tracks = {
            n: getattr(self, n)[start:stop].copy() for n in ("signal", "content", "fibrillation")
        }
        if self.beats is None or self.labels is None:
            return replace(self, **tracks)
        inside = (start <= self.beats) & (self.beats < stop)
        return replace(self, **tracks, beats=self.beats[inside] - start, labels=self.labels[inside])


def uniform(
    patient: str, signal: NDArray[Any], fs: float, content: int, af: int = UNMARKED
) -> Recording:
    content_track, af_track = (np.full(len(signal), value, np.int8) for value in (content, af))
    return Recording(patient, signal.astype(np.float32), fs, content_track, af_track)


def holters(data: Path) -> Iterator[Recording]:
    """MIT-BIH, and those records of the QT Database that are no excerpt of it."""
    for database in ("mitdb", "qtdb"):
        for path in training_records(data, database):
            is_excerpt = (data / "mitdb" / f"{path.name[3:]}.hea").exists()
            if path.with_suffix(".atr").exists() and not is_excerpt:
                yield _with_beats(path)


def resting(data: Path) -> Iterator[Recording]:
    rows = _reference(data / "chapman")
    for path in training_records(data, "chapman"):
        rhythm, conditions = rows[path.name]["rhythm"], rows[path.name]["conditions"].split()
        is_plain = rhythm in ("SB", "SR", "ST", "SI", "SA") and ECTOPY.isdisjoint(conditions)
        yield replace(_whole(path, READABLE, FIBRILLATING.get(rhythm, 0)), all_conducted=is_plain)
    for path in training_records(data, "rdb"):
        yield _whole(path, READABLE, FIBRILLATING.get(path.name.rstrip("0123456789"), 0))
    for path in training_records(data, "ludb"):
        remarks = " ".join(wfdb.rdheader(str(path)).comments).lower()
        af = 1 if "fibrillation" in remarks else UNMARKED if "flutter" in remarks else 0
        is_plain = "sinus" in remarks and "extrasystole" not in remarks and "pacing" not in remarks
        yield replace(_whole(path, READABLE, af), all_conducted=is_plain)


def hand_held(data: Path) -> Iterator[Recording]:
    rows = _reference(data / "cinc2017")
    for path in training_records(data, "cinc2017"):
        rhythm = rows[path.name]["rhythm"]
        yield _whole(path, NOISE if rhythm == "~" else READABLE, FIBRILLATING.get(rhythm, 0))


def other_signals(data: Path) -> Iterator[Recording]:
    """The pressures, pulses and breathing that monitors record beside the ECG."""
    for path in training_records(data, "icu"):
        record = wfdb.rdrecord(str(path))
        for name, signal in zip(record.sig_name, record.p_signal.T, strict=True):
            if name.lower().startswith(NOT_LEADS):
                yield uniform(path.name, signal[:, None], record.fs, NOT_ECG)


def noises(data: Path) -> Floats:
    """Return rows of baseline, muscle and electrode noise at 360 Hz, each with an SD of 1."""
    records = (wfdb.rdrecord(str(data / "nstdb" / name)) for name in ("bw", "ma", "em"))
    rows = np.concatenate([record.p_signal.T for record in records])
    return ((rows - rows.mean(1, keepdims=True)) / rows.std(1, keepdims=True)).astype(np.float32)


def _reference(folder: Path) -> dict[str, dict[str, str]]:
    with (folder / "reference.csv").open(newline="") as file:
        return {row["record"]: row for row in csv.DictReader(file)}


def _whole(path: Path, content: int, fibrillation: int) -> Recording:
    record = wfdb.rdrecord(str(path))
    return uniform(path.name, record.p_signal, record.fs, content, fibrillation)


def _with_beats(path: Path) -> Recording:
    whole, notes = _whole(path, READABLE, 0), wfdb.rdann(str(path), "atr")
    symbols = np.array(notes.symbol)
    for at, note in zip(notes.sample, notes.aux_note, strict=True):
        if note.startswith("("):
            rhythm = note.strip("(\0")
            whole.fibrillation[at:] = UNMARKED if rhythm == "AFL" else rhythm == "AFIB"
    for start, stop in zip(*(notes.sample[symbols == end] for end in "[]"), strict=True):
        whole.content[start:stop], whole.fibrillation[start:stop] = FLUTTERING, UNMARKED
    is_beat = np.isin(symbols, list(LABEL_OF))
    labels = np.array([LABEL_OF[symbol] for symbol in symbols[is_beat]])
    return replace(whole, beats=notes.sample[is_beat], labels=labels)
