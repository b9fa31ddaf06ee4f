"""The directory of a ZIP archive."""

import struct
from collections.abc import Iterator

from gpu_delin.errors import RecordError
from gpu_delin.io.fs.file import File, cached_by_file
from gpu_delin.io.fs.index import ENCRYPTED, Index
from gpu_delin.io.limits import MIB

_END = struct.Struct("<4s8xLL2x")  # signature, size and offset of the directory
_END_64 = struct.Struct("<4s36xQQ20x")  # the same, with the locator that follows it
_ENTRY = struct.Struct("<4s4xHH4xLLLHHH8xL")
_MAX_COMMENT = 0xFFFF
_MAX_ENTRY = _ENTRY.size + 3 * 0xFFFF
_BLOCK = 4 * MIB
_SEE_ZIP64 = 0xFFFFFFFF


class ZipIndex(Index):
    def scan(self) -> Iterator[tuple[str, tuple[int, ...]]]:
        start, stop, in_front = self._find_directory()
        while start < stop:
            block = self.archive.part(start, min(stop - start, _BLOCK + _MAX_ENTRY))
            at, last = 0, min(_BLOCK, stop - start)
            while at < last:
                if at + _ENTRY.size > len(block) or not block.startswith(b"PK\1\2", at):
                    raise self._damaged()
                fields = _ENTRY.unpack_from(block, at)
                _, flags, method, crc, stored, size, n_name, n_extra, n_comment, offset = fields
                extra_at = at + _ENTRY.size + n_name
                name = _member_name(block[at + _ENTRY.size : extra_at])
                if _SEE_ZIP64 in (size, stored, offset):
                    extra = block[extra_at : extra_at + n_extra]
                    size, stored, offset = _widened((size, stored, offset), extra)
                if name and name[-1] != "/":
                    offset = min(offset + in_front, stop)
                    yield name, (offset, stored, size, ENCRYPTED if flags & 1 else method, crc)
                at = extra_at + n_extra + n_comment
            start += at

    def _damaged(self) -> RecordError:
        return RecordError(
            f"{self.archive.name} is truncated or is not a ZIP archive: download it again"
        )

    def _find_directory(self) -> tuple[int, int, int]:
        """Return its bounds, and how many bytes, such as a program, lie in front of the archive."""
        tail_start = max(0, self.archive_size - _END_64.size - _END.size - _MAX_COMMENT)
        tail = self.archive.part(tail_start, self.archive_size - tail_start)
        end = tail.rfind(b"PK\5\6", 0, max(0, len(tail) - _END.size + 4))
        if end < 0:
            raise self._damaged()
        _, length, offset = _END.unpack_from(tail, end)
        if end >= _END_64.size and tail.startswith(b"PK\6\6", end - _END_64.size):
            end -= _END_64.size
            _, length, offset = _END_64.unpack_from(tail, end)
        stop = tail_start + end
        if offset + length > stop:
            raise self._damaged()
        return stop - length, stop, stop - length - offset


def _member_name(raw: bytes) -> str:
    try:
        name = raw.decode()
    except UnicodeDecodeError:  # the format's own code page
        name = raw.decode("cp437")
    return name.replace("\\", "/").removeprefix("./")


def _widened(values: tuple[int, ...], extra: bytes) -> list[int]:
    wide: list[int] = []
    while len(extra) >= 4:
        tag, length = struct.unpack_from("<HH", extra)
        body, extra = extra[4 : 4 + length], extra[4 + length :]
        if tag == 1:
            wide += struct.unpack_from(f"<{len(body) // 8}Q", body)
    return [wide.pop(0) if wide and value == _SEE_ZIP64 else value for value in values]


@cached_by_file(most=4)
def open_index(archive: File) -> Index:
    return ZipIndex(archive)
