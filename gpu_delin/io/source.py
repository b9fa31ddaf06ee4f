"""A record that was found but not yet opened, and the user's say in how to read it."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any, NamedTuple, Self

from gpu_delin.errors import RecordError, UsageError
from gpu_delin.io.fs.file import File

UNITS = ("mV", "uV", "V")


class Source(NamedTuple):
    """Where a record is. It is small, to be sent to a worker."""

    name: str
    format: str  # a key of registry.FORMATS
    path: str  # or URL
    member: str | None = None  # the file's name inside the archive at `path`
    row: int | None = None  # which record, in a file that holds many
    problem: str | None = None  # why it cannot be read, where that is known already
    scratch: str | None = None  # the folder of the indexes that were made while listing
    file: File | None = (
        None  # set by a worker, so that all who look at the file share what they read
    )


@dataclass(frozen=True, slots=True)
class ReadOptions:
    leads: tuple[str, ...] | None = None  # names or channel numbers, in place of our choice
    fs: float | None = None  # for files that do not state their rate
    units: str | None = None  # for files that do not state theirs
    beats: str | None = None  # the extension of the annotation file that gives a record's beats

    def __post_init__(self) -> None:
        if self.units is not None and self.units not in UNITS:
            raise UsageError(f"unknown units {self.units!r}: choose from {', '.join(UNITS)}")
        if self.beats is not None and not re.fullmatch(r"[\w.-]+", str(self.beats)):
            raise UsageError("--beats takes the extension of annotation files, such as atr")

    @classmethod
    def among(cls, settings: Mapping[str, Any]) -> Self:
        """Pick the options out of a result's settings, or a command's arguments."""
        values: dict[str, Any] = {field.name: settings.get(field.name) for field in fields(cls)}
        values["leads"] = tuple(values["leads"] or ()) or None
        return cls(**values)

    def unit(self, stated: str) -> str:
        """Return the file's own unit, or else the user's."""
        return stated or self.units or ""

    def rate(self, stated: float | None) -> float:
        """Return the file's own rate, or else the user's."""
        if stated is not None:
            return stated
        if self.fs is None:
            raise RecordError("the file does not state its sampling rate: give it with --fs")
        return self.fs
