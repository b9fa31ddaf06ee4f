"""Workers on this machine: child processes, each at the end of a pipe. They open no port.

Given a task, a child reports its progress until it has a summary or an error.
"""

import gc
import multiprocessing
import pickle
import signal
import time
import traceback
from collections.abc import Iterator
from contextlib import suppress
from multiprocessing.connection import Connection, wait
from typing import Any

from gpu_delin.errors import BackendError, DelinError
from gpu_delin.scheduling.dispatch import Event, HandedBack, Pool
from gpu_delin.scheduling.engines import Rank, warm_up
from gpu_delin.scheduling.processes import start_method, starting_quietly
from gpu_delin.scheduling.task import Job, PartSummary, Task, release_engines

# By default a job has one worker for this long, since a shorter one gains nothing from more.
ALONE_S = {"fork": 0.25, "spawn": 2.0}


def local_pool(job: Job, n_workers: int, at_once: bool) -> Pool:
    method = start_method()
    if method is None:
        return InThisProcess()
    if method == "fork" and job.backend in ("auto", "cpu"):
        warm_up(job.engines().current)  # once for all the children
    return Children(n_workers, 0 if at_once else ALONE_S[method])


class Children:
    """Starts a worker when it is first needed, and again when it has died."""

    def __init__(self, n_workers: int, alone_s: float) -> None:
        self._free = [Rank(number, n_workers) for number in range(n_workers)]
        self._busy: dict[Connection, tuple[Rank, str]] = {}  # and its part
        self._children: dict[Rank, tuple[Any, Connection]] = {}
        self._alone_until = time.monotonic() + alone_s

    @property
    def n_threads(self) -> int:
        return len(self._free) + len(self._busy)

    def has_room(self) -> bool:
        return bool(self._free) and not (self._busy and time.monotonic() < self._alone_until)

    def submit(self, task: Task) -> None:
        self._free.remove(rank := min(self._free))  # the lowest ranks have the GPUs
        _, pipe = self._children.get(rank) or self._start(rank)
        self._busy[pipe] = rank, task.part
        with suppress(OSError):  # `wait` will find it dead
            pipe.send(task)

    def wait(self, seconds: float) -> Iterator[Event]:
        ready: list[Any] = wait(list(self._busy), seconds)
        for pipe in ready:
            rank, part = self._busy[pipe]
            try:
                news = pipe.recv()
            except (EOFError, OSError):
                self._end(rank)
                news = HandedBack(deaths=1)
            if isinstance(news, BackendError) and self.n_threads > 1:
                self._end(rank)  # for good. The others may have a GPU, or its only context
                del self._busy[pipe]
                news = HandedBack(deaths=0)
            elif isinstance(news, Exception):
                raise news
            elif not isinstance(news, int):
                self._free.append(self._busy.pop(pipe)[0])
            yield part, news

    def close(self) -> None:
        for process, _ in self._children.values():
            process.kill()
        for rank in list(self._children):
            self._end(rank)
        release_engines()

    def _start(self, rank: Rank) -> tuple[Any, Connection]:
        method = start_method()
        context: Any = multiprocessing.get_context(method)
        try:
            ours, theirs = context.Pipe()
            inherited = [ours, *(pipe for _, pipe in self._children.values())] * (method == "fork")
            process = context.Process(target=_serve, args=(rank, theirs, inherited), daemon=True)
            with theirs, starting_quietly(method):
                process.start()
                self._children[rank] = process, ours
        except OSError as error:
            raise DelinError(f"cannot start a worker ({error}): try fewer --workers") from error
        return process, ours

    def _end(self, rank: Rank) -> None:
        process, pipe = self._children.pop(rank)
        process.kill()
        process.join()
        process.close()
        pipe.close()


class InThisProcess:
    """For a process that may have no children."""

    n_threads = 1

    def __init__(self) -> None:
        self._tasks: list[Task] = []

    def has_room(self) -> bool:
        return not self._tasks

    def submit(self, task: Task) -> None:
        self._tasks.append(task)

    def wait(self, seconds: float) -> Iterator[Event]:
        task = self._tasks.pop()
        yield task.part, task.run(Rank(), lambda n_records: None)

    def close(self) -> None:
        release_engines()


def _serve(rank: Rank, pipe: Connection, parents_ends: list[Connection]) -> None:
    """What a child runs. It ends at its next message after the parent has."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    gc.freeze()  # collecting would copy every page of the parent's objects
    for end in parents_ends:
        end.close()
    with suppress(EOFError, OSError):
        while True:
            pipe.send(_outcome(pipe.recv(), rank, pipe))


def _outcome(task: Task, rank: Rank, pipe: Connection) -> PartSummary | Exception:
    try:
        return task.run(rank, pipe.send)
    except Exception as error:
        if not isinstance(error, DelinError):
            error.add_note(f"In the worker process:\n{traceback.format_exc()}")
        try:
            return pickle.loads(pickle.dumps(error))
        except Exception:
            return RuntimeError("".join(traceback.format_exception_only(error)))
