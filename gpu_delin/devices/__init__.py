"""Where kernels run: choosing a backend and opening its device."""

import logging
from functools import cache

from gpu_delin.devices.base import Device
from gpu_delin.devices.cpu import CpuDevice
from gpu_delin.errors import BackendError, UsageError

BACKENDS = ("auto", "cuda", "cpu", "reference")

log = logging.getLogger(__name__)


def resolve_backend(name: str) -> str:
    """Turn "auto" into "cuda" or "cpu"."""
    if name not in BACKENDS:
        raise UsageError(f"unknown backend {name!r}: choose from {', '.join(BACKENDS)}")
    return _best_backend() if name == "auto" else name


def open_device(backend: str) -> Device:
    """Return the device of "cuda" or "cpu", or raise BackendError."""
    return _cuda_device() if backend == "cuda" else CpuDevice()


@cache
def _cuda_device() -> Device:
    from gpu_delin.devices.cuda import CudaDevice

    return CudaDevice()


@cache
def _best_backend() -> str:
    try:
        _cuda_device()
    except BackendError as error:
        log.info("using the CPU: %s", error)
        return "cpu"
    return "cuda"
