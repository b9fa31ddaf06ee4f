"""What the methods need of a device: allocate, copy, launch."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from gpu_delin.devices.signatures import Kernel, find_kernel

Shape = tuple[int, ...]


@dataclass(slots=True)  # a frozen one takes four times as long to make
class Buffer:
    """A C-contiguous array in a device's memory. `owner` keeps that memory alive."""

    address: int
    shape: Shape
    dtype: np.dtype[Any]
    owner: object


class Queue(ABC):
    """Runs the work of one batch in order, perhaps long after it was asked for.

    All that a queue hands out, constants apart, lasts until `reset`. Allocations raise
    MemoryError when the device is full.
    """

    _recorded: list[Callable[[], None]] | None = None

    @abstractmethod
    def empty(self, shape: Shape, dtype: DTypeLike) -> Buffer:
        """Allocate device memory, aligned to 64 bytes and not zeroed."""

    @abstractmethod
    def scratch(self, blocks: int, shape: Shape, dtype: DTypeLike) -> Buffer:
        """Allocate `shape` for each block that runs at once, indexed by `block::slot()`."""

    @abstractmethod
    def staging(self, shape: Shape, dtype: DTypeLike) -> NDArray[Any]:
        """Allocate host memory from which `upload` needs no further copy on the host."""

    @abstractmethod
    def upload(self, array: NDArray[Any]) -> Buffer:
        """Send a C-contiguous array, which must stay as it is until `wait`."""

    @abstractmethod
    def constant(self, array: NDArray[Any]) -> Buffer:
        """Like `upload`, but sent once for each array object: give it a cached table or filter."""

    @abstractmethod
    def download(self, buffer: Buffer, count: int | None = None) -> NDArray[Any]:
        """Fetch a buffer, or its first `count` rows. The array holds them after `wait`."""

    @abstractmethod
    def wait(self) -> None:
        """Return when all that was asked for is done."""

    @abstractmethod
    def reset(self) -> None:
        """Take back all memory, for the next batch."""

    @abstractmethod
    def _launch(self, kernel: Kernel, blocks: int, packed: bytes) -> None:
        """Start a kernel on arguments that are checked, and laid out as `kernel.layout`."""

    def launch(self, name: str, blocks: int, /, **arguments: Any) -> None:
        """Run the kernel `file.function` on `blocks` blocks, with its arguments given by name.

        A pointer takes a Buffer of its element type, or None. A number takes a number that fits.
        A struct takes a mapping or an object that has its fields.
        """
        kernel = find_kernel(name)
        packed = kernel.pack(arguments)
        if blocks and self._recorded is None:
            self._launch(kernel, blocks, packed)
        elif blocks and self._recorded is not None:
            self._recorded.append(partial(self._launch, kernel, blocks, packed))

    @contextmanager
    def recording(self) -> Iterator[list[Callable[[], None]]]:
        """List launches instead of making them. They can be made many times, until `reset`."""
        self._recorded = []
        try:
            yield self._recorded
        finally:
            self._recorded = None


class Device(ABC):
    batch_samples: int  # how many samples, over all leads, make a good batch
    queues_in_flight: int

    @abstractmethod
    def describe(self) -> str:
        """Name the hardware in a few words."""

    @abstractmethod
    def queue(self) -> Queue: ...
