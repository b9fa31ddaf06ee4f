"""A file's bytes, wherever it lies. No handle stays open between reads."""

# Paths are strings here: pathlib alone would cost more than reading a short record.
# ruff: noqa: PTH116, PTH119

import atexit
import io
import os
import posixpath
import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable
from typing import Any, BinaryIO, TypeVar

import deflate  # its CRC is several times as fast as zlib's

from gpu_delin.errors import RecordError
from gpu_delin.io.limits import ANY_INFLATION_BELOW_BYTES, MAX_INFLATION

T = TypeVar("T")


def printable(name: str) -> str:
    """Return a file name as valid Unicode, with bytes that are not UTF-8 written as %XX."""
    if name.isascii():
        return name
    return "".join(f"%{ord(c) & 0xFF:02X}" if "\ud800" <= c <= "\udfff" else c for c in name)


def leads_outside(name: str) -> bool:
    """Whether a path that some file names is absolute or climbs out of its folder."""
    parts = name.replace("\\", "/").split("/")
    return not parts[0] or ".." in parts or name[1:3] in (":/", ":\\")


class File(ABC):
    __slots__ = ()

    @property
    @abstractmethod
    def name(self) -> str:
        """The last part of the path, for messages."""

    @abstractmethod
    def size(self) -> int:
        """Return the length in bytes, or raise FileNotFoundError."""

    @abstractmethod
    def read_some(self, offset: int, out: memoryview) -> int:
        """Fill `out` from `offset` on as far as the file goes, and return how far that was."""

    @abstractmethod
    def identity(self) -> Hashable:
        """Return a key for caches, which changes when the file does."""

    @abstractmethod
    def beside(self, name: str) -> "File":
        """Return the file at a path relative to this one's folder."""

    def open(self) -> BinaryIO:
        """Return a seekable stream, for the libraries that want one."""
        return io.BufferedReader(_Stream(self))

    def read_into(self, offset: int, out: memoryview) -> None:
        if (done := self.read_some(offset, out)) < len(out):
            raise truncated(self, offset + len(out), min(offset + done, self.size()))

    def read(self, offset: int, length: int) -> bytearray:
        data = bytearray(length)
        self.read_into(offset, memoryview(data))
        return data

    def part(self, offset: int, most: int) -> bytes:
        """Return `most` bytes from `offset` on, or as many as there are."""
        return bytes(self.read(offset, max(0, min(most, self.size() - offset))))

    def head(self, most: int) -> bytes:
        return self.part(0, most)

    def whole(self, limit: int) -> bytes:
        size = self.size()
        if size > limit:
            raise RecordError(
                f"{self.name} has {size:,} bytes, more than the limit of {limit:,} for its kind"
            )
        return self.head(size)


class _Stream(io.RawIOBase):
    def __init__(self, file: File) -> None:
        self._file = file
        self._position = 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        origin = self._file.size() if whence == os.SEEK_END else (0, self._position)[whence]
        self._position = max(0, origin + offset)
        return self._position

    def readinto(self, buffer: Any) -> int:
        count = self._file.read_some(self._position, memoryview(buffer).cast("B"))
        self._position += count
        return count


def cached_by_file(most: int) -> Callable[[Callable[[File], T]], Callable[[File], T]]:
    """Keep a function's results for the last files that it saw, while they do not change."""

    def decorate(function: Callable[[File], T]) -> Callable[[File], T]:
        results: dict[Hashable, T] = {}
        lock = threading.RLock()
        atexit.register(results.clear)  # libraries must let go of streams while Python still runs

        def cached(file: File) -> T:
            key = file.identity()
            with lock:
                results[key] = result = results.pop(key) if key in results else function(file)
                if len(results) > most:
                    del results[next(iter(results))]
            return result

        return cached

    return decorate


def sibling(member: str, name: str) -> str:
    """Return the path in an archive of what lies at `name` from a member's folder."""
    path = member[: member.rfind("/") + 1] + name
    return posixpath.normpath(path) if "/" in name else path


def check_inflation(what: str, stored: int, inflated: int) -> None:
    if inflated > max(ANY_INFLATION_BELOW_BYTES, MAX_INFLATION * stored):
        raise RecordError(
            f"{what} inflates from {stored} to {inflated} bytes, more than the limit of "
            f"{MAX_INFLATION} times: if it is a recording, store it uncompressed"
        )


def truncated(file: File, expected: int, size: int | None = None) -> RecordError:
    size = file.size() if size is None else size
    return RecordError(
        f"{file.name} is truncated: it has {size} bytes, but its header calls for "
        f"{expected}; copy or download it again"
    )


class DiskFile(File):
    """It remembers what it has seen: make a new one to look at the file again."""

    __slots__ = ("_neighbour", "_small", "_status", "crc", "path")

    _FIRST_READ = 8192  # most headers, without asking for their size
    _FLAGS = os.O_RDONLY | getattr(os, "O_BINARY", 0) | getattr(os, "O_NONBLOCK", 0)

    def __init__(self, path: str) -> None:
        self.path = path
        self._status: os.stat_result | None = None  # as it was when first asked for
        self._small: bytes | None = None
        self._neighbour: DiskFile | None = None  # the last that was asked for
        self.crc: int | None = None  # if one read took in the whole file

    @property
    def name(self) -> str:
        return printable(os.path.basename(self.path))

    def size(self) -> int:
        self._status = self._status or os.stat(self.path)
        return self._status.st_size

    def read_some(self, offset: int, out: memoryview) -> int:
        try:
            with io.FileIO(self.path) as stream:
                if offset:
                    stream.seek(offset)
                done = stream.readinto(out)
                while done < len(out) and (more := stream.readinto(out[done:])):
                    done += more
        except OSError as error:
            raise RecordError(f"cannot read {self.name}: {error.strerror}") from error
        if not offset and self._status and done == self._status.st_size:
            self.crc = deflate.crc32(out[:done])  # while it is in cache, for the fingerprint
        return done

    def part(self, offset: int, most: int) -> bytes:
        handle = os.open(self.path, self._FLAGS)
        try:
            if offset:
                os.lseek(handle, offset, os.SEEK_SET)
            data = os.read(handle, most)
            while len(data) < most and (more := os.read(handle, most - len(data))):
                data += more
            return data
        finally:
            os.close(handle)

    def whole(self, limit: int) -> bytes:
        if self._small is None:
            if len(data := self.part(0, self._FIRST_READ)) == self._FIRST_READ:
                return super().whole(limit)
            self._small, self.crc = data, deflate.crc32(data)
        return self._small

    def identity(self) -> Hashable:
        status = self._status = self._status or os.stat(self.path)
        return self.path, status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns

    def beside(self, name: str) -> "DiskFile":
        path = self.path[: self.path.rfind(os.sep) + 1] + name
        if self._neighbour is None or self._neighbour.path != path:
            self._neighbour = DiskFile(path)
        return self._neighbour
