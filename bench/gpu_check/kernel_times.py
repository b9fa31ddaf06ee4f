"""Each kernel's time on a full batch, by CUDA events."""

import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any
from unittest.mock import patch

import numpy as np

from bench.gpu_check.records import Job, Tape, sample
from bench.speed.transforms import LEVELS, SCALES
from bench.speed.workload import UNITS_PER_MV
from gpu_delin import atrous, cwt
from gpu_delin.devices import nvrtc, open_device
from gpu_delin.devices.cuda import CudaQueue
from gpu_delin.devices.signatures import Kernel
from gpu_delin.engine import Engine
from gpu_delin.io.readers.in_memory import array_record
from gpu_delin.record import Record

TRANSFORMED_SHARE = 8  # one in so many records, as a CWT is 100 times as large as its signal
LISTED_SHARE = 0.02  # a kernel with less of a job's time is counted among the others


@contextmanager
def timed_launches() -> Iterator[Counter[str]]:
    """Add up each kernel's nanoseconds. Every launch has the card to itself."""
    cuda, launch, spent_ns = nvrtc.import_cupy().cuda, CudaQueue._launch, Counter[str]()

    def timed(queue: CudaQueue, kernel: Kernel, *arguments: Any) -> None:
        start, stop = cuda.Event(), cuda.Event()
        cuda.runtime.deviceSynchronize()
        start.record(queue.stream)
        launch(queue, kernel, *arguments)
        stop.record(queue.stream)
        stop.synchronize()
        elapsed_ms = cuda.runtime.eventElapsedTime(start.ptr, stop.ptr)
        spent_ns[f"{kernel.file}.{kernel.name}"] += round(1e6 * elapsed_ms)

    with patch.object(CudaQueue, "_launch", timed):
        yield spent_ns


def measure(job: Job) -> None:
    tape, cupy = Tape.of(sample(job.data, job.size.sample_values)), nvrtc.import_cupy()
    fitting = open_device("cuda").batch_samples // (tape.piece * len(tape.leads))
    pieces = list(tape.pieces(min(max(fitting, 1), job.size.max_batch_records)))
    records = [
        array_record(piece, tape.fs, str(number), tape.leads, 1 / UNITS_PER_MV)
        for number, piece in enumerate(pieces)
    ]
    print(f"µs for each record of {tape}, in a batch of {len(records):,}")
    totals = {
        method: _report(
            method, partial(_drain, Engine(method, backend="cuda"), records), len(records)
        )
        for method in job.methods
    }
    signals = np.stack(pieces[::TRANSFORMED_SHARE]).swapaxes(1, 2)
    batch = cupy.asarray(np.ascontiguousarray(signals, np.float32))
    totals["atrous"] = _report("atrous", partial(atrous, batch, LEVELS), len(batch))
    totals["cwt"] = _report("cwt", partial(cwt, batch, SCALES, "gaus1"), len(batch))
    print("µs a record:", ", ".join(f"{name} {total:.1f}" for name, total in totals.items()))


def _drain(engine: Engine, records: list[Record]) -> None:
    for _ in engine.run(records):
        pass


def _report(name: str, work: Callable[[], object], n_records: int) -> float:
    """Print the kernels' microseconds for a record, and return their sum."""
    work()  # loads the kernels, sends the constants and fills the pool
    started = time.perf_counter()
    work()
    wall_us = 1e6 * (time.perf_counter() - started) / n_records
    with timed_launches() as spent_ns:
        work()
    us = {kernel: ns / 1000 / n_records for kernel, ns in spent_ns.most_common()}
    total = sum(us.values())
    print(f"{total:9.2f}  {name}, in kernels; {wall_us:.1f} on the wall, with one core's work")
    listed = {kernel: each for kernel, each in us.items() if each >= LISTED_SHARE * total}
    if len(listed) < len(us):
        listed[f"{len(us) - len(listed)} more"] = total - sum(listed.values())
    for kernel, each in listed.items():
        print(f"{each:9.2f}    {kernel}")
    return total
