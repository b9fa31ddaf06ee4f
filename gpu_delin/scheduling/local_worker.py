"""One worker without Dask: a child process writes the parts, so that a crash ends only the child.

The two take turns, and so compute on one thread between them. Given a part, the child asks for
records and reports its progress until it has a summary or an error.
"""

import gc
import multiprocessing
import pickle
import signal
import sys
import threading
import traceback
import warnings
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from multiprocessing.connection import Connection
from typing import Any

from gpu_delin.errors import DelinError
from gpu_delin.record import SAMPLE_TYPES, Record
from gpu_delin.scheduling.crash_isolation import MAX_WORKER_CRASHES, too_many_deaths
from gpu_delin.scheduling.processes import ctrl_c_held_back, main_script_hidden, may_have_children
from gpu_delin.scheduling.task import Job, PartSummary, release_engine, write_part
from gpu_delin.scheduling.work_queue import BLOCK_RECORDS, PackedSources, WorkQueue, sources_in

_MORE = "more"


def start_method(backend: str) -> str | None:
    """A fork costs milliseconds, but CUDA, macOS and other threads' locks do not survive one."""
    if not may_have_children():
        return None  # this process does the work itself
    forks = sys.platform == "linux" and threading.active_count() == 1
    return "fork" if forks and backend in ("cpu", "reference") else "spawn"


class LocalWorker:
    """Starts the child when it is first needed, and again when it has died."""

    def __init__(self, job: Job, queue: WorkQueue) -> None:
        self._job, self._backlog = job, queue
        self._start_method = start_method(job.backend)
        self._child: _Child | None = None

    def write_part(
        self, part: str, seconds: float, on_progress: Callable[[int], None]
    ) -> PartSummary:
        lent: list[PackedSources] = []  # every attempt gets the same records in the same order
        for _ in range(MAX_WORKER_CRASHES):
            try:
                summary = self._attempt(part, self._lend(lent), seconds, on_progress)
            except _Gone:
                self.close()
            else:
                self._backlog.put_back(lent, summary.n_records)
                return summary
        raise too_many_deaths(MAX_WORKER_CRASHES)

    def close(self) -> None:
        release_engine()
        if self._child is not None:
            self._child.end()
            self._child = None

    def _attempt(
        self,
        part: str,
        blocks: Iterator[PackedSources],
        seconds: float,
        on_progress: Callable[[int], None],
    ) -> PartSummary:
        if self._start_method is None:
            return write_part(self._job, part, sources_in(blocks), seconds, on_progress)
        self._child = self._child or _Child(self._job, self._start_method)
        return self._child.write_part(part, blocks, seconds, on_progress)

    def _lend(self, lent: list[PackedSources]) -> Iterator[PackedSources]:
        yield from lent
        while self._backlog:
            blocks = self._backlog.take(BLOCK_RECORDS)
            lent += blocks
            yield from blocks


class _Gone(BaseException):
    """The process at the other end has died. No record is to be blamed for this error."""


class _Child:
    def __init__(self, job: Job, start_method: str) -> None:
        context: Any = multiprocessing.get_context(start_method)
        if start_method == "fork" and job.backend == "cpu":
            _warm_up(job)
        self._line, theirs = context.Pipe()
        inherited = self._line if start_method == "fork" else None
        self._process = context.Process(target=_serve, args=(job, theirs, inherited), daemon=True)
        try:
            with theirs, main_script_hidden(), ctrl_c_held_back(start_method), _fork_allowed():
                self._process.start()
        except OSError as error:
            raise DelinError(f"cannot start a worker process: {error}") from error

    def write_part(
        self,
        part: str,
        blocks: Iterator[PackedSources],
        seconds: float,
        on_progress: Callable[[int], None],
    ) -> PartSummary:
        answer: object = (part, seconds)
        while True:
            match _exchange(self._line, answer):
                case PartSummary() as summary:
                    return summary
                case BaseException() as error:
                    raise error
                case int(n_records):
                    on_progress(n_records)
                    answer = None
                case _:
                    answer = next(blocks, None)

    def end(self) -> None:
        self._process.kill()
        self._process.join()
        self._process.close()
        self._line.close()


def _warm_up(job: Job) -> None:
    """Load kernels and weights here, once for all the children that this process will have."""
    flat = Record("", 500, 500, (0,), ("I",), (1,), SAMPLE_TYPES[0], lambda _, out: out.fill(0))
    list(job.engine().run([flat]))


def _fork_allowed() -> warnings.catch_warnings:
    """Python warns of the idle threads of BLAS and Arrow, which both prepare for a fork."""
    return warnings.catch_warnings(action="ignore", category=DeprecationWarning)


def _exchange(line: Connection, message: object) -> Any:
    try:
        line.send(message)
        return line.recv()
    except (EOFError, OSError):
        raise _Gone from None


def _serve(job: Job, line: Connection, parents_end: Connection | None) -> None:
    """What the child runs. It ends at its next word after the parent has."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    gc.freeze()  # collecting would copy every page of the parent's objects
    if parents_end is not None:
        parents_end.close()
    with suppress(_Gone, EOFError):
        order = line.recv()
        while True:
            order = _exchange(line, _outcome(job, line, *order))


def _outcome(job: Job, line: Connection, part: str, seconds: float) -> PartSummary | Exception:
    blocks = iter(partial(_exchange, line, _MORE), None)
    try:
        return write_part(job, part, sources_in(blocks), seconds, partial(_exchange, line))
    except Exception as error:
        if not isinstance(error, DelinError):
            error.add_note(f"In the worker process:\n{traceback.format_exc()}")
        return _portable(error)


def _portable(error: Exception) -> Exception:
    try:
        return pickle.loads(pickle.dumps(error))
    except Exception:
        return RuntimeError("".join(traceback.format_exception_only(error)))
