"""An archive's members by name, in 40 bytes each.

`zipfile` and `tarfile` keep an object for each member, which for MIMIC-IV-ECG's 1.6 million would
be most of a gigabyte in every worker. This keeps hashes in place of the names.
"""

import struct
from abc import ABC, abstractmethod
from array import array
from bisect import bisect_right
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gpu_delin.io.fs.file import File

ENCRYPTED = -1  # in place of a method
_PACKED = struct.Struct("<QQQlL")


class Entry(NamedTuple):
    offset: int
    stored_size: int
    size: int
    method: int
    crc: int


class Index(ABC):
    is_solid = False  # compressed as a whole, so that it is best read in order

    def __init__(self, archive: File) -> None:
        self.archive = archive
        self.archive_size = archive.size()
        names, folders, entries = array("q"), array("q"), bytearray()
        for name, entry in self.scan():
            names.append(hash(name))
            folders.append(hash(name[: name.rfind("/") + 1]))
            entries += _PACKED.pack(*entry)
        order = np.argsort(names, kind="stable")
        self._names = array("q", np.take(names, order).tobytes())
        self._entries = np.frombuffer(entries, f"V{_PACKED.size}")[order].tobytes()
        hashes, self._n_files = np.unique(folders, return_counts=True)
        self._folders = array("q", hashes.tobytes())

    @abstractmethod
    def scan(self) -> Iterator[tuple[str, tuple[int, ...]]]:
        """Yield each file's name, and the fields of its Entry."""

    def find(self, name: str) -> Entry | None:
        """Return a member's entry. Of several with one name, the last counts, as when unpacking."""
        if (at := _place(self._names, name)) is None:
            return None
        return Entry._make(_PACKED.unpack_from(self._entries, at * _PACKED.size))

    def has_folder(self, folder: str) -> bool:
        return _place(self._folders, folder) is not None

    def folders(self) -> Iterator[tuple[str, list[str]]]:
        """Yield each folder ("" or "a/b/") with its files, in the archive's order."""
        unfinished: dict[str, tuple[list[str], int]] = {}
        for name, _ in self.scan():
            cut = name.rfind("/") + 1
            folder = name[:cut]
            if folder not in unfinished:
                unfinished[folder] = [], int(self._n_files[_place(self._folders, folder)])
            files, count = unfinished[folder]
            files.append(name[cut:])
            if len(files) == count:
                del unfinished[folder]
                yield folder, list(dict.fromkeys(files))


def _place(hashes: "array[int]", name: str) -> int | None:
    key = hash(name)
    at = bisect_right(hashes, key) - 1
    return at if at >= 0 and hashes[at] == key else None
