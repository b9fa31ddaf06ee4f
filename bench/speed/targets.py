"""Where contestants run: a fresh process for each instruction set, the GPU and the peers."""

import os
import warnings
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from multiprocessing import get_context

from bench.speed.parts import Contestant
from bench.speed.workload import Workload
from gpu_delin.devices import resolve_backend
from gpu_delin.devices.native import ISA_VARIABLE, supported_instruction_sets

ONE_THREAD = {
    **{f"{pool}_NUM_THREADS": "1" for pool in ("OMP", "OPENBLAS", "MKL", "NUMBA")},
    "SSQ_PARALLEL": "0",
}


@dataclass(frozen=True)
class Figure:
    seconds: float | None
    why_not: str = ""


def available_targets() -> list[str]:
    """Return the best instruction set, AVX2 if that is another, and the GPU if there is one."""
    *others, best = supported_instruction_sets()
    on_gpu = ["cuda"] if resolve_backend("auto") == "cuda" else []
    return [best, *(name for name in others if name == "avx2"), *on_gpu]


class Process:
    """Times contestants on one target, one after the other."""

    def __init__(self, target: str) -> None:
        os.environ.update(
            ONE_THREAD
        )  # libraries read it as they load, so before the process starts
        self._target = target
        self._pool = ProcessPoolExecutor(1, get_context("spawn"))

    def measure(self, contestant: Contestant, workload: Workload) -> Figure:
        return self._pool.submit(_measure, contestant, workload, self._target).result()

    def close(self) -> None:
        self._pool.shutdown()


def _measure(contestant: Contestant, workload: Workload, target: str) -> Figure:
    if target != "cuda":
        os.environ[ISA_VARIABLE] = target
    if contestant.role == "peer":
        warnings.simplefilter("ignore")
    try:
        return Figure(contestant.seconds(workload, "cuda" if target == "cuda" else "cpu"))
    except Exception as error:  # one that is missing or breaks must not cost the other figures
        return Figure(None, f"{type(error).__name__}: {error}".splitlines()[0])
