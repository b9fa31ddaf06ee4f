"""The files in a tar archive, plain or gzipped, read in place.

A tar archive has no directory, so one is written to the scratch folder. Small files, such as WFDB
headers, are copied into it: they may lie far from their samples, and a leap in gzip is dear.
"""

import errno
import struct
import tarfile
from collections.abc import Hashable, Iterator
from pathlib import Path

from gpu_delin.errors import RecordError
from gpu_delin.io.fs import scratch
from gpu_delin.io.fs.file import DiskFile, File, cached_by_file, printable, sibling
from gpu_delin.io.fs.gunzipped import Gunzipped
from gpu_delin.io.fs.index import Index

EXTENSIONS = (".tar", ".tar.gz", ".tgz")

# Where a file's bytes are. Those of a link are the name of its target.
_IN_ARCHIVE, _IN_DIRECTORY, _LINK, _SPARSE = range(4)
_MAX_COPIED_BYTES = 4096
_MAX_LINKS_IN_A_ROW = 8
_HEADING = struct.Struct("<LQQB")  # the name's length; the offset, size and kind


class TarIndex(Index):
    def __init__(self, archive: File) -> None:
        self.is_solid = archive.head(2) == b"\x1f\x8b"
        self.content = Gunzipped(archive) if self.is_solid else archive
        self.directory = DiskFile(str(scratch.index_file(archive, ".tar", self._write_directory)))
        super().__init__(archive)

    def scan(self) -> Iterator[tuple[str, tuple[int, ...]]]:
        with Path(self.directory.path).open("rb") as stream:
            while heading := stream.read(_HEADING.size):
                n_name, offset, size, kind = _HEADING.unpack(heading)
                name = stream.read(n_name).decode(errors="surrogateescape")
                if kind in (_IN_DIRECTORY, _LINK):
                    offset = stream.seek(size, 1) - size
                yield name, (offset, size, size, kind, 0)

    def _write_directory(self, path: Path) -> None:
        with path.open("wb") as out:
            for member in self._members():
                name, kind, copy = member.name.removeprefix("./"), _IN_ARCHIVE, b""
                if member.issym() or member.islnk():
                    target = sibling(name, member.linkname) if member.issym() else member.linkname
                    kind, copy = _LINK, target.removeprefix("./").encode(errors="surrogateescape")
                elif member.issparse():
                    kind = _SPARSE
                elif not member.isfile():
                    continue
                elif self.is_solid and member.size <= _MAX_COPIED_BYTES:
                    kind, copy = _IN_DIRECTORY, self.content.part(member.offset_data, member.size)
                raw = name.encode(errors="surrogateescape")
                size = len(copy) if kind in (_IN_DIRECTORY, _LINK) else member.size
                out.write(_HEADING.pack(len(raw), member.offset_data, size, kind) + raw + copy)

    def _members(self) -> Iterator[tarfile.TarInfo]:
        try:
            with tarfile.TarFile(fileobj=self.content.open(), encoding="utf-8") as tar:
                while member := tar.next():
                    tar.members.clear()  # type: ignore[attr-defined]
                    yield member
                # `tarfile` takes a damaged or missing header for the end.
                if self.content.part(tar.offset, tarfile.BLOCKSIZE) != bytes(tarfile.BLOCKSIZE):
                    raise tarfile.ReadError
        except tarfile.TarError as error:
            raise RecordError(
                f"{self.content.name} is truncated or is not a tar archive: download it again"
            ) from error


@cached_by_file(most=2)
def open_index(archive: File) -> TarIndex:
    return TarIndex(archive)


class TarMember(File):
    def __init__(self, archive: File, member: str) -> None:
        self._archive, self._member = archive, member

    @property
    def name(self) -> str:
        return printable(self._member.rpartition("/")[2])

    def size(self) -> int:
        return self._place()[2]

    def identity(self) -> Hashable:
        return self._archive.identity(), self._member

    def beside(self, name: str) -> "TarMember":
        return TarMember(self._archive, sibling(self._member, name))

    def read_some(self, offset: int, out: memoryview) -> int:
        file, start, size = self._place()
        out = out[: max(0, size - offset)]
        file.read_into(start + offset, out)
        return len(out)

    def _place(self) -> tuple[File, int, int]:
        index, name = open_index(self._archive), self._member
        for _ in range(_MAX_LINKS_IN_A_ROW):
            if (entry := index.find(name)) is None:
                break
            if entry.method == _SPARSE:
                raise RecordError(
                    f"{self.name} is stored sparse: unpack {self._archive.name} first"
                )
            if entry.method != _LINK:
                file = index.content if entry.method == _IN_ARCHIVE else index.directory
                return file, entry.offset, entry.size
            name = index.directory.part(entry.offset, entry.size).decode(errors="surrogateescape")
        raise FileNotFoundError(errno.ENOENT, "it is not in the archive")
