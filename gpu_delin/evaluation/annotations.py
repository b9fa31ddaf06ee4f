"""Reading the reference annotations that lie beside a WFDB record."""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from cpu_ref.types import KIND_NAMES
from gpu_delin.errors import RecordError
from gpu_delin.evaluation.wave_csv import read_wave_csv
from gpu_delin.evaluation.waves import OFFSET, ONSET, PEAK, Samples, Symbols, Waves, no_waves
from gpu_delin.io.channels import choose_channels
from gpu_delin.tables.spec import FUSED_CHANNEL

WAVE_LIST = "waves.csv"
PEAK_SYMBOLS = {"P": ["p"], "QRS": list("NLRBAaJSVrFejnE/fQ?"), "T": ["t"]}
FLUTTER_SYMBOLS = ["[", "]"]


def read_reference(record: Path) -> dict[int, Waves]:
    """Return a record's reference waves by channel; those of the whole record are at -1.

    `record` is the header's path, with or without `.hea`. No annotations give an empty dict.
    """
    annotated = _annotated(record)
    if not annotated.has("hea"):
        return {}
    if annotated.lead_extensions:
        return annotated.lead_waves()
    if annotated.is_listed:
        return {FUSED_CHANNEL: annotated.listed_waves()}
    if annotated.has("q1c"):
        return {FUSED_CHANNEL: annotated.waves("q1c")}
    waves = annotated.waves("atr") if annotated.has("atr") else no_waves()
    if annotated.has("pwave"):
        waves["P"] = annotated.waves("pwave")["P"]
    return {FUSED_CHANNEL: waves} if any(len(rows) for rows in waves.values()) else {}


def read_reference_beats(record: Path) -> tuple[Samples, Symbols]:
    """Return the samples and symbols of the beats in `.atr`, which may be missing."""
    annotated = _annotated(record)
    return annotated.beats() if annotated.has("atr") else (np.empty(0), np.empty(0, str))


def _annotated(record: Path) -> "AnnotatedRecord":
    return AnnotatedRecord(record.with_suffix("") if record.suffix == ".hea" else record)


@dataclass(frozen=True)
class AnnotatedRecord:
    path: Path  # without extension

    def file(self, extension: str) -> Path:
        return self.path.with_name(f"{self.path.name}.{extension}")

    def has(self, extension: str) -> bool:
        return self.file(extension).is_file()

    @cached_property
    def fs(self) -> float:
        """The rate at which a result counts: the ECG's, which may have several samples a frame."""
        header = self._header
        per_frame = getattr(header, "samps_per_frame", None) or [1]  # segments do not tell
        if max(per_frame) > 1:
            names = tuple(name or "" for name in header.sig_name)
            per_frame = [per_frame[i] for i in choose_channels(names, tuple(header.units), None)]
        return float(header.fs * max(per_frame))

    @property
    def n_channels(self) -> int:
        return int(self._header.n_sig)

    @cached_property
    def lead_extensions(self) -> dict[int, str]:
        """By channel, the annotation files that are named after a lead."""
        return {
            channel: extension
            for channel, lead in enumerate(self._header.sig_name or ())
            if lead and lead.isalnum()
            for extension in (lead.lower(), f"atr_{lead.lower()}")
            if self.has(extension) and self.file(extension).name not in self._header.file_name
        }

    @property
    def is_listed(self) -> bool:
        """Whether the folder's list of waves names this record."""
        return self.path.name in _wave_list(self.path.with_name(WAVE_LIST))

    def waves(self, extension: str) -> Waves:
        """Read an annotation file, in which a peak may have `(` in front and `)` behind."""
        samples, symbols = self._annotations(extension)
        rows = np.full((len(samples), 3), np.nan)
        rows[:, PEAK] = samples
        rows[1:, ONSET] = np.where(symbols[:-1] == "(", samples[:-1], np.nan)
        rows[:-1, OFFSET] = np.where(symbols[1:] == ")", samples[1:], np.nan)
        return {kind: rows[np.isin(symbols, PEAK_SYMBOLS[kind])] for kind in KIND_NAMES}

    def lead_waves(self) -> dict[int, Waves]:
        return {channel: self.waves(name) for channel, name in self.lead_extensions.items()}

    def listed_waves(self) -> Waves:
        """Return the listed waves that the record's edges do not cut. They have no peaks."""
        return no_waves() | _wave_list(self.path.with_name(WAVE_LIST))[self.path.name]

    def beats(self) -> tuple[Samples, Symbols]:
        samples, symbols = self._annotations("atr")
        is_beat = np.isin(symbols, PEAK_SYMBOLS["QRS"])
        return samples[is_beat], symbols[is_beat]

    def flutter_edges(self) -> Samples:
        """Return where episodes of ventricular flutter start and end, in turn."""
        samples, symbols = self._annotations("atr")
        return samples[np.isin(symbols, FLUTTER_SYMBOLS)]

    @cached_property
    def _header(self) -> Any:
        import wfdb

        try:
            return wfdb.rdheader(str(self.path))
        except Exception as error:  # wfdb raises whatever its parser runs into
            raise RecordError(f"cannot read the header {self.file('hea')}: {error}") from error

    def _annotations(self, extension: str) -> tuple[Samples, Symbols]:
        """Return samples at `fs`, whatever rate the file counts in, and their symbols."""
        version = _version(self.file(extension))
        ticks, symbols, rate = _read_annotations(self.path, extension, version)
        return np.rint(ticks * (self.fs / (rate or self._header.fs))), symbols


def _version(path: Path) -> tuple[int, ...]:
    """Return what tells a cache that a file has changed."""
    status = path.stat()
    return status.st_ino, status.st_mtime_ns, status.st_size


@lru_cache(maxsize=4096)  # wfdb takes milliseconds for a file, and one run is scored many times
def _read_annotations(record: Path, extension: str, _version: object) -> tuple[Samples, Any, Any]:
    import wfdb

    try:
        marks = wfdb.rdann(str(record), extension)
    except Exception as error:
        raise RecordError(
            f"{record}.{extension} is not a readable WFDB annotation file: {error}"
        ) from error
    return marks.sample.astype(float), np.array(marks.symbol, dtype=str), marks.fs


def _wave_list(path: Path) -> dict[str, Waves]:
    return _read_wave_list(path, _version(path)) if path.is_file() else {}


@lru_cache(maxsize=4)
def _read_wave_list(path: Path, _version: object) -> dict[str, Waves]:
    try:
        table = read_wave_csv(path, {"onset": float, "offset": float})
    except ValueError as error:
        raise RecordError(
            f"{path} must be a table with the columns record, wave, onset and offset: {error}"
        ) from error
    if "cut_by_edge" in table:
        table = table[table["cut_by_edge"] == 0]
    points = table[["onset", "offset"]].to_numpy(float)
    listed: dict[str, Waves] = {}
    for (record, kind), rows in table.groupby(["record", "wave"]).indices.items():
        listed.setdefault(record, {})[kind] = np.insert(points[rows], PEAK, np.nan, axis=1)
    return listed
