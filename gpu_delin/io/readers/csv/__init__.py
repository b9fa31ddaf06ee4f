"""CSV, TSV and plain text: a row for each sample and a column for each signal."""

import itertools
import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpu_delin.errors import NoEcgError, RecordError
from gpu_delin.io.channels import Kind, choose_channels, kind_of, lead_name, mv_per_unit
from gpu_delin.io.fs.file import File
from gpu_delin.io.readers.csv.cells import NotATableError
from gpu_delin.io.readers.csv.layout import Layout, find_layout, names_time
from gpu_delin.io.readers.csv.rows import read_columns
from gpu_delin.io.readers.csv.timing import fill_gaps, rate_and_places
from gpu_delin.io.source import ReadOptions, Source
from gpu_delin.record import LOWEST_RATE_HZ, Record

_METADATA = re.compile(
    r"age|sex|gender|id|(patient|subject|record|exam|study|ecg|file)(id|name)?s?|height|weight"
    r"|onset|offset|peaks?|beat|wave|labels?|class|symbol|type|diagnosis|axis|rr|pr|qrs|qtc?"
)
_LEAD = re.compile(r"e[ck]g[ _-]?\d*|(e[ck]g|lead)?[ _-]?(i{1,3}|av[rlf]|v\d|mlii)", re.IGNORECASE)
_NUMBERED = re.compile(r"(ch(annel)?|col(umn)?|sig(nal)?|values?|amplitude|voltage|raw)?\W?_?\d*")
_LISTS = re.compile(r"records.*|(sha|md5).*|.*(annotations?|checksums?|peaks)\..*", re.IGNORECASE)


def holds_signal(file: File) -> bool:
    """Tell a recording from the spreadsheets, lists and notes that lie beside recordings."""
    try:
        layout = find_layout(file)
    except NotATableError:
        return False
    signals = layout.signals
    if len(layout.sample) < LOWEST_RATE_HZ or not signals:
        return False
    if layout.rate is not None or any(_LEAD.fullmatch(column.name) for column in signals):
        return True
    timed = layout.clock is not None and (layout.clock_is_text or names_time(layout.clock))
    words = [re.findall("[a-z]+", column.name.lower()) for column in layout.columns]
    if _LISTS.fullmatch(file.name) or any(map(_METADATA.fullmatch, itertools.chain(*words))):
        named = any(kind_of(column.name) is Kind.ECG for column in signals)
        return (timed or named) and _is_smooth(layout)
    unnamed = all(_NUMBERED.fullmatch(column.name.lower()) for column in signals)
    return ((unnamed or timed) and not layout.has_text) or _is_smooth(layout)


def _is_smooth(layout: Layout) -> bool:
    """Whether some column moves as a signal does: up and down, in steps small for its range."""
    for column in layout.signals:
        values = layout.sample[:, column.position]
        values = values[np.abs(values) < 1e30]
        steps = np.diff(values)
        wavers = min((steps > 0).sum(), (steps < 0).sum()) > len(steps) / 10
        if wavers and np.mean(steps**2) < values.var() / 2:
            return True
    return False


def open_record(source: Source, file: File, options: ReadOptions) -> Record:
    layout = find_layout(file)
    signals = layout.signals
    if not signals:
        raise NoEcgError(f"{file.name} has no column of samples")
    names = tuple(c.name if options.leads else c.sensor or c.name for c in signals)
    channels = choose_channels(names, tuple(column.unit for column in signals), options.leads)
    chosen = [signals[channel] for channel in channels]
    if layout.clock is None:
        options.rate(layout.rate)  # fail before a long file is parsed
    samples, times = read_columns(file, layout, [column.position for column in chosen])
    _refuse_thousands(file, samples)
    rate, places = rate_and_places(layout, times, options)
    samples = fill_gaps(samples, places)

    def read(start: int, out: NDArray[Any]) -> None:
        out[:] = samples[start : start + len(out)]

    return Record(
        name=source.name,
        fs=rate,
        n_samples=len(samples),
        channels=channels,
        leads=tuple(lead_name(signals[channel].name, channel) for channel in channels),
        mv_per_unit=tuple(mv_per_unit(column.unit) for column in chosen),
        dtype=samples.dtype,
        read=read,
    )


def _refuse_thousands(file: File, samples: NDArray[np.float32]) -> None:
    """No signal jumps between 998 and 1.002 and is otherwise whole: that is 1002, grouped."""
    for lead in samples.T:
        sizes = np.abs(lead[np.isfinite(lead)])
        broken = sizes[sizes != np.floor(sizes)]
        if len(broken) and broken.min() > 1 and broken.max() < 100 and 500 < sizes.max() < 1000:
            raise RecordError(
                f"{file.name} seems to group thousands, as in {broken[0]:.3f} among whole "
                "numbers: save it without thousands separators"
            )
