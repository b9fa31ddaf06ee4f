"""The numbers of a text file. NumPy parses clean blocks, and `csv` those with anything else."""

import math
import re
from collections.abc import Callable
from functools import partial
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

from gpu_delin.errors import RecordError
from gpu_delin.io.fs.file import File
from gpu_delin.io.limits import MAX_WHOLE_FILE_BYTES
from gpu_delin.io.readers.csv.cells import BLANKS, number, seconds, split
from gpu_delin.io.readers.csv.heading import Column
from gpu_delin.io.readers.csv.layout import DECIMAL_WORD, Layout
from gpu_delin.io.readers.csv.lines import blocks_of_lines, is_comment, is_empty
from gpu_delin.io.readers.csv.roles import Roles
from gpu_delin.io.readers.in_memory import store

# Spreadsheets leave a few rows of bare separators here and there. pandas writes a gap that way.
_MIN_GAP_ROWS = 5


class Table:
    """Some signals of a file, and each row's time and lead where it has those."""

    def __init__(self, file: File, layout: Layout, roles: Roles, signals: list[Column]) -> None:
        self._name, self._layout, self._is_timed = file.name, layout, bool(roles.clock)
        self._empty_rows = 0
        self._heading = {line for line in layout.heading if not is_empty(line)}
        self.lead_names: dict[str, int] = {}
        self._text_readers: dict[int, Callable[[str], float | None]] = {}
        if roles.clock and layout.kinds[roles.clock.position] == "clock":
            self._text_readers[roles.clock.position] = seconds
        if roles.lead_key:
            self._text_readers[roles.lead_key.position] = self._lead_number
        self._positions = [c.position for c in (*signals, roles.clock, roles.lead_key) if c]
        plain = partial(number, thousands=layout.thousands)
        self._readers = {at: self._text_readers.get(at, plain) for at in self._positions}
        samples, keys, at, size = [], [], 0, 0
        for lines in blocks_of_lines(file):
            skip = max(0, len(layout.heading) - at)
            values = self._parse(at + skip, lines[skip:])
            samples.append(np.empty((len(values), len(signals)), np.float32))
            store(values[:, : len(signals)], samples[-1])
            keys.append(values[:, len(signals) :].copy())
            at, size = at + len(lines), size + samples[-1].nbytes + keys[-1].nbytes
            if size > MAX_WHOLE_FILE_BYTES:
                raise RecordError(f"{file.name} is too long for text: convert it to WFDB or EDF")
        self.samples: NDArray[np.float32] = np.concatenate(samples)
        self.times = np.concatenate([key[:, 0] for key in keys]) if roles.clock else None
        self.leads = np.concatenate([key[:, -1] for key in keys]) if roles.lead_key else None

    def _lead_number(self, cell: str) -> int:
        return self.lead_names.setdefault(cell.strip(" '"), len(self.lead_names))

    def _parse(self, first_line: int, lines: list[str]) -> NDArray[np.float64]:
        if not self._empty_rows and (values := self._parse_clean(lines)) is not None:
            return values
        rows = [row for at, line in enumerate(lines, first_line) for row in self._rows(at, line)]
        return np.array(rows, np.float64).reshape(-1, len(self._positions))

    def _parse_clean(self, lines: list[str]) -> NDArray[np.float64] | None:
        layout, text = self._layout, "\n".join(lines)
        if not text.strip() or "#" in text or (layout.thousands == "." and "." in text):
            return None
        if layout.separator != "," and layout.thousands != ",":
            text = text.replace(",", ".")
        width = len(split(lines[0], layout.separator))
        if (
            not len(layout.columns)
            <= width
            <= len(layout.columns) + lines[0].endswith(layout.separator)
        ):
            return None
        # Every column is parsed, so that a row of another width is noticed.
        kinds = [*layout.kinds, "empty"][:width]
        unused: dict[Any, Any] = {
            at: len
            for at, kind in enumerate(kinds)
            if kind != "number" and at not in self._positions
        }
        try:
            values = np.loadtxt(
                text.split("\n"),
                delimiter=None if layout.separator == BLANKS else layout.separator,
                converters=unused
                | {at: partial(_strictly, read) for at, read in self._text_readers.items()},
                quotechar='"',
                comments=None,
                ndmin=2,
            )
        except ValueError:
            return None
        return values[:, self._positions] if len(values) == len(lines) - lines.count("") else None

    def _rows(self, at: int, line: str) -> list[list[float]]:
        if is_empty(line):
            self._empty_rows += bool(line.strip(" \0\x1a")) and not self._is_timed
            return []
        if is_comment(line):
            return []
        try:
            row = self._values(line)
        except ValueError as error:
            raise RecordError(f"{self._name}, line {at + 1}: {error}") from None
        if row is None:
            return []
        gap = self._empty_rows if self._empty_rows >= _MIN_GAP_ROWS else 0
        self._empty_rows = 0
        return [[math.nan] * len(row)] * gap + [row]

    def _values(self, line: str) -> list[float] | None:
        """Return a row's values, or None for a remark. One may also follow the last column."""
        width, cells = len(self._layout.columns), split(line, self._layout.separator)
        beyond = next(filter(None, cells[width:]), "")
        if len(cells) > max(self._positions) and (not beyond or number(beyond) is None):
            row = [self._readers[at](cells[at]) for at in self._positions]
            if None not in row:
                return cast(list[float], row)
            cell = cells[self._positions[row.index(None)]][:40]
            fault = f"{cell!r} is not a number: mend it, or put # in front of a remark"
        else:
            fault = f"there are {len(cells)} values, not {width}"
        if line in self._heading:
            raise ValueError("the heading comes again: save each recording as a file of its own")
        filled = list(filter(None, cells))
        if math.isnan(number(" ".join(filled)) or 0):  # a lead is off
            return None if self._is_timed else [math.nan] * len(self._positions)
        if _is_remark(filled, width):
            return None
        raise ValueError(fault)


def _is_remark(cells: list[str], width: int) -> bool:
    """A damaged row must not pass for one, as every later sample would move."""
    begin_as_numbers = [bool(re.match(r"[-+\u2212.\[]?\d", cell)) for cell in cells]
    if len(cells) == width > 1 and any(begin_as_numbers):
        return False
    has_decimal = width == 1 and any(map(DECIMAL_WORD.search, cells))
    return not (any(begin_as_numbers[:1]) or 2 * sum(begin_as_numbers) > width or has_decimal)


def _strictly(read: Callable[[str], float | None], cell: str) -> float:
    if (value := read(cell)) is None:
        raise ValueError(cell)
    return value
