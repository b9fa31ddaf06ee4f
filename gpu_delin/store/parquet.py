"""Turning the engine's chunks into the Parquet files of one part.

Nothing here builds an Arrow array from Python objects, which would import pandas.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from gpu_delin.store.atomic import sync
from gpu_delin.store.layout import FAILED
from gpu_delin.tables.spec import SCHEMAS, Chunk

# A row group is written when either is reached.
ROW_GROUP_ROWS = 1 << 15  # a full chunk's waves are a group as they come, with no copy
ROW_GROUP_CHUNKS = 16  # rows that wait for long keep the heap around them from reuse
MANY_RECORDS = 32  # in a row group, which only short ones can be

# A footer grows in small pieces, which split the heap's holes until its file is closed. Left
# alone, the holes add a fifth to a long run's memory.
GROUPS_BETWEEN_RELEASES = 2


def write_empty(path: Path, table: str) -> None:
    with path.open("wb") as file:
        parquet_writer(file, SCHEMAS[table]).close()


def take_rows(table: pa.Table, rows: Sequence[int]) -> pa.Table:
    indices = pa.py_buffer(np.array(rows, np.int64))
    return table.take(pa.Array.from_buffers(pa.int64(), len(rows), [None, indices]))


def parquet_writer(
    file: BinaryIO | pa.NativeFile, schema: pa.Schema, are_short: bool = False
) -> pq.ParquetWriter:
    """If the records `are_short` their positions repeat, and a dictionary packs them sooner."""
    text = [f.name for f in schema if f.type == pa.string() or pa.types.is_dictionary(f.type)]
    whole = [f.name for f in schema if pa.types.is_integer(f.type)]
    return pq.ParquetWriter(
        file,
        schema,
        store_schema=False,  # so that dictionary-encoded text is read back as plain strings
        use_dictionary=text + whole * are_short,
        # fastparquet misreads delta encoding and the newer pages. zstd packs integers as tightly.
        data_page_version="1.0",
        compression={
            name: "zstd" if name in whole and not are_short else "snappy" for name in schema.names
        },
        write_statistics=["record"],  # lets readers skip to a record
        write_batch_size=8192,
    )


class TableFile:
    """One file, written in large row groups. It is not created unless it gets a row."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._writer: pq.ParquetWriter | None = None
        self._waiting: list[pa.Table] = []
        self._n_waiting = 0
        self._n_groups = 0

    def add(self, rows: pa.Table) -> None:
        if rows.num_rows:
            self._waiting.append(rows)
            self._n_waiting += rows.num_rows
        if self._n_waiting >= ROW_GROUP_ROWS or len(self._waiting) >= ROW_GROUP_CHUNKS:
            self._flush()

    def finish(self) -> None:
        self._flush()
        if self._writer is not None:
            self._writer.close()
            self._writer.where.close()
            sync(self._path)

    def abandon(self) -> None:
        if self._writer is not None:
            with suppress(OSError, pa.ArrowException):
                self._writer.close()
            self._writer.is_open = False
            with suppress(OSError):
                self._writer.where.close()

    def _flush(self) -> None:
        if not self._waiting:
            return
        # With one dictionary a column, the writer copies the indices and never sees the text.
        group = pa.concat_tables(self._waiting).unify_dictionaries()
        self._waiting, self._n_waiting = [], 0
        if self._writer is None:
            names = group["record"].chunk(0)
            n_records = len(names.dictionary if isinstance(names, pa.DictionaryArray) else names)
            file = pa.OSFile(str(self._path), "wb")
            self._writer = parquet_writer(file, group.schema, n_records >= MANY_RECORDS)
        self._writer.write_table(group)
        self._n_groups += 1
        if self._n_groups % GROUPS_BETWEEN_RELEASES == 0:
            pa.default_memory_pool().release_unused()  # the system's pool trims the whole heap


class _Unfinished:
    """The rows of a long record, held on disk until it is known to have succeeded."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._pieces: list[tuple[str, int]] = []  # table and bytes

    def add(self, chunk: Chunk) -> None:
        with self._path.open("ab") as file:
            for name, rows in chunk.tables.items():
                if rows.num_rows:
                    start = file.tell()
                    with pa.ipc.new_stream(file, rows.schema) as stream:
                        stream.write_table(rows)
                    self._pieces.append((name, file.tell() - start))

    def replay(self) -> Iterator[tuple[str, pa.Table]]:
        if self._pieces:
            # Arrow's own reads are aligned, and glibc does not reuse the holes that they leave.
            with self._path.open("rb") as file:
                for name, size in self._pieces:
                    yield name, pa.ipc.open_stream(file.read(size)).read_all()

    def clear(self) -> None:
        if self._pieces:
            self._path.unlink()
            self._pieces.clear()


class PartWriter:
    """Writes a file for each table into a folder, and keeps count of the records."""

    def __init__(self, folder: Path) -> None:
        self.statuses = {"ok": 0, "failed": 0, "skipped": 0}
        self.n_samples = 0  # of a lead of each record
        self.failures: list[tuple[str, str]] = []  # record and message
        self._files = {name: TableFile(folder / name) for name in (*SCHEMAS, FAILED)}
        self._unfinished = _Unfinished(folder / "unfinished")

    def add(self, chunk: Chunk) -> None:
        if not chunk.complete:
            self._unfinished.add(chunk)
            return
        tables = dict(chunk.tables)
        statuses = tables["records"]["status"].to_pylist()
        for status in self.statuses:
            self.statuses[status] += statuses.count(status)
        self.n_samples += sum(filter(None, tables["records"]["n_samples"].to_pylist()))
        if "failed" in statuses:
            tables |= self._set_failures_apart(tables["records"], statuses)
        if statuses[0] == "ok":  # a long record is alone in its last chunk too
            for name, rows in self._unfinished.replay():
                self._files[name].add(rows)
        self.drop_unfinished()
        for name, rows in tables.items():
            self._files[name].add(rows)

    def drop_unfinished(self) -> None:
        self._unfinished.clear()

    def finish(self) -> None:
        for file in self._files.values():
            file.finish()

    def abandon(self) -> None:
        for file in self._files.values():
            file.abandon()

    def _set_failures_apart(self, records: pa.Table, statuses: list[str]) -> dict[str, pa.Table]:
        failed = take_rows(records, [i for i, s in enumerate(statuses) if s == "failed"])
        others = take_rows(records, [i for i, s in enumerate(statuses) if s != "failed"])
        names, messages = failed["record"].to_pylist(), failed["message"].to_pylist()
        self.failures += zip(names, messages, strict=True)
        return {"records": others, FAILED: failed}
