"""Feeding records to the engine so that a bad one fails alone, however badly it behaves."""

import logging
import threading
from collections import Counter
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import suppress
from pathlib import Path

from gpu_delin.io import ReadOptions, Source, open_records
from gpu_delin.record import Record, Rejected
from gpu_delin.tables.spec import Chunk

log = logging.getLogger(__name__)

CRASH_MESSAGE = "the worker process died twice on this record: it crashed or ran out of memory"
_CRASHES_TO_BLAME = 2
_TRACE = "trace"
_ENTERED, _LEFT = b"[", b"]"

Run = Callable[[Iterable[Record | Rejected]], Iterator[Chunk]]  # the engine's
Chunks = Generator[Chunk, None, None]

_one_suspect_at_a_time = threading.Lock()  # so that a crash is not laid on another thread's record


def in_batches(
    run: Run, sources: Iterator[Source], options: ReadOptions, start_over: Callable[[], None]
) -> Chunks:
    """Delineate at full speed. If a batch raises, look among its records for the cause.

    `start_over` is told to forget the chunks of a record that was left half done.
    """
    in_hand: dict[str, Source] = {}  # the engine returns records in any order

    def taken() -> Iterator[Source]:
        for source in sources:
            in_hand[source.name] = source
            yield source

    while True:
        try:
            for chunk in run(open_records(taken(), options)):
                for name in chunk.tables["records"]["record"].to_pylist():
                    in_hand.pop(name, None)
                yield chunk
            return
        except Exception as error:
            start_over()
            is_explained = bool(in_hand) and isinstance(error.__cause__ or error, MemoryError)
            for source in in_hand.values():
                is_explained |= yield from _alone(run, source, options)
            in_hand.clear()
            if not is_explained:
                raise


def retry_one_by_one(
    run: Run, sources: Iterator[Source], options: ReadOptions, folder: Path, dead: list[Path]
) -> Chunks:
    """Delineate one record at a time, with a trace in `folder` of which one it is.

    A record that crashes its worker ends the trace of every `dead` attempt at the same place.
    A worker that was killed from outside ends it at another, or leaves none.
    """
    blamed = _crashing_records(dead)
    with (folder / _TRACE).open("wb", buffering=0) as trace:
        for place, source in enumerate(sources):
            if place in blamed:
                yield from run([Rejected(source.name, "failed", CRASH_MESSAGE)])
                return  # commit now, before a second such record can spoil this attempt too
            with _one_suspect_at_a_time:
                trace.write(_ENTERED)
                yield from _alone(run, source, options)
                trace.write(_LEFT)


def _crashing_records(attempts: Iterable[Path]) -> set[int]:
    deaths: Counter[int] = Counter()
    for attempt in attempts:
        with suppress(FileNotFoundError):
            trace = (attempt / _TRACE).read_bytes()
            if trace.endswith(_ENTERED):
                deaths[trace.count(_LEFT)] += 1
    return {place for place, count in deaths.items() if count >= _CRASHES_TO_BLAME}


def _alone(run: Run, source: Source, options: ReadOptions) -> Generator[Chunk, None, bool]:
    """Return whether the record made the engine raise."""
    try:
        yield from run(open_records([source], options))
    except (RuntimeError, OSError):  # the device or the machine: every record would fail
        raise
    except Exception as error:
        log.debug("cannot delineate %s", source.name, exc_info=True)
        yield from run([Rejected.because(source.name, error)])
        return True
    return False
