"""What each column is for, and whether the table is a recording. Waveforms have no say in that."""

import re
from typing import NamedTuple

import numpy as np

from gpu_delin.errors import NoEcgError, RecordError
from gpu_delin.io.channels import Kind, kind_of
from gpu_delin.io.readers.csv.exports import NO_SIGNAL
from gpu_delin.io.readers.csv.heading import SECONDS, Column
from gpu_delin.io.readers.csv.layout import Layout
from gpu_delin.leads import standard_lead
from gpu_delin.record import LOWEST_RATE_HZ

_TIME = re.compile(r".*(time|zeit|temps|tiempo|tempo|elapsed|время|時間|时间).*")
_MAYBE_TIME = re.compile(r"ts?|t[ _].*|date|epoch.*|" + "|".join(SECONDS))
_INDEX = re.compile(r"#|n|no\.?|nr\.?|idx|index|row|unnamed.*|sample.*|counter|frame")
_LEAD_KEY = re.compile(r"(lead|ch(annel)?|signal|sensor|variable)([ _]?(name|id|label))?")
_RECORD_KEY = re.compile(r"(record(ing)?|patient|subject|exam|study|ecg|file)[ _]?(id|name)?")
_UNNAMED = re.compile(r"(ch(annel)?|col(umn)?|sig(nal)?|values?|amplitude|voltage|raw)?\W?_?\d*")
_METADATA = re.compile(
    r"age|sex|gender|id|(patient|subject|record|exam|study|file)(id|name)?s?|height|weight"
    r"|onset|offset|peaks?|beat|wave|labels?|class|symbol|type|diagnosis|axis|rr|pr|qrs|qtc?"
)
_LISTS = re.compile(r"records.*|(sha|md5).*|.*(annotations?|checksums?|peaks)\..*", re.IGNORECASE)


class Roles(NamedTuple):
    signals: list[Column]
    clock: Column | None  # the column that best tells each row's place in time
    clock_unit_s: float | None  # if it is known
    clock_is_named: bool  # as a time. Otherwise it may count samples
    lead_key: Column | None  # in long form, the column that names each row's lead


def find_roles(layout: Layout) -> Roles:
    times: list[Column] = []
    counters: list[Column] = []
    signals: list[Column] = []
    for column, kind in zip(layout.columns, layout.kinds, strict=True):
        if kind == "text" or column.sensor == NO_SIGNAL:
            continue
        name, steps = column.name.lower()[:80], np.diff(_known(layout, column))
        is_one_way = max((steps >= 0).sum(), (steps <= 0).sum()) >= 0.95 * len(steps)
        step = np.median(steps) if len(steps) > 1 else 0
        is_even = (
            step != 0 and (np.abs(steps - step) <= 0.6 * abs(step)).mean() > 0.7 and is_one_way
        )
        is_first = column.position == len(times) + len(counters)
        if kind == "clock" or _TIME.fullmatch(name) or (is_one_way and _MAYBE_TIME.fullmatch(name)):
            times.append(column)
        elif (is_first and is_even and (kind_of(name) is not Kind.ECG or step == 1)) or (
            is_one_way and steps.any() and _INDEX.fullmatch(name)
        ):
            counters.append(column)
        else:
            signals.append(column)
    # Stamps may tell when a sample arrived. A counter that goes with a stated rate knows better.
    times.sort(key=lambda c: (-len(set(_known(layout, c))), _unit_s(layout, c) is None))
    counters.sort(key=lambda column: not (_known(layout, column) % 1).any())
    clock = next(iter(counters + times if layout.rate else times + counters), None)
    key = _lead_key(layout, signals)
    signals = [column for column in signals if column is not key]
    return Roles(signals, clock, _unit_s(layout, clock) if clock else None, clock in times, key)


def _known(layout: Layout, column: Column) -> np.ndarray:
    values = layout.values(column)
    return values[np.abs(values) < 1e30]


def _unit_s(layout: Layout, clock: Column) -> float | None:
    if layout.kinds[clock.position] == "clock":
        return 1.0
    return SECONDS.get(clock.unit.lower()) or SECONDS.get(clock.name.lower())


def _lead_key(layout: Layout, signals: list[Column]) -> Column | None:
    for column in layout.columns:
        cells = {row[column.position] for row in layout.rows}
        if layout.kinds[column.position] == "text":
            names_leads = all(kind_of(cell) is Kind.ECG for cell in cells)
        else:
            names_leads = False
            if not all(cell.isdecimal() and len(cell) <= 2 for cell in cells) or len(signals) != 2:
                continue
        others = [c for c in signals if c is not column and kind_of(c.name) is not Kind.OTHER]
        if len(others) == 1 and (names_leads or _LEAD_KEY.fullmatch(column.name.lower())):
            return column
    return None


def names_a_signal(roles: Roles) -> bool:
    """Whether a column is named as ECG, or all are named for no more than their place."""
    kinds = [kind_of(column.sensor or column.name) for column in roles.signals]
    unknown = [
        c.name.lower() for c, k in zip(roles.signals, kinds, strict=True) if k is Kind.UNKNOWN
    ]
    return Kind.ECG in kinds or bool(roles.lead_key) or all(map(_UNNAMED.fullmatch, unknown))


def check_is_recording(file_name: str, layout: Layout, roles: Roles) -> None:
    """Tell a recording from the spreadsheets, lists and notes that lie beside recordings."""
    if len(layout.rows) < LOWEST_RATE_HZ - 1:
        raise NoEcgError(f"{file_name} has only {len(layout.rows)} rows of numbers")
    names = [column.sensor or column.name for column in roles.signals]
    ecg = [name for name in names if kind_of(name) is Kind.ECG]
    if layout.rate is not None or any(map(standard_lead, ecg)):
        return
    remedy = "if it is a recording, name its signals with --leads"
    if roles.clock and roles.clock_is_named:
        steps = np.abs(np.diff(layout.values(roles.clock)))
        step_s = np.median(np.nan_to_num(steps)) * (roles.clock_unit_s or 0)
        if step_s <= 1.5 / LOWEST_RATE_HZ or (ecg and len(ecg) == len(names)):
            return
        raise NoEcgError(f"the rows of {file_name} are {step_s:.3g} s apart: {remedy}")
    words = re.findall("[a-z]+", " ".join(column.name.lower() for column in layout.columns))
    is_list = _LISTS.fullmatch(file_name) or ("text" in layout.kinds and not roles.lead_key)
    others = [name.lower() for name in names if kind_of(name) is Kind.UNKNOWN]
    describes = any(map(_METADATA.fullmatch, words)) and not all(map(_UNNAMED.fullmatch, others))
    if (is_list and not ecg) or (describes and len(others) > len(ecg)):
        raise NoEcgError(f"{file_name} looks like a table of metadata or annotations: {remedy}")


def check_is_one_recording(file_name: str, layout: Layout) -> None:
    for column in layout.columns:
        is_key = _RECORD_KEY.fullmatch(column.name.lower()) and kind_of(column.name) is not Kind.ECG
        n_records = len({row[column.position] for row in layout.rows})
        if is_key and 1 < n_records < len(layout.rows) / 4:
            raise RecordError(
                f"{file_name} holds the rows of more than one {column.name}: "
                "save each recording as a file of its own"
            )
