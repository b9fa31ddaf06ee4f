"""Waves as WFDB annotations, in the conventions of ecgpuwave and the QT Database."""

import errno
import logging
import os
import re
from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from gpu_delin.export import mit_format
from gpu_delin.export.common import drafts_in
from gpu_delin.store import part_index
from gpu_delin.store.reading import read_batches, whole_parts
from gpu_delin.store.shard import digest
from gpu_delin.tables.spec import FUSED_CHANNEL

log = logging.getLogger(__name__)

EXTENSION = "delin"

_BRACKET_NUM = {"P": 0, "QRS": 1, "T": 2}
_PEAK_CODES = np.array([mit_format.CODES[symbol] for symbol in "pNt"])  # by bracket num
_T_SHAPE_NUM = {"+": 0, "-": 1, "-+": 4, "+-": 5}
_POINTS = ("onset", "peak", "offset")
_COLUMNS = ("record", "channel", "wave", "morphology", *_POINTS)
_ABSENT = -1
_EDF = re.compile(r"\.[eb]df$", re.IGNORECASE)
_KEPT_OF_LONG_NAME = 40
_UNSAFE = re.compile(r'[\0-\x1f\\:*?"<>|]' if os.name == "nt" else r"\0")


def export_annotations(out: Path, dest: Path, *, per_lead: bool = False) -> tuple[int, int]:
    """Write the files of every record that is "ok". Return the numbers of records and files."""
    parts = whole_parts(out)
    n_records = n_files = 0
    with drafts_in(dest, out) as drafts:
        for part in parts:
            tracks = {
                key: _Track(drafts / str(number), fs, key[1])
                for number, (key, fs) in enumerate(_channels(out, part, per_lead))
            }
            for batch in read_batches(out, "waves", part, _COLUMNS):
                for key, marks in _marks_by_channel(batch, per_lead):
                    tracks[key].add(marks)
            origins = part_index.read_origins(out, part) or {}
            for (record, channel), track in tracks.items():
                _place(track.finish(), dest, _file_name(record, origins.get(record), channel))
                n_records += channel == FUSED_CHANNEL
            n_files += len(tracks)
    return n_records, n_files


def _file_name(record: str, origin: part_index.Origin | None, channel: int) -> str:
    """Return a relative path that leads nowhere else, whatever the record is called."""
    edf = origin and _EDF.search(origin.place)
    if edf and not record.endswith(edf[0]):
        record += edf[0]  # to the WFDB tools, the extension is part of an EDF record's name
    name = f"{record}.{EXTENSION}{'' if channel == FUSED_CHANNEL else channel}"
    parts = _UNSAFE.sub(lambda match: f"%{ord(match[0]):02X}", name).split("/")
    special = {"": "%2F", ".": "%2E", "..": "%2E%2E"}
    return "/".join(special.get(part, part) for part in parts)


def _place(draft: Path, dest: Path, name: str) -> None:
    try:
        (dest / name).parent.mkdir(parents=True, exist_ok=True)
        draft.replace(dest / name)
    except OSError as error:
        if error.errno not in (errno.ENAMETOOLONG, errno.EINVAL):  # the second is Windows's
            raise
        record, _, extension = name.rpartition(".")
        start = record.rpartition("/")[2][:_KEPT_OF_LONG_NAME]
        short = f"{start}-{digest(record).hex()}.{extension}"
        draft.replace(dest / short)
        log.warning("the name %s is too long for a file: wrote %s", name, short)


def _channels(out: Path, part: str, per_lead: bool) -> Iterator[tuple[tuple[str, int], float]]:
    """Yield ((record, channel), rate) for each file, be there waves for it or not."""
    rates = {
        row["record"]: row["fs"]
        for batch in read_batches(out, "records", part, ("record", "status", "fs"))
        for row in batch.to_pylist()
        if row["status"] == "ok"
    }
    for record, fs in rates.items():
        yield (record, FUSED_CHANNEL), fs
    if per_lead:
        for batch in read_batches(out, "leads", part, ("record", "channel")):
            for row in batch.to_pylist():
                yield (row["record"], row["channel"]), rates[row["record"]]


def _marks_by_channel(
    batch: pa.RecordBatch, per_lead: bool
) -> Iterator[tuple[tuple[str, int], NDArray[np.int64]]]:
    """Yield ((record, channel), marks), with a row (sample, code, num) for each annotation."""
    if not per_lead:
        batch = batch.filter(pa.array(batch["channel"].to_numpy() == FUSED_CHANNEL))
    if not len(batch):
        return
    names = batch["record"].dictionary_encode()
    records, channels = names.indices.to_numpy(), batch["channel"].to_numpy()
    marks = _marks(batch)
    samples = marks[:, :, 0]
    earliest = np.where(samples == _ABSENT, samples.max(), samples).min(axis=1)
    order = np.lexsort((samples.max(axis=1), earliest, channels, records))
    changes = (np.diff(records[order]) != 0) | (np.diff(channels[order]) != 0)
    for rows in np.split(order, np.flatnonzero(changes) + 1):
        own = marks[rows].reshape(-1, 3)
        key = names.dictionary[records[rows[0]]].as_py(), int(channels[rows[0]])
        yield key, own[own[:, 0] != _ABSENT]


def _marks(batch: pa.RecordBatch) -> NDArray[np.int64]:
    """Return (wave, point, field), where the fields are sample, code and num."""
    kinds = _numbered(batch["wave"], _BRACKET_NUM)
    shapes = _numbered(batch["morphology"], _T_SHAPE_NUM)
    marks = np.empty((len(batch), len(_POINTS), 3), np.int64)
    for point, name in enumerate(_POINTS):
        marks[:, point, 0] = batch[name].fill_null(_ABSENT).to_numpy()
    marks[:, :, 1] = mit_format.CODES["("], 0, mit_format.CODES[")"]
    marks[:, 1, 1] = _PEAK_CODES[kinds]
    marks[:, :, 2] = kinds[:, None]
    marks[:, 1, 2] = np.where(kinds == _BRACKET_NUM["T"], shapes, 0)
    return marks


def _numbered(column: pa.Array, numbers: Mapping[str, int]) -> NDArray[np.int64]:
    encoded = column.dictionary_encode(null_encoding="encode")
    values = np.array([numbers.get(text, 0) for text in encoded.dictionary.to_pylist()])
    return values[encoded.indices.to_numpy()]


class _Track:
    """One annotation file in the making. A short record's is written in one go."""

    _MAX_BYTES_HELD = 1 << 16

    def __init__(self, draft: Path, fs: float, channel: int) -> None:
        self._draft = draft
        self._chan = max(0, channel)
        self._held = mit_format.preamble(fs)
        self._last_sample = 0

    def add(self, marks: NDArray[np.int64]) -> None:
        if not len(marks):
            return
        samples, codes, nums = marks.T
        steps = np.diff(samples, prepend=self._last_sample)
        self._last_sample = int(samples[-1])
        self._held += mit_format.encode(steps, codes, nums, self._chan)
        if len(self._held) > self._MAX_BYTES_HELD:
            self._flush()

    def finish(self) -> Path:
        self._held += mit_format.END
        self._flush()
        return self._draft

    def _flush(self) -> None:
        with self._draft.open("ab") as file:
            file.write(self._held)
        self._held = b""
