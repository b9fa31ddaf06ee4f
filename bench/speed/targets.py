"""Where contestants run: a fresh process for each instruction set, the GPU and the peers.

The release before imports this module too, so it does not import gpu-delin at its top.
"""

import os
import pickle
import warnings
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from typing import Any

from bench.speed import previous
from bench.speed.rounds import Figure, Lap
from bench.speed.timing import Exercise, clock_of

ONE_THREAD = {
    **{f"{pool}_NUM_THREADS": "1" for pool in ("OMP", "OPENBLAS", "MKL", "NUMBA")},
    "SSQ_PARALLEL": "0",
}


def available_targets() -> list[str]:
    """Return this CPU's instruction sets, the best first, and the GPU if there is one."""
    from gpu_delin.devices import resolve_backend
    from gpu_delin.devices.host_libraries import supported_instruction_sets

    on_gpu = ["cuda"] if resolve_backend("auto") == "cuda" else []
    return [*reversed(supported_instruction_sets()), *on_gpu]


class Process:
    """Times contestants on one target, one at a time."""

    def __init__(self, target: str, *, is_previous: bool = False, is_quiet: bool = False) -> None:
        os.environ.update(ONE_THREAD)  # now, because libraries read it as they load
        self._setting = target, is_previous, is_quiet
        self._pool = ProcessPoolExecutor(1, get_context("spawn"))

    def lap(self, exercise: Exercise, items: Sequence[Any]) -> Lap:
        pickled = pickle.dumps(exercise.seconds)  # to be loaded once the release has been chosen
        return self._pool.submit(_lap, pickled, items, *self._setting).result()

    def close(self) -> None:
        self._pool.shutdown()


def _lap(
    pickled: bytes, items: Sequence[Any], target: str, is_previous: bool, is_quiet: bool
) -> Lap:
    backend = "cuda" if target == "cuda" else "cpu"
    if backend == "cpu":
        os.environ["GPU_DELIN_ISA"] = target
    if is_quiet:
        warnings.simplefilter("ignore")
    clock = clock_of(backend)
    start = clock()
    try:
        if is_previous:
            previous.take_over()
        figure = Figure(pickle.loads(pickled)(items, backend))
    except Exception as error:  # one that is missing or breaks must not cost the other figures
        figure = Figure(None, f"{type(error).__name__}: {error}".splitlines()[0])
    return Lap(figure, clock() - start)
