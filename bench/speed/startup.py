"""Whole processes, from start to exit."""

import resource
import statistics
import subprocess
import sys
import tempfile
import time

from bench.speed.timing import ROUNDS
from bench.speed.workload import Workload

MAIN = "import sys; from gpu_delin.cli import main; sys.exit(main())"


def one_record(workload: Workload, backend: str) -> float:
    def run(header: object) -> float:
        with tempfile.TemporaryDirectory() as out:
            return _seconds([MAIN, "run", str(header), "-o", out, "--backend", backend], backend)

    return statistics.median(map(run, workload.headers[:ROUNDS]))


def importing(module: str, _workload: Workload, backend: str) -> float:
    return statistics.median(_seconds([f"import {module}"], backend) for _ in range(ROUNDS))


def _seconds(arguments: list[str], backend: str) -> float:
    clock = time.perf_counter if backend == "cuda" else _cpu_time_of_children
    start = clock()
    process = subprocess.run([sys.executable, "-c", *arguments], capture_output=True, text=True)
    if process.returncode:
        raise RuntimeError(process.stderr.strip().rpartition("\n")[2])
    return clock() - start


def _cpu_time_of_children() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime
