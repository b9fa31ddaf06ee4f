"""Which files of one folder, on disk or in a ZIP archive, are records, and what they are called."""

import logging
from collections.abc import Iterator
from typing import NamedTuple

from gpu_delin.errors import RecordError
from gpu_delin.io.fs.file import File, leads_outside, printable
from gpu_delin.io.fs.zip_index import open_index
from gpu_delin.io.readers.wfdb.header import read_header
from gpu_delin.io.registry import FORMAT_OF, file_at, reader
from gpu_delin.io.source import Source

log = logging.getLogger(__name__)

ZIP = ".zip"
_RANK = {extension: rank for rank, extension in enumerate([*FORMAT_OF, ZIP])}
_SYSTEM_FOLDERS = ("__MACOSX", "lost+found", "$RECYCLE.BIN", "System Volume Information")


class Listing(NamedTuple):
    path: str  # of the folder, with a separator at its end, or of the archive
    inside: str | None  # the folder in the archive: "" or "a/b/"
    prefix: str  # of the record names
    files: list[str]
    subfolders: list[str]

    def place(self, name: str) -> tuple[str, str | None]:
        return (self.path + name, None) if self.inside is None else (self.path, self.inside + name)

    def file(self, name: str) -> File:
        return file_at(*self.place(name))


def is_hidden(name: str) -> bool:
    return name.startswith(".") or name in _SYSTEM_FOLDERS


def split_extension(name: str) -> tuple[str, str]:
    stem, dot, extension = name.rpartition(".")
    return (stem, dot + extension.lower()) if dot else (name, "")


def folder_sources(listing: Listing) -> Iterator[Source]:
    candidates = []
    for name in listing.files:
        stem, extension = split_extension(name)
        if extension in _RANK and name[0] != ".":
            candidates.append((stem, _RANK[extension], extension, name))
    candidates.sort()
    headers = [(stem, name) for stem, _, extension, name in candidates if extension == ".hea"]
    parts = _parts_of_wfdb_records(listing, headers) if len(candidates) > 1 else ()
    taken: set[str] = set()
    for stem, _, extension, name in candidates:
        path, member = listing.place(name)
        if name in parts or not is_record(path, member, extension):
            continue
        label = printable(stem)
        if label in taken or (stem in listing.subfolders and _holds_many(extension)):
            label = printable(name)
        while label in taken:
            label += "~"
        taken.add(label)
        if extension != ZIP:
            yield from file_sources(listing.prefix + label, FORMAT_OF[extension], path, member)
        elif member is None:
            yield from zip_sources(path, f"{listing.prefix}{label}/")
        else:
            problem = f"{printable(name)} is a ZIP archive inside another: unpack the outer one"
            yield Source(listing.prefix + label, "", path, member, problem=problem)


def _holds_many(extension: str) -> bool:
    """Whether the names of a file's records may go on below its own, as those in a folder do."""
    return extension == ZIP or reader(FORMAT_OF[extension]).list_rows is not None


def is_record(path: str, member: str | None, extension: str) -> bool:
    if extension == ZIP or not (holds_signal := reader(FORMAT_OF[extension]).holds_signal):
        return True
    file = file_at(path, member)
    try:
        if holds_signal(file):
            return True
    except Exception:
        return True  # it may be one, and will fail alone when it is opened
    log.debug("%s holds no signal", file.name)
    return False


def _parts_of_wfdb_records(listing: Listing, headers: list[tuple[str, str]]) -> set[str]:
    """Return the files that belong to another's header: segments and `.mat` signal files."""
    present = set(listing.files)
    parts = set()
    for stem, name in headers:
        if f"{stem}.dat" in present:
            continue  # so that an ordinary header is read only once, by the worker
        if f"{stem}.mat" in present:
            parts.add(f"{stem}.mat")
            continue
        try:
            header = read_header(listing.file(name))
        except (OSError, RecordError):
            continue
        parts.update(file for file in header.files if file.lower().endswith(".mat"))
        segments = (f"{segment}.hea" for segment, _ in header.segments)
        parts.update(file for file in segments if not _has_segments(listing, file, present))
    return parts


def _has_segments(listing: Listing, name: str, present: set[str]) -> bool:
    """Headers that name each other must not hide each other."""
    if name not in present or f"{name[:-4]}.dat" in present:
        return False
    try:
        return bool(read_header(listing.file(name)).segments)
    except (OSError, RecordError):
        return False


def file_sources(name: str, format_name: str, path: str, member: str | None) -> Iterator[Source]:
    list_rows = reader(format_name).list_rows
    if not list_rows:
        yield Source(name, format_name, path, member)
        return
    try:
        for label, row in list_rows(file_at(path, member)):
            yield Source(f"{name}/{label}" if label else name, format_name, path, member, row)
    except Exception:  # it will fail alone when it is opened
        yield Source(name, format_name, path, member)


def zip_sources(path: str, prefix: str) -> Iterator[Source]:
    try:
        index = open_index(file_at(path, None))
        for folder, files in index.folders():
            if folder and leads_outside(folder):
                yield from _refused(path, prefix, folder, files)
            elif not any(map(is_hidden, folder.split("/"))):
                stems = {split_extension(name)[0] for name in files}
                subfolders = [stem for stem in stems if index.has_folder(f"{folder}{stem}/")]
                yield from folder_sources(Listing(path, folder, prefix + folder, files, subfolders))
    except (OSError, RecordError) as error:
        name = prefix[:-1] or split_extension(file_at(path, None).name)[0]
        yield Source(name, "", path, problem=printable(str(error)))


def _refused(path: str, prefix: str, folder: str, files: list[str]) -> Iterator[Source]:
    for member in (folder + name for name in files if split_extension(name)[1] in FORMAT_OF):
        name = prefix + member.replace("/", "%2F")
        yield Source(name, "", path, problem=f"the name {member!r} leads out of the archive")
