"""The `cpu` backend: the kernels' host builds, run at once on the calling thread."""

import ctypes
import math
import platform
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from gpu_delin.devices import native
from gpu_delin.devices.base import Buffer, Device, Queue, Shape
from gpu_delin.devices.signatures import Kernel

ALIGNMENT = 64


class CpuDevice(Device):
    batch_samples = 2_000_000
    queues_in_flight = 1

    def __init__(self) -> None:
        self.instruction_set = native.chosen_instruction_set()

    def describe(self) -> str:
        return f"{platform.machine()} CPU, {self.instruction_set}"

    def queue(self) -> "CpuQueue":
        return CpuQueue(self.instruction_set)


class CpuQueue(Queue):
    """Hands out parts of one arena, since fresh pages cost more than most kernels do."""

    def __init__(self, instruction_set: str) -> None:
        self._instruction_set = instruction_set
        self._arena, self._address = aligned_bytes(0)
        self._used = 0
        self._lent: list[NDArray[Any]] = []

    def empty(self, shape: Shape, dtype: DTypeLike) -> Buffer:
        dtype = np.dtype(dtype)
        size = math.prod(shape) * dtype.itemsize
        start = self._used
        self._used += -(-size // ALIGNMENT) * ALIGNMENT
        if self._used <= len(self._arena):
            memory, address = self._arena[start : start + size], self._address + start
        else:
            memory, address = aligned_bytes(size)
            self._lent.append(memory)
        return Buffer(address, shape, dtype, memory)

    def scratch(self, blocks: int, shape: Shape, dtype: DTypeLike) -> Buffer:
        return self.empty((1, *shape), dtype)

    def staging(self, shape: Shape, dtype: DTypeLike) -> NDArray[Any]:
        return self.download(self.empty(shape, dtype))

    def upload(self, array: NDArray[Any]) -> Buffer:
        """Lend the array itself, with no copy."""
        if not array.flags.c_contiguous:
            raise TypeError("only a C-contiguous array can be uploaded")
        self._lent.append(array)
        return Buffer(_address_of(array), array.shape, array.dtype, array)

    def constant(self, array: NDArray[Any]) -> Buffer:
        return self.upload(array)

    def download(self, buffer: Buffer, count: int | None = None) -> NDArray[Any]:
        assert isinstance(buffer.owner, np.ndarray)
        return np.ndarray(buffer.shape, buffer.dtype, buffer.owner)[:count]

    def wait(self) -> None:
        """Every launch has ended by the time it returns."""

    def reset(self) -> None:
        needed, self._used = self._used, 0
        self._lent.clear()
        if needed > len(self._arena):
            self._arena, self._address = aligned_bytes(needed)

    def _launch(self, kernel: Kernel, blocks: int, values: list[Any]) -> None:
        run = native.entry_point(kernel.file, kernel.name, self._instruction_set)
        run(blocks, kernel.pack(values))


def aligned_bytes(size: int) -> tuple[NDArray[np.uint8], int]:
    """Return memory, and its address, at which a SIMD load stays within one cache line."""
    memory = np.empty(size + ALIGNMENT, np.uint8)
    address = _address_of(memory)
    skipped = -address % ALIGNMENT
    return memory[skipped : skipped + size], address + skipped


def _address_of(array: NDArray[Any]) -> int:
    try:
        return ctypes.addressof(ctypes.c_char.from_buffer(array.data))  # the quickest way
    except (TypeError, ValueError):  # it is read-only, or empty
        return array.ctypes.data
