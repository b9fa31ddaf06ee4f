"""An emulated GPU, on which the real CuPy and the real `cuda` backend run.

NVRTC compiles each kernel as it would for a card. The same source, built for the host with shim.h,
then runs with the GPU's thread layout on fibers. New memory is poisoned, and streams are lazy.
"""

import contextlib
import ctypes
import functools
import importlib.util
import platform
import shutil
import sys
from unittest import mock

from gpu_delin.devices import cuda, driver, nvrtc
from gpu_delin.errors import BackendError
from tests.support.emulator import build, hooks

REAL_GPU = bool(cuda.visible_gpus())


def why_unbuildable():
    """Say why this machine cannot run kernels on fibers, if it cannot."""
    if (sys.platform, platform.machine()) != ("linux", "x86_64"):
        return "the emulated GPU needs x86-64 Linux"
    if not shutil.which(build.COMPILER):
        return f"the emulated GPU needs {build.COMPILER}"
    return None


@functools.cache
def prepare():
    """Get between CuPy and CUDA, before anything imports CuPy. Returns the GPU, unplugged.

    Returns None if there is a real GPU, or if there can be no emulated one.
    """
    if REAL_GPU or why_unbuildable() or not importlib.util.find_spec("cupy"):
        return None
    assert "cupy" not in sys.modules, (
        "call tests.support.emulator.prepare() before CuPy is imported"
    )
    from cupy_backends.cuda.api import driver as driver_api
    from cupy_backends.cuda.api import runtime as runtime_api

    from tests.support.emulator.gpu import EmulatedGpu

    gpu = EmulatedGpu()
    for module in (runtime_api, driver_api):
        for name in module.__pyx_capi__.keys() & dir(gpu):
            hooks.replace(module, name, getattr(gpu, name))
    _lend_to_backend(gpu)
    return gpu


def activate():
    """Make the `cuda` backend work, on a real GPU if there is one. Else return why it cannot."""
    gpu = prepare()
    if gpu is None and not REAL_GPU:
        return why_unbuildable() or "the emulated GPU needs CuPy: install the extra [test]"
    if gpu:
        gpu.plugged_in = True
        _poison_new_memory()
    try:
        cuda.usable_gpu()
    except BackendError as error:
        deactivate()
        return str(error)
    return None


def deactivate():
    """Unplug the emulated GPU, so that the backend `auto` does not take it."""
    if gpu := prepare():
        gpu.plugged_in = False


@contextlib.contextmanager
def thread_layout(block_threads, *, backwards=False):
    """Set the size of a block and, on the emulated GPU, the order of blocks and threads."""
    with contextlib.ExitStack() as patches:
        patches.enter_context(mock.patch.object(cuda, "BLOCK_THREADS", block_threads))
        if gpu := prepare():
            patches.enter_context(mock.patch.object(gpu, "backwards", backwards))
        yield


def _lend_to_backend(gpu):
    """Stand in for the driver's list of GPUs, and note the source of each image."""
    find_gpus, cached_image = driver.find_gpus, nvrtc.cached_image

    def noting_source(source, architecture):
        image = cached_image(source, architecture)
        gpu.sources[image] = source
        return image

    driver.find_gpus = lambda: [gpu.description] if gpu.plugged_in else find_gpus()
    nvrtc.cached_image = noting_source


@functools.cache
def _poison_new_memory():
    """CuPy's pools hand out memory that may still hold the right answer from an earlier run."""
    cupy, gpu = nvrtc.import_cupy(), prepare()

    def allocate(n_bytes):
        memory = cupy.get_default_memory_pool().malloc(n_bytes)
        if n_bytes:
            gpu.memsetAsync(memory.ptr, gpu.poison, n_bytes, cupy.cuda.get_current_stream().ptr)
        return memory

    def allocate_pinned(n_bytes):
        memory = cupy.get_default_pinned_memory_pool().malloc(n_bytes)
        ctypes.memset(memory.ptr, gpu.poison, n_bytes)
        return memory

    cupy.cuda.set_allocator(allocate)
    cupy.cuda.set_pinned_memory_allocator(allocate_pinned)
