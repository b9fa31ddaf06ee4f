"""The `cpu` backend: the kernels' host builds, run at once on the calling thread."""

import ctypes
import math
import platform
import weakref
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from gpu_delin.devices import host_libraries
from gpu_delin.devices.base import Buffer, Device, Queue, Shape
from gpu_delin.devices.signatures import Kernel

ALIGNMENT = 64
SLAB_BYTES = 1 << 25  # slabs double up to this; one for a larger buffer is as large as that

# By the array's id, while it lives. NumPy spells out every field before it tells a table's address.
_constant_addresses: dict[int, int] = {}


class CpuDevice(Device):
    batch_samples = 16_000_000
    queues_in_flight = 1

    def __init__(self) -> None:
        self.instruction_set = host_libraries.chosen_instruction_set()

    def describe(self) -> str:
        return f"{platform.machine()} CPU, {self.instruction_set}"

    def queue(self) -> "CpuQueue":
        return CpuQueue(self.instruction_set)


class Arena:
    """Memory that is used again for every batch, since fresh pages cost more than most kernels do.

    It grows by slabs, so the pages that the first batch touched serve the second.
    """

    def __init__(self) -> None:
        self._slabs = [aligned_bytes(0)]
        self._current = self._used = 0

    def take(self, size: int) -> tuple[NDArray[np.uint8], int]:
        """Return aligned memory and its address."""
        if self._used + size > len(self._slabs[self._current][0]):
            self._open_next_slab(size)
        (slab, address), start = self._slabs[self._current], self._used
        self._used += -(-size // ALIGNMENT) * ALIGNMENT
        return slab[start : start + size], address + start

    def clear(self) -> None:
        self._current = self._used = 0

    def _open_next_slab(self, size: int) -> None:
        index = self._current + 1
        if index == len(self._slabs) or len(self._slabs[index][0]) < size:
            so_far = sum(len(slab) for slab, _ in self._slabs[:index])
            self._slabs[index:] = [aligned_bytes(max(size, min(so_far, SLAB_BYTES)))]
        self._current, self._used = index, 0


class CpuQueue(Queue):
    def __init__(self, instruction_set: str) -> None:
        self._instruction_set = instruction_set
        self._arena = Arena()
        self._lent: list[NDArray[Any]] = []

    def empty(self, shape: Shape, dtype: DTypeLike) -> Buffer:
        dtype = np.dtype(dtype)
        memory, address = self._arena.take(math.prod(shape) * dtype.itemsize)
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
        self._lent.append(array)
        if id(array) not in _constant_addresses:
            _constant_addresses[id(array)] = self.upload(array).address
            weakref.finalize(array, _constant_addresses.pop, id(array), None)
        return Buffer(_constant_addresses[id(array)], array.shape, array.dtype, array)

    def download(self, buffer: Buffer, count: int | None = None) -> NDArray[Any]:
        assert isinstance(buffer.owner, np.ndarray)
        return np.ndarray(buffer.shape, buffer.dtype, buffer.owner)[:count]

    def wait(self) -> None:
        """Every launch has ended by the time it returns."""

    def reset(self) -> None:
        self._arena.clear()
        self._lent.clear()

    def _launch(self, kernel: Kernel, blocks: int, packed: bytes) -> None:
        host_libraries.entry_point(kernel.file, kernel.name, self._instruction_set)(blocks, packed)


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
