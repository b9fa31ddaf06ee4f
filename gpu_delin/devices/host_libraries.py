"""Finds and loads the kernels' host builds, for the best instruction set that this CPU has."""

import ctypes
import os
import platform
from collections.abc import Callable
from functools import cache
from pathlib import Path

import gpu_delin
from gpu_delin.errors import BackendError

ISA_VARIABLE = "GPU_DELIN_ISA"
# Each needs more than the one before.
X86_SETS, ARM_SETS = ("baseline", "avx2", "avx512", "vnni"), ("baseline", "dotprod")
INSTRUCTION_SETS = ARM_SETS if platform.machine() == "aarch64" else X86_SETS
WITHOUT_DOT_PRODUCTS = {"vnni": "avx512", "dotprod": "baseline"}  # for files with no use for them


@cache
def supported_instruction_sets() -> tuple[str, ...]:
    return INSTRUCTION_SETS[: _library("cpu_level").cpu_level() + 1]


def chosen_instruction_set() -> str:
    supported = supported_instruction_sets()
    name = os.environ.get(ISA_VARIABLE) or supported[-1]
    if name not in supported:
        raise BackendError(
            f"{ISA_VARIABLE}={name} cannot run on this CPU: unset it or choose from "
            + ", ".join(supported)
        )
    return name


@cache
def entry_point(file: str, kernel: str, instruction_set: str) -> Callable[[int, bytes], None]:
    """Return a function of the number of blocks and the packed arguments. It releases the GIL."""
    file = file.replace("/", "_")
    if not _built(f"{file}_{instruction_set}"):
        instruction_set = WITHOUT_DOT_PRODUCTS.get(instruction_set, instruction_set)
    function = getattr(_library(f"{file}_{instruction_set}"), f"launch_{kernel}")
    function.argtypes = (ctypes.c_int64, ctypes.c_char_p)
    function.restype = None
    return function


@cache
def _library(name: str) -> ctypes.CDLL:
    if not (path := _built(name)):
        raise BackendError(
            f"the native kernels ({name}) have not been built: install the package with pip, "
            "or use the backend 'reference'"
        )
    return ctypes.CDLL(str(path))


def _built(name: str) -> Path | None:
    # An editable install keeps what it built apart from the source, in a second package path.
    paths = (Path(folder, "_native", f"{name}.so") for folder in gpu_delin.__path__)
    return next(filter(Path.exists, paths), None)
