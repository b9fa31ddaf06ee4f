"""The unit of work, in this process or on a worker: records in, one committed part out."""

import dataclasses
import shutil
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass

from gpu_delin.engine import Engine
from gpu_delin.errors import DelinError
from gpu_delin.io import Source
from gpu_delin.io.fingerprint import fingerprint_of, place_of
from gpu_delin.scheduling import crash_isolation
from gpu_delin.store import layout, part_index
from gpu_delin.store.parquet import PartWriter
from gpu_delin.store.part_index import Origin
from gpu_delin.store.settings import Settings
from gpu_delin.store.transaction import Transaction

FAILURES_SHOWN = 5

_per_thread = threading.local()


@dataclass(frozen=True)
class Job:
    """What all the tasks of a run share."""

    transaction: Transaction
    settings: Settings
    backend: str

    def engine(self) -> Engine:
        """Return this thread's engine, which keeps its buffers from one task to the next."""
        key = (self.settings, self.backend)
        if getattr(_per_thread, "key", None) != key:
            method, parameters = self.settings.method, self.settings.parameters
            _per_thread.engine = Engine(method, parameters, self.backend, self.settings.points)
            _per_thread.key = key
        return _per_thread.engine


def release_engine() -> None:
    """Give back this thread's engine, and with it its memory on the device."""
    vars(_per_thread).clear()


@dataclass(frozen=True)
class PartSummary:
    """What a part holds: the first `n_records` of those that its task was given."""

    statuses: dict[str, int]
    failures: list[tuple[str, str]]  # the first few, as record and message
    seconds: float
    backend: str

    @property
    def n_records(self) -> int:
        return sum(self.statuses.values())


def write_part(
    job: Job,
    part: str,
    sources: Iterable[Source],
    seconds: float,
    on_progress: Callable[[int], None] = lambda n_records: None,
) -> PartSummary:
    """Delineate records until they or the time run out, and commit their rows as one part.

    It is safe to call this again for the same part, even at the same time: every call returns
    the summary of the one that committed.
    """
    with explaining_write_errors(job.transaction):
        if (summary := job.transaction.collect(part)) is None:
            _attempt(job, part, sources, seconds, on_progress)
            summary = job.transaction.collect(part)
    job.transaction.check_open()
    assert summary is not None
    return PartSummary(**summary)


@contextmanager
def explaining_write_errors(transaction: Transaction) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        transaction.check_open()
        raise DelinError(
            f"cannot write to {transaction.out}: {error.strerror or error}. What was saved is "
            "intact: put that right, and run the same command again to go on"
        ) from error


def _attempt(
    job: Job,
    part: str,
    sources: Iterable[Source],
    seconds: float,
    on_progress: Callable[[int], None],
) -> None:
    engine = job.engine()
    abandoned = job.transaction.attempts(part)
    folder = job.transaction.begin(part)
    writer = PartWriter(folder)
    started = time.monotonic()
    options = job.settings.read_options
    origins: dict[str, Origin] = {}

    def timely() -> Iterator[Source]:
        for source in sources:
            # Before it is read: a file that changes meanwhile is then done again by the next run.
            origins[source.name] = Origin(place_of(source), *fingerprint_of(source, options))
            yield source
            if time.monotonic() > started + seconds:
                return

    if abandoned:
        chunks = crash_isolation.retry_one_by_one(engine.run, timely(), options, folder, abandoned)
    else:
        chunks = crash_isolation.in_batches(engine.run, timely(), options, writer.drop_unfinished)
    try:
        with closing(chunks):
            for chunk in chunks:
                job.transaction.check_open()
                writer.add(chunk)
                on_progress(sum(writer.statuses.values()))
        writer.finish()
        for name, _ in writer.failures:
            del origins[name]
        if origins:
            part_index.write(folder / layout.INDEX, part_index.files_in(folder), origins)
    except BaseException:
        writer.abandon()
        shutil.rmtree(folder, ignore_errors=True)  # so that only a death leaves one behind
        raise
    failures = writer.failures[:FAILURES_SHOWN]
    summary = PartSummary(writer.statuses, failures, time.monotonic() - started, engine.backend)
    job.transaction.commit(folder, dataclasses.asdict(summary))
