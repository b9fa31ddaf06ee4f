"""Waves as WFDB annotations, in the conventions of ecgpuwave and the QT Database."""

import errno
import logging
import os
import re
from collections.abc import Iterator, Mapping
from itertools import chain, groupby
from operator import itemgetter
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray
from pyarrow.compute import field

from gpu_delin.export import mit_format
from gpu_delin.export.common import drafts_in
from gpu_delin.export.episodes import encode_episodes
from gpu_delin.store import part_index
from gpu_delin.store.reading import read_batches, read_table, whole_parts
from gpu_delin.store.shard import digest
from gpu_delin.tables.spec import FUSED_CHANNEL

log = logging.getLogger(__name__)

EXTENSION = "delin"

_BRACKET_NUM = {"P": 0, "QRS": 1, "T": 2}
_PEAK_CODES = np.array([mit_format.CODES[symbol] for symbol in "pNt"])  # by bracket num
_T_SHAPE_NUM = {"+": 0, "-": 1, "-+": 4, "+-": 5}
_POINTS = ("onset", "peak", "offset")
_COLUMNS = ("record", "channel", "beat", "wave", "morphology", *_POINTS)
_ABSENT = -1
_EDF = re.compile(r"\.[eb]df$", re.IGNORECASE)
_KEPT_OF_LONG_NAME = 40
_UNSAFE = re.compile(r'[\0-\x1f\\:*?"<>|]' if os.name == "nt" else r"\0")

Draft = tuple[str, str, Path | None]  # a record, an extension, and the finished file if it has one


def export_annotations(out: Path, dest: Path, *, per_lead: bool = False) -> tuple[int, int]:
    """Write the files of every record that is "ok". Return the numbers of records and files."""
    parts = whole_parts(out)
    n_records = n_files = 0
    with drafts_in(dest, out) as drafts:
        for part in parts:
            records = read_table(out, "records", ("record", "fs"), field("status") == "ok", [part])
            rates = dict(zip(*records.to_pydict().values(), strict=True))
            origins = part_index.read_origins(out, part) or {}
            waves = _wave_files(out, part, rates, drafts, per_lead)
            for record, extension, draft in chain(waves, _episode_files(out, part, rates, drafts)):
                _place(draft, dest, _file_name(record, origins.get(record), extension))
                n_files += draft is not None
            n_records += len(rates)
    return n_records, n_files


def _wave_files(
    out: Path, part: str, rates: Mapping[str, float], drafts: Path, per_lead: bool
) -> Iterator[Draft]:
    """There is a file for each channel, be there waves for it or not."""
    keys = [(record, FUSED_CHANNEL) for record in rates]
    if per_lead:
        leads = read_table(out, "leads", ("record", "channel"), parts=[part])
        keys += zip(*leads.to_pydict().values(), strict=True)
    tracks = {key: _Track(drafts / str(n), rates[key[0]], key[1]) for n, key in enumerate(keys)}
    labels = _Labels(out, part)
    for batch in read_batches(out, "waves", part, _COLUMNS):
        for key, marks in _marks_by_channel(batch, labels, per_lead):
            tracks[key].add(marks)
    for (record, channel), track in tracks.items():
        yield record, f"{EXTENSION}{'' if channel == FUSED_CHANNEL else channel}", track.finish()


def _episode_files(
    out: Path, part: str, rates: Mapping[str, float], drafts: Path
) -> Iterator[Draft]:
    """They lie apart, since readers of waves expect nothing between a peak and its brackets."""
    rows = read_table(out, "episodes", parts=[part]).sort_by("record").to_pylist()
    episodes = {record: list(own) for record, own in groupby(rows, itemgetter("record"))}
    for record, fs in rates.items():
        if content := encode_episodes(episodes.get(record, ()), fs):
            (drafts / "episodes").write_bytes(content)
        yield record, f"{EXTENSION}_episodes", drafts / "episodes" if content else None


def _file_name(record: str, origin: part_index.Origin | None, extension: str) -> str:
    """Return a relative path that leads nowhere else, whatever the record is called."""
    edf = origin and _EDF.search(origin.place)
    if edf and not record.endswith(edf[0]):
        record += edf[0]  # to the WFDB tools, the extension is part of an EDF record's name
    name = f"{record}.{extension}"
    parts = _UNSAFE.sub(lambda match: f"%{ord(match[0]):02X}", name).split("/")
    special = {"": "%2F", ".": "%2E", "..": "%2E%2E"}
    return "/".join(special.get(part, part) for part in parts)


