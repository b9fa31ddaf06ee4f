"""A multi-segment record as one: gaps become invalid samples, and gains are brought to one."""

import bisect
import functools
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gpu_delin.errors import RecordError
from gpu_delin.io.channels import choose_channels, lead_name, mv_per_unit
from gpu_delin.io.fs.file import File
from gpu_delin.io.readers.wfdb.header import NO_FILE, Header, Signal, named_file, read_header
from gpu_delin.io.readers.wfdb.signals import Segment
from gpu_delin.io.source import ReadOptions
from gpu_delin.record import Record


class _Part(NamedTuple):
    start: int  # in frames of the whole record
    file_name: str
    header: Header


def joined_record(
    name: str, file: File, header: Header, frame_rate: float, options: ReadOptions
) -> Record:
    parts = list(_read_parts(file, header, frame_rate))
    # A first segment with no length lists every signal. Without one, all segments are alike.
    layout = parts[0].header.signals if parts else ()
    by_name = header.segments[0][1] == 0
    names = tuple(signal.name for signal in layout)
    channels = choose_channels(names, tuple(signal.unit for signal in layout), options.leads)
    joined = _Joined(file, parts, layout, channels, by_name)
    return Record(
        name=name,
        fs=frame_rate * joined.per_frame,
        n_samples=sum(length for _, length in header.segments) * joined.per_frame,
        channels=channels,
        leads=tuple(lead_name(names[channel], channel) for channel in channels),
        mv_per_unit=tuple(mv_per_unit(model.unit) / abs(model.gain) for model in joined.models),
        dtype=np.dtype(np.float32),
        read=joined.read,
    )


def _read_parts(file: File, master: Header, frame_rate: float) -> Iterator[_Part]:
    total = sum(length for _, length in master.segments)
    if master.n_frames and master.n_frames != total:
        raise RecordError(
            f"{file.name} claims {master.n_frames} samples, but its segments add up to {total}"
        )
    start = 0
    for name, length in master.segments:
        if name != NO_FILE:
            header = read_header(named_file(file, f"{name}.hea")[0])
            if fault := _fault(header, length, frame_rate):
                which = "itself" if f"{name}.hea" == file.name else name
                raise RecordError(f"{file.name} names {which} as a segment, which {fault}")
            yield _Part(start, f"{name}.hea", header._replace(n_frames=length))
        start += length


def _fault(segment: Header, length: int, frame_rate: float) -> str | None:
    if segment.segments:
        return "has segments of its own: they cannot be nested"
    if segment.frame_rate and not math.isclose(segment.frame_rate, frame_rate, rel_tol=1e-6):
        return f"has a rate of {segment.frame_rate:g} Hz, not {frame_rate:g} Hz"
    if 0 < segment.n_frames < length:
        return f"has {segment.n_frames} samples, not {length}"
    return None


class _Joined:
    def __init__(
        self,
        file: File,
        parts: list[_Part],
        layout: tuple[Signal, ...],
        channels: tuple[int, ...],
        by_name: bool,
    ) -> None:
        self._file = file
        self._parts = [part for part in parts if part.header.n_frames]
        self._starts = [part.start for part in self._parts]
        # For each part, {lead: its channel there}.
        self._places = [_places(part, layout, channels, by_name) for part in self._parts]
        found: dict[int, Signal] = {}
        self.per_frame = max(layout[channel].per_frame for channel in channels)
        for part, places in zip(self._parts, self._places, strict=True):
            for lead, channel in places.items():
                found.setdefault(lead, part.header.signals[channel])
                self.per_frame = max(self.per_frame, part.header.signals[channel].per_frame)
        # Each lead keeps the gain of its first segment.
        self.models = [found.get(lead, layout[channel]) for lead, channel in enumerate(channels)]
        self._segment = functools.lru_cache(maxsize=2)(self._open_segment)
        for index in range(len(self._parts)):  # fail now, not hours into the record
            self._segment(index)

    def _open_segment(self, index: int) -> Segment:
        part = self._parts[index]
        channels = tuple(self._places[index].values())
        header_file = named_file(self._file, part.file_name)[0]
        return Segment(header_file, part.header, channels, self.per_frame)

    def read(self, start: int, out: NDArray[Any]) -> None:
        out[:] = np.nan
        stop = start + len(out)
        first = max(0, bisect.bisect_right(self._starts, start // self.per_frame) - 1)
        for index in range(first, bisect.bisect_left(self._starts, stop / self.per_frame)):
            part = self._parts[index]
            origin = part.start * self.per_frame
            begin = max(start, origin)
            end = min(stop, origin + part.header.n_frames * self.per_frame)
            if begin < end:
                self._read_part(index, begin - origin, out[begin - start : end - start])

    def _read_part(self, index: int, start: int, out: NDArray[Any]) -> None:
        places = self._places[index]
        samples = np.empty((len(out), len(places)), np.float32)
        self._segment(index).read(start, samples)
        for column, (lead, channel) in zip(samples.T, places.items(), strict=True):
            signal, model = self._parts[index].header.signals[channel], self.models[lead]
            units = mv_per_unit(signal.unit) / mv_per_unit(model.unit)
            with np.errstate(over="ignore", invalid="ignore"):
                out[:, lead] = column * (
                    abs(model.gain) / signal.gain * (units if units > 0 else 1)
                )


def _places(
    part: _Part, layout: tuple[Signal, ...], channels: tuple[int, ...], by_name: bool
) -> dict[int, int]:
    signals = part.header.signals
    if not by_name:
        if len(signals) != len(layout):
            raise RecordError(
                f"the segment {part.file_name} has {len(signals)} signals, not {len(layout)}"
            )
        return dict(enumerate(channels))
    places: dict[int, int] = {}
    for lead, channel in enumerate(channels):
        name = layout[channel].name
        namesakes = [place for place, signal in enumerate(signals) if signal.name == name]
        earlier = sum(signal.name == name for signal in layout[:channel])
        if earlier < len(namesakes):
            places[lead] = namesakes[earlier]
    return places
