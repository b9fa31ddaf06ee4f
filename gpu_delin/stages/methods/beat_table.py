"""The memory of kernels/methods/common/beat_table.h and kernels/methods/common/modulus_maxima.h."""

from dataclasses import dataclass

import numpy as np

from cpu_ref.types import WAVE
from gpu_delin.devices.base import Buffer, Queue
from gpu_delin.stages.batch import Batch, WaveLists


@dataclass(frozen=True, slots=True)
class BeatTable:
    cells: Buffer
    n_beats: Buffer
    sorting: Buffer
    n_leads: int
    capacity: int

    @classmethod
    def like(cls, queue: Queue, batch: Batch, lists: WaveLists) -> "BeatTable":
        return cls(
            cells=queue.empty(lists.marks.shape, WAVE),
            n_beats=queue.empty((batch.n_windows,), np.int32),
            sorting=queue.scratch(batch.n_windows, (lists.capacity, batch.n_leads), np.int32),
            n_leads=batch.n_leads,
            capacity=lists.capacity,
        )


def row_scratch(queue: Queue, batch: Batch, dtype: type[np.generic] = np.float32) -> Buffer:
    return queue.scratch(batch.n_rows, (batch.stride,), dtype)


def row_lobes(queue: Queue, batch: Batch) -> dict[str, Buffer]:
    return {
        "starts": row_scratch(queue, batch, np.int32),
        "heights": row_scratch(queue, batch),
        "chosen": row_scratch(queue, batch, np.int32),
    }
