"""Generated 12-lead ECGs with known boundaries, for the demo, `verify`, tests and benchmarks.

A dipole moves through a few smooth bumps a beat, and each lead sees it from its own direction.
"""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

# Each lead's view of the dipole: to the patient's left, to the feet, to the back.
LEAD_VECTORS = {
    "I": (1.0, 0.0, 0.0),
    "II": (0.5, 0.866, 0.0),
    "III": (-0.5, 0.866, 0.0),
    "aVR": (-0.75, -0.433, 0.0),
    "aVL": (0.75, -0.433, 0.0),
    "aVF": (0.0, 0.866, 0.0),
    "V1": (-0.55, 0.1, -0.9),
    "V2": (0.05, 0.15, -1.5),
    "V3": (0.75, 0.2, -1.2),
    "V4": (1.25, 0.25, -0.6),
    "V5": (1.3, 0.2, -0.1),
    "V6": (1.05, 0.15, 0.25),
}
# Start, top and end as shares of the wave, and the dipole at the top in mV.
BUMPS = {
    "P": [((0.0, 0.4, 0.8), (0.04, 0.1, -0.04)), ((0.25, 0.65, 1.0), (0.06, 0.04, 0.03))],
    "QRS": [
        ((0.0, 0.18, 0.4), (-0.12, -0.08, -0.22)),
        ((0.18, 0.45, 0.72), (0.95, 0.85, 0.2)),
        ((0.42, 0.68, 1.0), (-0.14, -0.18, 0.72)),
    ],
    "T": [((0.0, 0.6, 1.0), (0.22, 0.18, -0.17))],
}
VENTRICULAR_BUMPS = {
    "QRS": [((0.0, 0.45, 0.8), (-0.5, -1.1, 1.0)), ((0.5, 0.8, 1.0), (-0.2, -0.3, 0.5))],
    "T": [((0.0, 0.55, 1.0), (0.25, 0.4, -0.45))],
}
VENTRICULAR_WIDENING = 1.8
EARLY_RR = 0.62  # of the usual one, before an ectopic beat
NOISE_MV = 0.006
WANDER_MV = 0.04
STEPS_PER_MV = 1000


@dataclass(frozen=True)
class SyntheticEcg:
    mv: Array  # (samples, leads)
    fs: float
    leads: tuple[str, ...]
    truth: dict[str, NDArray[np.int64]]  # onset, peak and offset of each wave that is whole
    labels: list[str]  # of those QRS complexes


def generate_ecg(
    duration_s: float = 10,
    fs: float = 500,
    heart_rate_bpm: float = 70,
    seed: int = 0,
    beats: str = "N",
) -> SyntheticEcg:
    """Generate an ECG. The seed varies the heart's position, its timing and the noise.

    `beats` is repeated to the end. It has N for a sinus beat, S and V for ectopic ones, a full
    stop for a P wave that is not conducted, and f for a beat in atrial fibrillation.
    """
    rng = np.random.default_rng(seed)
    n = round(duration_s * fs)
    posture = np.eye(3) + rng.normal(0, 0.1, (3, 3))
    dipole = np.zeros((n, 3))
    truth = {}
    kinds, waves = _wave_spans_s(duration_s, 60 / heart_rate_bpm, beats, rng)
    for wave, spans_s in waves.items():
        marks, labels = [], []
        for kind, span in zip(kinds, spans_s * fs, strict=True):
            if kind not in ("Vf" if wave == "P" else "."):
                bumps = (VENTRICULAR_BUMPS if kind == "V" else BUMPS)[wave]
                _add_wave(dipole, bumps, *span)
                top = max(bumps, key=lambda bump: np.linalg.norm(bump[1]))[0][1]
                mark = np.rint(span @ [[1, 1 - top, 0], [0, top, 1]])
                if mark[0] >= 0 and mark[2] < n:
                    marks.append(mark)
                    labels.append(kind.replace("f", "N"))
        truth[wave] = np.array(marks, np.int64).reshape(-1, 3)
        if wave == "QRS":
            beat_labels = labels

    breathing = 2 * np.pi * rng.uniform(0.15, 0.3) * np.arange(n) / fs
    dipole += WANDER_MV * np.sin(breathing[:, None] + rng.uniform(0, 2 * np.pi, 3))
    mv = dipole @ (posture @ np.array(list(LEAD_VECTORS.values())).T)
    return SyntheticEcg(
        mv + rng.normal(0, NOISE_MV, mv.shape), fs, tuple(LEAD_VECTORS), truth, beat_labels
    )


