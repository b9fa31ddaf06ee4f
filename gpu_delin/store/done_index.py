"""What earlier runs did with a shard's records."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from gpu_delin.errors import DelinError
from gpu_delin.store import layout
from gpu_delin.store.parquet import take_rows
from gpu_delin.store.shard import DIGEST_BYTES, Shard, digest


class DoneIndex:
    """Knows which records are done, and withdraws the failures that are tried again.

    A file of failures is deleted whole before any record in it is tried, since other shards may
    be after the same file. Its records then simply are not done yet.
    """

    def __init__(self, out: Path, shard: Shard) -> None:
        self.n_already_done = 0
        self._shard = shard
        self._failed_in: dict[str, Path] = {}  # of the failures that have not been met again
        self._withdrawn: dict[Path, pa.Table] = {}
        done = bytearray()
        for path in layout.parts(out, "records"):
            names = filter(shard.holds, _names(path))
            if path.name.endswith(layout.FAILED_SUFFIX):
                self._failed_in |= dict.fromkeys(names, path)
            else:
                done += b"".join(map(digest, names))
        self._done = np.frombuffer(done, f"S{DIGEST_BYTES}")  # a tenth of the size of a set
        self._done.sort()

    def claim(self, name: str) -> bool:
        """Say whether this run is to do a record, and if so make room for its rows."""
        if not self._shard.holds(name):
            return False
        if len(self._done) and self._is_done(digest(name)):
            self.n_already_done += 1
            return False
        path = self._failed_in.pop(name, None)
        if path is not None and path not in self._withdrawn:
            with suppress(FileNotFoundError):
                self._withdrawn[path] = _read(path)
                path.unlink()
        return True

    def unclaimed_failures(self) -> Iterator[pa.Table]:
        """Give the rows that were withdrawn along with others, but are not among the inputs."""
        for table in self._withdrawn.values():
            names = table["record"].to_pylist()
            if rows := [i for i, name in enumerate(names) if name in self._failed_in]:
                yield take_rows(table, rows)

    def _is_done(self, key: bytes) -> bool:
        """`key` is the digest of a record's name."""
        at = self._done.searchsorted(key)
        return self._done[at : at + 1].tobytes() == key


def _names(path: Path) -> list[str]:
    try:
        return _read(path, ["record"])["record"].to_pylist()
    except FileNotFoundError:  # failures that another shard has just withdrawn
        return []


def _read(path: Path, columns: list[str] | None = None) -> pa.Table:
    try:
        with pa.OSFile(str(path)) as file:
            return pq.ParquetFile(file, pre_buffer=False).read(columns, use_threads=False)
    except pa.ArrowInvalid as error:
        raise DelinError(f"{path} is damaged: delete it, and run again without --shard") from error
