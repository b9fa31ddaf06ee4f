"""A file inside a ZIP archive, read in place and from any offset."""

import errno
import posixpath
import struct
import threading
import zlib
from collections.abc import Hashable
from functools import cached_property
from typing import Any, NamedTuple

from gpu_delin.errors import RecordError
from gpu_delin.io.fs.file import File, check_inflation
from gpu_delin.io.fs.zip_index import Entry, open_index
from gpu_delin.io.limits import MIB

_STORED, _DEFLATED = 0, 8
_LOCAL_HEADER = struct.Struct("<4s22xHH")
_MAX_CHECKPOINTS = 512  # each holds up to 170 KB
_MAX_BLOCKS = 16  # one for each lead, where they are stored one after another


class ZipMember(File):
    def __init__(self, archive: File, member: str) -> None:
        self._archive = archive
        self._member = member
        self._content: bytearray | None = None  # of a small member that is read in parts

    @property
    def name(self) -> str:
        return self._member.rpartition("/")[2]

    @property
    def crc(self) -> int:
        return self._entry.crc

    def size(self) -> int:
        return self._entry.size

    def identity(self) -> Hashable:
        return self._archive.identity(), self._member

    def beside(self, name: str) -> "ZipMember":
        folder = self._member[: self._member.rfind("/") + 1]
        return ZipMember(self._archive, posixpath.normpath(folder + name))

    def read_some(self, offset: int, out: memoryview) -> int:
        entry = self._entry
        out = out[: max(0, entry.size - offset)]
        if max(entry.size, entry.stored_size) <= MIB:
            content = self._content or self._unpack_whole()
            out[:] = memoryview(content)[offset : offset + len(out)]
            # A batch of short records should not hold their bytes twice.
            self._content = content if offset + len(out) < entry.size else None
        elif entry.method == _STORED:
            self._archive.read_into(self._data_offset + offset, out)
        else:
            try:
                self._inflater.read_into(offset, out)
            except zlib.error as error:
                raise self._damaged() from error
        return len(out)

    @cached_property
    def _entry(self) -> Entry:
        entry = open_index(self._archive).find(self._member)
        if entry is None:
            raise FileNotFoundError(errno.ENOENT, "it is not in the archive")
        if entry.encrypted or entry.method not in (_STORED, _DEFLATED):
            how = "encrypted" if entry.encrypted else f"compressed by method {entry.method}"
            raise RecordError(f"{self.name} is {how}: unpack {self._archive.name} first")
        if entry.offset + entry.stored_size > self._archive.size():
            raise self._damaged()
        if entry.method == _STORED and entry.stored_size != entry.size:
            raise self._damaged()
        check_inflation(f"the ZIP member {self.name}", entry.stored_size, entry.size)
        return entry

    @cached_property
    def _data_offset(self) -> int:
        header = self._archive.read(self._entry.offset, _LOCAL_HEADER.size)
        signature, n_name, n_extra = _LOCAL_HEADER.unpack(header)
        if signature != b"PK\3\4":
            raise self._damaged()
        return self._entry.offset + len(header) + n_name + n_extra

    @cached_property
    def _inflater(self) -> "_Inflater":
        return _Inflater(self._archive, self._data_offset, self._entry)

    def _damaged(self) -> RecordError:
        return RecordError(f"{self.name} is damaged in {self._archive.name}: download it again")

    def _unpack_whole(self) -> bytearray:
        import deflate  # libdeflate: over twice as fast as zlib, but it cannot stream

        entry = self._entry
        content = self._archive.read(self._data_offset, entry.stored_size)
        if entry.method == _DEFLATED:
            try:
                content = deflate.deflate_decompress(content, max(1, entry.size))
            except deflate.DeflateError as error:
                raise self._damaged() from error
        if len(content) != entry.size or deflate.crc32(content) != entry.crc:
            raise self._damaged()
        return content


class _Checkpoint(NamedTuple):
    """All that is needed to go on inflating from the beginning of a block."""

    stream: Any
    consumed: int
    crc: int


class _Inflater:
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
