"""WFDB records, read directly: `wfdb.rdrecord` takes a hundred times as long over a short one."""

from gpu_delin.errors import NoEcgError
from gpu_delin.io.channels import Kind, kind_of
from gpu_delin.io.fs.file import File
from gpu_delin.io.given_beats import read_beats
from gpu_delin.io.readers.in_memory import negating
from gpu_delin.io.readers.wfdb.header import Header, read_header
from gpu_delin.io.readers.wfdb.metadata import header_metadata
from gpu_delin.io.readers.wfdb.segments import joined_record
from gpu_delin.io.readers.wfdb.signals import plan_leads, segment_reader
from gpu_delin.io.source import ReadOptions, Source
from gpu_delin.record import Record

_DEFAULT_RATE_HZ = 250.0  # what the format prescribes for a header with none
_FASTEST_TREND_HZ = 1.0  # a bedside monitor's numerics, which lie beside its waveforms


def open_record(source: Source, file: File, options: ReadOptions) -> Record:
    header = read_header(file)
    frame_rate = _frame_rate(header, options)
    if header.segments:
        record = joined_record(source.name, file, header, frame_rate, options)
    else:
        record = _single_record(source.name, file, header, frame_rate, options)
    record.metadata = header_metadata(header.start, header.comments)
    if options.beats:
        per_frame = round(record.fs / frame_rate)
        record.beats = read_beats(file, options.beats, record.fs, per_frame, record.n_samples)
    return record


def _single_record(
    name: str, file: File, header: Header, frame_rate: float, options: ReadOptions
) -> Record:
    plan = plan_leads(header.signals, options.leads)
    fs = frame_rate * plan.per_frame
    if fs <= _FASTEST_TREND_HZ and Kind.ECG not in map(kind_of, plan.leads):
        raise NoEcgError(f"{file.name} holds trends at {fs:g} Hz, not waveforms")
    n_frames, read = segment_reader(file, header, plan)
    return Record(
        name,
        fs,
        n_frames * plan.per_frame,
        plan.channels,
        plan.leads,
        plan.mv_per_unit,
        plan.dtype,
        negating(read, plan.inverted),
    )


def _frame_rate(header: Header, options: ReadOptions) -> float:
    if header.frame_rate is None:
        return options.fs or _DEFAULT_RATE_HZ
    return options.rate(header.frame_rate or None)
