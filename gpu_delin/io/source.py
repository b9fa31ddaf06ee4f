"""A record that was found but not yet opened, and the user's say in how to read it."""

from dataclasses import dataclass
from typing import NamedTuple

from gpu_delin.errors import RecordError


class Source(NamedTuple):
    """Where a record is. It is small, to be sent to a worker."""

    name: str
    format: str  # a key of registry.FORMATS
    path: str
    member: str | None = None  # the file's name inside the ZIP archive at `path`
    row: int | None = None  # which record, in a file that holds many
    problem: str | None = None  # why it cannot be read, where that is known already


@dataclass(frozen=True, slots=True)
class ReadOptions:
    leads: tuple[str, ...] | None = None  # names or channel numbers, in place of our choice
    fs: float | None = None  # for files that do not state their rate

    def rate(self, stated: float | None) -> float:
        """Return the file's own rate, or else the user's."""
        if stated is not None:
            return stated
        if self.fs is None:
            raise RecordError("the file does not state its sampling rate: give it with --fs")
        return self.fs
