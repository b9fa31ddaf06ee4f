"""gpu-delin from files to Parquet, and the parts of that which no kernel can make faster.

All but `floor` also time the release before, so they use only what both have.
"""

import tempfile
import time
from collections.abc import Callable, Sequence
from functools import partial
from operator import attrgetter
from pathlib import Path
from typing import Any
from unittest.mock import Mock, patch

import numpy as np

import gpu_delin
from bench.speed.timing import ROUNDS, Exercise, seconds_of
from bench.speed.workload import DAY_S, RECORDS_A_FOLDER, Workload, seconds_in
from gpu_delin.devices.cpu import CpuQueue

READ_SAMPLES = 1 << 15

Cost = Callable[[Sequence[Path], str, str], float]  # of inputs, by a method, on a backend


def whole_run(inputs: Sequence[Path], method: str, backend: str) -> float:
    def run() -> None:
        summary = gpu_delin.run(inputs, out, method=method, backend=backend, workers=1)
        if summary.failed or not summary.ok:
            raise RuntimeError(f"{summary.failed} records failed, {summary.ok} did not")

    with tempfile.TemporaryDirectory() as out:
        return seconds_of(run, backend)


def outside_kernels(inputs: Sequence[Path], method: str, backend: str) -> float:
    """Return what the host would still have to do if the kernels took no time."""
    launch, in_kernels = CpuQueue._launch, []

    def timed_launch(*arguments: Any) -> None:
        start = time.thread_time()
        launch(*arguments)
        in_kernels.append(time.thread_time() - start)

    # A daemon may have no children, so it does the work itself.
    in_this_process = patch("multiprocessing.current_process", return_value=Mock(daemon=True))
    with in_this_process, patch.object(CpuQueue, "_launch", timed_launch):
        seconds = whole_run(inputs, method, backend)
    if not in_kernels:
        raise RuntimeError("the kernels ran where they could not be timed")
    return seconds - sum(in_kernels)


def floor(inputs: Sequence[Path], method: str, backend: str) -> float:
    """Return the time to find and read the records, and to write rows that were made before."""
    from gpu_delin.engine import Engine
    from gpu_delin.io import ReadOptions, find_sources, open_record
    from gpu_delin.store.parquet import PartWriter

    options = ReadOptions()
    engine = Engine(method, backend=backend)
    chunks = list(engine.run(open_record(source, options) for source in find_sources(inputs)))

    def read_and_write() -> None:
        for source in find_sources(inputs):
            record = open_record(source, options)
            for start in range(0, record.n_samples, READ_SAMPLES):
                shape = (min(READ_SAMPLES, record.n_samples - start), len(record.leads))
                record.read(start, np.empty(shape, record.dtype))
        writer = PartWriter(Path(out))
        for chunk in chunks:
            writer.add(chunk)
        writer.finish()

    with tempfile.TemporaryDirectory() as out:
        return seconds_of(read_and_write)


def resting(cost: Cost, method: str) -> Exercise:
    return Exercise(attrgetter("folders"), partial(_seconds_a_record, cost, method))


def zipped(cost: Cost, method: str) -> Exercise:
    return Exercise(attrgetter("zips"), partial(_seconds_a_record, cost, method))


def holter(cost: Cost, method: str) -> Exercise:
    return Exercise(_a_day_a_round, partial(_seconds_a_day, cost, method))


def _seconds_a_record(cost: Cost, method: str, folders: Sequence[Path], backend: str) -> float:
    return cost(folders, method, backend) / (len(folders) * RECORDS_A_FOLDER)


def _a_day_a_round(workload: Workload) -> list[Path]:
    return [workload.headers[0], *[workload.holter] * ROUNDS]


def _seconds_a_day(cost: Cost, method: str, headers: Sequence[Path], backend: str) -> float:
    return cost(headers, method, backend) * DAY_S / sum(map(seconds_in, headers))
