"""What the lines above the samples say: the rate, and the columns' names and units."""

import itertools
import json
import math
import re
from dataclasses import dataclass, replace

from gpu_delin.io.channels import mv_per_unit
from gpu_delin.io.readers.csv.cells import BLANKS, number, split

_MAX_WORDS_IN_A_NAME = 4
_NUMBER = r"(?P<value>\d{1,9}(?:[.,]\d{1,15})?)"
_RATE = re.compile(
    r"(?:sampl\w{0,3}[ _-]?(?:rate|freq\w{0,6})|\b(?:fs|sfreq|srate)|abtast\w{0,8}|échantillonnage)"
    rf"[ _]?[(\[]?(?P<before>k?hz)?[^\w.-]{{0,20}}{_NUMBER} ?(?P<after>k?hz)?"
)
_APPLE_RATE = re.compile(rf"{_NUMBER}\shertz")  # the words in front of it are translated
_KEY_AND_VALUE = re.compile(r"([^,;:=\t]{1,40})[,;:=\t]+\s*(.*)")
_NAME_KEY = re.compile(r"leads?|labels?|channels?|ableitung|dérivation|derivación")
_UNIT_KEY = re.compile(r"units?|einheit|unité|unidad", re.IGNORECASE)
_TITLE = re.compile(r"sep=|.*[^\W\d]{3} [^\W\d]{4}.*")  # Excel's hint, or words
_BRACKETED_UNIT = re.compile(r"(.*?)\s?[(\[\uff08]([^()\[\]]{1,16})[)\]\uff09]")
_SUFFIXED_UNIT = re.compile(r".*[ _/]([muµμn]V|[muµμn]?s|secs?|seconds|mmHg)", re.IGNORECASE)
_UNIT_WORD = re.compile(r"(?i)[muµμn]?s|secs?|seconds?|hh:mm.*|samples?|adu|nu|mmhg|%|bpm|-?")


@dataclass
class Column:
    position: int
    name: str = ""
    unit: str = ""
    sensor: str = ""  # what was plugged in, where the name is only that of a socket


def stated_rate(lines: list[str]) -> float | None:
    for line in map(str.lower, lines):
        if found := _RATE.search(line) or _APPLE_RATE.search(line):
            kilo = "khz" in found.groupdict().values()
            return float(found["value"].replace(",", ".")) * (1000 if kilo else 1)
    return None


def name_columns(lines: list[str], separator: str, width: int) -> list[Column]:
    lines = [line.lstrip("#% ") for line in lines]
    if columns := _opensignals_columns(lines, width):
        return columns
    names: list[str] = []
    units: list[str] = []
    for line in reversed(lines):
        pair = _KEY_AND_VALUE.fullmatch(line.rstrip(",;\t "))
        value = pair[2].strip('"') if pair else ""
        cells = _fitted(split(line, separator), width, separator, line)
        if not units and cells and _is_row_of_units(cells):
            units = [cell.strip("()[]") for cell in cells]
        elif not units and _is_voltage(value) and (width == 1 or "unit" in line.lower()):
            units = [value] * width
        elif pair and _NAME_KEY.fullmatch(pair[1].strip('" ').lower()) and not names:
            listed = [value] if width == 1 else re.split(r"\s*[,;\t]\s*", value)
            names = listed if len(listed) == width else cells
        elif not names and not stated_rate([line]):
            names = [] if _is_title(line, cells, has_key=bool(pair)) else cells
    names, units = names or [""] * width, units or [""] * width
    return [_column(*fields) for fields in zip(range(width), names, units, strict=True)]


def columns_below_keys(lines: list[str], separator: str, kinds: list[str]) -> list[Column]:
    """Name the columns of an Apple Watch export that has been added to. For others, return [].

    Its heading has keys above the samples, and their values above an empty column.
    """
    rows = [split(line, separator)[: len(kinds)] for line in lines]
    last = rows[-1] if rows else []
    key = next((at for at, cell in enumerate(last) if _UNIT_KEY.fullmatch(cell)), None)
    value = next((at for at, cell in enumerate(last) if _is_voltage(cell)), None)
    if key is None or value is None or (kinds[key], kinds[value]) != ("number", "empty"):
        return []
    pairs = [f"{row[key]},{row[value]}" for row in rows if len(row) > max(key, value)]
    (lead,) = name_columns(pairs, ",", 1)
    return [replace(lead, position=at) if at == key else Column(at) for at in range(len(kinds))]


def _fitted(cells: list[str], width: int, separator: str, line: str) -> list[str]:
    """Return a heading's cells if there is one for each column."""
    if separator == BLANKS and len(cells) != width:
        cells = split(re.sub(r"\s{2,}", "\t", line.strip()), "\t")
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


def _is_voltage(text: str) -> bool:
    return not math.isnan(mv_per_unit(text))


def _is_row_of_units(cells: list[str]) -> bool:
    units = [cell.strip("()[]") for cell in cells]
    voltages = [unit for unit in units if _is_voltage(unit) and unit != "V"]  # V is a lead too
    known = sum(_is_voltage(unit) or bool(_UNIT_WORD.fullmatch(unit)) for unit in units)
    return (bool(voltages) and 2 * known > len(units)) or (known == len(units) and units != ["V"])


def _column(position: int, name: str, unit: str) -> Column:
    if bracketed := _BRACKETED_UNIT.fullmatch(name[:200]):
        inner = bracketed[2]
        if _is_voltage(inner) or _UNIT_WORD.fullmatch(inner):
            return Column(position, bracketed[1], inner)
    if suffixed := _SUFFIXED_UNIT.fullmatch(name[:200]):
        return Column(position, name, suffixed[1])
    return Column(position, "" if number(name) is not None else name, unit)


def _opensignals_columns(lines: list[str], width: int) -> list[Column]:
    """OpenSignals describes each device's columns in a line of JSON."""
    below_title = (b for a, b in itertools.pairwise(lines) if a.startswith("OpenSignals"))
    description = next(below_title, "{}")
    columns: list[Column] = []
    try:
        devices = sorted(json.loads(description).values(), key=lambda d: d.get("position", 0))
        for device in devices:
            names = [str(name) for name in device["column"]]
            sensors = [str(sensor) for sensor in device["sensor"]]
            # The counter and the digital pins come before the analogue inputs.
            sensors = ["status"] * (len(names) - len(sensors)) + sensors
            for name, sensor in zip(names, sensors, strict=True):
                columns.append(Column(len(columns), name, sensor=sensor))
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
        return []
    return columns if len(columns) == width else []
