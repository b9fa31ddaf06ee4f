"""Which files of one folder, wherever it lies, are records, and what they are called.

A server that is lost meanwhile ends the listing: a guess could give records other names.
"""

import itertools
import logging
from collections import Counter
from collections.abc import Callable, Collection, Iterator
from typing import NamedTuple

from gpu_delin.errors import RecordError, UnreachableError
from gpu_delin.io.fs import scratch
from gpu_delin.io.fs.file import File, leads_outside, printable
from gpu_delin.io.fs.in_flight import in_flight
from gpu_delin.io.fs.urls import extended, is_url
from gpu_delin.io.readers.wfdb.header import Header, read_header
from gpu_delin.io.registry import ARCHIVES, FORMAT_OF, file_at, holds_signal, index_of, reader
from gpu_delin.io.source import Source

log = logging.getLogger(__name__)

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


def folder_sources(listing: Listing, other_files: Counter[str]) -> Iterator[Source]:
    """Yield a source for each file that we could read, and count the others by extension."""
    if listing.problem:
        yield Source(listing.prefix, "", listing.path, problem=listing.problem)
        return
    candidates = _candidates(listing, other_files)
    taken: set[str] = set()
    for stem, _, extension, name in _recordings_first(listing, candidates):
        label = printable(stem)
        if label in taken or (_holds_many(extension) and listing.has_subfolder(stem)):
            label = printable(name)
        while label in taken:
            label += "~"
        taken.add(label)
        path, member = listing.place(name)
        if extension not in ARCHIVES:
            yield from _file_sources(listing.prefix + label, FORMAT_OF[extension], path, member)
        elif member is None:
            yield from archive_sources(path, "", f"{listing.prefix}{label}/", other_files)
        else:
            problem = f"{printable(name)} is an archive inside another: unpack the outer one"
            yield Source(listing.prefix + label, "", path, member, problem=problem)


class _Candidate(NamedTuple):
    stem: str
    rank: int
    extension: str
    name: str


def _candidates(listing: Listing, other_files: Counter[str]) -> list[_Candidate]:
    candidates, others, headers = [], [], {}
    for name in listing.files:
        stem, extension = split_extension(name)
        if name[0] == ".":
            other_files["hidden"] += 1
        elif extension in KNOWN:
            candidates.append(_Candidate(stem, KNOWN[extension], extension, name))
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


def _recordings_first(listing: Listing, candidates: list[_Candidate]) -> list[_Candidate]:
    """Notes or a spreadsheet must not take the name of a recording with the same stem."""
    if len(candidates) < 2:
        return candidates

    def is_something_else(each: _Candidate) -> bool:
        source = Source("", FORMAT_OF.get(each.extension, ""), *listing.place(each.name))
        return not holds_signal(source)

    ordered = []
    for _, group in itertools.groupby(candidates, lambda each: each.stem):
        namesakes = list(group)
        if len(namesakes) > 1 and namesakes[0].extension != ".hea":
            namesakes.sort(key=is_something_else)
        ordered += namesakes
    return ordered


def _holds_many(extension: str) -> bool:
    """Whether the names of a file's records may go on below its own, as those in a folder do."""
    return extension in ARCHIVES or reader(FORMAT_OF[extension]).list_rows is not None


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


def _file_sources(name: str, format_name: str, path: str, member: str | None) -> Iterator[Source]:
    list_rows = reader(format_name).list_rows
    if not list_rows:
        yield Source(name, format_name, path, member, None, None, member and scratch.own_folder())
        return
    try:
        for label, row in list_rows(file_at(path, member)):
            own_name = f"{name}/{label}" if label else name
            yield Source(own_name, format_name, path, member, row, None, scratch.own_folder())
    except UnreachableError:
        raise
    except Exception:  # it will fail alone when it is opened
        yield Source(name, format_name, path, member)


def archive_sources(path: str, top: str, prefix: str, others: Counter[str]) -> Iterator[Source]:
    """Yield the sources below the folder `top` ("" or "a/b/") of an archive."""
    archive = file_at(path, None)
    try:
        index = index_of(archive)
        for folder, files in index.folders():
            if not folder.startswith(top):
                continue
            below = folder[len(top) :]
            if folder and leads_outside(folder):
                yield from _refused(path, prefix, folder, files)
            elif not any(map(is_hidden, below.split("/"))):

                def has_subfolder(stem: str, folder: str = folder) -> bool:
                    return index.has_folder(f"{folder}{stem}/")

                listing = Listing(path, folder, prefix + printable(below), files, has_subfolder)
                sources = folder_sources(listing, others)
                yield from _as_stored(sources, files) if index.is_solid else sources
    except UnreachableError:
        raise
    except (OSError, RecordError) as error:
        name = prefix[:-1] or split_extension(archive.name)[0]
        yield Source(name, "", path, problem=printable(str(error)))


def _as_stored(sources: Iterator[Source], files: list[str]) -> list[Source]:
    """Order records as their samples lie in the archive, so that each stretch is inflated once."""
    places = {
        split_extension(name)[0]: at
        for at, name in enumerate(files)
        if name.endswith((".dat", ".mat"))
    }
    own = {name: places.get(split_extension(name)[0], at) for at, name in enumerate(files)}
    return sorted(sources, key=lambda source: own[(source.member or "").rpartition("/")[2]])


def _refused(path: str, prefix: str, folder: str, files: list[str]) -> Iterator[Source]:
    for member in (folder + name for name in files if split_extension(name)[1] in FORMAT_OF):
        name = prefix + printable(member).replace("/", "%2F")
        yield Source(name, "", path, problem=f"the name {member!r} leads out of the archive")
