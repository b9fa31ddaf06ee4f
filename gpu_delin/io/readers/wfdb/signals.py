"""The chosen signals of a single-segment record, brought to one rate and one type."""

import functools
import sys
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gpu_delin.errors import RecordError
from gpu_delin.io.channels import choose_channels, lead_name, mv_per_unit
from gpu_delin.io.fs.file import File, truncated
from gpu_delin.io.readers.in_memory import Read
from gpu_delin.io.readers.wfdb.codecs import BITS
from gpu_delin.io.readers.wfdb.frames import Frames, open_frames
from gpu_delin.io.readers.wfdb.header import NO_FILE, Header, Signal, named_file


class Plan(NamedTuple):
    """What follows from the signal lines alone. Most archives need just one."""

    channels: tuple[int, ...]
    leads: tuple[str, ...]
    mv_per_unit: tuple[float, ...]
    inverted: tuple[int, ...]  # the leads with a negative gain
    per_frame: int
    dtype: np.dtype[Any]  # floats are counted from the baseline
    verbatim: bool  # the file's bytes are the samples as the record wants them


@functools.lru_cache(maxsize=256)
def plan_leads(signals: tuple[Signal, ...], wanted: tuple[str, ...] | None) -> Plan:
    names = tuple(signal.name for signal in signals)
    channels = choose_channels(names, tuple(signal.unit for signal in signals), wanted)
    chosen = [signals[channel] for channel in channels]
    bits = max(BITS.get(signal.format, 0) for signal in chosen)
    layouts = {(signal.file, signal.format, signal.per_frame, signal.skew) for signal in signals}
    return Plan(
        channels=channels,
        leads=tuple(lead_name(names[channel], channel) for channel in channels),
        mv_per_unit=tuple(mv_per_unit(signal.unit) / abs(signal.gain) for signal in chosen),
        inverted=tuple(lead for lead, signal in enumerate(chosen) if signal.gain < 0),
        per_frame=max(signal.per_frame for signal in chosen),
        dtype=np.dtype(np.int16 if bits <= 16 else np.int32 if bits <= 24 else np.float32),
        verbatim=len(chosen) == len(signals)
        and layouts == {(0, 16, 1, 0)}
        and sys.byteorder == "little",
    )


def segment_reader(header_file: File, header: Header, plan: Plan) -> tuple[int, Read]:
    """Check that the samples are all there. Return the number of frames and a Record's `read`."""
    if plan.verbatim and header.n_frames and header.files[0] != NO_FILE:
        return header.n_frames, _verbatim_reader(header_file, header)
    segment = Segment(header_file, header, plan.channels, plan.per_frame)
    return segment.n_frames, segment.read


def _verbatim_reader(header_file: File, header: Header) -> Read:
    file, size = named_file(header_file, header.files[0])
    offset, frame_bytes = header.signals[0].byte_offset, 2 * len(header.signals)
    if size < (needed := offset + header.n_frames * frame_bytes):
        raise truncated(file, needed)
    return functools.partial(_read_verbatim, file, offset, frame_bytes)


def _read_verbatim(
    file: File, offset: int, frame_bytes: int, start: int, out: NDArray[Any]
) -> None:
    if len(out):
        file.read_into(offset + start * frame_bytes, out.data.cast("B"))


class Segment:
    """Reads `channels` at `per_frame` samples a frame, repeating those of a slower signal."""

    def __init__(
        self, header_file: File, header: Header, channels: tuple[int, ...], per_frame: int
    ) -> None:
        self._per_frame = per_frame
        self._signals = [header.signals[channel] for channel in channels]
        self._columns = [
            sum(other.per_frame for other in header.signals[:channel] if other.file == signal.file)
            for channel, signal in zip(channels, self._signals, strict=True)
        ]
        used = sorted({signal.file for signal in self._signals if _is_stored(header, signal)})
        self._files = {index: _open_signal_file(header_file, header, index) for index in used}
        lengths = [frames.n_frames for frames in self._files.values()]
        self.n_frames = min(lengths, default=header.n_frames)

    def read(self, start: int, out: NDArray[Any]) -> None:
        first, lead_in = divmod(start, self._per_frame)
        last = -(-(start + len(out)) // self._per_frame)
        invalid = np.nan if out.dtype.kind == "f" else np.iinfo(out.dtype).min

        @functools.cache
        def frames(file: int, skew: int) -> NDArray[Any] | None:
            begin, end = first + skew, min(last + skew, self.n_frames)
            stored = file in self._files and begin < end
            return self._files[file].read(begin, end) if stored else None

        for lead, signal, column in zip(out.T, self._signals, self._columns, strict=True):
            block = frames(signal.file, signal.skew)
            if block is None:
                lead[:] = invalid
                continue
            raw = self._at_common_rate(block[:, column : column + signal.per_frame])
            raw = raw[lead_in : lead_in + len(lead)]
            head = lead[: len(raw)]
            head[:] = raw.astype(np.int64) - signal.baseline if out.dtype.kind == "f" else raw
            head[raw == -(1 << BITS[signal.format] - 1)] = invalid
            lead[len(raw) :] = invalid  # a skewed signal ends early

    def _at_common_rate(self, frames: NDArray[Any]) -> NDArray[Any]:
        own = frames.shape[1]
        if own != self._per_frame:
            frames = frames[:, np.arange(self._per_frame) * own // self._per_frame]
        return frames.reshape(-1)


def _is_stored(header: Header, signal: Signal) -> bool:
    return signal.format != 0 and header.files[signal.file] != NO_FILE


def _open_signal_file(header_file: File, header: Header, index: int) -> Frames:
    signals = [signal for signal in header.signals if signal.file == index]
    formats = sorted({signal.format for signal in signals})
    if len(formats) > 1:
        raise RecordError(f"{header_file.name} gives one file the different formats {formats}")
    if formats[0] not in BITS:
        raise RecordError(f"{header_file.name} names signal format {formats[0]}, which is unknown")
    file, size = named_file(header_file, header.files[index])
    return open_frames(file, size, signals, header.n_frames)
