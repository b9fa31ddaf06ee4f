"""The folders below a URL: an S3 bucket's keys, or what a web server's RECORDS files name."""

import itertools
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator

from gpu_delin.errors import DelinError
from gpu_delin.io.discovery.listing import KNOWN, Listing, is_hidden, split_extension
from gpu_delin.io.fs.file import leads_outside
from gpu_delin.io.fs.in_flight import in_flight
from gpu_delin.io.fs.remote import RemoteFile
from gpu_delin.io.fs.urls import extended, is_s3, split_url, without_credentials
from gpu_delin.io.limits import MAX_WHOLE_FILE_BYTES
from gpu_delin.io.text import decode, is_web_page

_SEGMENT = re.compile(r".*_(\d{4}|layout)")  # as the WFDB tools name them
_MAX_DEPTH = 32


def remote_listings(url: str) -> Iterator[Listing] | None:
    """Return the listings, or None if the URL is no folder. A lost connection ends the run."""
    root = extended(url, "/") if split_url(url)[1] or url.count("/") == 2 else url
    listings = _bucket(root) if is_s3(root) else _tree(root)
    try:
        return itertools.chain([next(listings)], listings)
    except (StopIteration, FileNotFoundError):
        return None


def _bucket(root: str) -> Iterator[Listing]:
    """Keys come in order, so a folder is complete when one lies outside it."""
    from gpu_delin.io.fs.network.s3 import list_keys

    unfinished: dict[str, tuple[list[str], set[str]]] = {}  # each one's files and subfolders
    for key in itertools.chain(list_keys(root), [None]):
        for folder in [f for f in reversed(unfinished) if key is None or not key.startswith(f)]:
            files, subfolders = unfinished.pop(folder)
            yield Listing(root + folder, None, folder, files, subfolders.__contains__)
        if key is None or key[-1:] in "/" or any(map(is_hidden, key.split("/")[:-1])):
            continue
        cut = key.rfind("/") + 1
        for folder, (_, subfolders) in unfinished.items():
            if len(folder) < cut:
                subfolders.add(key[len(folder) :].partition("/")[0])
        unfinished.setdefault(key[:cut], ([], set()))[0].append(key[cut:])


def _tree(root: str) -> Iterator[Listing]:
    """A folder with no RECORDS of its own may be listed by one further up, as in PTB-XL."""
    top, below = root, ""
    while (entries := _entries(top)) is None:
        if without_credentials(top).count("/") <= 3:
            return
        top, name = split_url(top.replace("/?", "?") if "?" in top else top[:-1])
        below = f"{name}/{below}"
    entries = [entry[len(below) :] for entry in entries if entry.startswith(below)]
    yield from _listed(root, "", filter(None, entries), set())


def _entries(folder: str) -> list[str] | None:
    try:
        text = decode(RemoteFile(extended(folder, "RECORDS")).whole(MAX_WHOLE_FILE_BYTES))
    except FileNotFoundError:
        return None
    if is_web_page(text):
        raise DelinError(f"{without_credentials(folder)}RECORDS is a web page, as for a login")
    return [line.strip().removeprefix("./") for line in text.split("\n") if line.strip()]


def _listed(root: str, prefix: str, entries: Iterable[str], seen: set[str]) -> Iterator[Listing]:
    files: defaultdict[str, list[str]] = defaultdict(list)
    subfolders = []
    for entry in dict.fromkeys(entries):
        path = prefix + entry
        if (
            leads_outside(entry)
            or {".", ""} & set(entry.split("/")[:-1])
            or path.count("/") > _MAX_DEPTH
        ):
            problem = f"RECORDS names {entry[:200]!r}, which leads out of its folder"
            yield Listing(root, None, prefix + entry.replace("/", "%2F"), [], problem=problem)
        elif entry.endswith("/"):
            subfolders.append(path)
        else:
            cut = path.rfind("/") + 1
            is_file = split_extension(path[cut:])[1] in KNOWN
            files[path[:cut]].append(path[cut:] if is_file else f"{path[cut:]}.hea")
    for folder, names in files.items():
        yield Listing(extended(root, folder), None, folder, names, plain_headers=_plain(names))
    subfolders = [folder for folder in subfolders if folder not in seen and folder not in files]
    seen.update(subfolders)
    lists = in_flight(lambda folder: _entries(extended(root, folder)), subfolders)
    for folder, more in zip(subfolders, lists, strict=True):
        if more is None:
            problem = f"cannot list the folder {folder[:-1]}: it has no RECORDS file"
            yield Listing(root, None, folder, [], problem=problem)
        else:
            yield from _listed(root, folder, more, seen)


def _plain(names: list[str]) -> set[str]:
    """Return the headers that need not be fetched to learn whether others are their segments."""
    stems = sorted(name[:-4] for name in names)
    if segments := {f"{stem}.hea" for stem in stems if _SEGMENT.fullmatch(stem)}:
        return segments
    return {f"{a}.hea" for a, b in itertools.pairwise([*stems, ""]) if not b.startswith(a)}
