"""The folders below one on disk."""

# Paths are strings here: pathlib alone would cost more than reading a short record.
# ruff: noqa: PTH110, PTH112, PTH113, PTH118, PTH119

import os
from collections.abc import Iterator
from pathlib import Path

from gpu_delin.io.discovery.listing import Listing, is_hidden
from gpu_delin.io.fs.file import printable


def disk_listings(root: str) -> Iterator[Listing]:
    entered = {os.path.realpath(root)}  # the root, and where links led out of it
    pending = [(os.path.join(root, ""), "")]
    while pending:
        folder, prefix = pending.pop()
        try:
            files, subfolders = _scan(folder, entered)
        except OSError as error:
            name = prefix[:-1] or printable(os.path.basename(root))
            problem = f"cannot list the folder {name}: {error.strerror}"
            yield Listing(folder, None, f"{name}/", [], problem=problem)
            continue
        if files:
            yield Listing(folder, None, prefix, files, subfolders.__contains__)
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
