"""A cart's statements as Metadata. Each is parsed and checked, so that no text passes through."""

import contextlib
import datetime
import math
import re
from collections.abc import Iterable, Sequence

from gpu_delin.record import Metadata

Stated = str | float | None

_YEARS_PER = {"year": 1, "month": 1 / 12, "week": 7 / 365.25, "day": 1 / 365.25, "hour": 1 / 8766}
_MAX_AGE_YEARS = 130
_SEXES = {"f": "female", "female": "female", "m": "male", "male": "male"}
_MISSING = 999  # carts also write 0, 29999, a word or nothing
_TIMESTAMP = re.compile(r"(\d{4})(\d\d)(\d\d)(?:(\d\d)(\d\d)(\d\d)?)?")


def number(stated: Stated) -> float | None:
    """A cart that is set up for a decimal comma writes one."""
    try:
        value = float(stated.replace(",", ".") if isinstance(stated, str) else stated)  # type: ignore[arg-type]
    except (TypeError, ValueError):
        return None
    return value if math.isfinite(value) else None


def cart_metadata(
    measurements: Sequence[Stated],
    *,
    rr_ms: Stated = None,
    start_time: str | None = None,
    age: float | None = None,
    sex: str | None = None,
    codes: Iterable[str] = (),
) -> Metadata:
    """`measurements` are the heart rate, PR, QRS and QT, and the axes of P, QRS and T."""
    rate, pr, qrs, qt = (_positive(stated, 2000) for stated in measurements[:4])
    if rate is None and (rr := _positive(rr_ms, 10_000, missing=None)):
        rate = float(round(60_000 / rr)) if rr >= 100 else None
    axes = map(_axis, measurements[4:], (pr, qrs, qt))
    diagnoses = ",".join(dict.fromkeys(codes)) or None
    return Metadata(start_time, age, sex_of(sex), diagnoses, rate, pr, qrs, qt, *axes)


def _positive(stated: Stated, limit: float, missing: int | None = _MISSING) -> float | None:
    value = number(stated)
    return value if value and 0 < value < limit and value != missing else None


def _axis(stated: Stated, interval_ms: float | None) -> float | None:
    """0 is a direction like any other, unless the wave's interval is missing too."""
    value = number(stated)
    return None if value is None or abs(value) > 360 or not (value or interval_ms) else value


def sex_of(stated: str | None) -> str | None:
    return _SEXES.get((stated or "").strip().casefold())


def age_years(stated: Stated, unit: str | None) -> float | None:
    """`unit` is `years`, `months`, `weeks`, `days` or `hours`, in any case."""
    years_per = _YEARS_PER.get((unit or "").strip().casefold().removesuffix("s"))
    value = number(stated)
    if not value or not years_per or not 0 < value * years_per <= _MAX_AGE_YEARS:
        return None
    return round(value * years_per, 3)


def iso_time(year_month_day: Sequence[Stated], hour_minute_second: Sequence[Stated]) -> str | None:
    """Return the date and the time, or the one of them that is valid."""
    parts = []
    for kind, fields in ((datetime.date, year_month_day), (datetime.time, hour_minute_second)):
        with contextlib.suppress(TypeError, ValueError, OverflowError):
            first, second, third = (int(number(field)) for field in fields)  # type: ignore[arg-type]
            if kind is datetime.time or 1900 < first < 2200:
                parts.append(kind(first, second, third).isoformat())
    return "T".join(parts) or None


def iso_timestamp(text: str | None) -> str | None:
    """Convert `20021122091000.000`, as HL7 and DICOM write a local time."""
    found = _TIMESTAMP.match((text or "").strip())
    if not found:
        return None
    return iso_time(found.groups()[:3], (found[4], found[5], found[6] or 0))
