"""WFDB records, read directly: `wfdb.rdrecord` takes a hundred times as long over a short one."""

from gpu_delin.formats.arrays import negating
from gpu_delin.formats.files import File
from gpu_delin.formats.source import ReadOptions, Source
from gpu_delin.formats.wfdb.header import read_header
from gpu_delin.formats.wfdb.segments import joined_record
from gpu_delin.formats.wfdb.signals import plan_leads, segment_reader
from gpu_delin.record import Record

_DEFAULT_RATE_HZ = 250.0  # what the format prescribes for a header with none


def open_record(source: Source, file: File, options: ReadOptions) -> Record:
    header = read_header(file)
    frame_rate = header.frame_rate or options.fs or _DEFAULT_RATE_HZ
    if header.segments:
        return joined_record(source.name, file, header, frame_rate, options)
    plan = plan_leads(header.signals, options.leads)
    n_frames, read = segment_reader(file, header, plan)
    return Record(
        source.name,
        frame_rate * plan.per_frame,
        n_frames * plan.per_frame,
        plan.channels,
        plan.leads,
        plan.mv_per_unit,
        plan.dtype,
        negating(read, plan.inverted),
    )
