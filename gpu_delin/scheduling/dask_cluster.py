"""Starting a Dask cluster on this machine, or joining one that exists."""

import json
import logging
import os
import re
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import dask.config
from dask.utils import parse_timedelta
from distributed import Client, Nanny, Scheduler, SpecCluster

from gpu_delin.errors import DelinError
from gpu_delin.scheduling.processes import ctrl_c_held_back, main_script_hidden
from gpu_delin.wording import counted

log = logging.getLogger(__name__)

_LOOPBACK = {"host": "127.0.0.1", "dashboard": False, "dashboard_address": "127.0.0.1:0"}
_HEARTBEAT_S = 10
_FILES_PER_WORKER = 24  # twice the sockets and pipes that one keeps open in this process
_SPARE_FILES = 256
_CONFIG: dict[str, Any] = {
    "distributed.worker.multiprocessing-method": "spawn",  # CUDA does not survive a fork
    "distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": None,  # it costs page faults
    "distributed.deploy.lost-worker-timeout": "1h",  # a slow restart is not a loss
    "distributed.scheduler.no-workers-timeout": "5 minutes",  # a nanny whose restart fails gives up
    "distributed.worker.lifetime.duration": None,  # users set one for their batch system's workers
    "distributed.scheduler.worker-saturation": 1.0,  # the spare task goes to the first who is free
    "distributed.scheduler.http.routes": [],
    "distributed.worker.http.routes": [],
    # Dask's own watchfulness would take CPU time from the work, and no one is looking.
    "distributed.worker.profile.enabled": False,
    "distributed.scheduler.active-memory-manager.start": False,
    "distributed.admin.system-monitor.gil.enabled": False,
    "distributed.admin.system-monitor.interval": "1h",
    "distributed.admin.tick.interval": "1h",
    "distributed.admin.tick.cycle": "1h",
    "distributed.client.scheduler-info-interval": "1h",
    "distributed.diagnostics.nvml": False,
}


class _QuietScheduler(Scheduler):
    """Asks for few heartbeats, which no setting does. A nanny reports a death at once anyway."""

    def heartbeat_worker(self, **report: Any) -> dict[str, Any]:
        return super().heartbeat_worker(**report) | {"heartbeat-interval": _HEARTBEAT_S}


class _TidyClient(Client):
    """Closes if it cannot connect. Left to the garbage collector, it can deadlock the next one."""

    def start(self, **options: Any) -> None:
        try:
            super().start(**options)
        except Exception:
            self.close()
            self._loop_runner.stop()  # After a time-out, `close` leaves its thread running.
            raise


@contextmanager
def local_cluster(n_workers: int, gpus: Sequence[str]) -> Iterator[Client]:
    """Start workers of one thread each, on loopback. Given GPUs, each worker sees one."""
    log.info("starting %s", counted(n_workers, "worker"))
    _allow_open_files(_SPARE_FILES + n_workers * _FILES_PER_WORKER)
    scheduler = {"cls": _QuietScheduler, "options": _LOOPBACK}
    workers = {i: _worker(gpus[i % len(gpus)] if gpus else None) for i in range(n_workers)}
    with (
        tempfile.TemporaryDirectory(prefix="gpu-delin-", ignore_cleanup_errors=True) as scratch,
        dask.config.set(_CONFIG, temporary_directory=scratch),
        main_script_hidden(),
        _environment_restored(),
        ExitStack() as stack,
    ):
        try:
            with ctrl_c_held_back("spawn"):
                cluster = SpecCluster(
                    workers, scheduler, silence_logs=logging.CRITICAL, scheduler_sync_interval=3600
                )
                stack.enter_context(cluster)
        except (OSError, RuntimeError) as error:
            raise DelinError(f"cannot start workers ({error}): try fewer --workers") from error
        yield stack.enter_context(Client(cluster, set_as_default=False))


def connect(scheduler: str) -> Client:
    """Join a cluster by its scheduler's address, or by the file that the scheduler writes."""
    is_address = re.search(r"://|:\d+$", scheduler) and not Path(scheduler).is_file()
    address = scheduler if is_address else _address_in(Path(scheduler))
    try:
        return _TidyClient(address, set_as_default=False)
    except (OSError, RuntimeError, TypeError, ValueError) as error:  # TypeError: TLS is not set up
        raise DelinError(f"cannot reach the Dask scheduler at {address}: {error}") from error


def _address_in(file: Path) -> str:
    """Wait as long as for a connection, since the scheduler may have only just been started.

    Dask would wait for ever for a mistyped name, and does not check what the file holds.
    """
    patience_s = parse_timedelta(dask.config.get("distributed.comm.timeouts.connect"))
    deadline = time.monotonic() + patience_s
    if not file.exists():
        log.info("waiting up to %g s for a scheduler to write %s", patience_s, file)
    while True:
        with suppress(OSError, ValueError, LookupError, TypeError):
            return str(json.loads(file.read_bytes())["address"])
        if time.monotonic() > deadline:
            raise DelinError(
                f"--scheduler {file} is neither a scheduler's file nor an address like HOST:8786"
            )
        time.sleep(0.1)


def _allow_open_files(count: int) -> None:
    """The usual soft limit of 1024 ends at some 80 workers, and only Dask's command raises it."""
    if sys.platform != "win32":
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        allowed = count if hard == resource.RLIM_INFINITY else min(count, hard)
        if 0 <= soft < allowed:
            with suppress(OSError, ValueError):  # macOS has a ceiling below its hard limit
                resource.setrlimit(resource.RLIMIT_NOFILE, (allowed, hard))


@contextmanager
def _environment_restored() -> Iterator[None]:
    """A nanny sets its worker's variables, such as OMP_NUM_THREADS, in the user's process."""
    configured = dask.config.get("distributed.nanny.pre-spawn-environ")
    names = [*configured, "PYTHONHASHSEED", "__DASK_PARENT_PID", "DASK_PARENT"]
    before = {name: os.environ.get(name) for name in names}
    try:
        yield
    finally:
        for name, value in before.items():
            if value is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = value


def _worker(gpu: str | None) -> dict[str, Any]:
    options = {
        "nthreads": 1,
        "death_timeout": 120,
        "memory_limit": 0,  # Dask holds no data of ours to spill, so pausing would only hang
        "env": {} if gpu is None else {"CUDA_VISIBLE_DEVICES": gpu},
        "silence_logs": logging.CRITICAL,
    }
    return {"cls": Nanny, "options": _LOOPBACK | options}
