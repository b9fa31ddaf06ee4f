"""The shape of a text file, judged from its beginning."""

import itertools
import math
import re
from collections import Counter
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from gpu_delin.errors import NoEcgError, RecordError
from gpu_delin.io.channels import Kind, kind_of
from gpu_delin.io.fs.file import File
from gpu_delin.io.limits import MAX_HEADER_BYTES, MAX_SIGNALS
from gpu_delin.io.readers.csv.cells import find_separator, number, seconds, split, thousands_mark
from gpu_delin.io.readers.csv.exports import EXPORTS
from gpu_delin.io.readers.csv.heading import Column, Heading, read_heading, stated_rate
from gpu_delin.io.readers.csv.lines import blocks_of_lines, is_comment, is_empty
from gpu_delin.io.text import is_web_page

_JUDGED_ROWS = 50  # at the beginning of the samples, and again further on
# These are refused with their line, which they would not be in a column taken for text.
_ODD_NUMBER = re.compile(r"\([\d.,]+\)|[\d.,]+-")
DECIMAL_WORD = re.compile(r"(^|\s)-?\d+[.,]\d+(\s|$)")


@dataclass
class Layout:
    separator: str
    thousands: str  # the mark that cannot be a decimal one, if the samples show that
    heading: list[str]  # the lines above the samples
    columns: list[Column]
    kinds: list[str]  # of each column: "number", "clock", "text" or "empty"
    rate: float | None
    rows: list[list[str]]  # some of them

    def values(self, column: Column) -> NDArray[np.float64]:
        read = seconds if self.kinds[column.position] == "clock" else number
        return np.array([read(row[column.position]) for row in self.rows], float)


