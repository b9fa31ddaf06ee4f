"""The unit of work, in this process or on a worker: records in, one committed part out."""

import dataclasses
import logging
import shutil
import threading
import time
from collections import Counter
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from gpu_delin.archive.parquet import PartWriter
from gpu_delin.archive.session import Session
from gpu_delin.archive.settings import Settings
from gpu_delin.engine import Engine
from gpu_delin.errors import DelinError
from gpu_delin.formats import Source, open_record
from gpu_delin.record import Record, Rejected
from gpu_delin.schema import Chunk

log = logging.getLogger(__name__)

FAILURES_SHOWN = 5
CRASH_MESSAGE = "the worker process died twice on this record: it crashed or ran out of memory"
_CRASHES_TO_BLAME = 2
_TRACE = "trace"

_per_thread = threading.local()
_one_suspect_at_a_time = threading.Lock()


@dataclass(frozen=True)
class Job:
    """What all the tasks of a run share."""

    session: Session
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

    def open(self, source: Source) -> Record | Rejected:
        try:
            return open_record(source, self.settings.read_options)
        except Exception as error:  # whatever a reader raises, one record fails alone
            log.debug("cannot open %s", source.name, exc_info=True)
            return Rejected.because(source.name, error)


@dataclass(frozen=True)
class Receipt:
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
    on_chunk: Callable[[Chunk], None] = lambda chunk: None,
) -> Receipt:
    """Delineate records until they or the time run out, and commit their rows as one part.

    It is safe to call this again for the same part, even at the same time: every call returns
    the receipt of the one that committed.
    """
    with explaining_write_errors(job.session):
        if (receipt := job.session.collect(part)) is None:
            _attempt(job, part, sources, seconds, on_chunk)
            receipt = job.session.collect(part)
    job.session.check_open()
    assert receipt is not None
    return Receipt(**receipt)


@contextmanager
def explaining_write_errors(session: Session) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        session.check_open()
        raise DelinError(
            f"cannot write to {session.out}: {error.strerror or error}. What was saved is "
            "intact: put that right, and run the same command again to go on"
        ) from error


def _attempt(
    job: Job,
    part: str,
    sources: Iterable[Source],
    seconds: float,
    on_chunk: Callable[[Chunk], None],
) -> None:
    engine = job.engine()
    abandoned = job.session.attempts(part)
    folder = job.session.begin(part)
    writer = PartWriter(folder)
    started = time.monotonic()
    sources = _for_seconds(sources, seconds)
    if abandoned:
        chunks = _one_by_one(job, sources, folder / _TRACE, _blamed(abandoned))
    else:
        chunks = _in_batches(job, sources)
    try:
        with closing(chunks):
            for chunk in chunks:
                job.session.check_open()
                writer.add(chunk)
                on_chunk(chunk)
        writer.finish()
    except BaseException:
        writer.abandon()
        shutil.rmtree(folder, ignore_errors=True)  # so that only a death leaves one behind
        raise
    failures = writer.failures[:FAILURES_SHOWN]
    receipt = Receipt(writer.statuses, failures, time.monotonic() - started, engine.backend)
    job.session.commit(folder, dataclasses.asdict(receipt))


def _for_seconds(sources: Iterable[Source], seconds: float) -> Iterator[Source]:
    deadline = time.monotonic() + seconds
    for source in sources:
        yield source
        if time.monotonic() > deadline:
            return


def _in_batches(job: Job, sources: Iterable[Source]) -> Generator[Chunk, None, None]:
    yield from job.engine().run(map(job.open, sources))


def _one_by_one(
    job: Job, sources: Iterable[Source], trace: Path, blamed: set[int]
) -> Generator[Chunk, None, None]:
    """Go through a task whose worker died, noting each record's place before touching it.

    A record that crashes its worker leaves the same note every time. A worker that is killed
    from outside leaves a different one, or none.
    """
    with trace.open("wb", buffering=0) as notes:
        for place, source in enumerate(sources):
            if place in blamed:
                yield from job.engine().run([Rejected(source.name, "failed", CRASH_MESSAGE)])
                return  # commit now: a second such record must not undo this finding
            with _one_suspect_at_a_time:
                notes.write(b"[")
                yield from job.engine().run([job.open(source)])
                notes.write(b"]")


def _blamed(attempts: Iterable[Path]) -> set[int]:
    deaths: Counter[int] = Counter()
    for attempt in attempts:
        with suppress(FileNotFoundError):
            notes = (attempt / _TRACE).read_bytes()
            if notes.endswith(b"["):
                deaths[len(notes) // 2] += 1
    return {place for place, count in deaths.items() if count >= _CRASHES_TO_BLAME}
