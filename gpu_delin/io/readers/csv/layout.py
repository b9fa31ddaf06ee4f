"""The shape of a text file, judged from its beginning."""

import itertools
import math
import re
from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpu_delin.errors import RecordError
from gpu_delin.io.channels import Kind, kind_of
from gpu_delin.io.fs.file import File
from gpu_delin.io.limits import MAX_SIGNALS
from gpu_delin.io.readers.csv.cells import (
    SPREADSHEET_ERRORS,
    NotATableError,
    find_separator,
    number,
    seconds,
    split,
    thousands_mark,
)
from gpu_delin.io.readers.csv.heading import Column, columns_below_keys, name_columns, stated_rate
from gpu_delin.io.text import LEGACY, PADDING, encoding_of, is_web_page

_HEAD_BYTES = 1 << 18
_HEAD_LINES = 200
_TIME_NAME = re.compile(
    r"t|[muµμn]?s|secs?|seconds?|millis.*|t[ _].*|.*(time|zeit|temps|tiempo|elapsed).*"
)
_DECIMAL_WORD = re.compile(r"(^|\s)-?\d+\.\d+(\s|$)")
_INDEX_NAME = re.compile(r"|#|n|no\.?|nr\.?|idx|index|row|unnamed.*|sample.*|counter|frame")


@dataclass
class Layout:
    encoding: str
    separator: str
    thousands: str  # the mark that cannot be a decimal one, if the samples show that
    first_line: int  # below the heading, counted from 0
    columns: list[Column]
    signals: list[Column]
    clock: Column | None  # the column of times, or else of sample numbers
    clock_is_text: bool
    has_text: bool
    rate: float | None
    sample: NDArray[np.float64]  # the first rows, NaN where there is no number


def is_comment(line: str) -> bool:
    return line.startswith(("#", "%")) and not line.startswith(SPREADSHEET_ERRORS)


def is_empty(line: str) -> bool:
    return not line.strip(' \t\n,;|"\u00a0' + PADDING)


def find_layout(file: File) -> Layout:
    encoding, lines = _first_lines(file)
    numbered = ((at, line) for at, line in enumerate(lines) if not is_empty(line))
    filled = dict(itertools.islice(numbered, _HEAD_LINES))
    uncommented = {at: line for at, line in filled.items() if not is_comment(line)}
    if not uncommented:
        raise NotATableError(f"{file.name} holds no samples")
    separator = find_separator(list(uncommented.values()))
    rows = {at: split(line, separator) for at, line in uncommented.items()}
    kinds = _column_kinds(list(rows.values()), split(lines[-2:][0], separator))
    data = {at: cells for at, cells in rows.items() if _is_data(cells, kinds)}
    if not data:
        raise NotATableError(f"{file.name} has no rows of numbers")
    if _numbers_its_columns(list(data.values())):
        del data[min(data)]
    first_line = _first_data_line(rows, min(data), kinds)
    heading = [line for at, line in filled.items() if at < first_line]
    columns = _columns(heading, separator, kinds)
    kinds = kinds[: len(columns)]
    sample = np.array([_values(cells, kinds) for cells in data.values()])
    clocks = _clocks(columns, kinds, sample)
    signals = [
        column
        for column, kind in zip(columns, kinds, strict=True)
        if kind in ("number", "empty") and column not in clocks and column.sensor != "status"
    ]
    numeric = [column.position for column in signals if kinds[column.position] == "number"]
    return Layout(
        encoding=encoding,
        separator=separator,
        thousands=thousands_mark(cells[at] for cells in data.values() for at in numeric),
        first_line=max((at + 1 for at in filled if at < first_line), default=0),
        columns=columns,
        signals=signals,
        clock=clocks[0] if clocks else None,
        clock_is_text=bool(clocks) and kinds[clocks[0].position] == "clock",
        has_text="text" in kinds,
        rate=stated_rate(heading),
        sample=sample,
    )


def _columns(heading: list[str], separator: str, kinds: list[str]) -> list[Column]:
    """Name the columns. Empty ones at the end are spare separators, unless they are named."""
    used = max(at for at, kind in enumerate(kinds, 1) if kind != "empty")
    if used > 1 and (keyed := columns_below_keys(heading, separator, kinds[:used])):
        return keyed
    columns = name_columns(heading, separator, len(kinds))
    named = max((column.position + 1 for column in columns if column.name), default=0)
    # "Lead,Lead I" above a single column is a key and its value.
    if named <= used or columns[0].name.lower() == "lead":
        return name_columns(heading, separator, used)
    return columns[:named]


def _first_lines(file: File) -> tuple[str, list[str]]:
    head = file.head(_HEAD_BYTES)
    encoding = encoding_of(head)
    text = head.decode(encoding, LEGACY).replace("\ufeff", "").rstrip(PADDING)
    if is_web_page(text):
        raise NotATableError(f"{file.name} is an HTML page, not a table: the download failed")
    lines = re.split(r"\r\n?|\n", text)
    if len(head) == _HEAD_BYTES and len(lines) > 1:
        lines.pop()  # it was cut
    if len(re.findall(r"\d[,;\t ]+[-\d]", lines[0])) > MAX_SIGNALS // 4:
        raise RecordError(f"{file.name} has over a thousand columns: samples go in rows")
    return encoding, lines


