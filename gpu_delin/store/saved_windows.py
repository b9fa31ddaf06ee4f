"""Saving the windows of a record that outlasts its part's time, for whoever tries it next.

OUT/_pending/windows/<record>-<fingerprint>-<id> holds a few seconds' work. A file never changes
once it is there, and any of them may be missing: those windows are then computed again.
"""

import hashlib
import os
import struct
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path

import gpu_delin
from gpu_delin.engine.journal import Loader
from gpu_delin.engine.windows import Window
from gpu_delin.record import Record
from gpu_delin.store import layout
from gpu_delin.store.atomic import listing, sync, unique_name
from gpu_delin.store.settings import Settings
from gpu_delin.store.shard import digest

SAVE_EVERY_S = 5.0
_FINGERPRINT_SAMPLES = 2048
_HEADER = struct.Struct("<qq")  # a window's first sample, and how many bytes follow
_DRAFT = "windows"
_ADVANCED = "advanced"


def folder_in(out: Path) -> Path:
    return out / layout.PENDING / "windows"


def discard(out: Path, is_spent: Callable[[bytes], bool] = lambda key: True) -> None:
    """Delete the saved windows of the records whose name's digest `is_spent`."""
    for path in listing(folder_in(out)):
        # ValueError: it is not ours. OSError: it is gone or, on Windows, still being read.
        with suppress(ValueError, OSError):
            key, _, _ = path.name.split("-")
            if is_spent(bytes.fromhex(key)):
                path.unlink()


def has_advanced(attempt: Path) -> bool:
    """Whether an attempt saved windows that none before it had."""
    return (attempt / _ADVANCED).exists()


class SavedWindows:
    """The engine's journal for one attempt at a part. It writes nothing before `deadline`."""

    def __init__(self, out: Path, attempt: Path, settings: Settings, deadline: float) -> None:
        self._out, self._attempt, self._settings = out, attempt, settings
        self._deadline = deadline
        self._files = listing(folder_in(out))
        self._prefixes: dict[str, str] = {}  # of the files of each record that was met
        self._loaders: dict[int, Loader] = {}  # for the latest of those records
        self._latest: Record | None = None
        self._drafted: Record | None = None
        self._save_at = 0.0

    def find(self, window: Window) -> Loader | None:
        if (record := window.record) is not self._latest:
            prefix = f"{digest(record.name).hex()}-{_fingerprint(record, self._settings)}-"
            files = (path for path in self._files if path.name.startswith(prefix))
            self._loaders = dict(entry for path in files for entry in _contents(path))
            self._latest, self._prefixes[record.name] = record, prefix
        return self._loaders.get(window.core_start)

    def offer(self, window: Window, pack: Callable[[], bytes]) -> None:
        if (now := time.monotonic()) < self._deadline:
            return
        is_new = window.record is not self._drafted
        if is_new:
            self._drafted, self._save_at = window.record, now + SAVE_EVERY_S
        packed = pack()
        with (self._attempt / _DRAFT).open("wb" if is_new else "ab") as draft:
            draft.write(_HEADER.pack(window.core_start, len(packed)) + packed)
        if now >= self._save_at:
            self._save(window.record)

    def discard(self) -> None:
        """Delete what was saved of the records that were met, now that they are committed."""
        discard(self._out, set(map(digest, self._prefixes)).__contains__)

    def drop_draft(self) -> None:
        (self._attempt / _DRAFT).unlink(missing_ok=True)

    def _save(self, record: Record) -> None:
        draft, folder = self._attempt / _DRAFT, folder_in(self._out)
        sync(draft)
        folder.mkdir(exist_ok=True)
        draft.replace(folder / (self._prefixes[record.name] + unique_name()))
        (self._attempt / _ADVANCED).touch()
        self._drafted = None


def _fingerprint(record: Record, settings: Settings) -> str:
    """Tell a recording from another of its name, and this version's rows from another's."""
    form = (record.fs, record.n_samples, record.channels, record.dtype)
    mark = hashlib.blake2b(repr((gpu_delin.__version__, settings, form)).encode(), digest_size=8)
    with suppress(Exception):  # the engine will meet the same error, and report it
        mark.update(record.raw(0, min(record.n_samples, _FINGERPRINT_SAMPLES)).tobytes())
    return mark.hexdigest()


def _contents(path: Path) -> Iterator[tuple[int, Loader]]:
    """Give each window's first sample and loader, as far as the file is whole."""
    with suppress(FileNotFoundError), path.open("rb", buffering=0) as file:
        length = os.fstat(file.fileno()).st_size
        while len(header := file.read(_HEADER.size)) == _HEADER.size:
            core_start, size = _HEADER.unpack(header)
            if not 0 < size <= length - file.tell():
                return
            yield core_start, partial(_load, path, file.tell(), size)
            file.seek(size, os.SEEK_CUR)


def _load(path: Path, offset: int, size: int) -> bytearray:
    with path.open("rb") as file:
        file.seek(offset)
        return bytearray(file.read(size))
