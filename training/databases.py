"""Reading the training records of LUDB, RDB, QTDB and MIT-BIH: those marked by people."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import wfdb
from numpy.typing import NDArray
from scipy.signal import resample_poly

from cpu_ref.methods.atrousnet.features import RATE_HZ
from cpu_ref.methods.atrousnet.topology import BEAT
from cpu_ref.preprocess import preprocess
from cpu_ref.types import KIND_NAMES, KINDS, QRS, Floats, Ints, P, T
from training.labels import (
    SOURCE_HZ,
    Labels,
    Recording,
    Waves,
    from_waves,
    mark,
    mark_beat,
    mark_peaks,
    mark_wave,
    samples,
)

BEAT_SYMBOLS = list("NLRBAaJSVrFejnE/fQ?")
RHYTHMS_WITHOUT_P = ("(AFIB", "(AFL")
DOMINANCE = 1.3  # how much larger than the opposite deflection a dominant one is
PIECE_S = 60  # long records are conditioned in pieces, as they are when delineated


def training_records(data: Path, database: str) -> Iterator[Path]:
    """Yield the records not held out. QTDB's `sel100` is an excerpt of MIT-BIH's `100`."""
    held_out = set((data / database / "VALIDATION").read_text().split())
    if database in ("qtdb", "mitdb"):
        held_out |= {f"sel{name}" for name in (data / "mitdb/VALIDATION").read_text().split()}
        held_out |= {name[3:] for name in (data / "qtdb/VALIDATION").read_text().split()}
    for header in sorted((data / database).glob("*.hea")):
        if header.stem not in held_out:
            yield header.with_suffix("")


def read_signal(path: Path) -> tuple[Floats, float]:
    """Return the conditioned signal at SOURCE_HZ, and how many of its samples make an original."""
    record = wfdb.rdrecord(str(path))
    return at_source_rate(conditioned(record.p_signal, record.fs)), SOURCE_HZ / record.fs


def conditioned(raw: NDArray[Any], fs: float) -> Floats:
    raw, step = raw.astype(np.float32), int(PIECE_S * fs)
    pieces = [preprocess(raw[i : i + step], fs, RATE_HZ) for i in range(0, len(raw), step)]
    return np.concatenate([piece.window.signal for piece in pieces], axis=1)


def at_source_rate(signal: Floats) -> Floats:
    return np.ascontiguousarray(resample_poly(signal, SOURCE_HZ // RATE_HZ, 1, axis=1), np.float32)


def read_waves(path: Path, extension: str, scale: float) -> Waves:
    notes = wfdb.rdann(str(path), extension)
    symbols, at = np.array(["", *notes.symbol, ""]), np.r_[0, notes.sample, 0] * scale
    waves = []
    for peak_symbols in (["p"], BEAT_SYMBOLS, ["t"]):
        i = np.flatnonzero(np.isin(symbols, peak_symbols))
        onsets = np.where(symbols[i - 1] == "(", at[i - 1], np.nan)
        offsets = np.where(symbols[i + 1] == ")", at[i + 1], np.nan)
        waves.append(np.column_stack([onsets, at[i], offsets]))
    return waves


def ludb(data: Path) -> Iterator[Recording]:
    for path in training_records(data, "ludb"):
        signal, scale = read_signal(path)
        per_lead = [read_waves(path, name, scale) for name in wfdb.rdheader(str(path)).sig_name]
        leads = np.stack([from_waves(waves, signal.shape[1]) for waves in per_lead])
        for labels, lead, waves in zip(leads, signal, per_lead, strict=True):
            _mark_dominant_peaks(labels, lead, waves[QRS])
        yield _resting(signal, _median_waves(per_lead), leads)


def rdb(data: Path) -> Iterator[Recording]:
    table = pd.read_csv(data / "rdb/waves.csv").query("cut_by_edge == 0")
    table["peak"] = (table.onset + table.offset) / 2
    for path in training_records(data, "rdb"):
        signal, scale = read_signal(path)
        rows = table[table.record == path.name]
        points = rows[["onset", "peak", "offset"]].to_numpy(float) * scale
        waves = [points[rows.wave == name] for name in KIND_NAMES]
        yield _resting(signal, waves, np.zeros(signal.shape, np.uint8))


def qtdb(data: Path) -> Iterator[Recording]:
    for path in training_records(data, "qtdb"):
        signal, scale = read_signal(path)
        waves = read_waves(path, "q1c", scale)
        fused = np.zeros(signal.shape[1], np.uint8)
        _mark_chosen_beats(fused, waves)
        centres = waves[QRS][:, 1].astype(int)
        yield Recording(signal, fused, np.zeros(signal.shape, np.uint8), centres, _sinus(waves))


def mitdb(data: Path) -> Iterator[Recording]:
    for path in training_records(data, "mitdb"):
        signal, scale = read_signal(path)
        notes = wfdb.rdann(str(path), "atr")
        symbols, at = np.array(notes.symbol), notes.sample * scale
        is_beat = np.isin(symbols, BEAT_SYMBOLS)
        fused, leads = np.zeros(signal.shape[1], np.uint8), np.zeros(signal.shape, np.uint8)
        if path.with_suffix(".pwave").exists():
            mark_peaks(fused, P, read_waves(path, "pwave", scale)[P][:, 1], 16, 100)
        changes = np.flatnonzero(symbols == "+")
        for i, stop in zip(changes, [*at[changes[1:]], len(fused)], strict=True):
            if notes.aux_note[i].rstrip("\0") in RHYTHMS_WITHOUT_P:
                mark(fused, P, at[i], stop, False)
        mark_peaks(fused, QRS, at[is_beat], 16, 140)
        for peak in at[is_beat]:
            mark_beat(leads[0], peak)  # The marks follow the first lead.
        for start, stop in zip(at[symbols == "["], at[symbols == "]"], strict=True):
            for kind in KINDS:  # Ventricular flutter has no ordinary waves.
                mark(fused, kind, start, stop, False)
            mark(leads, BEAT, start, stop, None)
        artefacts = at[np.isin(symbols, ["|", "~", "x", "!"])]
        yield Recording(signal, fused, leads, _varied(at[is_beat], symbols[is_beat], artefacts))


def _resting(signal: Floats, waves: Waves, leads: Labels) -> Recording:
    n_samples = signal.shape[1]
    centres = np.arange(n_samples // 5, 4 * n_samples // 5)
    return Recording(signal, from_waves(waves, n_samples), leads, centres, _sinus(waves))


def _median_waves(per_lead: list[Waves]) -> Waves:
    """Take the median over the leads. A wave that under half of them have gets no boundaries."""
    fused = []
    for kind in KINDS:
        rows = np.concatenate([waves[kind] for waves in per_lead])
        rows = rows[np.isfinite(rows).all(axis=1)]
        rows = rows[np.argsort(rows[:, 1])]
        groups = np.split(rows, np.flatnonzero(np.diff(rows[:, 1]) > samples(150)) + 1)
        medians = [
            np.median(group, axis=0)
            if 2 * len(group) >= len(per_lead)
            else [np.nan, group[0, 1], np.nan]
            for group in groups
            if len(group)
        ]
        fused.append(np.array(medians).reshape(-1, 3))
    return fused


def _mark_dominant_peaks(labels: Labels, lead: Floats, complexes: NDArray[Any]) -> None:
    """LUDB marks the r of an rS complex, and MIT-BIH the S. Taught both, a network wavers."""
    for onset, _, offset in complexes[np.isfinite(complexes).all(axis=1)].astype(int):
        above = lead[onset : offset + 1] - lead[onset]
        smaller, larger = sorted((above.max(), -above.min()))
        if larger > DOMINANCE * smaller:
            mark_beat(labels, onset + int(np.abs(above).argmax()))


def _mark_chosen_beats(labels: Labels, waves: Waves) -> None:
    """Label a record in which only some beats are marked, and most T waves have no onset."""
    for onset, _, offset in waves[QRS][np.isfinite(waves[QRS]).all(axis=1)]:
        for kind in (P, QRS):
            mark(labels, kind, onset - samples(300), offset + samples(200), False)
        mark(labels, T, onset - samples(60), offset, False)
    for onset, peak, offset in waves[T][np.isfinite(waves[T][:, 2])]:
        mark(labels, T, offset, offset + samples(160), False)
        mark(labels, QRS, peak - samples(100), offset + samples(40), False)
        mark_wave(labels, T, peak - samples(30) if np.isnan(onset) else (onset + peak) / 2, offset)
    for kind in (P, QRS):
        for onset, peak, offset in waves[kind]:
            if np.isnan(onset + offset):
                mark(labels, kind, peak - samples(100), peak + samples(100), None)
            else:
                mark(labels, kind, onset - samples(100), offset + samples(40), False)
                mark_wave(labels, kind, onset, offset)


def _varied(beats: Ints, symbols: NDArray[np.str_], artefacts: Ints) -> Ints:
    """Return centres in which rare kinds of beat, and artefacts, have more than their share."""
    groups = [beats[symbols == symbol] for symbol in np.unique(symbols)] + [artefacts]
    picks = [
        group[np.linspace(0, len(group) - 1, round(20 * len(group) ** 0.5)).astype(int)]
        for group in groups
    ]
    return np.concatenate(picks).astype(int)


def _sinus(waves: Waves) -> Ints | None:
    """Return the longest run of beats that each have one whole P, QRS and T, if it is long."""
    order = sorted((row[1], kind, row[0], row[2]) for kind in KINDS for row in waves[kind])
    runs: list[list[list[float]]] = [[]]
    last = -len(KINDS)
    for i in range(len(order) - 2):
        p, qrs, t = order[i : i + 3]
        beat = [*p[2:], *qrs[2:], t[3]]
        if (p[1], qrs[1], t[1]) != (P, QRS, T) or not (np.diff(beat) > 0).all():
            continue
        if runs[-1] and (i != last + 3 or not 0 < beat[0] - runs[-1][-1][-1] < samples(900)):
            runs.append([])
        runs[-1].append(beat)
        last = i
    longest = max(runs, key=len)
    return np.rint(longest).astype(int) if len(longest) >= 5 else None
