"""How a text file parts its cells, and what a cell says."""

import csv
import math
import re
from collections.abc import Iterable
from datetime import UTC, datetime

from gpu_delin.errors import RecordError

BLANKS = " "  # as a separator: any run of white space
SPREADSHEET_ERRORS = ("#N/A", "#DIV/0!", "#VALUE!", "#NUM!", "#REF!")

_MISSING = re.compile(
    r"[-?!*]*|n/?a|null|none|<na>|(leads?|electrodes?)[ _-]?off\W*|lo[-+]?|off|ovf|err(or)?|"
    + "|".join(SPREADSHEET_ERRORS),
    re.IGNORECASE,
)
_AS_TYPED = str.maketrans({"\u2212": "-", "\u2013": "-", "\uff0d": "-", "\uff0e": "."})
# A comma or a point surely groups thousands only where the other one follows.
_THOUSANDS = re.compile(r"(?<=\d)(?:[\s'](?=\d{3}\b)|,(?=\d{3}\.)|\.(?=\d{3},))")
_MAYBE_GROUPED = re.compile(r"[-+\u2212]?[1-9]\d{0,2}[.,]\d{3}")
_DECIMAL_COMMA = re.compile(r"[-+\u2212]?\d+(,\d+)?([eE][-+]?\d+)?")
# The day is left out, as its form is ambiguous, and so is AM or PM. Both only make a clock wrap.
_CLOCK = re.compile(
    r"(?:(?:[\d./-]{6,11}|\d\d?[ -]\w{3}[ -]\d{2,4}|\d+ days?)[.,]?[ T_]+)?\[?"
    r"(?:(\d{1,6}):)?(\d{1,6}):(\d\d?)(?:[.,:](\d+))?(?: [\d/]+|\s?[AaPp]\.?\s?[Mm]\.?| UTC)?\]?"
)


def split(line: str, separator: str) -> list[str]:
    if separator == BLANKS:
        line = " ".join(line.split())
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    except csv.Error:
        cells = [line]
    return [cell.strip().strip("'").strip() for cell in cells]


def number(cell: str, thousands: str = "") -> float | None:
    """Return a cell's value, NaN if it is empty or marks a lead as off, or None if it is text."""
    if thousands and thousands in cell and _MAYBE_GROUPED.fullmatch(cell):
        cell = cell.replace(thousands, "")
    try:
        return float(cell)
    except ValueError:
        if _MISSING.fullmatch(cell):
            return math.nan
    try:
        return float(_THOUSANDS.sub("", cell.translate(_AS_TYPED)).replace(",", "."))
    except ValueError:
        return None


def thousands_mark(cells: Iterable[str]) -> str:
    """Return "," if the cells show that decimals follow a point, "." for the reverse, else ""."""
    telling = (cell for cell in cells if not _MAYBE_GROUPED.fullmatch(cell))
    decimal_marks = {mark for cell in telling for mark in re.findall("[.,]", cell)[-1:]}
    return ({".", ","} - decimal_marks).pop() if len(decimal_marks) == 1 else ""


def seconds(cell: str) -> float | None:
    """Return a time written as 1:02.5, as 3/14/2021 2:01:02.5 PM or in ISO 8601."""
    cell = cell.strip(" '\"")
    try:
        moment = datetime.fromisoformat(cell if ":" in cell else "")
        return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
    except ValueError:
        if not (clock := _CLOCK.fullmatch(cell)):
            return None if cell else math.nan
    return int(clock[1] or 0) * 3600 + int(clock[2]) * 60 + float(f"{clock[3]}.{clock[4] or 0}")


def find_separator(body: list[str], lines: list[str]) -> str:
    """`csv.Sniffer` takes a decimal comma for the separator. `body` are lines of samples."""
    for separator in "\t;|":
        if 2 * sum(separator in line.strip(" ") for line in body) > len(body):
            return separator
    if 2 * sum("," in line for line in body) <= len(body) and not any(
        map(_DECIMAL_COMMA.fullmatch, body)
    ):
        return BLANKS
    words = [[word.strip("\"'") for word in line.split()] for line in body]
    plain = [row for row in words if all(map(_DECIMAL_COMMA.fullmatch, row))]
    if len(plain) < 0.8 * len(body):
        return ","
    if 2 * sum("," in row[0] for row in plain) < len(plain) or len(plain[0]) > 1 or '"' in body[0]:
        return BLANKS
    return BLANKS if _is_one_column(lines) else ","


def _is_one_column(lines: list[str]) -> bool:
    """Whether lines such as `12,5` hold one number with a decimal comma, or two whole ones."""
    numeric = [bool(_DECIMAL_COMMA.fullmatch(line.strip())) for line in lines]
    rows = [line.strip().partition(",") for line, ok in zip(lines, numeric, strict=True) if ok]
    wholes, _, fractions = zip(*rows, strict=True) if rows else ((), (), ())
    if "-0" in wholes or any(len(digits) > 1 and digits[0] == "0" for digits in fractions):
        return True
    if fractions.count("") > len(fractions) / 50:
        return True
    if not numeric[0]:
        heading = split(lines[numeric.index(True) - 1], ",") if rows else []
        return len(heading) == 1 or (bool(heading) and heading[0].lower() == "unit")
    counts_up = len(set(wholes[:200])) == len(wholes[:200])
    # Among many fractions of two digits or more, some would begin with a zero.
    if counts_up or (len(set(fractions)) > 30 and max(map(len, fractions)) > 1):
        return False
    raise RecordError(
        f"the line {lines[0].strip()[:40]!r} may be two columns or one number with a decimal "
        "comma: add a first line that names the columns"
    )
