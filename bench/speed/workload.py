"""The files that are timed. No two records, and no two stretches of the Holter, are alike.

The release before imports this module too, so gpu-delin is imported only where files are written.
"""

import shutil
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import cycle, islice
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

Raw = NDArray[np.int16]

LEADS = ("I", "II", "III", "aVR", "aVL", "aVF", "V1", "V2", "V3", "V4", "V5", "V6")
RESTING_HZ = 500
HOLTER_HZ = 360
DAY_S = 24 * 3600
UNITS_PER_MV = 1000
DITHER_UNITS = 3
N_FOLDERS = 122
RECORDS_A_FOLDER = 25
N_GENERATED = 40


@dataclass(frozen=True)
class Workload:
    root: Path
    data: Path | None  # the public databases; without them, signals are generated
    holter_hours: float

    @property
    def folders(self) -> list[Path]:
        return [self.root / f"resting-{number}" for number in range(N_FOLDERS)]

    @property
    def headers(self) -> list[Path]:
        """The resting records, in the order in which they were made."""
        return [
            folder / f"{index * RECORDS_A_FOLDER + number}.hea"
            for index, folder in enumerate(self.folders)
            for number in range(RECORDS_A_FOLDER)
        ]

    @property
    def zips(self) -> list[Path]:
        return [folder.with_suffix(".zip") for folder in self.folders]

    @property
    def holter(self) -> Path:
        return self.root / "holter.hea"

    def write_resting(self) -> None:
        for header, raw in zip(self.headers, _dithered(self._resting_signals()), strict=False):
            header.parent.mkdir(exist_ok=True)
            raw.tofile(header.with_suffix(".dat"))
            _write_header(header, RESTING_HZ, len(raw), LEADS)

    def write_zips(self) -> None:
        for folder in self.folders:
            shutil.make_archive(str(folder), "zip", folder)

    def write_holter(self) -> None:
        n_samples = left = round(self.holter_hours * 3600 * HOLTER_HZ)
        with self.holter.with_suffix(".dat").open("wb") as file:
            for raw in _dithered(self._holter_signals()):
                file.write(raw[:left].tobytes())
                if (left := left - len(raw)) <= 0:
                    break
        _write_header(self.holter, HOLTER_HZ, n_samples, ("II", "V1"))

    def _resting_signals(self) -> list[Raw]:
        return _read_all(self.data / "ludb") if self.data else list(_generated(10, RESTING_HZ))

    def _holter_signals(self) -> list[Raw]:
        if self.data:
            return _read_all(self.data / "mitdb")
        return [raw[:, [1, 6]] for raw in islice(_generated(60, HOLTER_HZ), 10)]


def seconds_in(header: Path) -> float:
    _, _, fs, n_samples = header.read_text().split()[:4]
    return int(n_samples) / float(fs)


def millivolts(header: Path, stop: int | None = None) -> NDArray[np.float64]:
    """Read one of the workload's records, as (samples, leads)."""
    n_leads = int(header.read_text().split()[1])
    raw = np.fromfile(header.with_suffix(".dat"), "<i2", stop * n_leads if stop else -1)
    return raw.reshape(-1, n_leads) / UNITS_PER_MV


def _read_all(database: Path) -> list[Raw]:
    from gpu_delin.io import ReadOptions, find_sources, open_record

    sources = find_sources(sorted(database.rglob("*.hea")))
    records = (open_record(source, ReadOptions()) for source in sources)
    signals = [
        np.round(record.raw() * np.array(record.mv_per_unit) * UNITS_PER_MV).astype("<i2")
        for record in records
    ]
    if not signals:
        raise SystemExit(f"no records in {database}")
    return signals


def _generated(duration_s: int, fs: int) -> Iterator[Raw]:
    from gpu_delin.synthetic import generate_ecg

    for seed in range(N_GENERATED):
        ecg = generate_ecg(duration_s, fs, heart_rate_bpm=55 + seed * 7 % 40, seed=seed)
        yield np.round(ecg.mv * UNITS_PER_MV).astype("<i2")


def _dithered(signals: Sequence[Raw]) -> Iterator[Raw]:
    rng = np.random.default_rng(0)
    for raw in cycle(signals):
        yield raw + rng.integers(-DITHER_UNITS, DITHER_UNITS + 1, raw.shape, np.int16)


def header_text(name: str, fs: float, n_samples: int, leads: Sequence[str], signals: str) -> str:
    """Return a WFDB header. `signals` is the signal file's name and format."""
    lines = [f"{name} {len(leads)} {fs:g} {n_samples}"]
    lines += [f"{signals} {UNITS_PER_MV}/mV 16 0 0 0 0 {lead}" for lead in leads]
    return "\n".join(lines) + "\n"


def _write_header(path: Path, fs: int, n_samples: int, leads: Sequence[str]) -> None:
    path.write_text(header_text(path.stem, fs, n_samples, leads, f"{path.stem}.dat 16"))
