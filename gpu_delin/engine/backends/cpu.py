"""The backend `cpu`."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpu_delin.devices.base import Device
from gpu_delin.engine.backends.base import Done, JobFor, Staged, count_fields, findings
from gpu_delin.engine.signals import SignalBatch
from gpu_delin.stages.pipeline import Job

IN_CACHE_SAMPLES = 65_536  # with all that is made of them, about a megabyte


@dataclass(frozen=True)
class _Program:
    key: object
    staged: Staged
    launches: list[Callable[[], None]]
    outputs: dict[str, NDArray[Any]]
    cells: NDArray[np.int32]


class CpuBackend:
    """Takes a few windows through all kernels while they are in cache, and then the next few.

    The launches are recorded once, and made again on the same memory.
    """

    def __init__(self, device: Device) -> None:
        self.batch_samples = device.batch_samples
        self._queue = device.queue()
        self._program: _Program | None = None

    def run(self, batches: Iterable[SignalBatch], job_for: JobFor) -> Iterator[Done]:
        for batch in batches:
            yield self.compute(batch, job_for(batch))

    def compute(self, batch: SignalBatch, job: Job) -> Done:
        at_once = IN_CACHE_SAMPLES // batch.window_size(job.method.config.rate_hz)
        at_once = min(max(at_once, 1), len(batch))
        program, n_fields = self._program_for(batch, job, at_once), count_fields(job)
        n_padded = -(-len(batch) // at_once) * at_once
        outputs = {
            name: np.empty((n_padded, *values.shape[1:]), values.dtype)
            for name, values in program.outputs.items()
        }
        copies = [(_as_bytes(outputs[name]), _as_bytes(program.outputs[name])) for name in outputs]
        row_counts, cells = program.outputs["row_counts"], []
        for first in range(0, len(batch), at_once):
            program.staged.fill(batch, first)
            for launch in program.launches:
                launch()
            for target, source in copies:
                target[first : first + at_once] = source
            counts = row_counts.tolist()
            block = program.cells[: n_fields * sum(counts)].reshape(n_fields, -1)
            cells.append(block[:, : sum(counts[: len(batch) - first])].copy())
        outputs = {name: values[: len(batch)] for name, values in outputs.items()}
        return findings(batch, job, np.concatenate(cells, axis=1), outputs)

    def _program_for(self, batch: SignalBatch, job: Job, n_windows: int) -> _Program:
        key = (batch.shape, job, n_windows, int(batch.lengths.max()))
        if self._program is None or self._program.key != key:
            self._program, queue = None, self._queue
            queue.reset()
            staged = Staged.of(queue.staging, batch, job, n_windows)
            with queue.recording() as launches:
                state = staged.launch(queue, job)
            outputs = {name: queue.download(buffer) for name, buffer in state.outputs.items()}
            self._program = _Program(key, staged, launches, outputs, queue.download(state.cells))
        return self._program


def _as_bytes(array: NDArray[Any]) -> NDArray[np.uint8]:
    """NumPy would copy a structured array field by field."""
    return array.reshape(len(array), -1).view(np.uint8)
