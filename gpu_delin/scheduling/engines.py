"""What a worker computes on: the CPU, or its share of a GPU."""

import os
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import NamedTuple

from gpu_delin.devices import share_gpu
from gpu_delin.devices.cuda import usable_gpu
from gpu_delin.engine import Engine
from gpu_delin.record import SAMPLE_TYPES, Record
from gpu_delin.scheduling.resources import MAX_WORKERS_PER_GPU, visible_gpus, workers_for
from gpu_delin.store.settings import Settings
from gpu_delin.store.transaction import Transaction

TRIAL_S = 3.0  # of a task on a GPU that has yet to show that it is the quicker
MAX_SLOW_TASKS = 2  # in a row. The first pays for the buffers
_POLL_S = 0.1

_environment_lock = threading.Lock()


class Rank(NamedTuple):
    """A worker's number among the processes that see the same GPUs."""

    number: int = 0
    total: int = 1


class Engines:
    """One thread's engines. They keep their buffers from one task to the next.

    Under "auto" the work begins on the CPU, and goes on there while another thread opens a GPU.
    So no task waits for CUDA, and the CPU's speed is known to compare the GPU's with.
    """

    def __init__(self, settings: Settings, backend: str, transaction: Transaction) -> None:
        self.why_not_gpu: str | None = None
        self._settings, self._backend, self._transaction = settings, backend, transaction
        self._host = settings.engine("reference" if backend == "reference" else "cpu")
        self._gpu: Engine | None = None
        self._has_asked = False
        self._host_samples_per_s = 0.0
        self._n_slow_tasks = 0
        self._is_on_trial = backend == "auto"

    @property
    def current(self) -> Engine:
        return self._gpu or self._host

    def ask_for_gpu(self, rank: Rank) -> None:
        if self._backend == "cuda" and self._gpu is None:
            self._gpu = self._open_gpu(rank)
        elif self._backend == "auto" and not self._has_asked:
            self._has_asked = True
            threading.Thread(target=self._try_gpu, args=(rank,), daemon=True).start()

    def should_change(self, engine: Engine, after_s: float) -> bool:
        """Whether a task on `engine` should end early."""
        if engine is not self.current:
            return True
        return engine is self._gpu and self._is_on_trial and after_s > TRIAL_S

    def note_speed(self, engine: Engine, n_samples: int, seconds: float) -> None:
        if self._backend != "auto" or not n_samples:
            return
        if engine is self._host:
            self._host_samples_per_s = n_samples / seconds
            return
        self._is_on_trial = n_samples / seconds < self._host_samples_per_s
        self._n_slow_tasks = self._n_slow_tasks + 1 if self._is_on_trial else 0
        if self._n_slow_tasks == MAX_SLOW_TASKS:
            self.leave_gpu("it is quicker than the worker's share of the GPU")

    def leave_gpu(self, reason: str) -> None:
        self._gpu, self.why_not_gpu = None, reason

    def _try_gpu(self, rank: Rank) -> None:
        # The others find the first worker's kernels in the cache, and do not all compile them.
        compiled = self._transaction.folder / "compiled"
        while rank.number and not compiled.exists():
            if not compiled.parent.exists():
                return
            time.sleep(_POLL_S)
        try:
            if engine := self._open_gpu(rank):
                warm_up(engine)
                self._gpu = engine
        except Exception as error:
            # The remedy after the colon is of use only to someone who has a GPU.
            self.leave_gpu(str(error) if visible_gpus() else str(error).partition(":")[0])
        with suppress(OSError):  # the run has ended
            compiled.touch()

    def _open_gpu(self, rank: Rank) -> Engine | None:
        """Deal the GPUs out in turn. Under "auto", a worker that none has a use for gets None."""
        cards = visible_gpus() if rank.total > 1 else []
        place, card = divmod(rank.number, len(cards) or 1)
        n_workers = len(range(card, rank.total, len(cards) or 1))
        if self._backend == "auto" and place >= MAX_WORKERS_PER_GPU:
            return None
        with _seeing_only(cards[card] if cards else None):
            gpu = usable_gpu()
        if self._backend == "auto":
            n_workers = min(n_workers, workers_for(gpu))
        if place >= n_workers:
            return None
        share_gpu(n_workers)
        engine = self._settings.engine(self._backend)
        if engine.backend != "cuda":
            return self._settings.engine("cuda")  # which raises the reason
        return engine


def warm_up(engine: Engine) -> None:
    """Load the kernels and the weights."""
    flat = Record("", 500, 500, (0,), ("I",), (1,), SAMPLE_TYPES[0], lambda _, out: out.fill(0))
    list(engine.run([flat]))


@contextmanager
def _seeing_only(card: str | None) -> Iterator[None]:
    """CUDA reads the variable once, as it starts. A cluster's worker then gets its own back."""
    name = "CUDA_VISIBLE_DEVICES"
    with _environment_lock:
        before = os.environ.get(name)
        if card is not None:
            os.environ[name] = card
        try:
            yield
        finally:
            if before is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = before
