"""What an input stands for: a folder, an archive or a folder in one, a file, or a WFDB record."""

# ruff: noqa: PTH110, PTH112, PTH113, PTH119, PTH120

import os
import re
from collections import Counter
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple
from urllib.parse import unquote

from gpu_delin.errors import DelinError
from gpu_delin.io.discovery.disk import disk_listings
from gpu_delin.io.discovery.listing import KNOWN, Listing, split_extension
from gpu_delin.io.discovery.naming import archive_sources, folder_sources
from gpu_delin.io.discovery.remote import remote_listings
from gpu_delin.io.fs.file import printable
from gpu_delin.io.fs.urls import (
    absolute,
    check_url,
    extended,
    is_s3,
    is_url,
    split_url,
    without_credentials,
)
from gpu_delin.io.registry import ARCHIVES, file_at, index_of
from gpu_delin.io.source import Source

_ARCHIVE_ON_THE_WAY = re.compile(rf"({'|'.join(map(re.escape, ARCHIVES))})(?=[/\\])", re.IGNORECASE)


class Input(NamedTuple):
    key: str  # the same for all its spellings
    root: str  # what its records' names are relative to
    sources: Callable[[Counter[str]], Iterator[Source]]  # it counts the other files
    is_file: bool = False


class UnknownKindError(DelinError):
    """An input is a file that we do not read."""


def resolve(given: str) -> Input:
    place, shown = absolute(given), printable(without_credentials(given))
    if found := _remote(place) if is_url(place) else _local(place, shown):
        return found
    if is_url(place) and not is_s3(place):
        raise DelinError(f"{shown}: no such file or WFDB record, nor a folder that RECORDS lists")
    raise DelinError(f"{shown}: no such file, folder or WFDB record")


def _local(path: str, shown: str) -> Input | None:
    if os.path.isdir(path):
        return Input(_key(path), path, partial(_sources_in, partial(disk_listings, path)))
    if not os.path.exists(path):
        return _file(f"{path}.hea") if os.path.isfile(f"{path}.hea") else _in_archive(path)
    stem, extension = split_extension(path)
    # A record's samples or annotations, as a shell pattern gives them, stand for the record.
    if (extension not in KNOWN or extension == ".mat") and os.path.isfile(f"{stem}.hea"):
        return _file(f"{stem}.hea")
    if extension in KNOWN and os.path.isfile(path):
        return _file(path)
    if extension == ".dat":
        raise UnknownKindError(f"{shown} has no WFDB header (.hea) beside it")
    raise UnknownKindError(f"{shown} is neither a folder nor a file ending in {', '.join(KNOWN)}")


def _remote(url: str) -> Input | None:
    check_url(url)
    name = split_url(url)[1] if without_credentials(url).count("/") > 2 else ""
    if found := _in_archive(url):
        return found
    if split_extension(name)[1] in KNOWN and _exists(url):
        return _file(url)
    if (listings := remote_listings(url)) is not None:
        root = without_credentials(url).rstrip("/")
        return Input(root, root, partial(_sources_in, lambda: listings))
    return _file(extended(url, ".hea")) if name and _exists(extended(url, ".hea")) else None


def _exists(place: str) -> bool:
    if not is_url(place):
        return os.path.isfile(place)
    try:
        return file_at(place, None).size() >= 0
    except FileNotFoundError:
        return False


def _key(place: str) -> str:
    if is_url(place):
        return without_credentials(place)
    return os.path.realpath(os.path.dirname(place)) + os.sep + os.path.basename(place)


def _file(place: str) -> Input:
    folder, name = split_url(place) if is_url(place) else os.path.split(place)
    if split_extension(name)[1] in ARCHIVES:
        return Input(
            _key(place), without_credentials(place), partial(archive_sources, place, "", "")
        )
    listing = Listing(folder if is_url(place) else folder.rstrip(os.sep) + os.sep, None, "", [name])
    return Input(_key(place), without_credentials(folder), partial(folder_sources, listing), True)


def _in_archive(place: str) -> Input | None:
    """Find a folder or a record inside an archive, as in `ptb-xl.zip/records500`."""
    is_http = is_url(place) and not is_s3(place)
    address, mark, query = place.partition("?") if is_http else (place, "", "")
    for found in _ARCHIVE_ON_THE_WAY.finditer(address):
        archive = address[: found.end()] + mark + query
        if not _exists(archive):
            continue
        inside = address[found.end() :].replace(os.sep, "/").strip("/")
        inside = unquote(inside) if is_http else inside
        index, root = index_of(file_at(archive, None)), without_credentials(place)
        for member in (inside, f"{inside}.hea"):
            if split_extension(member)[1] in KNOWN and index.find(member):
                cut = member.rfind("/") + 1
                listing = Listing(archive, member[:cut], "", [member[cut:]])
                return Input(root, os.path.dirname(root), partial(folder_sources, listing), True)
        top = f"{inside}/" if inside else ""
        if any(name.startswith(top) for name, _ in index.scan()):
            return Input(root, root, partial(archive_sources, archive, top, ""))
        tops = sorted({name.partition("/")[0] for name, _ in index.scan()})
        raise DelinError(
            f"{index.archive.name} has no {printable(inside)}: at its top are "
            + printable(", ".join(tops[:5]) + ", ..." * (len(tops) > 5))
        )
    return None


def _sources_in(
    listings: Callable[[], Iterator[Listing]], others: Counter[str]
) -> Iterator[Source]:
    for listing in listings():
        yield from folder_sources(listing, others)
