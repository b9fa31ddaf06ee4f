"""The start, age, sex and diagnosis codes in a WFDB header's record line and comments."""

import datetime
import functools
import re

from gpu_delin.io.readers.cart.metadata import age_years, sex_of
from gpu_delin.record import NO_METADATA, Metadata

_AGE = re.compile(
    r"(?:#[ \t]*<?|<|  |\t)(?:[Aa]ge|AGE)>?:[ \t]*(\d{1,3}(?:\.\d+)?)"
    r"(?: ?(?:y|years?)\b)?(?=\s*(?:$|#|<|[A-Z]))"
)
_SEX = re.compile(r"[#\s]<?(?:[Ss]ex|SEX|[Gg]ender)>?:[ \t]*([MmFf])(?i:ale|emale)?\b")
_MIT_BIH = re.compile(r"# *(\d{1,3}|-1|\?) +([MF?])(?: +[-\d?]+ +[-\d?]+ +x\d)? *(?:\n|$)")
_DX = re.compile(r"# *Dx: *(.*)")
# SNOMED or ICD, or an abbreviation such as I-AVB. Anything else may be free text.
_CODES = re.compile(r"(?:(?:\d{1,18}|[A-Z][A-Z\d.-]{1,6}|Normal)(?:,|$))+")
_MONTHS = {"JanFebMarAprMayJunJulAugSepOctNovDec"[3 * n : 3 * n + 3]: n + 1 for n in range(12)}


def header_metadata(start: str, comments: str) -> Metadata:
    start_time = _start_time(start) if start else None
    if not comments:
        return Metadata(start_time) if start_time else NO_METADATA
    age = found[1] if (found := _AGE.search(comments)) else None
    sex = found[1] if (found := _SEX.search(comments)) else ""
    if not (age or sex) and (found := _MIT_BIH.match(comments)):
        age, sex = found.groups()
    codes = found[1].replace(" ", "") if (found := _DX.search(comments)) else ""
    return Metadata(
        start_time,
        _age(age),
        sex_of(sex),
        codes if _CODES.fullmatch(codes) else None,
    )


@functools.lru_cache(maxsize=256)
def _age(stated: str | None) -> float | None:
    return age_years(stated, "years")


def _start_time(text: str) -> str | None:
    """The format has the time first and then day/month/year, but archives differ."""
    time, date = [*text.split(), ""][:2]
    if ":" not in time:
        time, date = date, time
    day, clock = _iso_date(date), _iso_clock(time)
    if day and clock:
        return f"{day}T{clock}"
    return day or (clock if clock != "00:00:00" else None)  # which stands for an unknown time


@functools.lru_cache(maxsize=4096)
def _iso_date(text: str) -> str | None:
    day, month, year = [*text.replace("-", "/").split("/"), "", ""][:3]
    if len(day) == 4:
        day, year = year, day
    try:
        date = datetime.date(int(year), _MONTHS.get(month) or int(month), int(day))
    except (ValueError, OverflowError):
        return None
    return date.isoformat() if date.year > 1900 else None


def _iso_clock(text: str) -> str | None:
    if len(text) != len("HH:MM:SS") or text[5] != ":":
        whole, point, fraction = text.partition(".")
        fields = ["0", *whole.split(":")][-3:]
        text = ":".join(field.zfill(2) for field in fields) + (point + fraction[:6]) * bool(
            fraction.strip("0")
        )
    try:
        datetime.time.fromisoformat(text if text.count(":") == 2 else "")
    except ValueError:
        return None
    return text
