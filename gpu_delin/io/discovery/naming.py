"""The sources in a folder or an archive, and what they are called.

A server that is lost meanwhile ends the listing: a guess could give records other names.
"""

import itertools
from collections import Counter
from collections.abc import Iterator

from gpu_delin.errors import RecordError, UnreachableError
from gpu_delin.io.discovery.listing import (
    Candidate,
    Listing,
    candidates_in,
    is_hidden,
    split_extension,
)
from gpu_delin.io.fs import scratch
from gpu_delin.io.fs.file import leads_outside, printable
from gpu_delin.io.registry import ARCHIVES, FORMAT_OF, file_at, holds_signal, index_of, reader
from gpu_delin.io.source import Source


def folder_sources(listing: Listing, other_files: Counter[str]) -> Iterator[Source]:
    """Yield a source for each file that we could read, and count the others by extension."""
    if listing.problem:
        yield Source(listing.prefix, "", listing.path, problem=listing.problem)
        return
    candidates = candidates_in(listing, other_files)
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


def _recordings_first(listing: Listing, candidates: list[Candidate]) -> list[Candidate]:
    """Notes or a spreadsheet must not take the name of a recording with the same stem."""
    if len(candidates) < 2:
        return candidates

    def is_something_else(each: Candidate) -> bool:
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
