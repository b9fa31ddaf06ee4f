"""What a part should hold: its files, and the recordings that its rows were made from.

An index is two lines of JSON, so that a reader of the tables parses only the first.
"""

import gzip
import json
import zlib
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from gpu_delin.store import layout
from gpu_delin.store.atomic import sync
from gpu_delin.tables.spec import TABLES


class Origin(NamedTuple):
    """Where a record was read, and its fingerprint then: see io/fingerprint.py."""

    place: str
    stamp: int
    content: int


def write(path: Path, files: Mapping[str, list[int]], origins: Mapping[str, Origin]) -> None:
    lines = f"{json.dumps(files)}\n{json.dumps(origins)}\n"
    path.write_bytes(gzip.compress(lines.encode(), compresslevel=1, mtime=0))
    sync(path)


def files_in(attempt: Path) -> dict[str, list[int]]:
    """Return the size and CRC of each table's staged file."""
    staged = (attempt / table for table in TABLES)
    return {path.name: [path.stat().st_size, _crc(path)] for path in staged if path.exists()}


def read_files(out: Path, part: str) -> dict[str, list[int]] | None:
    """Return None if the index is missing or damaged."""
    return _line(out, part, 0)


def read_origins(out: Path, part: str) -> dict[str, Origin] | None:
    origins = _line(out, part, 1)
    return origins and {name: Origin(*origin) for name, origin in origins.items()}


def has_intact_files(out: Path, part: str) -> bool:
    files = (read_files(out, part) or {}).items()
    return all(is_intact(layout.part_path(out, table, part), *then) for table, then in files)


def is_intact(path: Path, size: int | None = None, crc: int | None = None) -> bool:
    try:
        return size in (path.stat().st_size, None) and (crc is None or crc == _crc(path))
    except FileNotFoundError:
        return False


def _line(out: Path, part: str, number: int) -> Any:
    try:
        with gzip.open(layout.part_path(out, layout.INDEX, part)) as file:
            first = file.readline()
            return json.loads(file.read() if number else first)
    except (FileNotFoundError, gzip.BadGzipFile, zlib.error, EOFError, ValueError):
        return None


def _crc(path: Path) -> int:
    crc = 0
    with path.open("rb") as file:
        for block in iter(partial(file.read, 1 << 18), b""):
            crc = zlib.crc32(block, crc)
    return crc
