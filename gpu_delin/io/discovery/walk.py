"""Finds the records of a command's inputs, and gives each a name of its own."""

import logging
import os
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path

from gpu_delin.io.discovery.inputs import Input, UnknownKindError, resolve
from gpu_delin.io.fs.file import printable
from gpu_delin.io.fs.remote import remote_file
from gpu_delin.io.registry import holds_signal
from gpu_delin.io.source import Source

log = logging.getLogger(__name__)


def find_candidates(inputs: Sequence[str | Path], other_files: Counter[str]) -> Iterator[Source]:
    """List lazily, always in the same order, every file of a kind that we read.

    The files of other kinds are counted by extension. An input that is not there raises DelinError
    at once. Whatever else is wrong shows when a record is opened.
    """
    return _told_apart(_resolved(inputs), other_files)


def find_sources(inputs: Sequence[str | Path]) -> Iterator[Source]:
    """List the candidates but for notes, spreadsheets and the like, unless one is the input."""
    found = _resolved(inputs)
    sources = _told_apart(found, Counter())
    return sources if len(found) == 1 and found[0].is_file else filter(holds_signal, sources)


def _resolved(inputs: Sequence[str | Path]) -> list[Input]:
    remote_file.cache_clear()  # what an earlier run fetched may have changed
    found: dict[str, Input] = {}
    for given in inputs:
        try:
            each = resolve(os.fspath(given))
            found.setdefault(each.key, each)
        except UnknownKindError as error:
            if len(inputs) == 1:
                raise
            log.warning("%s; leaving it out", error)
    return list(found.values())


def _told_apart(inputs: list[Input], other_files: Counter[str]) -> Iterator[Source]:
    """The first record with a name keeps it, so that adding an input renames nothing."""
    if len(inputs) == 1:
        yield from inputs[0].sources(other_files)
        return
    taken: set[int] = set()  # hashes take a fraction of the memory of names
    for each in inputs:
        for source in each.sources(other_files):
            if hash(source.name) in taken:
                others = _other_names(source.name, each.root)
                source = source._replace(name=next(n for n in others if hash(n) not in taken))
            taken.add(hash(source.name))
            yield source


def _other_names(name: str, root: str) -> Iterator[str]:
    """Put ever more of the input's path in front of a name, and in the end a number behind it."""
    for part in reversed(Path(root).parts[1:]):
        name = f"{printable(part)}/{name}"
        yield name
    number = 1
    while True:
        number += 1
        yield f"{name}~{number}"
