"""CUDA's API, as far as CuPy needs it for memory, streams, events and launches.

Streams are lazy: nothing runs until something waits for it, so a missing wait reads stale data.
The methods in camel case have the names and parameters of CuPy's wrappers.
"""

import collections
import ctypes
import itertools
import math
import time

import numpy as np
from cupy_backends.cuda.api import runtime

from gpu_delin.devices.driver import Gpu
from tests.support.emulator import build
from tests.support.emulator.kernels import FiberKernel

ALIGNMENT = 512
INVALID_VALUE, OUT_OF_MEMORY, NO_DRIVER, NOT_READY = 1, 2, 35, 600
UNREGISTERED, PINNED, ON_DEVICE = 0, 1, 2  # cudaMemoryType
HOST_TO_DEVICE, DEVICE_TO_HOST, DEVICE_TO_DEVICE = 1, 2, 3  # cudaMemcpyKind


class Heap:
    def __init__(self):
        self._blocks = {}

    def allocate(self, n_bytes):
        block = np.empty(n_bytes + ALIGNMENT, np.uint8)
        address = -(-block.ctypes.data // ALIGNMENT) * ALIGNMENT
        self._blocks[address] = (n_bytes, block)
        return address

    def free(self, address):
        del self._blocks[address]

    def holds(self, address, n_bytes=1):
        blocks = list(self._blocks.items())
        return any(start <= address <= start + size - n_bytes for start, (size, _) in blocks)

    @property
    def used_bytes(self):
        return sum(size for size, _ in list(self._blocks.values()))


class EmulatedGpu:
    description = Gpu(0, "Emulated GPU", 80, 108, 2**32, (13, 0))

    def __init__(self):
        self.plugged_in = False
        self.backwards = False  # the order of blocks and threads
        self.capacity_bytes = self.description.memory_bytes
        self.most_pinned_bytes = math.inf
        self.calls = collections.Counter()
        self.launches = []  # (kernel's name, blocks, threads)
        self.sources = {}  # of each image that NVRTC made
        self.memory, self.pinned = Heap(), Heap()
        self._streams = collections.defaultdict(collections.deque)
        self._events = {}
        self._reached_s = {}  # when each event was
        self._loaded = {}
        self._handles = itertools.count(16)

    @property
    def poison(self):
        """Either byte may pass unseen: 0xFF makes NaN and -1, 0x7F makes huge numbers."""
        return 0x7F if self.backwards else 0xFF

    @property
    def busy_streams(self):
        return sum(map(bool, self._streams.values()))

    def getDeviceCount(self):
        if not self.plugged_in:
            raise runtime.CUDARuntimeError(NO_DRIVER)
        return 1

    def getDevice(self):
        return self.getDeviceCount() - 1

    def setDevice(self, index):
        _require(index == 0)

    def _ensure_context(self):
        self.getDeviceCount()

    def deviceGetAttribute(self, attribute, index):
        major, minor = divmod(self.description.architecture, 10)
        return {75: major, 76: minor}.get(attribute, 0)

    def memGetInfo(self):
        return self.capacity_bytes - self.memory.used_bytes, self.capacity_bytes

    def malloc(self, n_bytes):
        if self.memory.used_bytes + n_bytes > self.capacity_bytes:
            raise runtime.CUDARuntimeError(OUT_OF_MEMORY)
        self.calls["malloc"] += 1
        return self.memory.allocate(n_bytes)

    def free(self, address):
        self.deviceSynchronize()
        self.memory.free(address)

    def hostAlloc(self, n_bytes, flags):
        if self.pinned.used_bytes + n_bytes > self.most_pinned_bytes:
            raise runtime.CUDARuntimeError(OUT_OF_MEMORY)
        return self.pinned.allocate(n_bytes)

    def freeHost(self, address):
        self.deviceSynchronize()
        self.pinned.free(address)

    def pointerGetMemoryType(self, address):
        if self.memory.holds(address):
            return ON_DEVICE
        return PINNED if self.pinned.holds(address) else UNREGISTERED

    def pointerGetAttributes(self, address):
        return runtime.PointerAttributes(0, address, address, self.pointerGetMemoryType(address))

    def memcpyAsync(self, target, source, n_bytes, kind, stream):
        if kind in (HOST_TO_DEVICE, DEVICE_TO_DEVICE):
            _require(self.memory.holds(target, n_bytes))
        if kind in (DEVICE_TO_HOST, DEVICE_TO_DEVICE):
            _require(self.memory.holds(source, n_bytes))
        self.calls["download" if self.memory.holds(source) else "upload"] += 1
        self._streams[stream].append(lambda: ctypes.memmove(target, source, n_bytes))
        if UNREGISTERED in map(self.pointerGetMemoryType, (target, source)):
            self.streamSynchronize(stream)  # a copy of pageable memory blocks the host

    def memcpy(self, target, source, n_bytes, kind):
        self.memcpyAsync(target, source, n_bytes, kind, 0)
        self.streamSynchronize(0)

    def memsetAsync(self, address, byte, n_bytes, stream):
        _require(self.memory.holds(address, n_bytes))
        self._streams[stream].append(lambda: ctypes.memset(address, byte, n_bytes))

    def memset(self, address, byte, n_bytes):
        self.memsetAsync(address, byte, n_bytes, 0)

    def streamCreate(self, *options):
        return next(self._handles)

    streamCreateWithFlags = streamCreateWithPriority = streamCreate
    eventCreate = eventCreateWithFlags = streamCreate

    def streamDestroy(self, handle):
        """Handles are never used twice, so there is nothing to give back."""

    eventDestroy = moduleUnload = streamDestroy

    def streamIsCapturing(self, stream):
        return 0

    def streamSynchronize(self, stream):
        self.calls["wait"] += 1
        self._run(stream)

    def deviceSynchronize(self):
        for stream in list(self._streams):
            self._run(stream)

    def eventRecord(self, event, stream):
        def marker():
            self._reached_s[event] = time.perf_counter()

        self._streams[stream].append(marker)
        self._events[event] = (stream, marker)

    def eventQuery(self, event):
        stream, marker = self._events.get(event, (0, None))
        return NOT_READY if marker in self._streams[stream] else 0

    def eventSynchronize(self, event):
        self.calls["wait"] += 1
        self._run_up_to(*self._events.get(event, (0, None)))

    def eventElapsedTime(self, start, stop):
        return 1000 * (self._reached_s[stop] - self._reached_s[start])

    def streamWaitEvent(self, stream, event, flags=0):
        recorded = self._events.get(event, (0, None))
        self._streams[stream].append(lambda: self._run_up_to(*recorded))

    def moduleLoadData(self, image):
        if bytes(image) not in self.sources:
            raise NotImplementedError("the emulator runs our kernels only, not CuPy's own")
        return self._register(self.sources[bytes(image)])

    def moduleGetFunction(self, module, name):
        return self._register(FiberKernel(build.gpu_kernels(self._loaded[module]), name))

    def launchKernel(self, function, blocks, gy, gz, threads, by, bz, shared, stream, pointers, _):
        _require((gy, gz, by, bz, shared) == (1, 1, 1, 1, 0) and 0 < blocks < 2**31)
        kernel = self._loaded[function]
        arguments = kernel.copy_arguments(pointers)
        options = {"backwards": self.backwards, "poison": self.poison}
        self.launches.append((kernel.name, blocks, threads))
        self._streams[stream].append(lambda: kernel.run(blocks, threads, arguments, **options))

    def _register(self, thing):
        handle = next(self._handles)
        self._loaded[handle] = thing
        return handle

    def _run(self, stream):
        work = self._streams[stream]
        try:
            while work:
                work.popleft()()
        finally:
            work.clear()  # what follows a fault would read garbage

    def _run_up_to(self, stream, marker):
        while marker in self._streams[stream]:
            self._streams[stream].popleft()()


def _require(condition):
    if not condition:
        raise runtime.CUDARuntimeError(INVALID_VALUE)
