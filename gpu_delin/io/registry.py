"""The table of formats. A new one is a module and a line here.

A format's module has `open_record(source, file, options) -> Record`. If files with its extensions
are often something else, it also has `holds_signal(file) -> bool`. If a file can hold many
records, it has `list_rows(file)`, which yields (label, row) for each.
"""

import functools
import importlib
from collections.abc import Callable, Iterable
from typing import NamedTuple

from gpu_delin.errors import RecordError
from gpu_delin.io.fs.file import DiskFile, File
from gpu_delin.io.fs.zip_member import ZipMember
from gpu_delin.io.limits import MAX_RECORD_DAYS
from gpu_delin.io.source import ReadOptions, Source
from gpu_delin.record import Record

# Of two files with one stem, the one whose format comes first gets the plain record name.
FORMATS = {
    "wfdb": (".hea",),
    "edf": (".edf", ".bdf"),
    "hdf5": (".hdf5", ".h5"),
    "matlab": (".mat",),
    "npy": (".npy", ".npz"),
    "csv": (".csv", ".tsv", ".txt"),
    "xml": (".xml",),
    "dicom": (".dcm", ".dicom"),
    "scp": (".scp",),
    "ishne": (".ecg",),
    "biopac": (".acq",),
}
FORMAT_OF = {extension: name for name, extensions in FORMATS.items() for extension in extensions}


class Reader(NamedTuple):
    open_record: Callable[[Source, File, ReadOptions], Record]
    holds_signal: Callable[[File], bool] | None
    list_rows: Callable[[File], Iterable[tuple[str, int | None]]] | None


@functools.cache
def reader(format_name: str) -> Reader:
    module = importlib.import_module(f"gpu_delin.io.readers.{format_name}")
    optional = (getattr(module, name, None) for name in ("holds_signal", "list_rows"))
    return Reader(module.open_record, *optional)


def file_at(path: str, member: str | None) -> File:
    return DiskFile(path) if member is None else ZipMember(DiskFile(path), member)


def open_record(source: Source, options: ReadOptions | None = None) -> Record:
    """Open a record. Raises NoEcgError if it holds no ECG, and RecordError if it is broken."""
    if source.problem:
        raise RecordError(source.problem)
    file = file_at(source.path, source.member)
    try:
        record = reader(source.format).open_record(source, file, options or ReadOptions())
    except OSError as error:
        raise RecordError(f"cannot read {file.name}: {error.strerror or error}") from error
    if record.n_samples > MAX_RECORD_DAYS * 86_400 * record.fs:
        raise RecordError(
            f"{file.name} claims {record.n_samples} samples at {record.fs:g} Hz, "
            f"more than the limit of {MAX_RECORD_DAYS} days"
        )
    return record
