"""The `cuda` backend. CuPy does memory, streams and launches; all arithmetic is in the kernels."""

import contextlib
import math
import weakref
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from gpu_delin.devices import driver, nvrtc
from gpu_delin.devices.base import Buffer, Device, Queue, Shape
from gpu_delin.devices.driver import Gpu
from gpu_delin.devices.signatures import Kernel, joined_source
from gpu_delin.errors import BackendError

BLOCK_THREADS = 128  # results are the same for any multiple of 32 up to 256
LARGEST_BATCH_SAMPLES = 2**26  # 1,118 records of 12 leads and 10 s at 500 Hz
MEMORY_BYTES_PER_SAMPLE = 256  # a smaller card starts with a smaller batch
# So that no launch takes longer on a small card: one that drives a display is reset after seconds.
SAMPLES_PER_MULTIPROCESSOR = 2**19
CONTEXT_BYTES = 768 * 2**20  # allowed for each process's CUDA context, which lies outside its pool
MIN_SHARE_BYTES = 2**26

_OLDEST_CUDA = 12
_OLDEST_CUPY = 14  # pip checks that only for the extras
_OUT_OF_MEMORY = 2  # cudaErrorMemoryAllocation


def visible_gpus() -> list[Gpu]:
    """List the GPUs that this process may use, without creating a context on any."""
    try:
        return driver.find_gpus()
    except BackendError:
        return []


def usable_gpu(index: int = 0) -> Gpu:
    """Check all that the backend needs, without creating a context. Raises BackendError."""
    gpu = driver.find_gpus()[index]
    if gpu.driver_version[0] < _OLDEST_CUDA:
        raise BackendError(
            f"the NVIDIA driver supports only CUDA {gpu.driver_version[0]}: "
            "update it to 525 or later"
        )
    _check_cupy(gpu)
    _check_nvrtc(gpu)
    return gpu


def _install_for(gpu: Gpu) -> str:
    extra = "cuda13" if gpu.driver_version[0] >= 13 and gpu.architecture >= 75 else "cuda12"
    return f"install gpu-delin with its extra [{extra}]"


def _check_cupy(gpu: Gpu) -> None:
    try:
        cupy = nvrtc.import_cupy()
    except Exception as error:  # a broken CuPy must not keep `auto` from the CPU
        absent = isinstance(error, ImportError) and error.name == "cupy"
        state = "is not installed" if absent else "cannot be imported"
        raise BackendError(f"CuPy {state}: {_install_for(gpu)}") from error
    if int(cupy.__version__.partition(".")[0]) < _OLDEST_CUPY:
        raise BackendError(
            f"CuPy {cupy.__version__} is too old: uninstall it and {_install_for(gpu)}"
        )
    cupy_cuda, driver_cuda = cupy.cuda.driver.get_build_version() // 1000, gpu.driver_version[0]
    if cupy_cuda > driver_cuda:
        raise BackendError(
            f"CuPy is built for CUDA {cupy_cuda} but the driver supports only {driver_cuda}: "
            f"update the driver, or uninstall CuPy and {_install_for(gpu)}"
        )


def _check_nvrtc(gpu: Gpu) -> None:
    """CuPy takes the newest NVRTC that it finds, whichever CUDA it was built for."""
    try:
        nvrtc_cuda, oldest = nvrtc.version()[0], min(nvrtc.architectures())
    except (OSError, RuntimeError) as error:
        raise BackendError(f"CUDA's compiler NVRTC was not found: {_install_for(gpu)}") from error
    go_back = f"{_install_for(gpu)} in an environment without CUDA {nvrtc_cuda}'s packages"
    if nvrtc_cuda > gpu.driver_version[0]:
        raise BackendError(
            f"the driver cannot load what NVRTC {nvrtc_cuda} compiles: update it, or {go_back}"
        )
    if gpu.architecture < oldest:
        remedy = go_back if nvrtc_cuda > _OLDEST_CUDA else "use the cpu backend"
        raise BackendError(f"{gpu} is too old for CUDA {nvrtc_cuda}: {remedy}")


