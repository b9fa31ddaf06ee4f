"""Opening many records."""

import logging
from collections.abc import Iterable, Iterator

from gpu_delin.io.registry import open_record
from gpu_delin.io.source import ReadOptions, Source
from gpu_delin.record import Record, Rejected

log = logging.getLogger(__name__)


def open_records(sources: Iterable[Source], options: ReadOptions) -> Iterator[Record | Rejected]:
    """Open records in their order. Whatever a reader raises, one record fails alone."""
    for source in sources:
        yield _open(source, options)


def _open(source: Source, options: ReadOptions) -> Record | Rejected:
    try:
        return open_record(source, options)
    except Exception as error:
        log.debug("cannot open %s", source.name, exc_info=True)
        return Rejected.because(source.name, error)
