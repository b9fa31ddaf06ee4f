"""The directory of a ZIP archive, in 32 bytes a member.

`zipfile` keeps an object for each member, which for MIMIC-IV-ECG's 1.6 million would be most of a
gigabyte in every worker. This keeps hashes of the names, and reads an entry again when asked.
"""

import struct
from array import array
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gpu_delin.errors import RecordError
from gpu_delin.io.fs.file import File, cached_by_file
from gpu_delin.io.limits import MIB

_END = struct.Struct("<4s8xLL2x")  # signature, size and offset of the directory
_END_64 = struct.Struct("<4s36xQQ20x")  # the same, with the locator that follows it
_ENTRY = struct.Struct("<4s4xHH4xLLLHHH8xL")
_LENGTHS = struct.Struct("<28xHHH")  # of an entry's name, extra field and comment
_MAX_COMMENT = 0xFFFF
_MAX_ENTRY = _ENTRY.size + 3 * 0xFFFF
_SEE_ZIP64 = 0xFFFFFFFF


class Entry(NamedTuple):
    name: str
    encrypted: bool
    method: int
    crc: int
    stored_size: int
    size: int
    offset: int  # of the local header


class ZipIndex:
    def __init__(self, archive: File) -> None:
        self._archive = archive
        start, stop = self._find_directory()
        names, folders, places = array("q"), array("q"), array("q")
        for place, name in self._scan(start, stop):
            names.append(hash(name))
            folders.append(hash(name[: name.rfind("/") + 1]))
            places.append(place)
        by_name, by_folder = np.argsort(names, kind="stable"), np.argsort(folders, kind="stable")
        self._names, self._name_places = np.take(names, by_name), np.take(places, by_name)
        self._folders, self._folder_places = np.take(folders, by_folder), np.take(places, by_folder)

    def find(self, name: str) -> Entry | None:
        """Return a member's entry. Of several with one name, the last counts, as when unpacking."""
        last = self._names.searchsorted(hash(name), "right") - 1
        if last < 0 or self._names[last] != hash(name):
            return None
        entry = self._entry(int(self._name_places[last]))
        return entry if entry.name == name else None

    def has_folder(self, folder: str) -> bool:
        first = self._folders.searchsorted(hash(folder))
        return bool(first < len(self._folders) and self._folders[first] == hash(folder))

    def folders(self) -> Iterator[tuple[str, list[str]]]:
        """Yield each folder ("" or "a/b/") with its files, in the archive's order."""
        if not len(self._folders):
            return
        bounds = np.flatnonzero(np.r_[True, self._folders[1:] != self._folders[:-1], True])
        for group in np.argsort(self._folder_places[bounds[:-1]]):
            places = self._folder_places[bounds[group] : bounds[group + 1]]
            names = [self._entry(place).name for place in places.tolist()]
            cut = names[0].rfind("/") + 1
            yield names[0][:cut], sorted({name[cut:] for name in names})

    def _damaged(self) -> RecordError:
        return RecordError(
            f"{self._archive.name} is truncated or is not a ZIP archive: download it again"
        )

    def _find_directory(self) -> tuple[int, int]:
        size = self._archive.size()
        tail_start = max(0, size - _END_64.size - _END.size - _MAX_COMMENT)
        tail = self._archive.read(tail_start, size - tail_start)
        end = tail.rfind(b"PK\5\6", 0, max(0, len(tail) - _END.size + 4))
        if end < 0:
            raise self._damaged()
        _, length, offset = _END.unpack_from(tail, end)
        if end >= _END_64.size and tail.startswith(b"PK\6\6", end - _END_64.size):
            end -= _END_64.size
            _, length, offset = _END_64.unpack_from(tail, end)
        if offset + length > tail_start + end:
            raise self._damaged()
        return offset, offset + length

    def _scan(self, start: int, stop: int) -> Iterator[tuple[int, str]]:
        while start < stop:
            block = bytes(self._archive.read(start, min(stop - start, MIB + _MAX_ENTRY)))
            at = 0
            while at < min(MIB, len(block)):
                name_at = at + _ENTRY.size
                if name_at > len(block) or not block.startswith(b"PK\1\2", at):
                    raise self._damaged()
                n_name, n_extra, n_comment = _LENGTHS.unpack_from(block, at)
                name = _member_name(block[name_at : name_at + n_name])
                if name and not name.endswith("/"):
                    yield start + at, name
                at = name_at + n_name + n_extra + n_comment
            start += at

    def _entry(self, place: int) -> Entry:
        data = bytearray(512)
        self._archive.read_some(place, memoryview(data))
        _, flags, method, crc, stored, size, n_name, n_extra, _, offset = _ENTRY.unpack_from(data)
        extra_at = _ENTRY.size + n_name
        if extra_at + n_extra > len(data):
            data = self._archive.read(place, extra_at + n_extra)
        if _SEE_ZIP64 in (size, stored, offset):
            wide = _zip64_values(data[extra_at : extra_at + n_extra])
            size, stored, offset = (
                next(wide, value) if value == _SEE_ZIP64 else value
                for value in (size, stored, offset)
            )
        name = _member_name(bytes(data[_ENTRY.size : extra_at]))
        return Entry(name, bool(flags & 1), method, crc, stored, size, offset)


def _member_name(raw: bytes) -> str:
    try:
        name = raw.decode()
    except UnicodeDecodeError:
        name = raw.decode("cp437")
    return name.replace("\\", "/").removeprefix("./")


def _zip64_values(extra: bytearray) -> Iterator[int]:
    while len(extra) >= 4:
        tag, length = struct.unpack_from("<HH", extra)
        body, extra = extra[4 : 4 + length], extra[4 + length :]
        if tag == 1:
            yield from struct.unpack_from(f"<{len(body) // 8}Q", body)


@cached_by_file(most=4)
def open_index(archive: File) -> ZipIndex:
    return ZipIndex(archive)
