"""The files of one folder, wherever it lies, and which of them could be records."""

from collections import Counter
from collections.abc import Callable, Collection
from typing import NamedTuple

from gpu_delin.errors import RecordError, UnreachableError
from gpu_delin.io.fs.file import File, printable
from gpu_delin.io.fs.in_flight import in_flight
from gpu_delin.io.fs.urls import extended, is_url
from gpu_delin.io.readers.wfdb.header import Header, read_header
from gpu_delin.io.registry import ARCHIVES, FORMAT_OF, file_at

KNOWN = {extension: rank for rank, extension in enumerate([*FORMAT_OF, *ARCHIVES])}
_SYSTEM_FOLDERS = ("__MACOSX", "lost+found", "$RECYCLE.BIN", "System Volume Information")
_SIGNAL_FILES = (".dat", ".xyz")  # the PTB database keeps its Frank leads in the second


class Listing(NamedTuple):
    path: str  # of the folder, with a separator at its end, or of the archive
    inside: str | None  # the folder in the archive: "" or "a/b/"
    prefix: str  # of the record names
    files: list[str]
    has_subfolder: Callable[[str], bool] = ().__contains__
    problem: str | None = None  # why it cannot be listed
    plain_headers: Collection[str] = ()  # known to have no segments, without being read

    def place(self, name: str) -> tuple[str, str | None]:
        if self.inside is not None:
            return self.path, self.inside + name
        return extended(self.path, name) if is_url(self.path) else self.path + name, None

    def file(self, name: str) -> File:
        return file_at(*self.place(name))


def is_hidden(name: str) -> bool:
    return name.startswith(".") or name in _SYSTEM_FOLDERS


def split_extension(name: str) -> tuple[str, str]:
    stem, dot, extension = name.rpartition(".")
    if not dot:
        return name, ""
    extension = dot + extension.lower()
    if extension == ".gz" and name[-7:].lower() in KNOWN:
        return name[:-7], name[-7:].lower()
    return stem, extension


class Candidate(NamedTuple):
    stem: str
    rank: int
    extension: str
    name: str


def candidates_in(listing: Listing, other_files: Counter[str]) -> list[Candidate]:
    candidates, others, headers = [], [], {}
    for name in listing.files:
        stem, extension = split_extension(name)
        if name[0] == ".":
            other_files["hidden"] += 1
        elif extension in KNOWN:
            candidates.append(Candidate(stem, KNOWN[extension], extension, name))
            if extension == ".hea":
                headers[stem] = name
        else:
            others.append((stem, extension, name))
    others = [other for other in others if other[0] not in headers or other[1] not in _SIGNAL_FILES]
    if headers and len(candidates) + len(others) > 1:
        parts = _parts_of_wfdb_records(listing, headers)
        candidates = sorted(each for each in candidates if each.name not in parts)
        others = [other for other in others if other[2] not in parts]
    else:
        candidates.sort()
    for _, extension, _ in others:
        other_files[printable(extension) or "with no extension"] += 1
    return candidates


def _parts_of_wfdb_records(listing: Listing, headers: dict[str, str]) -> set[str]:
    """Return the files that belong to another's header: segments and signal files."""
    present = set(listing.files)
    parts = {f"{stem}.mat" for stem in headers if f"{stem}.dat" not in present} & present

    def may_name_others(name: str) -> bool:
        """So that an ordinary header is read only once, by the worker."""
        beside = (f"{name[:-4]}{extension}" for extension in (".dat", ".mat"))
        return name in present and name not in listing.plain_headers and present.isdisjoint(beside)

    def header_of(name: str) -> Header:
        try:
            return read_header(listing.file(name))
        except UnreachableError:
            raise
        except (OSError, RecordError):
            return Header(None, 0)

    names = list(filter(may_name_others, headers.values()))
    each = in_flight(header_of, names) if is_url(listing.path) else map(header_of, names)
    masters: set[str] = set()
    segments: set[str] = set()
    for name, header in zip(names, each, strict=True):
        parts.update(file for file in header.files if not file.lower().endswith(".hea"))
        segments.update(f"{segment}.hea" for segment, _ in header.segments)
        if header.segments:
            masters.add(name)
    return parts | (segments - masters)  # headers that name each other must not hide each other
