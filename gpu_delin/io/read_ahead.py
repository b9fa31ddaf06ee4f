"""Opening many records: local ones in turn, and remote ones many at a time."""

import dataclasses
import itertools
import logging
from collections.abc import Callable, Iterable, Iterator
from typing import Any, TypeVar

from numpy.typing import NDArray

from gpu_delin.io.fs.in_flight import MAX_IN_FLIGHT, in_flight
from gpu_delin.io.fs.urls import is_url
from gpu_delin.io.limits import MIB
from gpu_delin.io.registry import open_record
from gpu_delin.io.source import ReadOptions, Source
from gpu_delin.record import Record, Rejected

log = logging.getLogger(__name__)

T = TypeVar("T")

_MAX_FETCHED_WHOLE_BYTES = 8 * MIB  # a longer record is fetched window by window
_BYTES_IN_FLIGHT = 128 * MIB
_FIRST_IN_FLIGHT = 8  # until the size of the records is known


def ahead(function: Callable[[Source], T], sources: Iterable[Source]) -> Iterator[tuple[Source, T]]:
    """Pair each source with the function's result, in their order."""
    for is_remote, run in _by_place(sources):
        yield from (in_flight if is_remote else map)(lambda s: (s, function(s)), run)


def open_records(sources: Iterable[Source], options: ReadOptions) -> Iterator[Record | Rejected]:
    """Open records in their order. Whatever a reader raises, one record fails alone."""
    for is_remote, run in _by_place(sources):
        yield from (
            _fetched(run, options) if is_remote else map(_open, run, itertools.repeat(options))
        )


def _by_place(sources: Iterable[Source]) -> Iterator[tuple[bool, Iterator[Source]]]:
    return itertools.groupby(sources, lambda source: is_url(source.path))


def _fetched(sources: Iterable[Source], options: ReadOptions) -> Iterator[Record | Rejected]:
    most = _FIRST_IN_FLIGHT
    records = in_flight(lambda source: _open(source, options, fetch=True), sources, lambda: most)
    for record in records:
        if isinstance(record, Record):
            most = max(2, min(MAX_IN_FLIGHT, _BYTES_IN_FLIGHT // _size(record)))
        yield record


def _open(source: Source, options: ReadOptions, fetch: bool = False) -> Record | Rejected:
    try:
        record = open_record(source, options)
        return _held(record) if fetch and _size(record) <= _MAX_FETCHED_WHOLE_BYTES else record
    except Exception as error:
        log.debug("cannot open %s", source.name, exc_info=True)
        return Rejected.because(source.name, error)


def _size(record: Record) -> int:
    return record.n_samples * len(record.leads) * record.dtype.itemsize


def _held(record: Record) -> Record:
    samples = record.raw()

    def read(start: int, out: NDArray[Any]) -> None:
        out[:] = samples[start : start + len(out)]

    return dataclasses.replace(record, read=read)