def _place(draft: Path | None, dest: Path, name: str) -> None:
    """With no draft, an earlier export's file goes: it would pass for this result's."""

    def put(path: Path) -> None:
        if draft:
            path.parent.mkdir(parents=True, exist_ok=True)
            draft.replace(path)
        else:
            path.unlink(missing_ok=True)

    try:
        put(dest / name)
    except OSError as error:
        if error.errno not in (errno.ENAMETOOLONG, errno.EINVAL):  # the second is Windows's
            raise
        record, _, extension = name.rpartition(".")
        start = record.rpartition("/")[2][:_KEPT_OF_LONG_NAME]
        short = f"{start}-{digest(record).hex()}.{extension}"
        put(dest / short)
        if draft:
            log.warning("the name %s is too long for a file: wrote %s", name, short)


class _Labels:
    """The codes of a part's beats that are not "N"."""

    def __init__(self, out: Path, part: str) -> None:
        beats = read_table(out, "beats", ("record", "beat", "label"), field("label") != "N", [part])
        self._records = beats["record"].unique()
        self._keys = self._keys_of(beats).combine_chunks()
        self._codes = pa.array(_numbered(beats["label"].combine_chunks(), mit_format.BEAT_CODES))

    def codes_of(self, waves: pa.RecordBatch) -> NDArray[np.int64]:
        codes = self._codes.take(pc.index_in(self._keys_of(waves), self._keys))
        return codes.fill_null(mit_format.CODES["N"]).to_numpy()

    def _keys_of(self, rows: pa.Table | pa.RecordBatch) -> pa.Array:
        records = pc.index_in(rows["record"], self._records).cast(pa.int64())
        return pc.add(pc.shift_left(records, 32), rows["beat"])


def _marks_by_channel(
    batch: pa.RecordBatch, labels: _Labels, per_lead: bool
) -> Iterator[tuple[tuple[str, int], NDArray[np.int64]]]:
    """Yield ((record, channel), marks), with a row (sample, code, num) for each annotation."""
    if not per_lead:
        batch = batch.filter(pa.array(batch["channel"].to_numpy() == FUSED_CHANNEL))
    if not len(batch):
        return
    names = batch["record"].dictionary_encode()
    records, channels = names.indices.to_numpy(), batch["channel"].to_numpy()
    marks = _marks(batch, labels)
    samples = marks[:, :, 0]
    earliest = np.where(samples == _ABSENT, samples.max(), samples).min(axis=1)
    order = np.lexsort((samples.max(axis=1), earliest, channels, records))
    changes = (np.diff(records[order]) != 0) | (np.diff(channels[order]) != 0)
    for rows in np.split(order, np.flatnonzero(changes) + 1):
        own = marks[rows].reshape(-1, 3)
        key = names.dictionary[records[rows[0]]].as_py(), int(channels[rows[0]])
        yield key, own[own[:, 0] != _ABSENT]


def _marks(batch: pa.RecordBatch, labels: _Labels) -> NDArray[np.int64]:
    """Return (wave, point, field), where the fields are sample, code and num."""
    kinds = _numbered(batch["wave"], _BRACKET_NUM)
    shapes = _numbered(batch["morphology"], _T_SHAPE_NUM)
    marks = np.empty((len(batch), len(_POINTS), 3), np.int64)
    for point, name in enumerate(_POINTS):
        marks[:, point, 0] = batch[name].fill_null(_ABSENT).to_numpy()
    marks[:, :, 1] = mit_format.CODES["("], 0, mit_format.CODES[")"]
    marks[:, 1, 1] = np.where(
        kinds == _BRACKET_NUM["QRS"], labels.codes_of(batch), _PEAK_CODES[kinds]
    )
    marks[:, :, 2] = kinds[:, None]
    marks[:, 1, 2] = np.where(kinds == _BRACKET_NUM["T"], shapes, 0)
    return marks


def _numbered(column: pa.Array, numbers: Mapping[str, int]) -> NDArray[np.int64]:
    encoded = column.dictionary_encode(null_encoding="encode")
    values = np.array([numbers.get(text, 0) for text in encoded.dictionary.to_pylist()], np.int64)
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