def find_layout(file: File) -> Layout:
    lines = _first_lines(file)
    filled = {at: line for at, line in enumerate(lines) if not (is_empty(line) or is_comment(line))}
    # The last lines are past any heading.
    with_digits = (at for at in reversed(filled) if re.search(r"\d", filled[at]))
    later = sorted(itertools.islice(with_digits, _JUDGED_ROWS))
    if not later:
        raise NoEcgError(f"{file.name} has no rows of numbers")
    if len(re.findall(r"\d[,;\t ]+[-\d]", lines[later[len(later) // 2]])) > MAX_SIGNALS // 4:
        raise RecordError(f"{file.name} has over a thousand numbers a row: samples go in rows")
    separator = find_separator([lines[at] for at in later], list(filled.values()))
    kinds = _column_kinds([split(lines[at], separator) for at in later])
    every_row = ((at, split(line, separator)) for at, line in filled.items())
    rows = dict(
        itertools.islice((row for row in every_row if _is_data(row[1], kinds)), _JUDGED_ROWS)
    )
    if not rows:
        raise NoEcgError(f"{file.name} has no rows of numbers")
    first = _below_the_heading(filled, rows, separator, kinds)
    heading = _heading(lines[:first], separator, kinds)
    for _ in range(heading.rows):
        first = next((at for at in filled if at > first), first + 1)
    rows |= {at: row for at in later if _is_data(row := split(lines[at], separator), kinds)}
    width = len(heading.columns)
    judged = [(row + [""] * width)[:width] for at, row in sorted(rows.items()) if at >= first]
    for at, cell in enumerate(judged[0] if judged else ()):  # a stamp for each packet is rare
        kinds[at] = _cell_kind(cell) if kinds[at] == "empty" else kinds[at]
    numbers = (row[at] for row in judged for at in range(width) if kinds[at] == "number")
    while first and is_empty(lines[first - 1]):  # pandas writes a gap so
        first -= 1
    return Layout(
        separator,
        thousands_mark(numbers),
        lines[:first],
        heading.columns,
        kinds[:width],
        heading.rate,
        judged,
    )


def _first_lines(file: File) -> list[str]:
    lines: list[str] = []
    for block in blocks_of_lines(file):
        lines += block
        has_samples = sum(bool(re.match(r"\W*\d", line)) for line in block[-100:]) > 90
        if has_samples or sum(map(len, lines)) + len(lines) > MAX_HEADER_BYTES:
            break
    if is_web_page("".join(lines[:10])):
        raise RecordError(f"{file.name} is an HTML page, not a table: the download failed")
    return lines


def _heading(lines: list[str], separator: str, kinds: list[str]) -> Heading:
    for export in EXPORTS:
        if heading := export(lines, separator, kinds):
            return heading
    lines = [line for line in lines if not is_empty(line)]
    heading = read_heading(lines, separator, len(kinds))
    # Empty columns at the end are spare separators, unless they are named.
    used = max(at for at, kind in enumerate(kinds, 1) if kind != "empty")
    named = max((column.position + 1 for column in heading.columns if column.name), default=0)
    if named > used and heading.columns[0].name.lower() != "lead":
        return heading._replace(columns=heading.columns[:named])
    return read_heading(lines, separator, used) if used < len(kinds) else heading


def _cell_kind(cell: str) -> str:
    if (value := number(cell)) is not None:
        return "number" if cell and (cell.isalpha() or not math.isnan(value)) else "empty"
    if _ODD_NUMBER.fullmatch(cell):
        return "number"
    return "text" if seconds(cell) is None else "clock"


def _column_kinds(rows: list[list[str]]) -> list[str]:
    width = Counter(map(len, rows)).most_common(1)[0][0]
    kinds = []
    for cells in zip(*(row for row in rows if len(row) == width), strict=True):
        counts = Counter(kind for kind in map(_cell_kind, cells) if kind != "empty")
        kinds.append(counts.most_common(1)[0][0] if counts else "empty")
    return kinds


def _is_data(cells: list[str], kinds: list[str]) -> bool:
    numeric = [cell for cell, kind in zip(cells, kinds, strict=False) if kind == "number"]
    timed = [cell for cell, kind in zip(cells, kinds, strict=False) if kind == "clock"]
    return (
        all(kind in ("empty", "text") for kind in kinds[len(cells) :])
        and all(not cell or is_comment(cell) for cell in cells[len(kinds) :])
        and (any(cell.strip("-*") for cell in numeric) or any(timed))  # dashes alone are a rule
        and all(number(cell) is not None or _ODD_NUMBER.fullmatch(cell) for cell in numeric)
        and None not in map(seconds, timed)
    )


def _below_the_heading(
    filled: dict[int, str], rows: dict[int, list[str]], separator: str, kinds: list[str]
) -> int:
    """Return the first line of samples."""
    first, *others = rows
    if others and _counts_up(rows[first]):
        # pandas puts 0, 1, 2, ... above unnamed columns.
        above_an_index = not rows[first][0] and bool(rows[others[0]][0])
        stands_out = len(kinds) > 3 or all("." in rows[at][-1] for at in others)
        if above_an_index or (stands_out and not _counts_up(rows[others[0]])):
            return others[0]
    # A damaged first row must be reported, not taken for a heading.
    before = list(itertools.takewhile(first.__gt__, filled))[-2:]
    if not before or stated_rate([filled[before[-1]]]):
        return first
    cells = split(filled[before[-1]], separator)
    above = split(filled[before[0]], separator) if len(before) > 1 else []
    decimals = [bool(DECIMAL_WORD.search(cell)) for cell in cells]
    numbers = sum(_cell_kind(cell) in ("number", "clock") for cell in cells)
    if len(above) == len(kinds) and kind_of(above[-1].partition("(")[0]) is Kind.ECG:
        is_damaged = any(decimals) or (numbers > 0 and len(cells) == len(kinds))
    else:
        is_damaged = numbers > 0 and len(cells) == len(kinds) and all(decimals)
        is_damaged |= 2 * numbers > len(kinds) > 2 and not _counts_up(cells)
    is_damaged |= any(
        kind == "clock" == _cell_kind(cell) for cell, kind in zip(cells, kinds, strict=False)
    )
    return before[-1] if is_damaged else first


def _counts_up(cells: list[str]) -> bool:
    digits = [cell for cell in cells if cell and number(cell) is not None]
    return bool(digits) and any(
        digits == [str(n + start) for n in range(len(digits))] for start in (0, 1)
    )
