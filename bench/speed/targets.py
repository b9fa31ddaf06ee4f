"""Where contestants run: a fresh process for each instruction set, the GPU and the peers."""

import os
import warnings
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from typing import Any

from bench.speed.parts import Contestant
from bench.speed.rounds import Figure, Lap
from bench.speed.timing import clock_of
from gpu_delin.devices import resolve_backend
from gpu_delin.devices.host_libraries import ISA_VARIABLE, supported_instruction_sets

ONE_THREAD = {
    **{f"{pool}_NUM_THREADS": "1" for pool in ("OMP", "OPENBLAS", "MKL", "NUMBA")},
    "SSQ_PARALLEL": "0",
}


def available_targets() -> list[str]:
    """Return the best instruction set, AVX2 if that is another, and the GPU if there is one."""
    *others, best = supported_instruction_sets()
    on_gpu = ["cuda"] if resolve_backend("auto") == "cuda" else []
    return [best, *(name for name in others if name == "avx2"), *on_gpu]


class Process:
    """Times contestants on one target, one at a time."""

    def __init__(self, target: str) -> None:
        os.environ.update(ONE_THREAD)  # now, because libraries read it as they load
        self._target = target
        self._pool = ProcessPoolExecutor(1, get_context("spawn"))

    def lap(self, contestant: Contestant, items: Sequence[Any]) -> Lap:
        return self._pool.submit(_lap, contestant, items, self._target).result()

    def close(self) -> None:
        self._pool.shutdown()


def _lap(contestant: Contestant, items: Sequence[Any], target: str) -> Lap:
    backend = "cuda" if target == "cuda" else "cpu"
    if backend == "cpu":
        os.environ[ISA_VARIABLE] = target
    if contestant.role == "peer":
        warnings.simplefilter("ignore")
    clock = clock_of(backend)
    start = clock()
    try:
        figure = Figure(contestant.exercise.seconds(items, backend))
    except Exception as error:  # one that is missing or breaks must not cost the other figures
        figure = Figure(None, f"{type(error).__name__}: {error}".splitlines()[0])
    return Lap(figure, clock() - start)
