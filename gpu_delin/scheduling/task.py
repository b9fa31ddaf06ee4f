"""The unit of work, in this process or on a worker: records in, one committed part out."""

import dataclasses
import shutil
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from functools import partial

from gpu_delin.engine import Engine
from gpu_delin.errors import BackendError, DelinError
from gpu_delin.io import Source
from gpu_delin.io.fingerprint import begin_fingerprint, place_of
from gpu_delin.io.read_ahead import ahead
from gpu_delin.record import Record, Rejected
from gpu_delin.scheduling import crash_isolation
from gpu_delin.scheduling.engines import Engines, Rank
from gpu_delin.scheduling.work_queue import PackedSources, sources_in
from gpu_delin.store import layout, part_index
from gpu_delin.store.parquet import PartWriter
from gpu_delin.store.part_index import Origin
from gpu_delin.store.settings import Settings
from gpu_delin.store.transaction import Transaction
from gpu_delin.tables.spec import Chunk

FAILURES_SHOWN = 5

OnProgress = Callable[[int], None]  # takes the number of records so far

_per_thread = threading.local()


@dataclass(frozen=True)
class Job:
    """What all the tasks of a run share."""

    transaction: Transaction
    settings: Settings
    backend: str

    def engines(self) -> Engines:
        if getattr(_per_thread, "job", None) != self:
            _per_thread.engines = Engines(self.settings, self.backend, self.transaction)
            _per_thread.job = self
        return _per_thread.engines


def release_engines() -> None:
    """Give back this thread's engines, and with them their memory on the device."""
    vars(_per_thread).clear()


@dataclass(frozen=True)
class PartSummary:
    """What a part holds: the first `n_records` of those that its task was given."""

    statuses: dict[str, int]
    failures: list[tuple[str, str]]  # the first few, as record and message
    seconds: float
    backend: str
    why_not_gpu: str | None

    @property
    def n_records(self) -> int:
        return sum(self.statuses.values())


@dataclass(frozen=True)
class Task:
    job: Job
    part: str
    blocks: list[PackedSources]
    seconds: float
    wants_gpu: bool = False

    def run(self, rank: Rank, on_progress: OnProgress) -> PartSummary:
        """Delineate records until they or the time run out, and commit their rows as one part.

        It is safe to run a task again, even at the same time: every run returns the summary of
        the one that committed.
        """
        transaction = self.job.transaction
        with explaining_write_errors(transaction):
            if (summary := transaction.collect(self.part)) is None:
                self._attempt_where_possible(rank, on_progress)
                summary = transaction.collect(self.part)
        transaction.check_open()
        assert summary is not None
        return PartSummary(**summary)

    def _attempt_where_possible(self, rank: Rank, on_progress: OnProgress) -> None:
        engines = self.job.engines()
        if self.wants_gpu:
            engines.ask_for_gpu(rank)
        engine = engines.current
        try:
            self._attempt(engine, on_progress)
        except RuntimeError as error:  # CUDA's errors, and BackendError
            if (self.job.backend, engine.backend) != ("auto", "cuda"):
                raise
            engines.leave_gpu(str(error))
            self._attempt(engines.current, on_progress)

    def _attempt(self, engine: Engine, on_progress: OnProgress) -> None:
        transaction, engines = self.job.transaction, self.job.engines()
        options, abandoned = self.job.settings.read_options, transaction.attempts(self.part)
        folder = transaction.begin(self.part)
        writer, started = PartWriter(folder), time.monotonic()
        origins: dict[str, Origin] = {}
        being_read: dict[str, tuple[str, Callable[[], tuple[int, int]]]] = {}

        def timely() -> Iterator[Source]:
            for source in sources_in(self.blocks):
                yield source
                elapsed_s = time.monotonic() - started
                if elapsed_s > self.seconds or engines.should_change(engine, elapsed_s):
                    return

        def noted() -> Iterator[Source]:
            for _, (source, finish) in ahead(partial(begin_fingerprint, options=options), timely()):
                being_read[source.name] = place_of(source), finish
                yield source

        def note_origins(chunk: Chunk) -> None:
            records = chunk.tables["records"].select(["record", "status"]).to_pydict()
            for name, status in zip(*records.values(), strict=True):
                place, finish = being_read.pop(name)
                if status != "failed":  # reading it again might crash the worker
                    origins[name] = Origin(place, *finish())

        run = _blaming_a_full_gpu(engine) if engine.backend == "cuda" else engine.run
        if abandoned:
            chunks = crash_isolation.retry_one_by_one(run, noted(), options, folder, abandoned)
        else:
            chunks = crash_isolation.in_batches(run, noted(), options, writer.drop_unfinished)
        try:
            with closing(chunks):
                for chunk in chunks:
                    transaction.check_open()
                    writer.add(chunk)
                    note_origins(chunk)
                    on_progress(sum(writer.statuses.values()))
            writer.finish()
            if origins:
                part_index.write(folder / layout.INDEX, part_index.files_in(folder), origins)
        except BaseException:
            writer.abandon()
            shutil.rmtree(folder, ignore_errors=True)  # so that only a death leaves one behind
            raise
        seconds, failures = max(time.monotonic() - started, 1e-3), writer.failures[:FAILURES_SHOWN]
        engines.note_speed(engine, writer.n_samples, seconds)
        summary = PartSummary(
            writer.statuses, failures, seconds, engine.backend, engines.why_not_gpu
        )
        transaction.commit(folder, dataclasses.asdict(summary))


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


def _blaming_a_full_gpu(engine: Engine) -> crash_isolation.Run:
    def run(records: Iterable[Record | Rejected]) -> Iterator[Chunk]:
        try:
            yield from engine.run(records)
        except MemoryError as error:  # which would fail the record
            raise BackendError(f"out of memory on the GPU ({error}): free some") from error

    return run
