"""What the backends share: reading windows in, and handing findings out."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from cpu_ref.postprocess.rows import ALL_FIELDS, WAVE_FIELDS
from cpu_ref.preprocess.resample import resampling
from cpu_ref.types import Ints, wave_capacity
from gpu_delin.analysis.findings import Findings
from gpu_delin.analysis.rows import WindowRows
from gpu_delin.devices.base import Queue
from gpu_delin.engine.signals import SignalBatch
from gpu_delin.stages.batch import RawFrames
from gpu_delin.stages.pipeline import STAGES_ON_SAMPLES, BatchState, Job
from gpu_delin.stages.preprocess import row_stride

JobFor = Callable[[SignalBatch], Job]
Done = tuple[SignalBatch, Findings]


class Backend(Protocol):
    batch_samples: int

    def run(self, batches: Iterable[SignalBatch], job_for: JobFor) -> Iterator[Done]: ...


@dataclass(frozen=True)
class Staged:
    """The host's memory that windows are read into."""

    frames: NDArray[Any]
    lengths: NDArray[np.int32]
    clean_lengths: NDArray[np.int32]
    given: NDArray[np.int32] | None
    longest: int
    clean_length: Callable[[int], int]

    @classmethod
    def of(
        cls, empty: Callable[..., NDArray[Any]], batch: SignalBatch, job: Job, n_windows: int = 0
    ) -> "Staged":
        n, longest = n_windows or len(batch), int(batch.lengths.max())
        rate_hz = job.method.config.rate_hz
        clean_length = resampling(job.fs, rate_hz).length
        n_given = wave_capacity(row_stride(clean_length(longest)), rate_hz)
        return cls(
            empty((n, row_stride(longest), batch.shape.n_leads), batch.shape.dtype),
            empty((n,), np.int32),
            empty((n,), np.int32),
            empty((n, n_given), np.int32) if batch.shape.has_beats else None,
            longest,
            clean_length,
        )

    def fill(self, batch: SignalBatch, first: int) -> None:
        """Read the windows from `first` on. Places that the batch cannot fill stay as they are."""
        for place in range(min(len(self.frames), len(batch) - first)):
            given = None if self.given is None else self.given[place]
            self.lengths[place] = length = batch.read(first + place, self.frames[place], given)
            self.clean_lengths[place] = self.clean_length(length)

    def launch(self, queue: Queue, job: Job) -> BatchState:
        frames, lengths, clean = map(queue.upload, (self.frames, self.lengths, self.clean_lengths))
        given = None if self.given is None else queue.upload(self.given)
        state = BatchState(RawFrames(frames, lengths, clean, self.longest), given)
        for stage in STAGES_ON_SAMPLES:
            stage.launch(queue, job, state)
        return state


def count_fields(job: Job) -> int:
    return ALL_FIELDS if job.points else WAVE_FIELDS


def findings(
    batch: SignalBatch, job: Job, cells: NDArray[np.int32], outputs: dict[str, NDArray[Any]]
) -> Done:
    counts: Ints = outputs.pop("row_counts").astype(np.int64)
    rows, config = WindowRows(cells, counts), job.method.config
    return batch, Findings(batch.records, batch.windows, batch.clock, config, rows, outputs)
