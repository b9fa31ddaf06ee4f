"""The backend `cuda`."""

import logging
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

from numpy.typing import NDArray

from gpu_delin.devices.base import Device, Queue
from gpu_delin.engine.backends.base import Done, JobFor, Staged, count_fields, findings
from gpu_delin.engine.backends.cpu import CpuBackend
from gpu_delin.engine.signals import SignalBatch
from gpu_delin.errors import BackendError
from gpu_delin.stages.pipeline import BatchState, Job

POINTS_MEMORY_FACTOR = 8  # any sample may become a row
BATCHES_BEFORE_GROWING = 8

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class _Pending:
    queue: Queue
    batch: SignalBatch
    job: Job
    state: BatchState
    outputs: dict[str, NDArray[Any]]  # filled once the queue has been waited for


class GpuBackend:
    """A whole batch a launch. One batch is read while the card computes another."""

    def __init__(self, device: Device, when_full: CpuBackend | None) -> None:
        self.batch_samples = device.batch_samples
        self._device, self._when_full = device, when_full
        self._max_samples, self._n_fitted = device.batch_samples, 0
        self._idle: list[Queue] = []

    def run(self, batches: Iterable[SignalBatch], job_for: JobFor) -> Iterator[Done]:
        pending: deque[_Pending] = deque()
        for batch in batches:
            yield from self._submit(batch, job_for(batch), pending)
        yield from self._collect(pending)

    def _submit(self, rest: SignalBatch, job: Job, pending: deque[_Pending]) -> Iterator[Done]:
        """Start a batch, in parts if memory is short, and yield what must end to make way."""
        size = rest.window_size(job.method.config.rate_hz)
        size *= POINTS_MEMORY_FACTOR if job.finds_points else 1
        while len(rest):
            batch = rest[: max(self._max_samples // size, 1)]
            if started := self._start(batch, job):
                pending.append(started)
                rest = rest[len(batch) :]
                self._grow_back()
                yield from self._collect(pending, keep=self._device.queues_in_flight - 1)
                continue
            was_alone = not pending and not self._idle
            yield from self._collect(pending)
            self._idle.clear()  # with their memory
            self._max_samples, self._n_fitted = len(batch) * size // 2, 0
            log.debug("out of memory: batches shrink to %d samples", self._max_samples)
            if len(batch) == 1 and was_alone:
                yield self._without_the_card(rest, job)
                return

    def _start(self, batch: SignalBatch, job: Job) -> _Pending | None:
        """Return None if memory ran out."""
        queue = self._idle.pop() if self._idle else self._device.queue()
        try:
            staged = Staged.of(queue.staging, batch, job)
            staged.fill(batch, 0)
            state = staged.launch(queue, job)
            outputs = {name: queue.download(buffer) for name, buffer in state.outputs.items()}
        except MemoryError:
            queue.reset()
            return None
        return _Pending(queue, batch, job, state, outputs)

    def _collect(self, pending: deque[_Pending], keep: int = 0) -> Iterator[Done]:
        while len(pending) > keep:
            one = pending.popleft()
            one.queue.wait()
            n_fields, n_rows = count_fields(one.job), int(one.outputs["row_counts"].sum())
            cells = one.queue.download(one.state.cells, n_fields * n_rows)
            one.queue.wait()
            outputs = {name: values.copy() for name, values in one.outputs.items()}
            done = findings(one.batch, one.job, cells.reshape(n_fields, -1).copy(), outputs)
            one.queue.reset()
            self._idle.append(one.queue)
            del one, cells  # their memory is the card's again
            yield done

    def _grow_back(self) -> None:
        self._n_fitted += 1
        if self._n_fitted % BATCHES_BEFORE_GROWING == 0:
            self._max_samples = min(2 * self._max_samples + 1, self.batch_samples)

    def _without_the_card(self, batch: SignalBatch, job: Job) -> Done:
        if self._when_full is None:
            raise BackendError(
                f"{self._device.describe()} has no memory free for even one window: see what "
                "nvidia-smi says is using it, or use the backend auto or cpu"
            )
        return self._when_full.compute(batch, job)
