"""Loads kernels that were built with shim.h, and runs them on fibers."""

import ctypes
import functools

from tests.support.emulator import build


class KernelFault(Exception):
    """A kernel did something that a GPU does not allow."""


class Grid(ctypes.Structure):
    """As in fibers.h."""

    _fields_ = (
        ("blocks", ctypes.c_uint),
        ("threads", ctypes.c_uint),
        ("backwards", ctypes.c_int),
        ("thread_body", ctypes.c_void_p),
        ("before_block", ctypes.c_void_p),
        ("arguments", ctypes.c_void_p),
        ("poison", ctypes.c_int),
        ("odd_thread_body", ctypes.c_void_p),
    )


class FiberKernel:
    def __init__(self, library_path, name):
        # PyDLL keeps the GIL: the scheduler's state is global.
        library = ctypes.PyDLL(str(library_path))
        self.name = name
        self._body = ctypes.cast(library[f"{name}_thread_body"], ctypes.c_void_p)
        self._poison_shared = ctypes.cast(library.poison_shared_memory, ctypes.c_void_p)
        sizes = (ctypes.c_int * 256)()
        self.parameter_sizes = sizes[: library[f"{name}_parameter_sizes"](sizes)]

    def copy_arguments(self, address):
        """Copy what an array of pointers points to, as CUDA does when a kernel is launched."""
        pointers = (ctypes.c_void_p * len(self.parameter_sizes)).from_address(address)
        return [
            ctypes.create_string_buffer(ctypes.string_at(pointer, size))
            for pointer, size in zip(pointers, self.parameter_sizes, strict=True)
        ]

    def run(self, blocks, threads, arguments, *, backwards, poison):
        pointers = (ctypes.c_void_p * len(arguments))(*map(ctypes.addressof, arguments))
        address = ctypes.addressof(pointers)
        grid = Grid(blocks, threads, backwards, self._body, self._poison_shared, address, poison)
        if fault := _run_grid()(ctypes.byref(grid)):
            raise KernelFault(f"{self.name}: {fault.decode()}")


def split_arguments(kernel, packed):
    """Return the bytes of each argument of a launch."""
    return [packed[at : at + dtype.itemsize] for dtype, at in kernel.layout.fields.values()]


@functools.cache
def _run_grid():
    run_grid = ctypes.PyDLL(str(build.scheduler())).run_grid
    run_grid.restype = ctypes.c_char_p
    return run_grid
