"""Finding a few records in an archive, by the names that `run` gives them."""

import os
from collections import Counter
from itertools import islice
from pathlib import Path, PurePosixPath

from gpu_delin.errors import DelinError, UsageError
from gpu_delin.io import Source, find_candidates, find_sources, without_credentials
from gpu_delin.io.discovery.listing import split_extension


def find_named(path: str | Path, name: str) -> Source | None:
    """Listing an archive can take minutes: try without."""
    if source := wfdb_record_in(Path(path), name):
        return source
    return next((each for each in find_candidates([path], Counter()) if each.name == name), None)


def find_one(path: str | Path, name: str | None) -> Source:
    """Return the record with this name, or without a name the only one."""
    shown = without_credentials(os.fspath(path))
    if name is not None:
        if source := find_named(path, name):
            return source
        raise DelinError(f"{shown} has no record {name!r}: give a path below it, with no extension")
    first = list(islice(find_sources([path]), 3))
    if not first:
        raise DelinError(f"no records found in {shown}")
    if len(first) > 1:
        examples = ", ".join(source.name for source in first)
        raise UsageError(
            f"{shown} holds several records: choose one with --record ({examples}, ...)"
        )
    return first[0]


def possible_names(source: Source) -> list[str]:
    """Return what a run on any folder above the record would have called it, the longest first."""
    path = Path(without_credentials(source.path))
    if source.member is not None:
        parts = [*path.with_name(split_extension(path.name)[0]).parts[1:], *source.name.split("/")]
    else:
        own_parts = source.name.split("/")[-1 if source.row is None else -2 :]
        parts = [*path.parent.parts[1:], *own_parts]
    return ["/".join(parts[first:]) for first in range(len(parts))]


def wfdb_record_in(folder: Path, name: str) -> Source | None:
    """A WFDB record is always named by its header's place in the first input."""
    below = PurePosixPath(f"{name}.hea")
    if below.is_absolute() or ".." in below.parts:
        return None
    if not os.path.isfile(folder / below):  # noqa: PTH113 (Path raises for a name too long)
        return None
    return next(find_sources([folder / below]))._replace(name=name)
