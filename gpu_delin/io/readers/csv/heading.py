"""What the lines above the samples say: the rate, and the columns' names and units."""

import itertools
import math
import re
from dataclasses import dataclass
from typing import NamedTuple

from gpu_delin.io.channels import mv_per_unit
from gpu_delin.io.readers.csv.cells import BLANKS, number, split

SECONDS = {
    **dict.fromkeys(("h", "hr", "hrs", "hours"), 3600.0),
    **dict.fromkeys(("min", "mins", "minute", "minutes", "minuten"), 60.0),
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), 1.0),
    **dict.fromkeys(("ms", "msec", "millis", "milliseconds"), 1e-3),
    **dict.fromkeys(("us", "µs", "μs", "usec", "micros", "microseconds"), 1e-6),
    "ns": 1e-9,
}
NUMBER = r"(?P<value>\d{1,9}(?:[.,]\d{1,15})?(?:e-?\d{1,3})?)"

_MAX_WORDS_IN_A_NAME = 4
_TIME_UNIT = "|".join(sorted(SECONDS, key=len, reverse=True))
_RATE = re.compile(
    r"(?:sampl\w{0,3}[ _-]?(?:rate|freq\w{0,6})|\b(?:fs|sfreq|srate)|abtast\w{0,8}"
    r"|échantillonnage|muestreo|campionamento|amostragem|дискретизации|采样率|サンプリング周波数)"
    rf"[ _]?[(\[]?(?P<before>k?hz)?[^\w.-]{{0,20}}{NUMBER} ?(?P<after>k?hz)?"
)
_HERTZ = re.compile(rf"{NUMBER}\shertz")
_INTERVAL = re.compile(
    rf"(?:sampl\w{{0,3}}[ _-]?(?:interval|period)|^interval=|^(?=.{{1,30}}/sample))\W{{0,9}}"
    rf"{NUMBER}\W?(?P<unit>{_TIME_UNIT})\b"
)
_KEY_AND_VALUE = re.compile(r"([^,;:=\t]{1,40})[,;:=\t]+\s*(.*)")
_NAME_KEY = re.compile(r"leads?|labels?|channels?")
_TITLE = re.compile(r"sep=.?|.*[^\W\d]{3} [^\W\d]{4}.*")  # Excel's hint, or words
_BRACKETED_UNIT = re.compile(r"(.*?)\s?[(\[\uff08]([^()\[\]]{1,16})[)\]\uff09]")
_SUFFIXED_UNIT = re.compile(rf".*[ _/]([muµμn]V|{_TIME_UNIT}|mmHg)", re.IGNORECASE)
_UNIT_WORD = re.compile(rf"(?i){_TIME_UNIT}|.*hh:mm.*|samples?|adu|nu|no_units|mmhg|%|bpm|-?")


@dataclass
class Column:
    position: int
    name: str = ""
    unit: str = ""
    sensor: str = ""  # what was plugged in, where the name does not tell


class Heading(NamedTuple):
    columns: list[Column]
    rate: float | None
    rows: int = 0  # rows of numbers that still belong to it


def read_heading(lines: list[str], separator: str, width: int) -> Heading:
    """Go upwards from the samples, to the first lines that could be names and units."""
    names: list[str] = []
    units: list[str] = []
    lines = [line.lstrip("#%/ ") for line in lines]
    for above, line in reversed(list(itertools.pairwise(["", *lines]))):
        pair = _KEY_AND_VALUE.fullmatch(line.rstrip(",;\t "))
        value = pair[2].strip('"') if pair else ""
        cells = _fitted(line, separator, width)
        if not units and cells and _is_row_of_units(cells, bool(_fitted(above, separator, width))):
            units = [cell.strip("()[]") for cell in cells]
        elif not units and is_voltage(value) and (width == 1 or "unit" in line.lower()):
            units = [value] * width
        elif pair and _NAME_KEY.fullmatch(pair[1].strip('" ').lower()) and not names:
            listed = [value] if width == 1 else re.split(r"\s*[,;\t]\s*", value)
            names = listed if len(listed) == width else cells
        elif not names and not stated_rate([line]) and not _is_title(line, cells, bool(pair)):
            names = cells
        if names and units:
            break
    columns = map(_column, range(width), names or [""] * width, units or [""] * width)
    return Heading(list(columns), stated_rate(lines))


def stated_rate(lines: list[str]) -> float | None:
    for line in (line[:10_000].lower() for line in lines):
        if found := _RATE.search(line) or _HERTZ.search(line):
            return value_of(found) * (1000 if "khz" in found.groupdict().values() else 1)
        if (found := _INTERVAL.search(line)) and value_of(found):
            return float(f"{1 / value_of(found) / SECONDS[found['unit']]:.12g}")
    return None


def value_of(found: re.Match[str]) -> float:
    return float(found["value"].replace(",", "."))


def is_voltage(text: str) -> bool:
    return not math.isnan(mv_per_unit(text))


def _fitted(line: str, separator: str, width: int) -> list[str]:
    """Return a line's cells if there is one for each column."""
    cells = split(line, separator)
    if separator == BLANKS and len(cells) != width:  # a name may have a blank in it
        cells = re.findall(r"'[^']*'|\S+(?: [(\[][^\s)\]]*[)\]])?", line)
        cells = (
            [cell.strip("'") for cell in cells]
            if len(cells) == width
            else re.split(r"\s{2,}", line.strip())
        )
    while len(cells) > width and not cells[-1]:
        cells.pop()
    if len(cells) == width - 1 and width > 2:  # R leaves out the heading of its row numbers
        cells = ["", *cells]
    filled = sum(map(bool, cells))
    return cells if len(cells) == width and filled >= max(1, width - 2, min(2, width - 1)) else []


def _is_title(line: str, cells: list[str], has_key: bool) -> bool:
    """Above one or two columns, a title has as many cells as a row of names."""
    if len(cells) == 1:
        return has_key or len(line.split()) > _MAX_WORDS_IN_A_NAME
    return len(cells) == 2 and not cells[1] and bool(_TITLE.fullmatch(cells[0][:200]))


def _is_row_of_units(cells: list[str], is_below_names: bool) -> bool:
    units = [cell.strip("()[]") for cell in cells]
    known = sum(is_voltage(unit) or bool(_UNIT_WORD.fullmatch(unit)) for unit in units)
    if any(is_voltage(unit) and unit != "V" for unit in units):  # V is a lead too
        return 2 * known > len(units) or (is_below_names and len(units) > 2)
    return known == len(units) and units != ["V"]


def _column(position: int, name: str, unit: str) -> Column:
    bracketed = _BRACKETED_UNIT.fullmatch(name[:200])
    if bracketed and (is_voltage(bracketed[2]) or _UNIT_WORD.fullmatch(bracketed[2])):
        return Column(position, bracketed[1], bracketed[2])
    if suffixed := _SUFFIXED_UNIT.fullmatch(name[:200]):
        return Column(position, name, suffixed[1])
    if is_voltage(name) and name != "V":
        return Column(position, name, name)
    return Column(position, "" if number(name) is not None else name, unit)