class CudaDevice(Device):
    queues_in_flight = 2  # one batch is copied while the other is computed

    def __init__(self, index: int = 0, n_workers: int = 1) -> None:
        self.gpu = usable_gpu(index)
        self.cupy = nvrtc.import_cupy()
        self.handle = self.cupy.cuda.Device(index)
        self.constants: dict[int, Buffer] = {}  # by the id of the host's array, while it lives
        self._modules: dict[str, Any] = {}
        self._functions: dict[tuple[str, str], Any] = {}
        try:
            self._idle_streams = [self._new_stream()]  # creates the context
            self.allocate, share_bytes = self._take_share(n_workers)
        except self.cupy.cuda.runtime.CUDARuntimeError as error:
            raise BackendError(
                f"{self.gpu} cannot be opened ({error}): see what nvidia-smi says is using it, "
                "or use the cpu backend"
            ) from error
        self.batch_samples = min(
            LARGEST_BATCH_SAMPLES,
            share_bytes // MEMORY_BYTES_PER_SAMPLE,
            self.gpu.multiprocessors * SAMPLES_PER_MULTIPROCESSOR,
        )

    def describe(self) -> str:
        return str(self.gpu)

    def queue(self) -> "CudaQueue":
        # CuPy pools memory by stream, so a stream that is used again finds its memory waiting.
        try:
            stream = self._idle_streams.pop()
        except IndexError:
            stream = self._new_stream()
        queue = CudaQueue(self, stream)
        weakref.finalize(queue, self._idle_streams.append, stream)
        return queue

    def current_queue(self) -> "CudaQueue":
        """Make a queue whose work takes its turn with the caller's own CuPy operations."""
        with self.handle:
            return CudaQueue(self, self.cupy.cuda.get_current_stream())

    def borrow(self, array: Any) -> Buffer:
        """Let kernels read or write a C-contiguous CuPy array in place."""
        if not array.flags.c_contiguous:
            raise ValueError("kernels need a C-contiguous array")
        if array.size and array.device.id != self.gpu.index:
            raise BackendError(
                f"the array is on GPU {array.device.id} but the backend uses GPU "
                f"{self.gpu.index}: move the array, or set CUDA_VISIBLE_DEVICES"
            )
        return Buffer(array.data.ptr, array.shape, array.dtype, array)

    def function(self, kernel: Kernel) -> Any:
        """Load a kernel, compiling its file if no process has done so before."""
        key = (kernel.file, kernel.name)
        if key not in self._functions:
            if kernel.file not in self._modules:
                module = self.cupy.cuda.Module()
                module.load(nvrtc.cached_image(joined_source(kernel.file), self.gpu.architecture))
                self._modules[kernel.file] = module
            self._functions[key] = self._modules[kernel.file].get_function(kernel.name)
        return self._functions[key]

    def _take_share(self, n_workers: int) -> tuple[Callable[[int], Any], int]:
        """Return an allocator that keeps to this process's share of the card, and its bytes."""
        with self.handle:
            pool = self.cupy.cuda.MemoryPool()  # its limit is CUPY_GPU_MEMORY_LIMIT, or else 0
            allowed = pool.get_limit() or self.gpu.memory_bytes
            if n_workers == 1:
                return self.cupy.cuda.alloc, allowed  # one pool with the caller's own arrays
            for_pools = min(allowed, self.gpu.memory_bytes - n_workers * CONTEXT_BYTES)
            share = max(for_pools // n_workers, MIN_SHARE_BYTES)
            pool.set_limit(size=share)
        return pool.malloc, share

    def _new_stream(self) -> Any:
        with self.handle:
            return self.cupy.cuda.Stream(non_blocking=True)


class CudaQueue(Queue):
    """A stream. Every copy goes through pinned memory, so only `wait` ever blocks the host."""

    def __init__(self, device: CudaDevice, stream: Any) -> None:
        self._device = device
        self._cuda = device.cupy.cuda
        self.stream = stream
        self._buffers: list[Buffer] = []
        self._pinned: list[Any] = []
        self._busy = False

    def __del__(self) -> None:
        with contextlib.suppress(Exception):  # the context is gone when Python exits
            self.reset()

    def empty(self, shape: Shape, dtype: DTypeLike) -> Buffer:
        dtype = np.dtype(dtype)
        with self._selected():
            memory = self._device.allocate(math.prod(shape) * dtype.itemsize)
        self._buffers.append(Buffer(memory.ptr, tuple(shape), dtype, memory))
        return self._buffers[-1]

    def scratch(self, blocks: int, shape: Shape, dtype: DTypeLike) -> Buffer:
        return self.empty((blocks, *shape), dtype)

    def staging(self, shape: Shape, dtype: DTypeLike) -> NDArray[Any]:
        count = math.prod(shape)
        with self._selected():
            memory = self._cuda.alloc_pinned_memory(max(1, count * np.dtype(dtype).itemsize))
        self._pinned.append(memory)
        return np.frombuffer(memory, dtype, count).reshape(shape)

    def upload(self, array: NDArray[Any]) -> Buffer:
        if not self._is_pinned(array):
            pinned = self.staging(array.shape, array.dtype)
            pinned[...] = array
            array = pinned
        buffer = self.empty(array.shape, array.dtype)
        self._copy(buffer.address, array.ctypes.data, array.nbytes, "memcpyHostToDevice")
        return buffer

    def constant(self, array: NDArray[Any]) -> Buffer:
        constants = self._device.constants
        if id(array) not in constants:
            buffer = self.upload(array)
            self.wait()  # other streams will read it too
            constants[id(array)] = buffer
            weakref.finalize(array, constants.pop, id(array), None)
        self._buffers.append(constants[id(array)])
        return constants[id(array)]

    def download(self, buffer: Buffer, count: int | None = None) -> NDArray[Any]:
        shape = buffer.shape if count is None else (min(count, buffer.shape[0]), *buffer.shape[1:])
        array = self.staging(shape, buffer.dtype)
        self._copy(array.ctypes.data, buffer.address, array.nbytes, "memcpyDeviceToHost")
        return array

    def wait(self) -> None:
        with self._selected():
            self.stream.synchronize()
        self._busy = False

    def reset(self) -> None:
        if self._busy:  # the pools would hand out memory that is still in use
            self.wait()
        self._buffers.clear()
        self._pinned.clear()

    def _launch(self, kernel: Kernel, blocks: int, packed: bytes) -> None:
        # CuPy passes a NumPy array of one element by value, whatever its type.
        fields = np.frombuffer(packed, kernel.layout)
        arguments = tuple(fields[name].copy() for name in kernel.layout.names or ())
        with self._selected():
            self._device.function(kernel)((blocks,), (BLOCK_THREADS,), arguments)
        self._busy = True

    def _copy(self, target: int, source: int, n_bytes: int, direction: str) -> None:
        if n_bytes:
            runtime = self._cuda.runtime
            with self._selected():
                kind = getattr(runtime, direction)
                runtime.memcpyAsync(target, source, n_bytes, kind, self.stream.ptr)
            self._busy = True

    def _is_pinned(self, array: NDArray[Any]) -> bool:
        start = array.ctypes.data
        return array.flags.c_contiguous and any(
            memory.ptr <= start < memory.ptr + memory.size() for memory in self._pinned
        )

    @contextlib.contextmanager
    def _selected(self) -> Iterator[None]:
        """Point this thread at our GPU and stream, and turn CUDA's errors into ours."""
        try:
            with self._device.handle, self.stream:
                yield
        except (self._cuda.runtime.CUDARuntimeError, self._cuda.driver.CUDADriverError) as error:
            if error.status == _OUT_OF_MEMORY:
                raise MemoryError(str(error)) from error
            raise BackendError(
                f"{self._device.gpu} failed ({error}): run again, or use the cpu backend"
            ) from error
