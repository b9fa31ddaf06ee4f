"""WFDB headers. Fields that delineation does not need, such as the checksums, are not judged."""

import functools
import math
import os
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import Any, NamedTuple

from gpu_delin.errors import RecordError
from gpu_delin.io.fs.file import File, leads_outside
from gpu_delin.io.limits import MAX_HEADER_BYTES, MAX_SAMPLES_A_FRAME, MAX_SIGNALS
from gpu_delin.io.readers.wfdb.codecs import DIFFERENCES
from gpu_delin.io.text import decode, is_web_page

NO_FILE = "~"  # as a segment, a gap; as a signal's file, no samples

_DEFAULT_GAIN = 200.0
_FORMAT = re.compile(r"(\d{1,3})(?:x(\d{1,9}))?(?::(\d{1,9}))?(?:\+(\d{1,15}))?")
_GAIN = re.compile(r"([^(/]+)(?:\(([-+]?\d{1,18})(?:\.0*)?\))?(?:/(.*))?")
_INTEGER = re.compile(r"[-+]?\d{1,18}")


class Signal(NamedTuple):
    file: int  # index into Header.files, so that an archive's records share their Signals
    format: int
    per_frame: int
    skew: int  # in frames
    byte_offset: int
    gain: float
    baseline: int
    unit: str
    initial: int  # only the difference format needs it
    name: str


class Header(NamedTuple):
    frame_rate: float | None  # None if the header does not say, and 0 if its writer did not know
    n_frames: int  # 0 if the header does not say
    files: tuple[str, ...] = ()
    signals: tuple[Signal, ...] = ()
    segments: tuple[tuple[str, int], ...] = ()  # (record name, frames)
    start: str = ""  # the time and date, as written
    comments: str = ""


def read_header(file: File) -> Header:
    data = file.whole(MAX_HEADER_BYTES)
    with suppress(ValueError):  # the full parser names the fault
        if header := _parse_usual(data):
            return header
    text = decode(data)
    try:
        return parse_header(text)
    except ValueError as error:
        if is_web_page(text):
            raise RecordError(
                f"{file.name} is an HTML page, not a WFDB header: the download failed"
            ) from error
        raise RecordError(f"{file.name} is not a valid WFDB header: {error}") from error


def parse_header(text: str) -> Header:
    every_line = list(filter(None, map(str.strip, text.split("\n"))))
    lines = [line for line in every_line if line[0] != "#"]
    notes = "\n".join(line for line in every_line if line[0] == "#")
    if not lines:
        raise ValueError("it is empty")
    n_segments, n_signals, frame_rate, n_frames, start = _parse_record_line(lines[0])
    expected = n_segments or n_signals
    body = lines[1 : 1 + expected]
    if len(body) < expected:
        kind = "segments" if n_segments else "signals"
        raise ValueError(f"it announces {expected} {kind} but describes {len(body)}")
    if n_segments:
        return Header(
            frame_rate, n_frames, (), (), tuple(map(_parse_segment_line, body)), start, notes
        )
    files, signals = _parse_signal_lines(body) if body else ((), ())
    # A signal that the count leaves out would shift every sample of its file.
    if len(lines) > 1 + expected and lines[1 + expected].split()[0] in files:
        raise ValueError(f"it announces {n_signals} signals but describes more")
    return Header(frame_rate, n_frames, files, signals, (), start, notes)


def _parse_usual(data: bytes) -> Header | None:
    """Parse at a stroke a header whose signals all have nine fields, and one file."""
    lines, mark, comments = data.partition(b"#")
    record_line, _, body = lines.partition(b"\n")
    words = body.split()
    count = len(words) // 9
    is_uniform = count and words[::9].count(words[0]) + words[7::9].count(b"0") == 2 * count
    if not is_uniform or len(words) % 9 or (mark and not lines.endswith(b"\n")):
        return None
    n_segments, n_signals, frame_rate, n_frames, start = _parse_record_line(
        record_line.decode().strip()
    )
    if n_segments or n_signals != count or b"\n" in comments.replace(b"\n#", b"").rstrip():
        return None
    signals = _usual_signals(b" ".join(words[1::9] + words[2::9] + words[4::9] + words[8::9]))
    if signals is None:
        return None
    notes = (mark + comments).replace(b"\r", b"").decode(errors="replace")  # only codes are taken
    return Header(frame_rate, n_frames, (words[0].decode(),), signals, (), start, notes)


@functools.lru_cache(maxsize=256)
def _usual_signals(fields: bytes) -> tuple[Signal, ...] | None:
    words = fields.decode().split()
    count = len(words) // 4
    layouts, gains, zeros, names = (words[at : at + count] for at in range(0, len(words), count))
    signals = tuple(map(_parse_signal, [0] * count, layouts, gains, zeros, [""] * count, names))
    return None if any(signal.format == DIFFERENCES for signal in signals) else signals


