"""Starting child processes without running the user's script again or printing on Ctrl-C."""

import multiprocessing
import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.machinery import ModuleSpec


def may_have_children() -> bool:
    """A worker of a pool or of a Dask cluster may not."""
    return not multiprocessing.current_process().daemon


@contextmanager
def main_script_hidden() -> Iterator[None]:
    """Keep spawned workers from running the user's script again, and with it `run` itself.

    They need nothing from it, and multiprocessing skips a main module of this name.
    """
    main = sys.modules["__main__"]
    spec, main.__spec__ = getattr(main, "__spec__", None), ModuleSpec("__main__", None)
    try:
        yield
    finally:
        main.__spec__ = spec


@contextmanager
def ctrl_c_held_back(start_method: str) -> Iterator[None]:
    """Threads and processes started meanwhile, and those that they start, never get a Ctrl-C.

    A terminal sends it to them all, and each would print a traceback and be started again.
    """
    if sys.platform == "win32":
        yield
        return
    if start_method == "spawn":
        from multiprocessing import resource_tracker

        resource_tracker.ensure_running()  # starting it later would let the signal through again
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)