def _cell_kind(cell: str) -> str:
    if not cell:
        return "empty"
    if number(cell) is not None:
        return "number"
    return "text" if seconds(cell) is None else "clock"


def _column_kinds(rows: list[list[str]], much_later: list[str]) -> list[str]:
    """Call each column "number", "clock", "text" or "empty", after most of its later cells."""
    body = rows[len(rows) // 2 :][:50]
    width = Counter(map(len, body)).most_common(1)[0][0]
    kinds = []
    for cells in zip(*(row for row in body if len(row) == width), strict=True):
        counts = Counter(kind for kind in map(_cell_kind, cells) if kind != "empty")
        kinds.append(counts.most_common(1)[0][0] if counts else "empty")
    for at, cell in enumerate(much_later[:width]):  # a lead may begin with a gap
        if kinds[at] == "empty" and _cell_kind(cell) == "number":
            kinds[at] = "number"
    return kinds


def _is_data(cells: list[str], kinds: list[str]) -> bool:
    numeric = [cell for cell, kind in zip(cells, kinds, strict=False) if kind == "number"]
    return (
        all(kind == "empty" for kind in kinds[len(cells) :])
        and not any(cells[len(kinds) :])
        and any(cell.strip("-") for cell in numeric)  # dashes alone are a rule, or units
        and all(number(cell) is not None for cell in numeric)
        and all(seconds(cells[at]) is not None for at, kind in enumerate(kinds) if kind == "clock")
    )


def _first_data_line(rows: dict[int, list[str]], first_sound: int, kinds: list[str]) -> int:
    """A damaged first row must be reported, not taken for a heading."""
    before = [at for at in rows if at < first_sound]
    while before and _is_timed(rows[before[-1]], kinds):
        first_sound = before.pop()
    if not before:
        return first_sound
    cells = rows[before[-1]]
    numbers = sum(bool(cell.strip("-")) and _cell_kind(cell) == "number" for cell in cells)
    above = rows[before[-2]] if len(before) > 1 else []
    under_leads = len(above) == len(kinds) and kind_of(above[-1].partition("(")[0]) is Kind.ECG
    decimals = [bool(_DECIMAL_WORD.search(cell)) for cell in cells]
    if under_leads and not stated_rate([" ".join(cells)]):
        damaged = any(decimals) or (numbers > 0 and len(cells) == len(kinds))
    elif numbers and len(cells) == len(kinds) and all(decimals):
        damaged = True
    else:
        damaged = 2 * numbers > len(kinds) > 2 and not _counts_up(cells)
    return before[-1] if damaged else first_sound


def _is_timed(cells: list[str], kinds: list[str]) -> bool:
    if len(cells) != len(kinds) or "clock" not in kinds:
        return False
    return seconds(cells[kinds.index("clock")]) is not None


def _counts_up(cells: list[str]) -> bool:
    digits = [cell for cell in cells if number(cell) is not None and cell]
    return any(digits == [str(n + start) for n in range(len(digits))] for start in (0, 1))


def _numbers_its_columns(rows: list[list[str]]) -> bool:
    """Whether the first row is the 0, 1, 2, ... that pandas puts above unnamed columns."""
    if len(rows) < 2 or not _counts_up(rows[0]):
        return False
    above_an_index = not rows[0][0] and bool(rows[1][0])
    stands_out = len(rows[0]) > 3 or all("." in row[-1] for row in rows[1:])
    return above_an_index or (stands_out and not _counts_up(rows[1]))


def _values(cells: list[str], kinds: list[str]) -> list[float]:
    values = (
        seconds(cell) if kind == "clock" else number(cell)
        for cell, kind in zip(cells + [""] * len(kinds), kinds, strict=False)
    )
    return [math.nan if value is None else value for value in values]


def _clocks(columns: list[Column], kinds: list[str], sample: NDArray[Any]) -> list[Column]:
    """Return the columns that count time or samples, the most telling first."""
    times: list[Column] = []
    counters: list[Column] = []
    for column, kind, values in zip(columns, kinds, sample.T, strict=True):
        name = column.name.lower()
        values = values[np.abs(values) < 1e30]
        steps = np.diff(values)
        rises = len(steps) > 1 and (steps >= 0).mean() > 0.95 and values[-1] > values[0]
        if kind == "clock" or (names_time(column) and (rises or "time" in name)):
            times.append(column)
        elif kind == "number" and rises and (kind_of(name) is not Kind.ECG or (steps == 1).all()):
            leading = column.position == len(times) + len(counters) and (steps > 0).all()
            if leading or (name and _INDEX_NAME.fullmatch(name)):
                counters.append(column)
    whole = (sample == np.floor(sample)).all(axis=0)
    counters.sort(key=lambda column: whole[column.position])
    return times + counters


def names_time(column: Column) -> bool:
    return bool(_TIME_NAME.fullmatch(column.name.lower()[:80]))
