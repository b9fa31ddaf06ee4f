"""How measurements, times and users' own text are written for a reader."""

from typing import NamedTuple

from gpu_delin.leads import STANDARD_LEADS


class Measure(NamedTuple):
    label: str
    unit: str


MEASURES = {
    "heart_rate_bpm": Measure("Heart rate", "bpm"),
    "rr_ms": Measure("RR", "ms"),
    "p_ms": Measure("P", "ms"),
    "pr_ms": Measure("PR", "ms"),
    "qrs_ms": Measure("QRS", "ms"),
    "qt_ms": Measure("QT", "ms"),
    "qtc_bazett_ms": Measure("QTc Bazett", "ms"),
    "qtc_fridericia_ms": Measure("QTc Fridericia", "ms"),
}
NOT_MEASURED = "–"


def whole(value: float | None) -> str:
    return NOT_MEASURED if value is None else str(round(value)).replace("-", "−")


def clock(time_s: float) -> str:
    """Write a time as `7.5 s`, `12:07.5` or `3:12:07.5`."""
    minutes, seconds = divmod(round(time_s, 2), 60)
    if not minutes:
        return f"{seconds:g} s"
    hours, minutes = divmod(int(minutes), 60)
    tail = f"{seconds:05.2f}".rstrip("0").rstrip(".")
    return f"{hours}:{minutes:02}:{tail}" if hours else f"{minutes}:{tail}"


def lead_label(name: str) -> str:
    """Spell the standard leads as on an ECG machine's print, whatever their case in the file."""
    usual = (lead for lead in STANDARD_LEADS if lead.casefold() == name.strip().casefold())
    return next(usual, printable(name, 24))


def printable(text: str, longest: int) -> str:
    """Replace control characters, and shorten from the front: names differ at their ends."""
    shown = "".join(letter if letter.isprintable() else "\ufffd" for letter in text)
    return shown if len(shown) <= longest else "…" + shown[1 - longest :]
