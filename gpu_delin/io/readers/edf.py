"""EDF, EDF+ and BDF, through edfio.

edfio reads BDF files and streams only whole. So for each window it is handed a small file: the
header, and the data records that the window needs.
"""

import bisect
import math
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import edfio
import numpy as np
from numpy.typing import NDArray

from gpu_delin.errors import NoEcgError, RecordError
from gpu_delin.io.channels import choose_channels, lead_name, mv_per_unit
from gpu_delin.io.fs.file import File, truncated
from gpu_delin.io.limits import MAX_SIGNALS, MIB
from gpu_delin.io.readers.cart.metadata import iso_time, sex_of
from gpu_delin.io.readers.in_memory import negating
from gpu_delin.io.source import ReadOptions, Source
from gpu_delin.io.text import decode
from gpu_delin.record import LOWEST_RATE_HZ, Metadata, Record

_FIXED_HEADER = 256  # bytes, and as many again for each signal
_HEADER_BYTES, _KIND, _N_RECORDS = slice(184, 192), slice(192, 197), slice(236, 244)
_DURATION, _N_SIGNALS = slice(244, 252), slice(252, 256)
_PATIENT, _RECORDING = slice(8, 88), slice(88, 168)
_START_DATE, _START_TIME = slice(168, 176), slice(176, 184)
_BYTES_AT_ONCE = 8 * MIB
_ONSET = re.compile(rb"[-+]\d+(\.\d*)?")


class _Run(NamedTuple):
    """Data records with no pause between them."""

    start: int  # the first one's place in time, in samples
    first: int
    length: int


def holds_signal(file: File) -> bool:
    """Many programs call their files `.rec`."""
    return not file.name.lower().endswith(".rec") or file.head(8).rstrip(b" \0") in (
        b"0",
        b"\xffBIOSEMI",
    )


def open_record(source: Source, file: File, options: ReadOptions) -> Record:
    try:
        edf = _Edf(file)
        signals = edf.parse(0, 0).signals
    except RecordError:
        raise
    except (ValueError, ArithmeticError) as error:
        raise RecordError(f"{file.name} is not a valid EDF or BDF file: {error}") from error
    names = tuple(_text(signal.label) for signal in signals)
    units = tuple(options.unit(_text(signal.physical_dimension)) for signal in signals)
    channels = choose_channels(names, units, options.leads)
    # A sleep recorder's `EKG` at 1 Hz tells of the lead, and is none.
    fast = (
        c for c in channels if signals[c].samples_per_data_record >= LOWEST_RATE_HZ * edf.duration_s
    )
    channels = channels if options.leads else tuple(fast) or channels
    per_record = max(signals[channel].samples_per_data_record for channel in channels)
    runs = edf.runs(per_record)

    def read(start: int, out: NDArray[Any]) -> None:
        out[:] = np.iinfo(out.dtype).min
        most = _BYTES_AT_ONCE // edf.record_bytes + 1
        for at, first, count in _pieces(runs, range(start, start + len(out)), per_record, most):
            piece = edf.parse(first, count).signals
            origin = at - start
            begin, end = max(0, origin), min(len(out), origin + count * per_record)
            for lead, channel in zip(out.T, channels, strict=True):
                digital = _at_common_rate(piece[channel].digital, count * per_record)
                # The lowest value is a sample like any other here.
                lowest = np.iinfo(out.dtype).min + 1
                lead[begin:end] = np.maximum(digital[begin - origin : end - origin], lowest)

    return Record(
        name=source.name,
        fs=round(per_record / edf.duration_s, 9),
        n_samples=runs[-1].start + runs[-1].length * per_record,
        channels=channels,
        leads=tuple(lead_name(names[channel], channel) for channel in channels),
        mv_per_unit=tuple(abs(_step(signals[c])) * mv_per_unit(units[c]) for c in channels),
        dtype=np.dtype(np.int32 if edf.is_bdf else np.int16),
        read=negating(read, [at for at, c in enumerate(channels) if _step(signals[c]) < 0]),
        metadata=_metadata(file.head(_FIXED_HEADER).decode("latin-1")),
    )


def _metadata(header: str) -> Metadata:
    """Anonymisers put 1 January 1985 and midnight, or an X, for what they remove."""
    patient, recording = header[_PATIENT].split(), header[_RECORDING].split()
    day, month, year = (header[_START_DATE][at : at + 2] for at in (0, 3, 6))
    time = [header[_START_TIME][at : at + 2] for at in (0, 3, 6)]
    date = [("19" if year >= "85" else "20") + year, month, day]
    is_plus = recording[:1] == ["Startdate"] and len(recording) > 1
    if is_plus and recording[1][-4:].isdecimal():
        date[0] = recording[1][-4:]
    if date == ["1985", "01", "01"] or (is_plus and recording[1] == "X"):
        date, time = [], [] if time == ["00"] * 3 else time
    sex = sex_of(patient[1]) if is_plus and len(patient) > 1 else None
    return Metadata(iso_time(date, time), sex=sex)


def _text(field: str) -> str:
    return decode(field.encode("latin-1").ljust(17)).strip()  # an odd length is never UTF-16


