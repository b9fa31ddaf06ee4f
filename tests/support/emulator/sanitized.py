"""A device whose kernels run under a sanitizer, in another process. See server.cpp."""

import contextlib
import math
import os
import shutil
import subprocess
import tempfile

import numpy as np

from gpu_delin.devices.base import Buffer, Device, Queue
from gpu_delin.devices.signatures import joined_source
from tests.support.emulator import build
from tests.support.emulator.kernels import split_arguments

BLOCK_THREADS = 64  # two warps are the fewest that can race through a barrier
_OPTIONS = {
    "ASAN_OPTIONS": "detect_leaks=0:detect_stack_use_after_return=0",
    "TSAN_OPTIONS": "halt_on_error=1",
}


class SanitizerReport(Exception):
    """The sanitizer stopped a kernel."""


class SanitizedDevice(Device):
    """Has the GPU's thread layout or, given `host_flags` for the compiler, that of the host."""

    batch_samples = 1_000_000
    queues_in_flight = 1

    def __init__(self, sanitizer, host_flags=None, source_of=joined_source):
        self.sanitizer, self.host_flags, self.source_of = sanitizer, host_flags, source_of
        self.launched = set()
        self._report = tempfile.TemporaryFile("w+")  # noqa: SIM115 (`close` closes it)
        self._server = subprocess.Popen(
            [*_fixed_addresses(), build.sanitizer_server(sanitizer)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self._report,
            env=os.environ | _OPTIONS,
        )

    def describe(self):
        return f"{self.sanitizer} sanitizer"

    def queue(self):
        return SanitizedQueue(self)

    def close(self):
        self._server.communicate()
        self._report.close()

    def ask(self, command, *items, payload=b"", reply_bytes=0, doing="a copy"):
        """Send numbers and byte strings, and return the reply."""
        message = b"".join(_encode(item) for item in (ord(command), *items))
        with contextlib.suppress(BrokenPipeError):
            self._server.stdin.write(message + payload)
            self._server.stdin.flush()
        reply = self._server.stdout.read(reply_bytes)
        if len(reply) < reply_bytes:
            self._server.wait()
            self._report.seek(0)
            raise SanitizerReport(f"in {doing}:\n{self._report.read()}")
        return reply


class SanitizedQueue(Queue):
    def __init__(self, device):
        self._device = device
        self._addresses = []

    def empty(self, shape, dtype):
        size = math.prod(shape) * np.dtype(dtype).itemsize
        address = int.from_bytes(self._device.ask("a", size, reply_bytes=8), "little")
        self._addresses.append(address)
        return Buffer(address, shape, np.dtype(dtype), None)

    def scratch(self, blocks, shape, dtype):
        return self.empty((blocks if self._device.host_flags is None else 1, *shape), dtype)

    def staging(self, shape, dtype):
        return np.empty(shape, dtype)

    def upload(self, array):
        buffer = self.empty(array.shape, array.dtype)
        self._device.ask("u", buffer.address, array.nbytes, payload=array.tobytes())
        return buffer

    constant = upload

    def download(self, buffer, count=None):
        size = math.prod(buffer.shape) * buffer.dtype.itemsize
        content = bytearray(self._device.ask("d", buffer.address, size, reply_bytes=size))
        return np.ndarray(buffer.shape, buffer.dtype, content)[:count]

    def wait(self):
        """Every launch has ended by the time it returns."""

    def reset(self):
        while self._addresses:
            self._device.ask("f", self._addresses.pop())

    def _launch(self, kernel, blocks, packed):
        device, name = self._device, f"{kernel.file}.{kernel.name}"
        source = device.source_of(kernel.file)
        if device.host_flags is None:
            library = build.gpu_kernels(source, device.sanitizer)
            body, arguments = f"{kernel.name}_thread_body", split_arguments(kernel, packed)
            bodies = (library, body, _second_copy(library), body)
            command = ("g", *bodies, blocks, BLOCK_THREADS, len(arguments), *arguments)
        else:
            library = build.host_kernels(source, *device.host_flags)
            command = ("h", library, f"launch_{kernel.name}", blocks, packed)
        device.ask(*command, reply_bytes=1, doing=f"{name} (lines count in the joined source)")
        device.launched.add(name)


def _encode(item):
    if isinstance(item, int | np.integer):
        return int(item).to_bytes(8, "little")
    content = item if isinstance(item, bytes) else os.fsencode(item) + b"\0"
    return _encode(len(content)) + content


def _second_copy(library):
    """A library that is loaded under a second name gets its own statics: its shared memory."""
    copy = library.with_suffix(".odd")
    if not copy.exists():
        shutil.copy(library, copy.with_suffix(f".odd{os.getpid()}")).replace(copy)
    return copy


def _fixed_addresses():
    """Older sanitizers crash at random where the kernel randomises 32 bits of each address."""
    prefix = ["setarch", "--addr-no-randomize"]
    allowed = shutil.which("setarch") and not subprocess.run([*prefix, "true"]).returncode
    return prefix if allowed else []
