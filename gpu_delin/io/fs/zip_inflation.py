"""Two ways into a long deflated member: alone, or by an index that all workers share."""

import struct
import threading
import zlib
from collections.abc import Hashable
from typing import Any, NamedTuple

from gpu_delin.io.fs.file import File
from gpu_delin.io.fs.index import Entry
from gpu_delin.io.limits import MIB

_MAX_CHECKPOINTS = 512  # each holds up to 170 KB
_MAX_BLOCKS = 16  # one for each lead, where they are stored one after another


class AsGzip(File):
    """A deflated member between the header and the trailer that make a gzip file of it."""

    def __init__(self, member: File, archive: File, data_offset: int, entry: Entry) -> None:
        self._member, self._archive, self._data_offset = member, archive, data_offset
        self._header = b"\x1f\x8b\x08" + bytes(7)
        self._trailer = struct.pack("<LL", entry.crc, entry.size % 2**32)
        self._stop = len(self._header) + entry.stored_size

    @property
    def name(self) -> str:
        return self._member.name

    def size(self) -> int:
        return self._stop + len(self._trailer)

    def identity(self) -> Hashable:
        return self._member.identity()

    def beside(self, name: str) -> File:
        return self._member.beside(name)

    def read_some(self, offset: int, out: memoryview) -> int:
        data = self._header[offset : offset + len(out)]
        if (count := min(offset + len(out), self._stop) - offset - len(data)) > 0:
            at = self._data_offset + offset + len(data) - len(self._header)
            data += self._archive.read(at, count)
        data += self._trailer[max(0, offset - self._stop) :][: len(out) - len(data)]
        out[: len(data)] = data
        return len(data)


class _Checkpoint(NamedTuple):
    """All that is needed to go on inflating from the beginning of a block."""

    stream: Any
    consumed: int
    crc: int


class Inflater:
    """Deflated data can only be read forwards, so the state is kept at each block's beginning."""

    def __init__(self, archive: File, data_offset: int, entry: Entry) -> None:
        self._archive, self._data_offset, self._entry = archive, data_offset, entry
        self._block_size = max(MIB, entry.size // _MAX_CHECKPOINTS)
        self._checkpoints = [_Checkpoint(zlib.decompressobj(-zlib.MAX_WBITS), 0, 0)]
        self._blocks: dict[int, bytes] = {}
        self._lock = threading.Lock()

    def read_into(self, offset: int, out: memoryview) -> None:
        while out:
            index, lead_in = divmod(offset, self._block_size)
            piece = memoryview(self._block(index))[lead_in : lead_in + len(out)]
            out[: len(piece)] = piece
            offset, out = offset + len(piece), out[len(piece) :]

    def _block(self, index: int) -> bytes:
        with self._lock:
            if index not in self._blocks:
                for earlier in range(len(self._checkpoints) - 1, index):
                    self._inflate(earlier)
                self._blocks[index] = self._inflate(index)
                if len(self._blocks) > _MAX_BLOCKS:
                    del self._blocks[next(iter(self._blocks))]
            return self._blocks[index]

    def _inflate(self, index: int) -> bytes:
        stream, consumed, crc = self._checkpoints[index]
        stream, block = stream.copy(), bytearray()
        left = self._entry.size - index * self._block_size
        while missing := min(left, self._block_size) - len(block):
            step = min(MIB // 8, self._entry.stored_size - consumed)
            piece = stream.decompress(
                self._archive.read(self._data_offset + consumed, step), missing
            )
            if len(piece) < missing and (stream.eof or not step):
                raise zlib.error("the data ends early")
            consumed += step - len(stream.unconsumed_tail)
            block += piece
        crc = zlib.crc32(block, crc)
        if len(block) == left and crc != self._entry.crc:
            raise zlib.error("the checksum is wrong")
        if index + 1 == len(self._checkpoints):
            self._checkpoints.append(_Checkpoint(stream, consumed, crc))
        return bytes(block)
