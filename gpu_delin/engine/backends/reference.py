"""The backend `reference`."""

from collections.abc import Iterable, Iterator

import numpy as np

from cpu_ref.postprocess.rows import ALL_FIELDS
from cpu_ref.types import NONE
from gpu_delin.engine.backends.base import Done, JobFor, Staged, count_fields, findings
from gpu_delin.engine.signals import SignalBatch
from gpu_delin.stages.pipeline import STAGES_ON_SAMPLES, WindowState


class ReferenceBackend:
    """One window at a time, in NumPy."""

    batch_samples = 1

    def run(self, batches: Iterable[SignalBatch], job_for: JobFor) -> Iterator[Done]:
        for batch in batches:
            job = job_for(batch)
            staged = Staged.of(np.empty, batch, job)
            staged.fill(batch, 0)
            given = None if staged.given is None else staged.given[staged.given != NONE]
            state = WindowState(staged.frames[0, : staged.lengths[0]], given)
            for stage in STAGES_ON_SAMPLES:
                stage.reference(job, state)
            cells = state.rows.view(np.int32).reshape(-1, ALL_FIELDS).T[: count_fields(job)].copy()
            outputs = {name: values[None] for name, values in state.outputs.items()}
            yield findings(batch, job, cells, outputs | {"row_counts": np.array([len(state.rows)])})
