"""Cutting the queue into tasks, and keeping a pool of workers busy with them."""

import math
from collections import Counter, deque
from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple, Protocol

from gpu_delin.errors import DelinError
from gpu_delin.scheduling.state import RunState
from gpu_delin.scheduling.task import PartSummary, Task

MAX_WORKER_CRASHES = 16  # of workers that held one task
MIN_RECORDS, MAX_RECORDS = 512, 32_768  # of a task, until the end is near
MIN_TASK_S = 0.5
# Opening a GPU takes seconds of CPU time, which a short job would not win back.
GPU_AFTER_S, GPU_IF_LEFT_S = 1.0, 10.0
_LISTING_SLICE_S = 0.02
_POLL_S = 0.1


class HandedBack(NamedTuple):
    """A task was not done, and is to be submitted again."""

    deaths: int


Event = tuple[str, int | PartSummary | HandedBack]  # a part, and its records so far or its end


class Pool(Protocol):
    @property
    def n_threads(self) -> int:
        """How many tasks it can run at once."""

    def has_room(self) -> bool: ...

    def submit(self, task: Task) -> None: ...

    def wait(self, seconds: float) -> Iterable[Event]:
        """Give what has happened, as soon as anything has. Raise what a task raised."""

    def close(self) -> None: ...


class Dispatcher:
    def __init__(self, state: RunState, pool: Pool) -> None:
        self._state, self._queue, self._pool = state, state.queue, pool
        self._in_flight: dict[str, Task] = {}
        self._handed_back: deque[Task] = deque()
        self._deaths: Counter[str] = Counter()
        self._rate = 0.0  # records a second on one thread, lately

    def run(self) -> None:
        while self._in_flight or self._handed_back or self._queue:
            while self._pool.has_room() and (self._handed_back or self._queue):
                task = self._handed_back.popleft() if self._handed_back else self._next_task()
                self._in_flight[task.part] = task
                self._pool.submit(task)
            n_busy = min(len(self._in_flight), self._pool.n_threads)
            self._state.workers = max(self._state.workers, n_busy)
            self._queue.list_ahead(seconds=_LISTING_SLICE_S)
            for event in self._pool.wait(_POLL_S if self._queue.listed_all else 0):
                self._take_in(*event)
            self._state.show_progress()

    def _next_task(self) -> Task:
        """Cut a task that should fill a part. A worker that runs out of time leaves the rest."""
        state, n_threads = self._state, max(self._pool.n_threads, 1)
        seconds = state.part_s
        size = min(max(seconds * self._rate, MIN_RECORDS), MAX_RECORDS)
        self._queue.list_ahead(records=size, seconds=1.0)
        self._queue.list_ahead(records=size * n_threads, seconds=_LISTING_SLICE_S)
        left_s = self._queue.n_waiting / n_threads / self._rate if self._rate else 0
        if self._queue.listed_all and n_threads > 1:
            # Tasks shrink towards the end, so that quick and slow workers finish together.
            share = self._queue.n_waiting / (2 * n_threads)
            size = min(size, max(share, MIN_TASK_S * self._rate))
            seconds = min(seconds, max(left_s, 2 * MIN_TASK_S))
        blocks = self._queue.take(math.ceil(size))
        return Task(state.job, state.next_part(), blocks, seconds, self._wants_gpu(left_s))

    def _wants_gpu(self, left_s: float) -> bool:
        state = self._state
        if state.job.backend != "auto":
            return state.job.backend == "cuda"
        may_crash = self._deaths and "cuda" not in state.backends  # as it is being opened
        return state.elapsed_s >= GPU_AFTER_S and left_s >= GPU_IF_LEFT_S and not may_crash

    def _take_in(self, part: str, news: int | PartSummary | HandedBack) -> None:
        match news:
            case PartSummary():
                self._state.add(part, news)
                rate = news.n_records / news.seconds
                self._rate += (rate - self._rate) / (
                    max(self._pool.n_threads, 1) if self._rate else 1
                )
                self._queue.put_back(self._in_flight.pop(part).blocks, news.n_records)
            case HandedBack(deaths):
                self._deaths += Counter({part: deaths})
                if self._deaths[part] >= MAX_WORKER_CRASHES:
                    raise DelinError(
                        f"{self._deaths[part]} workers died on one task, and no one record is the "
                        "cause: see their logs and memory limits, then run the same command again"
                    )
                task = self._in_flight.pop(part)
                self._handed_back.append(replace(task, wants_gpu=self._wants_gpu(left_s=0)))
            case _ if part in self._in_flight:
                self._state.unsaved[part] = news
