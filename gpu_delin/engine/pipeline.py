"""Delineates windows on a device. While one batch is computed there, the next is being read."""

import logging
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cpu_ref.parameters import MethodParameters
from cpu_ref.types import Rows
from gpu_delin.devices.base import Buffer, Device, Queue
from gpu_delin.engine.windows import Delineated, Outcome, Task, Unread, Window, batches
from gpu_delin.errors import RecordError
from gpu_delin.stages.methods import Method
from gpu_delin.stages.postprocess import postprocess
from gpu_delin.stages.preprocess import preprocess, row_stride
from gpu_delin.tables.medians import Medians, halfway
from gpu_delin.tables.rows import FIELDS, RowBlock

POINTS_MEMORY_FACTOR = 8  # any sample may become a row

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Answer:
    """What a batch sends back. The arrays are filled once its queue has been waited for."""

    cells: Buffer
    row_counts: NDArray[np.int32]
    lead_quality: Rows
    middles: Rows | None  # if some window is a whole record


@dataclass(frozen=True)
class Flight:
    queue: Queue
    tasks: list[Task | Unread]
    answer: Answer | None  # None if no window could be read


class DeviceRunner:
    def __init__(
        self, device: Device, method: Method, parameters: MethodParameters, points: bool
    ) -> None:
        self._device = device
        self._delineate = method.kernels.delineate
        self._find_points = getattr(method.kernels, "find_points", None) if points else None
        self._timing = method.config
        self._parameters = parameters
        self._most_samples = device.batch_samples // (
            POINTS_MEMORY_FACTOR if self._find_points else 1
        )
        self._idle: list[Queue] = []

    def run(self, tasks: Iterable[Task]) -> Iterator[Outcome]:
        flights: deque[Flight] = deque()
        for batch in batches(tasks, self._timing.rate_hz, lambda: self._most_samples):
            yield from self._take_off(batch, flights)
        while flights:
            yield from self._land(flights.popleft())

    def _take_off(self, batch: list[Task], flights: deque[Flight]) -> Iterator[Outcome]:
        """Start a batch, in halves if memory is short, and yield what must land to make way."""
        if flight := self._start(batch):
            flights.append(flight)
            if len(flights) == self._device.queues_in_flight:
                yield from self._land(flights.popleft())
            return
        had_company = bool(flights)
        while flights:
            yield from self._land(flights.popleft())
        self._idle.clear()  # with their memory
        if len(batch) > 1:
            self._shrink_below(batch)
            yield from self._take_off(batch[: len(batch) // 2], flights)
            yield from self._take_off(batch[len(batch) // 2 :], flights)
        elif had_company:
            yield from self._take_off(batch, flights)
        else:
            assert isinstance(batch[0], Window)
            cause = "one window does not fit in memory: free some, or choose fewer leads"
            yield Unread(batch[0], RecordError(cause))

    def _shrink_below(self, batch: list[Task]) -> None:
        sizes = [task.size(self._timing.rate_hz) for task in batch if isinstance(task, Window)]
        self._most_samples = min(self._most_samples, max(sizes, default=0) * len(batch) // 2)
        log.debug("out of memory: batches shrink to %d samples", self._most_samples)

    def _start(self, batch: list[Task]) -> Flight | None:
        """Return None if memory ran out."""
        queue = self._idle.pop() if self._idle else self._device.queue()
        if not any(isinstance(task, Window) for task in batch):
            return Flight(queue, list(batch), None)
        try:
            tasks, frames = _read(queue, batch)
            windows = [task for task in tasks if isinstance(task, Window)]
            return Flight(queue, tasks, self._launch(queue, frames, windows) if windows else None)
        except MemoryError:
            queue.reset()
            return None

    def _launch(self, queue: Queue, frames: NDArray[Any], windows: list[Window]) -> Answer:
        fs, lengths = windows[0].record.fs, [window.length for window in windows]
        recorded, batch = preprocess(queue, frames, lengths, fs, self._timing.rate_hz)
        lists = self._delineate(queue, batch, self._parameters)
        points = self._find_points and self._find_points(queue, batch, lists, self._parameters)
        medians = any(window.is_whole for window in windows)
        done = postprocess(queue, recorded, batch, lists, points, fs, self._timing, medians=medians)
        return Answer(
            done.cells,
            queue.download(done.row_counts),
            queue.download(recorded.lead_quality),
            queue.download(done.middles) if done.middles else None,
        )

    def _land(self, flight: Flight) -> list[Outcome]:
        results = _fetch(flight.queue, flight.answer) if flight.answer else iter(())
        outcomes = [
            Delineated(task, *next(results)) if isinstance(task, Window) else task
            for task in flight.tasks
        ]
        flight.queue.reset()
        self._idle.append(flight.queue)
        return outcomes


def _read(queue: Queue, batch: list[Task]) -> tuple[list[Task | Unread], NDArray[Any]]:
    """Read the windows straight into the memory that is uploaded."""
    windows = [task for task in batch if isinstance(task, Window)]
    first, longest = windows[0].record, max(window.length for window in windows)
    frames = queue.staging((len(windows), row_stride(longest), len(first.leads)), first.dtype)
    tasks: list[Task | Unread] = list(batch)
    n_read = 0
    for index, task in enumerate(batch):
        if isinstance(task, Window):
            try:
                task.record.read(task.start, frames[n_read, : task.length])
                n_read += 1
            except Exception as error:
                tasks[index] = Unread(task, error)
    return tasks, frames[:n_read]


def _fetch(queue: Queue, answer: Answer) -> Iterator[tuple[RowBlock, Rows, Medians | None]]:
    """Return each window's rows, reports and medians, in memory that outlasts the queue's."""
    queue.wait()
    ends = answer.row_counts.cumsum().tolist()
    cells = queue.download(answer.cells, len(FIELDS) * ends[-1])
    queue.wait()
    cells = cells.reshape(len(FIELDS), -1).copy()
    parts = (RowBlock(cells[:, start:stop]) for start, stop in pairwise([0, *ends]))
    medians: Iterable[Medians | None] = [None] * len(ends)
    if answer.middles is not None:
        medians = halfway(answer.middles["lower"], answer.middles["upper"])
    return zip(parts, answer.lead_quality.copy(), medians, strict=True)
