"""The table of formats. A new one is a module and a line here.

A format's module has `open_record(source, file, options) -> Record`. If files with its extensions
are often something else, it also has `holds_signal(file) -> bool`: one that fails to open
and holds none is skipped. If a file can hold many records, it has
`list_rows(file)`, which yields (label, row) for each.
"""

import functools
import importlib
from collections.abc import Callable, Iterable
from typing import NamedTuple

from gpu_delin.errors import NoEcgError, RecordError, UnreachableError
from gpu_delin.io.fs import scratch, tar, zip_index
from gpu_delin.io.fs.file import DiskFile, File
from gpu_delin.io.fs.index import Index
from gpu_delin.io.fs.remote import remote_file
from gpu_delin.io.fs.urls import is_url, without_credentials
from gpu_delin.io.fs.zip_member import ZipMember
from gpu_delin.io.given_beats import read_beats
from gpu_delin.io.limits import MAX_RECORD_DAYS
from gpu_delin.io.source import ReadOptions, Source
from gpu_delin.record import Record

# Of two files with one stem, the one whose format comes first gets the plain record name.
FORMATS = {
    "wfdb": (".hea",),
    "edf": (".edf", ".bdf", ".rec"),
    "hdf5": (".hdf5", ".h5"),
    "matlab": (".mat",),
    "npy": (".npy", ".npz"),
    "csv": (".csv", ".tsv", ".txt", ".csv.gz", ".tsv.gz", ".txt.gz"),
    "xml": (".xml",),
    "dicom": (".dcm", ".dicom"),
    "scp": (".scp",),
    "ishne": (".ecg",),
    "biopac": (".acq",),
}
FORMAT_OF = {extension: name for name, extensions in FORMATS.items() for extension in extensions}
ARCHIVES = (".zip", *tar.EXTENSIONS)
_DEFAULTS = ReadOptions()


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
    file = remote_file(path) if is_url(path) else DiskFile(path)
    if member is None:
        return file
    return ZipMember(file, member) if _is_zip(path) else tar.TarMember(file, member)


def file_of(source: Source) -> File:
    if source.file:
        return source.file
    if source.scratch:
        scratch.look_in(source.scratch)
    return file_at(source.path, source.member)


def index_of(archive: File) -> Index:
    return zip_index.open_index(archive) if _is_zip(archive.name) else tar.open_index(archive)


def _is_zip(path: str) -> bool:
    return (without_credentials(path) if is_url(path) else path)[-4:].lower() == ".zip"


def holds_signal(source: Source) -> bool:
    """Whether a file is a recording, as far as its beginning tells."""
    judge = source.format and reader(source.format).holds_signal
    try:
        return not judge or judge(file_of(source))
    except Exception:
        return True  # it may be one, and will fail alone when it is opened


def open_record(source: Source, options: ReadOptions = _DEFAULTS) -> Record:
    """Open a record. Raises NoEcgError if it holds no ECG, and RecordError if it is broken."""
    if source.problem:
        raise RecordError(source.problem)
    file = file_of(source)
    try:
        record = reader(source.format).open_record(source, file, options)
        if options.beats and record.beats is None:
            if source.row is not None:
                raise RecordError(f"--beats cannot tell apart the records of {file.name}")
            record.beats = read_beats(file, options.beats, record.fs, 1, record.n_samples)
    except OSError as error:
        raise RecordError(f"cannot read {file.name}: {error.strerror or error}") from error
    except RecordError as error:
        if isinstance(error, NoEcgError | UnreachableError) or holds_signal(source):
            raise
        raise NoEcgError(str(error)) from error
    if record.n_samples > MAX_RECORD_DAYS * 86_400 * record.fs:
        raise RecordError(
            f"{file.name} claims {record.n_samples} samples at {record.fs:g} Hz, "
            f"more than the limit of {MAX_RECORD_DAYS} days"
        )
    return record
