"""Biopac AcqKnowledge files, through bioread."""

import io
import math
import zlib
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpu_delin.errors import NoEcgError, RecordError
from gpu_delin.io.channels import Kind, choose_channels, kind_of, lead_name, mv_per_unit
from gpu_delin.io.fs.file import File, check_inflation, truncated
from gpu_delin.io.limits import MAX_SAMPLES_A_FRAME, MAX_WHOLE_FILE_BYTES
from gpu_delin.io.readers.cart import damaged
from gpu_delin.io.readers.cart.libraries import discreetly
from gpu_delin.io.readers.in_memory import negating, sample_type, store
from gpu_delin.io.source import ReadOptions, Source
from gpu_delin.record import Record

_CHUNK_BYTES = 1 << 15  # bioread takes long to lay out a larger one
_SPARE_READS, _BYTES_A_READ = 2000, 256


class _Rationed(io.BytesIO):
    """With a damaged count of channels or markers, bioread would read headers for hours."""

    def __init__(self, data: bytes) -> None:
        super().__init__(data)
        self.reads_left: float = _SPARE_READS + len(data) // _BYTES_A_READ

    def read(self, size: int | None = -1) -> bytes:
        self.reads_left -= 1
        if self.reads_left < 0:
            raise EOFError
        return super().read(size)


def open_record(source: Source, file: File, options: ReadOptions) -> Record:
    try:
        from bioread.reader import Reader
    except ImportError:
        raise RecordError("Biopac files need bioread: pip install 'gpu-delin[biopac]'") from None
    data = file.whole(MAX_WHOLE_FILE_BYTES)
    with discreetly("bioread"):
        stream = _Rationed(data)
        reader = Reader.read_headers(stream)
        stream.reads_left = math.inf
        if reader.datafile is None:
            raise damaged("it has no valid header of AcqKnowledge")
        signals = reader.datafile.channels
        channels = _ecg_channels(signals, options)
        if reader.is_compressed:
            samples = [_inflated(reader, data, channel) for channel in channels]
        else:
            samples = _deinterleaved(reader, file, channels)
    leads = [signals[channel] for channel in channels]
    rates = [lead.samples_per_second for lead in leads]
    n_samples = len(samples[int(np.argmax(rates))])
    if not all(map(len, samples)) or not all(0 < rate < math.inf for rate in rates):
        raise damaged("a lead has no samples, or no valid rate")
    scales = [lead.raw_scale_factor * mv_per_unit(options.unit(lead.units)) for lead in leads]

    def read(start: int, out: NDArray[Any]) -> None:
        times = np.arange(start, start + len(out))
        for column, values, rate in zip(out.T, samples, rates, strict=True):
            store(values.take((times * (rate / max(rates))).astype(int), mode="clip"), column)

    return Record(
        name=source.name,
        fs=round(max(rates), 9),
        n_samples=n_samples,
        channels=channels,
        leads=tuple(lead_name(signals[channel].name, channel) for channel in channels),
        mv_per_unit=tuple(abs(s) if 0 < abs(s) < math.inf else math.nan for s in scales),
        dtype=sample_type(np.result_type(*samples)),
        read=negating(read, [at for at, scale in enumerate(scales) if scale < 0]),
    )


def _ecg_channels(signals: list[Any], options: ReadOptions) -> tuple[int, ...]:
    names, units = tuple(s.name for s in signals), tuple(s.units for s in signals)
    if options.leads:
        return choose_channels(names, units, options.leads)
    # Any input of these amplifiers is in volts, so only a name tells.
    channels = tuple(at for at, kind in enumerate(map(kind_of, names, units)) if kind is Kind.ECG)
    if not channels:
        raise NoEcgError("no channel is named as an ECG: if one is an ECG, give --leads")
    return channels


def _inflated(reader: Any, data: bytes, channel: int) -> NDArray[Any]:
    """bioread would inflate without a limit."""
    signal = reader.datafile.channels[channel]
    header = reader.datafile.channel_compression_headers[channel]
    stream = data[header.compressed_data_offset :][: header.compressed_data_len]
    check_inflation("a channel", len(stream), signal.data_length)
    inflater = zlib.decompressobj()
    inflated = inflater.decompress(stream, max(signal.data_length, 0) + 1)
    if not inflater.eof:
        raise damaged("a channel is cut off, or longer than it states")
    return np.frombuffer(inflated, signal.dtype)


def _deinterleaved(reader: Any, file: File, channels: tuple[int, ...]) -> list[NDArray[Any]]:
    signals = reader.datafile.channels
    dividers = [signal.frequency_divider for signal in signals]
    if min(dividers) < 1 or min(signal.point_count for signal in signals) < 0:
        raise damaged("a channel has no valid rate or length")
    if math.lcm(*dividers) > MAX_SAMPLES_A_FRAME:
        raise RecordError(f"the channels' rates differ by more than {MAX_SAMPLES_A_FRAME} times")
    if (end := reader.data_start_offset + reader.data_length) > file.size():
        raise truncated(file, end)
    chunks = [
        [buffers[channel].buffer for channel in channels]
        for buffers in reader.stream(channels, _CHUNK_BYTES)
    ]
    return [np.concatenate([chunk[at] for chunk in chunks]) for at in range(len(channels))]
