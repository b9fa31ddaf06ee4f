"""The numbers of a text file, parsed a block at a time."""

import io
import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpu_delin.errors import RecordError
from gpu_delin.io.fs.file import File
from gpu_delin.io.limits import MAX_WHOLE_FILE_BYTES, MIB
from gpu_delin.io.readers.csv.cells import BLANKS, grouped_number, number, seconds, split
from gpu_delin.io.readers.csv.layout import Layout, is_comment, is_empty
from gpu_delin.io.readers.in_memory import store
from gpu_delin.io.text import LEGACY, PADDING

# Spreadsheets leave a few rows of bare separators here and there. pandas writes a gap that way.
_MIN_GAP_ROWS = 5
_MAX_FOOTER_LINES = 10


def read_columns(
    file: File, layout: Layout, positions: list[int]
) -> tuple[NDArray[np.float32], NDArray[np.float64]]:
    """Return the columns at `positions`, and the clock's column, which is empty without one."""
    parser = _Parser(file.name, layout, positions)
    samples, times, size = [], [], 0
    for first_line, lines in _blocks(file, layout):
        values = parser.parse(first_line, lines)
        samples.append(np.empty((len(values), len(positions)), np.float32))
        store(values[:, : len(positions)], samples[-1])
        times.append(values[:, len(positions) :].flatten())
        size += samples[-1].nbytes + times[-1].nbytes
        if size > MAX_WHOLE_FILE_BYTES:
            raise RecordError(f"{file.name} is too long for a text file: convert it to WFDB or EDF")
    return np.concatenate(samples), np.concatenate(times)


def _blocks(file: File, layout: Layout) -> Iterator[tuple[int, list[str]]]:
    """Yield whole lines from the first row of samples on, with the first one's index."""
    at = 0
    with io.TextIOWrapper(file.open(), layout.encoding, errors=LEGACY) as stream:
        while text := stream.read(MIB):
            rest = stream.readline(MIB)
            if len(rest) == MIB:
                raise RecordError(f"{file.name} has a line of more than {MIB} characters")
            lines = (text + rest).replace("\ufeff", "").removesuffix("\n").split("\n")
            skip = max(0, layout.first_line - at)
            if skip < len(lines):
                yield at + skip, lines[skip:]
            at += len(lines)


class _Parser:
    def __init__(self, file_name: str, layout: Layout, positions: list[int]) -> None:
        self._file_name = file_name
        self._layout = layout
        self._positions = [*positions, *([layout.clock.position] if layout.clock else [])]
        sample = partial(grouped_number, layout.thousands) if layout.thousands else number
        self._readers: list[Callable[[str], float | None]] = [sample] * len(positions)
        if layout.clock:
            self._readers.append(seconds if layout.clock_is_text else number)
        self._empty_rows = self._footer_lines = 0
        self._footer: RecordError | None = None  # text is a fault only if samples follow it

    def parse(self, first_line: int, lines: list[str]) -> NDArray[Any]:
        if (
            not (self._footer or self._empty_rows)
            and (fast := self._parse_clean(lines)) is not None
        ):
            return fast
        rows = [row for at, line in enumerate(lines, first_line) for row in self._rows(at, line)]
        return np.array(rows, np.float64).reshape(-1, len(self._positions))

    def _parse_clean(self, lines: list[str]) -> NDArray[Any] | None:
        """Parse lines that hold nothing but numbers, ten times as fast as `_rows` can."""
        separator = self._layout.separator
        if self._layout.thousands == "." and any("." in line for line in lines):
            return None
        if separator != "," and self._layout.thousands != ",":
            lines = [line.replace(",", ".") for line in lines]
        if not any(map(str.strip, lines)):
            return None
        try:
            delimiter = None if separator == BLANKS else separator
            values = np.loadtxt(lines, delimiter=delimiter, comments=None, ndmin=2)
        except ValueError:
            return None
        return values[:, self._positions] if values.shape[1] == len(self._layout.columns) else None

    def _rows(self, at: int, line: str) -> list[list[float]]:
        if is_empty(line):
            self._empty_rows += bool(line.strip(" " + PADDING)) and not self._layout.clock
            return []
        if is_comment(line):
            return []
        cells = split(line.rstrip(PADDING), self._layout.separator) or [""]
        try:
            row = self._values(cells)
        except ValueError as error:
            fault = RecordError(f"{self._file_name}, line {at + 1}: {error}")
            if number(cells[0]) is not None or seconds(cells[0]) is not None:
                raise fault from None
            self._footer = self._footer or fault
            self._footer_lines += 1
            if self._footer_lines > _MAX_FOOTER_LINES:
                raise self._footer from None
            return []
        if self._footer:
            raise self._footer
        gap = self._empty_rows if self._empty_rows >= _MIN_GAP_ROWS else 0
        self._empty_rows = 0
        return [[math.nan] * len(row)] * gap + [row]

    def _values(self, cells: list[str]) -> list[float]:
        width = len(self._layout.columns)
        if len(cells) <= max(self._positions) or any(cells[width:]):
            raise ValueError(f"there are {len(cells)} values, not {width}")
        row = []
        for position, read in zip(self._positions, self._readers, strict=True):
            if (value := read(cells[position])) is None:
                raise ValueError(f"{cells[position][:40]!r} is not a number")
            row.append(value)
        return row
