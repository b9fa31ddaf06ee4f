"""Where kernels run: choosing a backend and opening its device."""

import logging
from functools import cache, lru_cache

from gpu_delin.devices.base import Device
from gpu_delin.devices.cpu import CpuDevice
from gpu_delin.devices.cuda import CudaDevice, usable_gpu, visible_gpus
from gpu_delin.errors import BackendError, UsageError

BACKENDS = ("auto", "cuda", "cpu", "reference")

log = logging.getLogger(__name__)
_workers_on_gpu = 1


def resolve_backend(name: str) -> str:
    """Turn "auto" into "cuda" or "cpu". Raise BackendError if "cuda" cannot run."""
    if name not in BACKENDS:
        raise UsageError(f"unknown backend {name!r}: choose from {', '.join(BACKENDS)}")
    if name == "auto":
        return _best_backend()
    if name == "cuda":
        usable_gpu()
    return name


def share_gpu(n_workers: int) -> None:
    """Keep this process to its share of a card that `n_workers` processes use, itself among them.

    It holds for the devices opened afterwards: their batches fit the share, and an allocation
    beyond it raises MemoryError. The call itself touches no card.
    """
    global _workers_on_gpu
    if n_workers < 1:
        raise ValueError(f"a card is shared by one worker or more, not {n_workers}")
    _workers_on_gpu = n_workers


def open_device(backend: str) -> Device:
    """Return the device of "cuda" or "cpu", or raise BackendError."""
    return _cuda_device(_workers_on_gpu) if backend == "cuda" else CpuDevice()


@lru_cache(maxsize=1)
def _cuda_device(n_workers: int) -> Device:
    return CudaDevice(n_workers=n_workers)


def _best_backend() -> str:
    try:
        usable_gpu()
    except BackendError as error:
        # The remedy after the colon is of use only to someone who has a GPU.
        _say_once(f"using the CPU: {error if visible_gpus() else str(error).partition(':')[0]}")
        return "cpu"
    return "cuda"


@cache
def _say_once(message: str) -> None:
    log.info(message)
