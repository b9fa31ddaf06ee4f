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
from gpu_delin.formats.files import File, check_inflation
from gpu_delin.formats.limits import MIB
from gpu_delin.formats.zip_index import Entry, open_index

_STORED, _DEFLATED = 0, 8
_LOCAL_HEADER = struct.Struct("<4s22xHH")
_MOST_CHECKPOINTS = 512  # each holds up to 170 KB


class _Checkpoint(NamedTuple):
    """All that is needed to go on inflating from the beginning of a block."""

    inflater: Any
    consumed: int
    crc: int


class ZipMember(File):
    """Deflated data can only be read forwards, so the state is kept at each block's beginning."""

    def __init__(self, archive: File, member: str) -> None:
        self._archive = archive
        self._member = member
        self._checkpoints = [_Checkpoint(None, 0, 0)]
        self._blocks: dict[int, bytes] = {}
        self._lock = threading.Lock()

    @property
    def name(self) -> str:
        return self._member.rpartition("/")[2]

    def size(self) -> int:
        return self._entry.size

    def identity(self) -> Hashable:
        return self._archive.identity(), self._member

    def beside(self, name: str) -> "ZipMember":
        folder = self._member[: self._member.rfind("/") + 1]
        return ZipMember(self._archive, posixpath.normpath(folder + name))

    def read_some(self, offset: int, out: memoryview) -> int:
        count = max(0, min(len(out), self.size() - offset))
        block_size = max(MIB, self.size() // _MOST_CHECKPOINTS)
        if self._entry.method == _STORED and self.size() > block_size:
            return self._archive.read_some(self._data_offset + offset, out[:count])
        done = 0
        while done < count:
            index, lead_in = divmod(offset + done, block_size)
            piece = memoryview(self._block(index, block_size))[lead_in : lead_in + count - done]
            out[done : done + len(piece)] = piece
            done += len(piece)
        if count == self.size():  # a batch of short records should not hold their bytes twice
            self._blocks = {}
        return count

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

    def _damaged(self) -> RecordError:
        return RecordError(f"{self.name} is damaged in {self._archive.name}: download it again")

    def _block(self, index: int, block_size: int) -> bytes:
        with self._lock:
            blocks = self._blocks
            if index not in blocks:
                for earlier in range(len(self._checkpoints) - 1, index):
                    self._unpack(earlier, block_size)
                blocks[index] = self._unpack(index, block_size)
                if len(blocks) > 16:  # one for each lead, if they are stored one after another
                    del blocks[next(iter(blocks))]
            return blocks[index]

    def _unpack(self, index: int, block_size: int) -> bytes:
        inflater, consumed, crc = self._checkpoints[index]
        length = min(block_size, self.size() - index * block_size)
        if self._entry.method == _STORED:
            block = bytes(self._archive.read(self._data_offset, length))
        else:
            inflater = inflater.copy() if inflater else zlib.decompressobj(-zlib.MAX_WBITS)
            block, consumed = self._inflate(inflater, consumed, length)
        crc = zlib.crc32(block, crc)
        if index * block_size + length == self.size():
            if crc != self._entry.crc:
                raise self._damaged()
        elif index + 1 == len(self._checkpoints):
            self._checkpoints.append(_Checkpoint(inflater, consumed, crc))
        return block

    def _inflate(self, inflater: Any, consumed: int, length: int) -> tuple[bytes, int]:
        pieces = []
        while length:
            step = min(MIB // 8, self._entry.stored_size - consumed)
            data = self._archive.read(self._data_offset + consumed, step)
            try:
                pieces.append(inflater.decompress(data, length))
            except zlib.error as error:
                raise self._damaged() from error
            consumed += step - len(inflater.unconsumed_tail)
            length -= len(pieces[-1])
            if length and (inflater.eof or not step):
                raise self._damaged()
        return b"".join(pieces), consumed
