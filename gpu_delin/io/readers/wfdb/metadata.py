"""The start, age, sex and diagnosis codes in a WFDB header's record line and comments."""

import functools
import re

from gpu_delin.io.readers.cart.metadata import age_years, iso_time, sex_of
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
_TIME = re.compile(r"(?<![\d:])(?:(\d\d?):)?(\d\d?):(\d\d?)(\.\d{1,6})?(?![\d:])")
_DATE = re.compile(r"(\d\d?)[/-](\d\d?|[A-Z][a-z]{2})[/-](\d{4})|(\d{4})-(\d\d)-(\d\d)")
_MONTHS = "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec".split()  # noqa: SIM905


def header_metadata(start: str, comments: str) -> Metadata:
    if not (start or comments):
        return NO_METADATA
    age = found[1] if (found := _AGE.search(comments)) else None
    sex = found[1] if (found := _SEX.search(comments)) else ""
    if not (age or sex) and (found := _MIT_BIH.match(comments)):
        age, sex = found.groups()
    codes = found[1].replace(" ", "") if (found := _DX.search(comments)) else ""
    return Metadata(
        _start_time(start) if start else None,
        _age(age),
        sex_of(sex),
        codes if _CODES.fullmatch(codes) else None,
    )


@functools.lru_cache(maxsize=256)
def _age(stated: str | None) -> float | None:
    return age_years(stated, "years")


def _start_time(text: str) -> str | None:
    """The format has the time first and then day/month/year, but archives differ."""
    time, date = _TIME.search(text), _DATE.search(text)
    day: tuple[str | int, ...] = ()
    if date and date[4]:
        day = date.groups()[3:]
    elif date:
        day = date[3], _MONTHS.index(date[2]) + 1 if date[2] in _MONTHS else date[2], date[1]
    clock = (time[1] or "0", time[2], time[3]) if time else ()
    moment = iso_time(day, clock)
    if moment in (None, "00:00:00"):  # which stands for an unknown time
        return None
    return moment + time[4] if time and time[4] and float(time[4]) and ":" in moment else moment
