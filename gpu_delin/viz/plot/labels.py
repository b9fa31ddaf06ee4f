"""How measurements, times and users' own text are written for a reader."""

from typing import NamedTuple

from gpu_delin.leads import standard_lead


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
AXIS_MEASURES = {
    "p_axis_deg": Measure("P axis", "°"),
    "qrs_axis_deg": Measure("QRS axis", "°"),
    "t_axis_deg": Measure("T axis", "°"),
}
LABEL_NAMES = {"S": "supraventricular", "V": "ventricular", "/": "paced", "Q": "unknown"}
EPISODE_NAMES = {
    "unreadable": "unreadable",
    "ventricular_flutter": "V flutter",
    "pause": "pause",
    "af": "AF",
    "ventricular_run": "V run",
}
NOT_MEASURED = "–"
TIME_UNITS = (("years", 365.25 * 86_400), ("days", 86_400), ("h", 3600), ("min", 60))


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


def duration(seconds: float) -> str:
    """Write a length of time in the largest unit that it has two of."""
    unit, unit_s = next((unit for unit in TIME_UNITS if seconds >= 2 * unit[1]), ("s", 1))
    return f"{number(round(seconds / unit_s, 1) or seconds)} {unit}"


def number(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def lead_label(name: str) -> str:
    """Spell the standard leads as on an ECG machine's print, however the file does."""
    return standard_lead(name) or printable(name, 24)


def printable(text: str, longest: int) -> str:
    """Replace control characters, and shorten from the front: names differ at their ends."""
    shown = "".join(letter if letter.isprintable() else "\ufffd" for letter in text)
    return shown if len(shown) <= longest else "…" + shown[1 - longest :]
