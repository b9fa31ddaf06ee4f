"""The records that the check works on: a sample of the user's, and many more made from it."""

import random
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from bench.speed.workload import DITHER_UNITS, UNITS_PER_MV
from gpu_delin.errors import DelinError
from gpu_delin.io import ReadOptions, find_sources, open_records
from gpu_delin.record import Record

MAX_LISTED = 20_000
PIECE_S = 10
SHIFT_S = 0.5  # from the start of one piece to that of the next


@dataclass(frozen=True)
class Size:
    sample_values: int  # over all leads of all records
    sanitized_values: int
    max_batch_records: int
    records_per_folder: int
    max_folders_per_core: int
    tests: str


FULL = Size(2**24, 2**17, 2**12, 1000, 30, "tests/gpu")
SMALL = Size(2**14, 2**13, 1, 1, 1, "tests/gpu/test_cuda_device.py")


@dataclass(frozen=True)
class Job:
    """What a step is given."""

    data: Path
    size: Size
    methods: tuple[str, ...]
    subject: str  # a method, or "transforms", for a step that takes them one by one
    folder: Path  # temporary, and shared by all steps


def sample(data: Path, n_values: int) -> list[Record]:
    """Draw the same records every time. A long one is cut, so that it leaves room for others."""
    sources = sorted(islice(find_sources([data]), MAX_LISTED), key=lambda source: source.name)
    random.Random(0).shuffle(sources)
    records, left = [], n_values
    for record in open_records(sources, ReadOptions()):
        if isinstance(record, Record):
            n_samples = min(record.n_samples, max(1, n_values // 2 // len(record.leads)))
            records.append(replace(record, n_samples=n_samples))
            if (left := left - n_samples * len(record.leads)) <= 0:
                break
    if not records:
        raise DelinError(f"{data} holds no ECG that can be read")
    return records


@dataclass(frozen=True)
class Tape:
    """The sample's records of its commonest shape, end to end. Pieces of it are timed."""

    raw: NDArray[np.int16]
    fs: float
    leads: tuple[str, ...]
    piece: int  # samples

    @classmethod
    def of(cls, records: list[Record]) -> "Tape":
        ((shape, _),) = Counter((record.fs, len(record.leads)) for record in records).most_common(1)
        alike = [record for record in records if (record.fs, len(record.leads)) == shape]
        piece = min(round(PIECE_S * shape[0]), max(record.n_samples for record in alike))
        return cls(np.concatenate(list(map(_levelled, alike))), shape[0], alike[0].leads, piece)

    def __str__(self) -> str:
        return f"{len(self.leads)} leads and {self.piece / self.fs:.3g} s at {self.fs:g} Hz"

    def starts(self, n_pieces: int) -> range:
        shift = round(SHIFT_S * self.fs)
        return range(0, n_pieces * shift, shift)

    def stretch(self, n_pieces: int, seed: int) -> NDArray[np.int16]:
        """Return enough of the tape for so many overlapping pieces, with noise of its own."""
        rng = np.random.default_rng(seed)
        frames = rng.integers(len(self.raw)) + np.arange(self.starts(n_pieces)[-1] + self.piece)
        raw = self.raw.take(frames, axis=0, mode="wrap")
        return raw + rng.integers(-DITHER_UNITS, DITHER_UNITS + 1, raw.shape, np.int16)

    def pieces(self, n_pieces: int) -> Iterator[NDArray[np.int16]]:
        raw = self.stretch(n_pieces, seed=0)
        return (raw[start : start + self.piece] for start in self.starts(n_pieces))


def _levelled(record: Record) -> NDArray[np.int16]:
    """Tilt a record so that both its ends are at zero, and the tape has no jumps."""
    gains = np.nan_to_num(np.array(record.mv_per_unit) * UNITS_PER_MV, nan=1)
    signal = np.nan_to_num(record.raw() * gains, posinf=0, neginf=0)
    signal -= np.linspace(signal[0], signal[-1], len(signal))
    return signal.round().clip(-32_000, 32_000).astype(np.int16)
