"""A device that counts what each kernel does with the GPU's thread layout.

Counters are put into the host compiler's assembly. The float operations and the memory touched
are those of a GPU. The instructions are x86-64's, which only stand in for a GPU's.
"""

import ctypes
import functools
import math
import re
from collections import Counter, defaultdict

import numpy as np

from gpu_delin.devices import cuda
from gpu_delin.devices.base import Buffer, Device
from gpu_delin.devices.cpu import CpuQueue
from gpu_delin.devices.signatures import joined_source
from tests.support.emulator import build
from tests.support.emulator.kernels import FiberKernel, split_arguments

ARENA_BYTES = 2**31  # reserved, not touched
SECTOR_BYTES = 32  # the unit in which a GPU reads and writes its memory
READ, WRITTEN = 1, 2
TOTALS = ("instructions", "warp_instructions", "serial", "float_operations", "barriers")

_FLOAT_OPERATION = re.compile(r"(add|sub|mul|div|sqrt|min|max)ss")
_ADDRESS = re.compile(r"[-\w.+]*\([^)]*\)")
_ONLY_READS = re.compile(r"cmp|test|u?comis|push|i?div|i?mul|bt")


class MeteredDevice(Device):
    batch_samples = cuda.LARGEST_BATCH_SAMPLES
    queues_in_flight = 1

    def __init__(self):
        self.counts = defaultdict(Counter)  # by kernel

    def describe(self):
        return "metered GPU"

    def queue(self):
        return MeteredQueue(self.counts)


class MeteredQueue(CpuQueue):
    def __init__(self, counts):
        super().__init__("")
        self._counts = counts
        self._memory = np.empty(ARENA_BYTES, np.uint8)
        self.reset()

    def empty(self, shape, dtype):
        start = self._top + -(self._memory.ctypes.data + self._top) % 64
        self._top = start + math.prod(shape) * np.dtype(dtype).itemsize
        assert self._top <= ARENA_BYTES, "meter fewer records"
        memory = self._memory[start : self._top]
        return Buffer(self._memory.ctypes.data + start, shape, np.dtype(dtype), memory)

    def scratch(self, blocks, shape, dtype):
        return self.empty((blocks, *shape), dtype)

    def upload(self, array):
        buffer = self.empty(array.shape, array.dtype)
        self.download(buffer)[...] = array
        return buffer

    constant = upload  # The CPU's constants lie outside the memory that is metered.

    def reset(self):
        self._top = 0

    def _launch(self, kernel, blocks, packed):
        sectors = np.zeros(self._top // SECTOR_BYTES + 2, np.uint8)
        arena = self._memory.ctypes.data // SECTOR_BYTES * SECTOR_BYTES
        _variable("meter_arena").value = arena
        _variable("meter_arena_bytes").value = len(sectors) * SECTOR_BYTES
        _variable("meter_sectors").value = sectors.ctypes.data
        totals = (ctypes.c_uint64 * len(TOTALS)).in_dll(_meter(), "totals")
        totals[:] = [0] * len(TOTALS)
        arguments = map(ctypes.create_string_buffer, split_arguments(kernel, packed))
        FiberKernel(_instrumented(kernel.file), kernel.name).run(
            blocks, cuda.BLOCK_THREADS, list(arguments), backwards=False, poison=0
        )
        self._counts[f"{kernel.file}.{kernel.name}"].update(
            dict(zip(TOTALS, totals, strict=True)),
            launches=1,
            blocks=blocks,
            bytes_read=SECTOR_BYTES * int(np.count_nonzero(sectors & READ)),
            bytes_written=SECTOR_BYTES * int(np.count_nonzero(sectors & WRITTEN)),
        )


@functools.cache
def _meter():
    return ctypes.PyDLL(str(build.meter()))


def _variable(name):
    return ctypes.c_uint64.in_dll(_meter(), name)


@functools.cache
def _instrumented(file):
    lines = build.metered_assembly(joined_source(file)).read_text().splitlines()
    return build.metered_kernels("\n".join(map(_with_counters, lines)) + "\n")


def _with_counters(line):
    instruction = re.fullmatch(r"\t([a-z]\w*)\s*(.*)", line)
    if instruction is None:
        return line
    mnemonic, operands = instruction.groups()
    added = [_count("meter_instructions")]
    if _FLOAT_OPERATION.fullmatch(mnemonic):
        added.append(_count("meter_float_operations"))
    address = _ADDRESS.search(operands)
    if address and not mnemonic.startswith("lea") and not re.search("%r[is]p", address[0]):
        writes = operands.endswith(address[0]) and not _ONLY_READS.match(mnemonic)
        added.append(_touch(address[0], WRITTEN if writes else READ))
    return "\n".join([*added, line])


def _count(counter):
    """Add one without changing the flags."""
    return (
        f"push %rax; push %rdx; mov {counter}@GOTPCREL(%rip), %rax; "
        "mov (%rax), %rdx; lea 1(%rdx), %rdx; mov %rdx, (%rax); pop %rdx; pop %rax"
    )


def _touch(address, bits):
    return (
        f"push %rdi; push %rsi; lea {address}, %rdi; mov ${bits}, %esi; "
        "call *meter_touch@GOTPCREL(%rip); pop %rsi; pop %rdi"
    )
