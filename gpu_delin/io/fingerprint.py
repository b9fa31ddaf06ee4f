"""Telling whether a record's files are still what they were."""

import hashlib
import json
import struct
from collections.abc import Callable, Iterator
from contextlib import suppress

import deflate  # its CRC is several times as fast as zlib's

from gpu_delin.errors import RecordError
from gpu_delin.io.fs.file import DiskFile, File, cached_by_file
from gpu_delin.io.fs.remote import RemoteFile
from gpu_delin.io.fs.urls import is_url, without_credentials
from gpu_delin.io.fs.zip_member import ZipMember
from gpu_delin.io.limits import MAX_HEADER_BYTES, MIB
from gpu_delin.io.readers.wfdb.header import NO_FILE, named_file, read_header
from gpu_delin.io.registry import file_of, open_record
from gpu_delin.io.source import ReadOptions, Source

UNREADABLE = 0
BLOCK_BYTES = 1 << 18
BY_ROW_ABOVE_BYTES = 16 * MIB  # of a file with many records, or every worker would read it whole

_SIZE_AND_CRC = struct.Struct("<QL")


def place_of(source: Source) -> str:
    path = without_credentials(source.path)
    return path if source.member is None else f"{path}/{source.member}"


def stamp_of(source: Source, options: ReadOptions) -> int:
    """Digest what the file system says of the files. A copy has another stamp."""
    try:
        return _stamp(_files(source, options, for_stamp=True))
    except Exception:  # opening the record will say what is wrong
        return UNREADABLE


def fingerprint_of(source: Source, options: ReadOptions) -> tuple[int, int]:
    """Return the stamp, and a digest of the files' content, which a copy shares."""
    return begin_fingerprint(source, options)[1]()


def begin_fingerprint(
    source: Source, options: ReadOptions
) -> tuple[Source, Callable[[], tuple[int, int]]]:
    """Take the stamp before a record is read, so that a file that changes meanwhile is done again.

    Returns the source to read it through, and a function for when that is done. It gives the
    fingerprint, mostly from the checksums that the reading left.
    """
    try:
        file = file_of(source)
        source = source._replace(file=file)
        files = _files(source, options)
        stamp = _stamp(files)
    except Exception:  # opening the record will say what is wrong
        return source, lambda: (UNREADABLE, UNREADABLE)
    has_own_checksum = isinstance(file, ZipMember | RemoteFile)
    is_by_row = source.row is not None and not has_own_checksum and file.size() > BY_ROW_ABOVE_BYTES
    checksum = _checksum if source.row is None else _shared_checksum

    def finish() -> tuple[int, int]:
        try:
            if is_by_row:
                return stamp, _digest(_row_checksum(source, file, options))
            return stamp, _digest(b"".join(map(checksum, files)))
        except Exception:
            return UNREADABLE, UNREADABLE

    if isinstance(file, DiskFile) or is_by_row:
        return source, finish
    fingerprint = finish()
    return source._replace(file=None) if is_url(source.path) else source, lambda: fingerprint


def _files(source: Source, options: ReadOptions, for_stamp: bool = False) -> list[File]:
    if source.problem:
        raise RecordError(source.problem)
    file = file_of(source)
    if for_stamp and source.row is None and isinstance(file, RemoteFile):
        file = RemoteFile(source.path, is_glance=True)
    files = list(_wfdb_files(file)) if source.format == "wfdb" else [file]
    if options.beats:
        for record in (file.name.rpartition(".")[0], file.name):
            with suppress(RecordError):
                files.append(named_file(file, f"{record}.{options.beats}")[0])
    return files


def _wfdb_files(file: File, is_segment: bool = False) -> Iterator[File]:
    yield file
    usual = f"{file.name[:-4]}.dat"
    text = file.whole(MAX_HEADER_BYTES)
    n_usual = text.count(f"\n{usual} ".encode())
    if n_usual and text.split(None, 2)[1] == b"%d" % n_usual:  # all its signals: no need to parse
        yield named_file(file, usual)[0]
        return
    header = read_header(file)
    for name in header.files:
        try:
            yield named_file(file, name)[0]
        except RecordError:  # one of several may be missing, if nobody reads its signals
            if len(header.files) == 1 and name != NO_FILE:
                raise
    for name, _ in () if is_segment else header.segments:
        if name != NO_FILE:
            yield from _wfdb_files(named_file(file, f"{name}.hea")[0], is_segment=True)


def _stamp(files: list[File]) -> int:
    return _digest(ascii([file.identity() for file in files]).encode())


def _digest(data: bytes) -> int:
    return int.from_bytes(hashlib.blake2b(data, digest_size=8).digest())


def _checksum(file: File) -> bytes:
    size = file.size()
    if isinstance(file, ZipMember):
        return _SIZE_AND_CRC.pack(size, file.crc)
    if isinstance(file, DiskFile) and file.crc is not None:
        return _SIZE_AND_CRC.pack(size, file.crc)
    if size <= BLOCK_BYTES and not isinstance(file, DiskFile):
        return _SIZE_AND_CRC.pack(size, deflate.crc32(file.head(size)))
    if isinstance(file, RemoteFile):  # not to download it twice
        return _checksum_of_blocks(file, size, [0]) + file.version.encode()
    return _checksum_of_blocks(file, size, range(0, size, BLOCK_BYTES))


_shared_checksum = cached_by_file(most=2)(_checksum)


def _row_checksum(source: Source, file: File, options: ReadOptions) -> bytes:
    record, crc = open_record(source, options), 0
    step = BLOCK_BYTES // len(record.leads)
    for start in range(0, record.n_samples, step):
        crc = deflate.crc32(record.raw(start, min(start + step, record.n_samples)), crc)
    _check_unchanged(file)
    scales = float(record.fs), *record.mv_per_unit
    stated = [scales, record.leads, record.metadata.age, record.metadata.sex]
    return _SIZE_AND_CRC.pack(record.n_samples, crc) + json.dumps(stated).encode()


def _checksum_of_blocks(file: File, size: int, offsets: range | list[int]) -> bytes:
    crc = 0
    for offset in offsets:
        crc = deflate.crc32(file.part(offset, min(BLOCK_BYTES, size - offset)), crc)
    _check_unchanged(file)
    return _SIZE_AND_CRC.pack(size, crc)


def _check_unchanged(file: File) -> None:
    if isinstance(file, DiskFile) and DiskFile(file.path).identity() != file.identity():
        raise RecordError(f"{file.name} has changed since it was read")
