"""How a text file parts its cells, and what a cell says."""

import csv
import math
import re
from collections import Counter
from collections.abc import Iterable
from datetime import UTC, datetime

from gpu_delin.errors import RecordError

BLANKS = " "  # as a separator: any run of white space
SPREADSHEET_ERRORS = ("#N/A", "#DIV/0!", "#VALUE!", "#NUM!", "#REF!")

_MISSING = {"", "-", "--", "?", "NA", "N/A", "NULL", "NONE", "<NA>", *SPREADSHEET_ERRORS}
_AS_TYPED = str.maketrans({"\u2212": "-", "\u2013": "-", "\uff0d": "-", "\uff0e": "."})
# A comma or a point surely groups thousands only where the other one follows.
_THOUSANDS = re.compile(r"(?<=\d)(?:[\s'](?=\d{3}\b)|,(?=\d{3}\.)|\.(?=\d{3},))")
_MAYBE_GROUPED = re.compile(r"[-+\u2212]?[1-9]\d{0,2}[.,]\d{3}")
_CLOCK = re.compile(r"\[?(?:(\d{1,6}):)?(\d{1,6}):(\d\d(?:\.\d+)?)(?: [\d/]+)?\]?")
_DATE = r"\d{1,4}[./]\d\d?[./]\d{1,4}|\d\d?[ -][A-Za-z]{3}[ -]\d{2,4}|\d+ days?"
_DATED_CLOCK = re.compile(rf"(?:{_DATE})[ T](.*)")
_BLANK_SEPARATED = re.compile(r"\"[^\"]*\"|'[^']*'|\S+(?: [(\[][^\s)\]]*[)\]])?")
_DECIMAL_COMMA = re.compile(r"[-+\u2212]?\d+(,\d+)?([eE][-+]?\d+)?")


class NotATableError(RecordError):
    """A text file has no rows of numbers."""


def split(line: str, separator: str) -> list[str]:
    if separator == BLANKS:
        cells = _BLANK_SEPARATED.findall(line)
    elif '"' in line:
        try:
            cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        except csv.Error:
            cells = line.split(separator)
    else:
        cells = line.split(separator)
        if "'" not in line:
            return [cell.strip() for cell in cells]
    return [cell.strip().strip("\"'").strip() for cell in cells]


def number(cell: str) -> float | None:
    """Return a cell's value, NaN if it says that it has none, or None if it is text."""
    try:
        return float(cell)
    except ValueError:
        if cell.upper() in _MISSING:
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


def grouped_number(thousands: str, cell: str) -> float | None:
    """Like `number`, where `thousands_mark` has settled what 1,024 or 1.024 means."""
    is_grouped = thousands in cell and _MAYBE_GROUPED.fullmatch(cell)
    return number(cell.replace(thousands, "") if is_grouped else cell)


def seconds(cell: str) -> float | None:
    """Return a time written as 1:02.5, as 14:01:02.5 or in ISO 8601."""
    cell = cell.replace(",", ".")
    if dated := _DATED_CLOCK.fullmatch(cell):  # the day is not needed, and its form is ambiguous
        cell = dated[1]
    if clock := _CLOCK.fullmatch(cell):
        return int(clock[1] or 0) * 3600 + int(clock[2]) * 60 + float(clock[3])
    try:
        moment = datetime.fromisoformat(cell) if ":" in cell else None
    except ValueError:
        return None
    return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp() if moment else None


def find_separator(lines: list[str]) -> str:
    """Judge by the later lines, which are past any title. All are lines with something in them."""
    body = lines[len(lines) // 2 :]
    for separator in "\t;|":
        if 2 * sum(separator in line.strip(" ") for line in body) > len(body):
            return separator
    if not any("," in line for line in body):
        return BLANKS
    words = [[word.strip("\"'") for word in line.split()] for line in body]
    plain = [row for row in words if all(map(_DECIMAL_COMMA.fullmatch, row))]
    if len(plain) < 0.9 * len(body):
        return ","
    if Counter(map(len, plain)).most_common(1)[0][0] > 1 or body[0].startswith('"'):
        return BLANKS
    return BLANKS if _is_one_column(lines) else ","


def _is_one_column(lines: list[str]) -> bool:
    """Whether lines such as `12,5` hold one number with a decimal comma, or two whole ones."""
    numeric = [bool(_DECIMAL_COMMA.fullmatch(line.strip())) for line in lines]
    rows = [line.strip().partition(",") for line, ok in zip(lines, numeric, strict=True) if ok]
    if not rows:
        return False
    wholes, _, fractions = zip(*rows, strict=True)
    if "-0" in wholes or any(len(digits) > 1 and digits[0] == "0" for digits in fractions):
        return True
    if fractions.count("") > len(fractions) / 50:
        return True
    if first := numeric.index(True):
        heading = split(lines[first - 1], ",")
        return len(heading) == 1 or heading[0].lower() == "unit"
    counts_up = len(set(wholes)) == len(wholes)
    # Among many fractions of two digits or more, some would begin with a zero.
    if counts_up or (len(set(fractions)) > 30 and max(map(len, fractions)) > 1):
        return False
    raise RecordError(
        f"the line {lines[0].strip()[:40]!r} may be two columns or one number with a decimal "
        "comma: add a first line that names the columns"
    )
