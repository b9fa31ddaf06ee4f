"""How child processes are started."""

import ctypes
import multiprocessing
import os
import signal
import sys
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.machinery import ModuleSpec


def start_method() -> str | None:
    """A fork costs milliseconds, but CUDA, macOS and other threads' locks do not survive one.

    None means that this process may have no children, as a worker of a pool or a cluster.
    """
    if multiprocessing.current_process().daemon:
        return None
    forks = sys.platform == "linux" and threading.active_count() == 1 and not _has_loaded_cuda()
    return "fork" if forks else "spawn"


@contextmanager
def starting_quietly(method: str | None) -> Iterator[None]:
    """A child that starts meanwhile does not run the user's script again, and prints nothing."""
    main = sys.modules["__main__"]
    # Workers need nothing from the script, and multiprocessing skips a main module of this name.
    spec, main.__spec__ = getattr(main, "__spec__", None), ModuleSpec("__main__", None)
    try:
        # Python warns of the idle threads of BLAS and Arrow, which both prepare for a fork.
        no_warning = warnings.catch_warnings(action="ignore", category=DeprecationWarning)
        with no_warning, _ctrl_c_held_back(method):
            yield
    finally:
        main.__spec__ = spec


def _has_loaded_cuda() -> bool:
    try:
        return bool(ctypes.CDLL("libcuda.so.1", os.RTLD_NOLOAD))
    except OSError:
        return False


@contextmanager
def _ctrl_c_held_back(method: str | None) -> Iterator[None]:
    """A terminal sends it to every child, and each would print a traceback and be started again."""
    if sys.platform == "win32":
        yield
        return
    if method == "spawn":
        from multiprocessing import resource_tracker

        resource_tracker.ensure_running()  # starting it later would let the signal through again
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)