def _step(signal: Any) -> float:
    """Return the physical size of a digital step, or NaN if the ranges make no sense."""
    try:
        physical = signal.physical_max - signal.physical_min
        return physical / (signal.digital_max - signal.digital_min) or math.nan
    except (ValueError, ZeroDivisionError):
        return math.nan


def _at_common_rate(samples: NDArray[Any], length: int) -> NDArray[Any]:
    if len(samples) == length:
        return samples
    if not len(samples):
        return np.zeros(length, samples.dtype)
    return samples[np.arange(length) * len(samples) // length]


def _pieces(runs: list[_Run], window: range, per_record: int, most: int) -> Iterator[_Run]:
    """Yield the data records that touch a window, at most `most` at a time."""
    first = max(0, bisect.bisect_right(runs, window.start, key=lambda run: run.start) - 1)
    for run in runs[first : bisect.bisect_left(runs, window.stop, key=lambda run: run.start)]:
        stop = min(run.length, -((run.start - window.stop) // per_record))
        for skip in range(max(0, (window.start - run.start) // per_record), stop, most):
            yield _Run(run.start + skip * per_record, run.first + skip, min(most, stop - skip))


def _mended(header: bytearray, n_signals: int) -> bytearray:
    """Some recorders pad fields with zeros, or write their country's decimal comma."""
    physical_ranges = slice(_FIXED_HEADER + 104 * n_signals, _FIXED_HEADER + 120 * n_signals)
    for numbers in (_DURATION, physical_ranges):
        header[numbers] = header[numbers].replace(b",", b".")
    return header.replace(b"\0", b" ")


class _Edf:
    """Where a file's data records lie. What is in them is left to edfio."""

    def __init__(self, file: File) -> None:
        self._file = file
        fixed = file.head(_FIXED_HEADER).replace(b"\0", b" ")
        self.is_bdf = fixed.startswith(b"\xffBIOSEMI")
        if len(fixed) < _FIXED_HEADER or not (self.is_bdf or fixed.startswith(b"0")):
            raise ValueError(f"it begins with {fixed[: _PATIENT.start]!r}")
        n_signals = int(fixed[_N_SIGNALS])
        if not 0 <= n_signals <= MAX_SIGNALS:
            raise ValueError(f"{n_signals} signals are outside the limit of {MAX_SIGNALS}")
        self._header = _mended(file.read(0, _FIXED_HEADER * (n_signals + 1)), n_signals)
        if int(fixed[_HEADER_BYTES]) != len(self._header):
            raise ValueError(f"the size of its header does not fit {n_signals} signals")
        self._labels = self._column(0, 16)
        if all(b"Annotations" in label for label in self._labels):
            raise NoEcgError("the file holds no signals, only annotations")
        self._widths = [int(count) * (3 if self.is_bdf else 2) for count in self._column(216, 8)]
        self.record_bytes = sum(self._widths)
        self.duration_s = float(self._header[_DURATION])
        if min(self._widths) < 0 or not self.record_bytes or not 1e-6 < self.duration_s < 1e8:
            raise ValueError("its data records have no size or no duration")
        self._n_records = self._count_records(int(fixed[_N_RECORDS]))

    def _column(self, offset: int, width: int) -> list[bytearray]:
        n_signals = len(self._header) // _FIXED_HEADER - 1
        start = _FIXED_HEADER + offset * n_signals
        return [self._header[start + i * width : start + (i + 1) * width] for i in range(n_signals)]

    def _count_records(self, stated: int) -> int:
        held = (self._file.size() - len(self._header)) // self.record_bytes
        if held < max(stated, 1):
            raise truncated(self._file, self._offset(max(stated, 1)))
        return stated if stated > 0 else held  # a recorder that was cut off leaves -1

    def _offset(self, record: int) -> int:
        return len(self._header) + record * self.record_bytes

    def parse(self, first: int, count: int) -> Any:
        data = self._header + self._file.read(self._offset(first), count * self.record_bytes)
        data[_N_RECORDS] = b"%-8d" % count
        read = edfio.read_bdf if self.is_bdf else edfio.read_edf
        return read(bytes(data), header_encoding="latin-1")

    def runs(self, per_record: int) -> list[_Run]:
        if bytes(self._header[_KIND]) not in (b"EDF+D", b"BDF+D"):
            return [_Run(0, 0, self._n_records)]
        origin_s = self._onset_s(0)
        runs: list[_Run] = []
        for record in range(self._n_records):
            start = round((self._onset_s(record) - origin_s) / self.duration_s * per_record)
            # Rounded times must not tear a continuous recording.
            if runs and start <= runs[-1].start + runs[-1].length * per_record + 1:
                runs[-1] = runs[-1]._replace(length=runs[-1].length + 1)
            else:
                runs.append(_Run(start, record, 1))
        return runs

    def _onset_s(self, record: int) -> float:
        """A data record's time is the first thing in its first annotation signal."""
        signal = next((i for i, label in enumerate(self._labels) if b"Annotations" in label), None)
        if signal is not None:
            offset = self._offset(record) + sum(self._widths[:signal])
            onset = _ONSET.match(self._file.read(offset, min(32, self._widths[signal])))
            if onset:
                return float(onset[0])
        raise RecordError(f"{self._file.name} has pauses, but data record {record} has no time")
