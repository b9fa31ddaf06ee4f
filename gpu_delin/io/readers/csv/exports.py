"""The headings of devices' and programs' exports. Each reader returns None for another's.

They get the lines above the samples, empty ones too, and what each column holds.
"""

import json
import re

from gpu_delin.io.readers.csv.cells import BLANKS, split
from gpu_delin.io.readers.csv.heading import (
    NUMBER,
    Column,
    Heading,
    is_voltage,
    read_heading,
    stated_rate,
    value_of,
)

NO_SIGNAL = "status"  # as a sensor: the column has no channel number


def apple_watch(lines: list[str], separator: str, kinds: list[str]) -> Heading | None:
    """Its words are translated. It ends with the rate, the lead and the unit, as key and value."""
    filled = [line for line in lines if line.strip(',;\t| "')]
    if len(filled) < 3:
        return None
    rate, lead, unit = (
        split(line, "," if separator == BLANKS else separator) for line in filled[-3:]
    )
    is_named = any(re.search(r"Watch\d+,\d", line) for line in filled)
    holds = dict(zip(range(min(len(lead), len(unit))), [*kinds, "empty"], strict=False))
    key = next((at for at in holds if unit[at] and holds[at] == "number"), None)
    value = next((at for at in holds if unit[at] and holds[at] == "empty"), None)
    if key is None or value is None or not (is_named or is_voltage(unit[value])):
        return None
    found = re.match(rf"{NUMBER}\s?[^\d\s,.]", ",".join(rate[value:]))
    fs = stated_rate(filled) or (value_of(found) if found and is_named else None)
    if not fs and found and 500 <= value_of(found) <= 520:
        fs = value_of(found)
    columns = [Column(at, sensor=NO_SIGNAL) for at in range(len(kinds))]
    columns[key] = Column(key, lead[value], unit[value] if is_voltage(unit[value]) else "µV", "ECG")
    return Heading(columns, fs) if fs else None


def labchart(lines: list[str], separator: str, kinds: list[str]) -> Heading | None:
    keyed = {cells[0]: cells[1:] for line in lines if (cells := split(line.rstrip(), separator))}
    if "Interval=" not in keyed or not (names := keyed.get("ChannelTitle=")):
        return None
    units = [text.rpartition(" ")[2] for text in keyed.get("Range=", ())]
    for at, unit in enumerate(keyed.get("UnitName=", ())[: len(units) or None]):
        units[at : at + 1] = units[at : at + 1] if unit in ("*", "") and units else [unit]
    return _after_the_time(names, units, kinds, stated_rate(lines))


def acqknowledge(lines: list[str], separator: str, kinds: list[str]) -> Heading | None:
    """A channel has a line for its name and one for its unit. Below CH1 are counts, not samples."""
    lines = [line.strip(",;\t| ") for line in lines]
    counts = {
        at: found
        for at, line in enumerate(lines)
        if (found := re.fullmatch(r"(\d{1,4}) channels?", line))
    }
    if not (first := next(iter(counts), 0)) or not lines[first - 1].endswith("/sample"):
        return None
    pairs = lines[first + 1 : first + 1 + 2 * int(counts[first][1])]
    heading = _after_the_time(pairs[::2], pairs[1::2], kinds, stated_rate([lines[first - 1]]))
    has_counts = any(re.search(r"\bCH\d", line) for line in lines[first + 1 + len(pairs) :])
    return heading and heading._replace(rows=int(has_counts))


def _after_the_time(
    names: list[str], units: list[str], kinds: list[str], rate: float | None
) -> Heading | None:
    """Channels are the last columns. Those in front of them, if any, tell the time."""
    width = max(len(names), max(at for at, kind in enumerate(kinds, 1) if kind != "empty"))
    if width > len(kinds):
        return None
    columns = [Column(at, "time") for at in range(width - len(names))]
    for name, unit in zip(names, units + [""] * len(names), strict=False):
        columns.append(Column(len(columns), name, unit))
    return Heading(columns, rate)


def openbci(lines: list[str], separator: str, kinds: list[str]) -> Heading | None:
    if not any(line.startswith("%OpenBCI") for line in lines):
        return None
    names = [line for line in lines if line.strip() and not line.startswith("%")]
    columns = read_heading(names, separator, len(kinds)).columns
    if names:
        exg = [column for column in columns if column.name.startswith("EXG")]
    else:  # older ones have an index, 4, 8 or 16 channels, three accelerations and the time
        exg = columns[1 : [*kinds, "clock"].index("clock")]
        exg = exg[:-3] if len(exg) in (7, 11, 19) else exg
    for column in exg:
        column.sensor = "ECG"
    return Heading(columns, stated_rate(lines))


def opensignals(lines: list[str], separator: str, kinds: list[str]) -> Heading | None:
    """A line of JSON describes each device's columns."""
    if not any(line.lstrip("# ").startswith("OpenSignals") for line in lines):
        return None
    description = next((line for line in lines if line.lstrip("# ").startswith("{")), "")
    columns: list[Column] = []
    try:
        devices = json.loads(description.lstrip("# ").rstrip("\t")).values()
        for device in sorted(devices, key=lambda device: device.get("position", 0)):
            names, sensors = (list(map(str, device[key])) for key in ("column", "sensor"))
            # The counter and the digital pins come before the analogue inputs.
            sensors = [NO_SIGNAL] * (len(names) - len(sensors)) + sensors
            for name, sensor in zip(names, sensors, strict=True):
                columns.append(Column(len(columns), name, sensor=sensor))
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
        return None
    return Heading(columns, stated_rate(lines)) if 0 < len(columns) <= len(kinds) else None


def bard_labsystem(lines: list[str], separator: str, kinds: list[str]) -> Heading | None:
    names = [line[len("Label:") :].strip() for line in lines if line.startswith("Label:")]
    if "[Data]" not in lines or len(names) != len(kinds):
        return None
    return Heading([Column(at, name) for at, name in enumerate(names)], stated_rate(lines))


EXPORTS = (opensignals, labchart, acqknowledge, openbci, bard_labsystem, apple_watch)
