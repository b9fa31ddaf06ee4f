"""The content of a gzip file, read from any offset. One pass notes where inflating can resume."""

import bisect
import functools
import logging
import threading
from collections.abc import Hashable
from pathlib import Path
from typing import Any

from gpu_delin.errors import RecordError
from gpu_delin.io.fs import scratch
from gpu_delin.io.fs.file import File, cached_by_file, check_inflation
from gpu_delin.io.limits import MIB

log = logging.getLogger(__name__)

_POINTS = 1024  # for a large file, times its inflation. Each takes 32 KiB
_BLOCKS_KEPT = 12
_SLOW_TO_INDEX_BYTES = 500 * MIB


class Gunzipped(File):
    def __init__(self, packed: File) -> None:
        self._packed = packed
        self._blocks = _blocks(packed)

    @property
    def name(self) -> str:
        return self._packed.name

    def size(self) -> int:
        return self._blocks.bounds[-1]

    def identity(self) -> Hashable:
        return self._packed.identity(), "inflated"

    def beside(self, name: str) -> File:
        return self._packed.beside(name)

    def read_some(self, offset: int, out: memoryview) -> int:
        bounds, done = self._blocks.bounds, 0
        while done < len(out) and offset + done < bounds[-1]:
            index = bisect.bisect_right(bounds, offset + done) - 1
            block = memoryview(self._blocks.get(index))
            piece = block[offset + done - bounds[index] :][: len(out) - done]
            out[done : done + len(piece)] = piece
            done += len(piece)
        return done


class _Blocks:
    """The stretches between the points of an index. Any part of one costs as much as all of it."""

    def __init__(self, packed: File) -> None:
        self._packed = packed
        self._lock = threading.Lock()
        path = scratch.index_file(packed, ".gzidx", self._write_index)
        self._stream = self._open()
        self._stream.import_index(str(path))
        self.bounds: list[int] = sorted({0, *(at for at, _ in self._stream.seek_points())})
        check_inflation(packed.name, packed.size(), self.bounds[-1])
        self.get = functools.lru_cache(_BLOCKS_KEPT)(self._inflate)

    def _open(self) -> Any:
        from indexed_gzip import IndexedGzipFile

        spacing = max(MIB, self._packed.size() // _POINTS)
        return IndexedGzipFile(self._packed.open(), spacing=spacing, readbuf_size=MIB // 4).detach()

    def _write_index(self, path: Path) -> None:
        if self._packed.size() > _SLOW_TO_INDEX_BYTES:
            log.info("reading through %s once, to index it", self._packed.name)
        stream = self._open()
        try:
            stream.build_full_index()  # which checks the CRC
        except OSError as error:
            raise self._damaged(error) from error
        stream.export_index(str(path))

    def _inflate(self, index: int) -> bytes:
        length = self.bounds[index + 1] - self.bounds[index]
        try:
            with self._lock:
                self._stream.seek(self.bounds[index])
                block = self._stream.read(length)
        except OSError as error:
            raise self._damaged(error) from error
        if len(block) < length:
            raise self._damaged(EOFError())
        return block

    def _damaged(self, error: Exception) -> RecordError:
        if isinstance(error.__cause__, RecordError):  # the bytes could not be had
            return error.__cause__
        return RecordError(f"{self._packed.name} is truncated or damaged: download it again")


_blocks = cached_by_file(most=2)(_Blocks)