def _parse_record_line(line: str) -> tuple[int, int, float | None, int, str]:
    try:
        name, signals, *rest = line.split(None, 4)
        tail = name.rpartition("/")[2] if "/" in name else ""
        # After a slash comes the number of segments, unless a folder was written into the name.
        n_segments = int(tail) if tail.isdecimal() and tail[0] != "0" else 0
        n_signals = int(signals)
        frame_rate = float(rest[0].partition("/")[0]) if rest else None
        n_frames = int(rest[1].removesuffix(".0")) if len(rest) > 1 else 0
    except ValueError:
        raise ValueError(f"{line[:80]!r} is not `name signals rate length`") from None
    if n_signals < 0 or n_frames < 0 or not 0 <= (frame_rate or 0) < math.inf:
        raise ValueError(f"{line[:80]!r} has an impossible count, rate or length")
    if n_signals > MAX_SIGNALS:
        raise ValueError(f"{n_signals} signals are more than the limit of {MAX_SIGNALS}")
    return n_segments, n_signals, frame_rate, n_frames, rest[2] if len(rest) > 2 else ""


def _parse_segment_line(line: str) -> tuple[str, int]:
    fields = line.split()
    if len(fields) < 2 or not fields[1].isdecimal():
        raise ValueError(f"{line[:80]!r} is not `segment length`")
    return fields[0], int(fields[1])


def _parse_signal_lines(lines: list[str]) -> tuple[tuple[str, ...], tuple[Signal, ...]]:
    columns = list(zip(*[line.split(None, 8) for line in lines], strict=False))
    if len(columns) < 9 or columns[7].count("0") < len(lines):
        columns = list(zip(*map(_all_nine, lines), strict=True))
    paths, layouts, gains, _, zeros, initials, _, _, names = columns
    if all(_parse_layout(layout)[0] != DIFFERENCES for layout in set(layouts)):
        initials = ("",) * len(lines)  # they would only defeat the cache
    files = tuple(dict.fromkeys(paths))
    indices = tuple(map(files.index, paths))
    return files, _parse_signals(indices, layouts, gains, zeros, initials, names)


def _all_nine(line: str) -> list[str]:
    """Split a signal line whose name may come early or not at all. Absent fields are empty."""
    fields = line.split(None, 8)
    if len(fields) == 9 and fields[7] == "0":
        return fields
    given = min(3, len(fields))
    while given < min(8, len(fields)) and _INTEGER.fullmatch(fields[given].removesuffix(".0")):
        given += 1
    return [*fields[:given], *[""] * (8 - given), " ".join(fields[given:])]


@functools.lru_cache(maxsize=256)
def _parse_signals(*columns: tuple[Any, ...]) -> tuple[Signal, ...]:
    return tuple(map(_parse_signal, *columns))


def _parse_signal(file: int, layout: str, gain: str, zero: str, initial: str, name: str) -> Signal:
    code, per_frame, skew, offset = _parse_layout(layout)
    adc_zero = _whole_number(zero) if zero else 0
    scale, baseline, unit = _parse_gain(gain or "0", adc_zero)
    first = _whole_number(initial) if initial and code == DIFFERENCES else adc_zero
    return Signal(file, code, per_frame, skew, offset, scale, baseline, unit, first, name)


@functools.lru_cache(maxsize=256)
def _parse_layout(field: str) -> tuple[int, int, int, int]:
    parts = _FORMAT.fullmatch(field)
    if not parts:
        raise ValueError(f"{field[:40]!r} is not a signal format")
    code, per_frame, skew, byte_offset = (int(part or 0) for part in parts.groups())
    if per_frame > MAX_SAMPLES_A_FRAME:
        raise ValueError(f"{per_frame} samples a frame exceed the limit of {MAX_SAMPLES_A_FRAME}")
    per_frame = per_frame or 1
    # The header counts the skew in samples, which the WFDB library rounds to frames.
    return code, per_frame, (2 * skew + per_frame) // (2 * per_frame), byte_offset


def _parse_gain(field: str, adc_zero: int) -> tuple[float, int, str]:
    parts = _GAIN.fullmatch(field)
    try:
        if parts and ((gain := float(parts[1])) == 0 or 1e-30 < abs(gain) < 1e30):
            return gain or _DEFAULT_GAIN, int(parts[2] or adc_zero), parts[3] or "mV"
    except ValueError:
        pass
    raise ValueError(f"{field[:40]!r} is not `gain(baseline)/unit`")


def _whole_number(field: str) -> int:
    if not _INTEGER.fullmatch(digits := field.removesuffix(".0")):
        raise ValueError(f"{field[:40]!r} is not a whole number")
    return int(digits)


def named_file(header_file: File, name: str) -> tuple[File, int]:
    """Return a file that a header names, and its size."""
    if "\0" in name:
        raise RecordError(f"{header_file.name} names {name!r}, which no file can be called")
    names = [name]
    if "/" in name or "\\" in name or name == "..":
        if leads_outside(name):
            raise RecordError(f"{header_file.name} names {name!r}, which leads out of its folder")
        # Some archives' headers keep the folder in which they were first written.
        names.insert(0, name.replace("\\", "/").rpartition("/")[2])
    found = _first_present(header_file, names) or _first_present(header_file, _respelt(names[0]))
    if not found:
        raise RecordError(f"the file {name}, which {header_file.name} names, is missing")
    return found


def _first_present(header_file: File, names: Iterable[str]) -> tuple[File, int] | None:
    for name in names:
        file = header_file.beside(name)
        try:
            return file, file.size()
        except (FileNotFoundError, NotADirectoryError):
            continue
    return None


def _respelt(name: str) -> Iterator[str]:
    stem, dot, extension = name.rpartition(".")
    yield from (stem + dot + extension.upper(), name.upper())  # as copied from a CD or a card
    with suppress(UnicodeError):  # the name on disk may be in the header's legacy encoding
        yield os.fsdecode(name.encode("cp1252"))
