"""Finds the records in folders, files and ZIP archives, and gives each a name of its own."""

# Paths are strings here: pathlib alone would cost more than reading a short record.
# ruff: noqa: PTH100, PTH110, PTH112, PTH113, PTH118, PTH119

import logging
import os
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path

from gpu_delin.errors import DelinError
from gpu_delin.io.discovery.naming import (
    ZIP,
    Listing,
    file_sources,
    folder_sources,
    is_hidden,
    is_record,
    split_extension,
    zip_sources,
)
from gpu_delin.io.fs.file import printable
from gpu_delin.io.registry import FORMAT_OF
from gpu_delin.io.source import Source

log = logging.getLogger(__name__)


def find_sources(inputs: Sequence[str | Path]) -> Iterator[Source]:
    """List the records of `inputs` lazily, always in the same order.

    An input is a folder, a file, or a WFDB record's path without its extension. One that is not
    there raises DelinError at once. Whatever else is wrong shows when the record is opened.
    """
    paths: dict[str, str] = {}
    for given in inputs:
        if path := _resolve(os.fspath(given), alone=len(inputs) == 1):
            folder, name = os.path.split(path)
            paths.setdefault(os.path.join(os.path.realpath(folder), name), path)
    if len(paths) == 1:
        return _input_sources(*paths.values())
    return _told_apart(list(paths.values()))


def find_candidates(inputs: Sequence[str | Path], other_files: Counter[str]) -> Iterator[Source]:
    return find_sources(inputs)


def _resolve(given: str, alone: bool) -> str | None:
    """Return the absolute path of the folder or file that stands for an input."""
    path = os.path.abspath(given)
    if os.path.isdir(path):
        return path
    if not os.path.exists(path):
        if os.path.isfile(f"{path}.hea"):
            return f"{path}.hea"
        raise DelinError(f"{printable(given)}: no such file, folder or WFDB record")
    stem, extension = split_extension(path)
    known = extension in FORMAT_OF or extension == ZIP
    # A record's samples or annotations, as a shell pattern gives them, stand for the record.
    if (not known or extension == ".mat") and os.path.isfile(f"{stem}.hea"):
        return f"{stem}.hea"
    if known and os.path.isfile(path):
        if alone or is_record(path, None, extension):
            return path
        log.warning("%s holds no recording; leaving it out", printable(given))
        return None
    endings = ", ".join([*FORMAT_OF, ZIP])
    problem = f"{printable(given)} is neither a folder nor a file ending in {endings}"
    if extension == ".dat":
        problem = f"{printable(given)} has no WFDB header (.hea) beside it"
    if alone:
        raise DelinError(problem)
    log.warning("%s; leaving it out", problem)
    return None


def _input_sources(path: str) -> Iterator[Source]:
    if os.path.isdir(path):
        return _walk(path)
    stem, extension = split_extension(os.path.basename(path))
    if extension == ZIP:
        return zip_sources(path, "")
    return file_sources(printable(stem), FORMAT_OF[extension], path, None)


def _told_apart(paths: list[str]) -> Iterator[Source]:
    """The first record with a name keeps it, so that adding an input renames nothing."""
    taken: set[int] = set()  # hashes take a fraction of the memory of names
    for path in paths:
        for source in _input_sources(path):
            if hash(source.name) in taken:
                others = _other_names(source.name, path)
                source = source._replace(name=next(n for n in others if hash(n) not in taken))
            taken.add(hash(source.name))
            yield source


def _other_names(name: str, input_path: str) -> Iterator[str]:
    """Put ever more of the input's path in front of a name, and in the end a number behind it."""
    place = Path(input_path)
    if not place.is_dir() and place.suffix.lower() != ZIP:
        place = place.parent
    for part in reversed(place.parts[1:]):
        name = f"{printable(part)}/{name}"
        yield name
    number = 1
    while True:
        number += 1
        yield f"{name}~{number}"


def _walk(root: str) -> Iterator[Source]:
    entered = {os.path.realpath(root)}  # the root, and where links led out of it
    pending = [(os.path.join(root, ""), "")]
    while pending:
        folder, prefix = pending.pop()
        try:
            files, subfolders = _scan(folder, entered)
        except OSError as error:
            name = prefix[:-1] or printable(os.path.basename(root))
            problem = f"cannot list the folder {name}: {error.strerror}"
            yield Source(f"{name}/", "", folder, problem=problem)
            continue
        if files:
            yield from folder_sources(Listing(folder, None, prefix, files, subfolders))
        for name in reversed(subfolders):
            pending.append((f"{folder}{name}{os.sep}", f"{prefix}{printable(name)}/"))


def _scan(folder: str, entered: set[str]) -> tuple[list[str], list[str]]:
    files, subfolders, links = [], [], []
    with os.scandir(folder) as entries:
        for entry in entries:
            if entry.is_file(follow_symlinks=False):
                files.append(entry.name)
            elif is_hidden(entry.name):
                continue
            elif entry.is_dir(follow_symlinks=False):
                subfolders.append(entry.name)
            elif entry.is_symlink():
                links.append(entry.name)
    for name in sorted(links):
        if os.path.isdir(folder + name):
            if _enter_link(folder, name, entered):
                subfolders.append(name)
        elif os.path.isfile(folder + name) or not os.path.exists(folder + name):
            files.append(name)  # a dangling link is a record that is lost, and is reported
    subfolders.sort()
    return files, subfolders


def _enter_link(folder: str, name: str, entered: set[str]) -> bool:
    """Whether a link leads to a folder that the walk does not reach by another way."""
    target = Path(folder, name).resolve()
    if Path(folder).resolve().is_relative_to(target):
        return False
    if any(str(place) in entered for place in (target, *target.parents)):
        return False
    entered.add(str(target))
    return True
