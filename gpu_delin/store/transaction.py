"""The commit protocol: each record once in every table, with no lock but the atomic rename.

A command works in a session, the folder OUT/_pending/<shard>-of-<shards>-<id>. In it:

    <part>/attempt-<id>/    an execution of a task writes its files here;
    <part>/done/            renaming the attempt to this commits all of them at once. The name can
                            be taken only once, so a task that runs twice counts once.

Committed files are then moved into place, the index first and `records` last. Anyone may do that,
and do it again.

Renaming the session's folder closes it: whoever still works for it can no longer commit. A new
command closes every session that shares records with it, and publishes what they had committed.
From then on no one else can add its records, and the index says exactly which of them are done.
"""

import json
import re
import shutil
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from gpu_delin.errors import DelinError
from gpu_delin.store import layout
from gpu_delin.store.atomic import listing, move, sync, unique_name, write_json
from gpu_delin.store.shard import Shard
from gpu_delin.tables.spec import TABLES

_PUBLISHING_ORDER = (layout.INDEX, *(t for t in TABLES if t != "records"), "records", layout.FAILED)
_ATTEMPT = "attempt-"
_DONE = "done"
_RECEIPT = "summary.json"
_CLOSED = ".closed"
_SESSION_NAME = re.compile(r"(\d+)-of-(\d+)-\w+(\.closed)?")


@dataclass(frozen=True)
class Transaction:
    folder: Path

    @classmethod
    def open(cls, out: Path, shard: Shard) -> Self:
        folder = out / layout.PENDING / f"{shard.number}-of-{shard.total}-{unique_name()}"
        folder.mkdir(parents=True)
        return cls(folder)

    @property
    def out(self) -> Path:
        return self.folder.parent.parent

    @property
    def id(self) -> str:
        return self.folder.name.rpartition("-")[2]

    @property
    def draft(self) -> Path:
        """Where the command writes a file before giving it its place."""
        return self.folder / "draft"

    def take_over(self, shard: Shard) -> None:
        """Close the other sessions that share records with this one, dead or alive."""
        for folder in listing(self.folder.parent):
            match = _SESSION_NAME.fullmatch(folder.name)
            other = match and Shard(int(match[1]), int(match[2]))
            if other and other.overlaps(shard) and folder != self.folder:
                Transaction(folder).close()

    def close(self) -> None:
        """Stop further commits, publish those that were made, and drop the rest."""
        closed = self.folder.with_suffix(_CLOSED)
        try:
            move(self.folder, closed)
        except PermissionError as error:  # Windows renames no folder with an open file in it
            raise DelinError(
                f"{self.folder} is in use or is not yours: stop any other run into {self.out}, "
                "and run the same command again"
            ) from error
        for part in listing(closed):
            # Over NFS, a writer can go on using a folder for a while after it was renamed.
            for attempt in Transaction(closed).attempts(part.name):
                move(attempt, attempt.with_name(f"void-{attempt.name}"))
            _publish(part, self.out)
        shutil.rmtree(closed, ignore_errors=True)

    def check_open(self) -> None:
        if not self.folder.is_dir():
            raise DelinError(
                f"another run has taken over {self.out}, or the folder is gone: "
                "runs that write into one folder at once each need a --shard of their own"
            )

    def attempts(self, part: str) -> list[Path]:
        return [path for path in listing(self.folder / part) if path.name.startswith(_ATTEMPT)]

    def begin(self, part: str) -> Path:
        """Return a new folder for a part's files, each named after its table."""
        (self.folder / part).mkdir(exist_ok=True)
        attempt = self.folder / part / f"{_ATTEMPT}{unique_name()}"
        attempt.mkdir()
        return attempt

    def commit(self, attempt: Path, summary: dict[str, Any]) -> None:
        """Commit an attempt, unless another at the same part was quicker."""
        write_json(attempt / _RECEIPT, summary)
        sync(attempt)
        done = attempt.with_name(_DONE)
        try:
            attempt.rename(done)  # the summary stays in it, and a full folder is never replaced
        except OSError:
            if not done.is_dir():
                raise
            shutil.rmtree(attempt, ignore_errors=True)
        sync(done.parent)

    def collect(self, part: str) -> dict[str, Any] | None:
        """If a part is committed, see that it is published, and return its summary."""
        with suppress(FileNotFoundError):
            summary = json.loads((self.folder / part / _DONE / _RECEIPT).read_bytes())
            _publish(self.folder / part, self.out)
            return summary
        return None


def is_being_published(out: Path, part: str) -> bool:
    """Whether some of a committed part's files are still to be moved into place."""
    return any(_waiting(session / part) for session in listing(out / layout.PENDING))


def _waiting(part: Path) -> list[str]:
    present = {path.name for path in listing(part / _DONE)}
    return [staged for staged in _PUBLISHING_ORDER if staged in present]


def _publish(part: Path, out: Path) -> None:
    for staged in _waiting(part):
        target = layout.part_path(out, staged, part.name)
        target.parent.mkdir(exist_ok=True)
        move(part / _DONE / staged, target)
