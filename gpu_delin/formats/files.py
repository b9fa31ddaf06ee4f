"""A file's bytes, be it on disk or in a ZIP archive. No handle stays open between reads."""

# ruff: noqa: PTH  (pathlib alone would cost more than reading a short record)

import io
import os
from abc import ABC, abstractmethod
from typing import BinaryIO

from gpu_delin.errors import RecordError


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
    def open(self) -> BinaryIO:
        """Return a seekable stream, for the libraries that want one."""

    @abstractmethod
    def beside(self, name: str) -> "File":
        """Return the file at a path relative to this one's folder."""

    def read_into(self, offset: int, out: memoryview) -> None:
        if self.read_some(offset, out) < len(out):
            raise truncated(self, offset + len(out))

    def read(self, offset: int, length: int) -> bytearray:
        data = bytearray(length)
        self.read_into(offset, memoryview(data))
        return data

    def head(self, most: int) -> bytes:
        """Return the first `most` bytes, or all of a shorter file."""
        return bytes(self.read(0, min(most, self.size())))

    def whole(self, limit: int) -> bytes:
        size = self.size()
        if size > limit:
            raise RecordError(
                f"{self.name} has {size:,} bytes, more than the limit of {limit:,} for its kind"
            )
        return self.head(size)


def truncated(file: File, expected: int) -> RecordError:
    return RecordError(
        f"{file.name} is truncated: it has {file.size()} bytes, but its header calls for "
        f"{expected}; copy or download it again"
    )


class DiskFile(File):
    __slots__ = ("path",)

    _FIRST_READ = 8192  # most headers, in one system call
    _FLAGS = os.O_RDONLY | getattr(os, "O_BINARY", 0) | getattr(os, "O_NONBLOCK", 0)

    def __init__(self, path: str) -> None:
        self.path = path

    @property
    def name(self) -> str:
        return printable(os.path.basename(self.path))

    def size(self) -> int:
        return os.stat(self.path).st_size

    def read_some(self, offset: int, out: memoryview) -> int:
        try:
            with io.FileIO(self.path) as stream:
                if offset:
                    stream.seek(offset)
                done = stream.readinto(out)
                while done < len(out) and (more := stream.readinto(out[done:])):
                    done += more
                return done
        except OSError as error:
            raise RecordError(f"cannot read {self.name}: {error.strerror}") from error

    def whole(self, limit: int) -> bytes:
        handle = os.open(self.path, self._FLAGS)
        try:
            data = os.read(handle, self._FIRST_READ)
            complete = not os.read(handle, 1)
        finally:
            os.close(handle)
        return data if complete else super().whole(limit)

    def open(self) -> BinaryIO:
        return open(self.path, "rb")

    def beside(self, name: str) -> "DiskFile":
        return DiskFile(self.path[: self.path.rfind(os.sep) + 1] + name)