def write_record(
    path: Path, mv: Array, fs: float, leads: tuple[str, ...], repeats: int = 1
) -> None:
    """Write a WFDB record in format 16, the signal `repeats` times over. `path` has no suffix."""
    steps = np.rint(mv * STEPS_PER_MV).astype("<i2")
    sums = (steps.sum(axis=0, dtype=np.int64) * repeats).astype(np.int16)
    lines = [f"{path.name} {len(leads)} {fs:g} {len(steps) * repeats}"] + [
        f"{path.name}.dat 16 {STEPS_PER_MV}(0)/mV 16 0 {first} {checksum} 0 {lead}"
        for lead, first, checksum in zip(leads, steps[0], sums, strict=True)
    ]
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.with_name(f"{path.name}.dat").open("wb") as file:
        file.writelines([steps.tobytes()] * repeats)
    path.with_name(f"{path.name}.hea").write_text("\n".join(lines) + "\n", encoding="utf-8")


def write_archive(
    folder: Path, n_records: int, duration_s: float = 10, fs: float = 500, seed: int = 0
) -> list[Path]:
    """Write records with heart rates from 50 to 110, and return their paths."""
    paths = [folder / f"ecg{index:04d}" for index in range(n_records)]
    rates_bpm = np.random.default_rng(seed).uniform(50, 110, n_records)
    for index, (path, rate_bpm) in enumerate(zip(paths, rates_bpm, strict=True)):
        ecg = generate_ecg(duration_s, fs, rate_bpm, seed + index)
        write_record(path, ecg.mv, fs, ecg.leads)
    return paths


def _wave_spans_s(
    duration_s: float, rr_s: float, beats: str, rng: np.random.Generator
) -> tuple[list[str], dict[str, Array]]:
    """Return each beat's kind, onsets and offsets. Waves shrink with the cycle, so they fit."""
    squeeze = min(rr_s / 0.6, 1) ** 0.75
    p_s, pr_s, qrs_s = np.array([0.1, 0.16, 0.092]) * rng.uniform(0.92, 1.08, 3) * squeeze
    qt_s = min(0.4 * rr_s**0.5 * rng.uniform(0.95, 1.05), 0.93 * rr_s - pr_s)
    n_beats = int(duration_s / rr_s * (1.1 if beats == "N" else 1 / EARLY_RR)) + 2
    kinds = np.resize(list(beats), n_beats)
    cycles_s = rr_s * rng.normal(1, 0.015, n_beats)
    cycles_s[np.isin(kinds, ["S", "V"])] *= EARLY_RR
    cycles_s[1:][(kinds[:-1] == "V") & (kinds[1:] != "V")] *= 2 - EARLY_RR
    cycles_s[kinds == "f"] *= rng.uniform(0.65, 1.4, np.count_nonzero(kinds == "f"))
    onsets_s = cycles_s.cumsum() - rr_s + 0.4
    extra_s = np.where(kinds == "V", (VENTRICULAR_WIDENING - 1) * qrs_s, 0)
    spans_s = {
        "P": (-pr_s, p_s - pr_s),
        "QRS": (0, qrs_s + extra_s),
        "T": (qrs_s + 0.33 * (qt_s - qrs_s) + extra_s / 2, qt_s + extra_s / 2),
    }
    return kinds.tolist(), {
        wave: np.column_stack([onsets_s + onset_s, onsets_s + offset_s])
        for wave, (onset_s, offset_s) in spans_s.items()
    }


def _add_wave(dipole: Array, bumps: list[Any], onset: float, offset: float) -> None:
    samples = np.arange(max(int(onset), 0), min(int(offset) + 1, len(dipole)))
    for shares, vector in bumps:
        phase = np.interp((samples - onset) / (offset - onset), shares, (0, np.pi / 2, np.pi))
        dipole[samples] += np.outer(np.sin(phase) ** 1.6, vector)
