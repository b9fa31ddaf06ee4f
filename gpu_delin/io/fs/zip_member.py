"""A file inside a ZIP archive, read in place and from any offset."""

import errno
import struct
import zlib
from collections.abc import Hashable
from functools import cached_property
from typing import Any

import deflate  # libdeflate: over twice as fast as zlib, but it cannot stream

from gpu_delin.errors import RecordError
from gpu_delin.io.fs.file import File, check_inflation, sibling
from gpu_delin.io.fs.gunzipped import Gunzipped
from gpu_delin.io.fs.index import Entry, Index
from gpu_delin.io.fs.zip_index import open_index
from gpu_delin.io.fs.zip_inflation import AsGzip, Inflater
from gpu_delin.io.limits import ANY_INFLATION_BELOW_BYTES, MIB

_STORED, _DEFLATED = 0, 8
_LOCAL_HEADER = struct.Struct("<26xHH")
_USUAL_EXTRA_BYTES = 64  # in a local header
_KEPT_BYTES = 8192  # a header is read for the fingerprint, and again to be parsed
_READ_BY_ALL_WORKERS = (".hdf5", ".h5", ".npy", ".npz")  # as they may hold many records


class ZipMember(File):
    def __init__(self, archive: File, member: str, index: Index | None = None) -> None:
        self._archive = archive
        self._member = member
        self._index = index
        self._found: Entry | None = None
        self._content: bytes | None = None  # of a small member that is read in parts
        self._neighbour: ZipMember | None = None  # the last that was asked for

    @property
    def name(self) -> str:
        return self._member.rpartition("/")[2]

    @property
    def crc(self) -> int:
        return self._entry().crc

    def size(self) -> int:
        return self._entry().size

    def identity(self) -> Hashable:
        return self._archive.identity(), self._member

    def beside(self, name: str) -> "ZipMember":
        member = sibling(self._member, name)
        if self._neighbour is None or self._neighbour._member != member:
            self._neighbour = ZipMember(self._archive, member, self._index)
        return self._neighbour

    def whole(self, limit: int) -> bytes:
        entry = self._entry()
        is_small = entry.size <= limit and entry.stored_size <= MIB >= entry.size
        if not is_small:
            return super().whole(limit)
        content = bytes(self._content or self._unpack_whole(entry))
        self._content = content if entry.size <= _KEPT_BYTES else None
        return content

    def read_some(self, offset: int, out: memoryview) -> int:
        entry = self._entry()
        out = out[: max(0, entry.size - offset)]
        if entry.stored_size <= MIB >= entry.size:
            content = self._content or self._unpack_whole(entry)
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

    def _entry(self) -> Entry:
        if self._found:
            return self._found
        self._index = self._index or open_index(self._archive)
        entry = self._index.find(self._member)
        if entry is None:
            raise FileNotFoundError(errno.ENOENT, "it is not in the archive")
        if entry.method not in (_STORED, _DEFLATED):
            how = "encrypted" if entry.method < 0 else f"compressed by method {entry.method}"
            raise RecordError(f"{self.name} is {how}: unpack {self._archive.name} first")
        if entry.offset + entry.stored_size > self._index.archive_size or (
            entry.method == _STORED and entry.stored_size != entry.size
        ):
            raise self._damaged()
        if entry.size > ANY_INFLATION_BELOW_BYTES:
            check_inflation(f"the ZIP member {self.name}", entry.stored_size, entry.size)
        self._found = entry
        return entry

    def _header_size(self, data: bytes) -> int:
        if len(data) < _LOCAL_HEADER.size or data[:4] != b"PK\3\4":
            raise self._damaged()
        n_name, n_extra = _LOCAL_HEADER.unpack_from(data)
        return _LOCAL_HEADER.size + n_name + n_extra

    @cached_property
    def _data_offset(self) -> int:
        offset = self._entry().offset
        return offset + self._header_size(self._archive.part(offset, _LOCAL_HEADER.size))

    @cached_property
    def _inflater(self) -> Inflater | Gunzipped:
        entry = self._entry()
        if not self._member.lower().endswith(_READ_BY_ALL_WORKERS):
            return Inflater(self._archive, self._data_offset, entry)
        return Gunzipped(AsGzip(self, self._archive, self._data_offset, entry))

    def _damaged(self) -> RecordError:
        return RecordError(f"{self.name} is damaged in {self._archive.name}: download it again")

    def _unpack_whole(self, entry: Entry) -> Any:
        """Read the local header and the data at once."""
        guess = _LOCAL_HEADER.size + len(self._member) + _USUAL_EXTRA_BYTES
        data = self._archive.part(entry.offset, guess + entry.stored_size)
        if (start := self._header_size(data)) > guess:
            data = self._archive.part(entry.offset, start + entry.stored_size)
        content: Any = memoryview(data)[start : start + entry.stored_size]
        if entry.method == _DEFLATED:
            try:
                content = deflate.deflate_decompress(content, entry.size or 1)
            except deflate.DeflateError as error:
                raise self._damaged() from error
        if len(content) != entry.size or deflate.crc32(content) != entry.crc:
            raise self._damaged()
        return content
