"""Workers of a Dask cluster that exists, with a bounded number of tasks in flight."""

import functools
import json
import logging
import os
import pickle
import queue
import re
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import dask.config
from dask.utils import parse_timedelta
from distributed import Client, Future, KilledWorker, get_worker
from distributed.comm.core import CommClosedError
from distributed.scheduler import NoWorkerError

import gpu_delin
from gpu_delin.errors import DelinError
from gpu_delin.io.fs.remote import remote_file
from gpu_delin.scheduling.dispatch import Event, HandedBack
from gpu_delin.scheduling.engines import Rank
from gpu_delin.scheduling.task import Job, PartSummary, Task
from gpu_delin.store.atomic import unique_name
from gpu_delin.store.settings import installed_weights

log = logging.getLogger(__name__)

RETRIES = 2  # by Dask, of a task that raised
_COUNT_EVERY_S = 3.0
_REPORT_EVERY_S = 1.0


class Cluster:
    def __init__(self, job: Job, client: Client) -> None:
        self.n_threads = 0
        self._job, self._client = job, client
        self._in_flight: dict[Future[PartSummary], str] = {}  # and its part
        self._news: queue.SimpleQueue[Future[PartSummary] | Event] = queue.SimpleQueue()
        self._ranks: dict[str, Rank] | None = None  # by address
        self._gpus: dict[str, str | None] = {}  # each worker's CUDA_VISIBLE_DEVICES
        self._count_at = 0.0
        self._count_workers()
        client.subscribe_topic(_topic(job), lambda event: self._news.put(tuple(event[1])))

    def has_room(self) -> bool:
        return len(self._in_flight) <= self.n_threads  # one is ready for the first thread that ends

    def submit(self, task: Task) -> None:
        call = pickle.dumps(_Call(run_task, task, gpu_delin.__version__, self._ranks))
        key = f"gpu-delin-{task.part}-{unique_name()}"
        future = self._client.submit(pickle.loads, call, key=key, retries=RETRIES)
        self._in_flight[future] = task.part
        future.add_done_callback(self._news.put)

    def wait(self, seconds: float) -> Iterator[Event]:
        if not self.n_threads or time.monotonic() > self._count_at:
            self._count_workers()
        with suppress(queue.Empty):
            while True:
                news, seconds = self._news.get(timeout=seconds), 0
                yield (
                    (self._in_flight.pop(news), _outcome(news))
                    if isinstance(news, Future)
                    else news
                )

    def close(self) -> None:
        """Dask cannot stop a running task. The end of the transaction will."""
        with suppress(Exception):  # the scheduler may be what went wrong
            self._client.unsubscribe_topic(_topic(self._job))
        for future in self._in_flight:
            future.release()

    def _count_workers(self) -> None:
        self._count_at = time.monotonic() + _COUNT_EVERY_S
        try:
            threads = self._client.nthreads()
            new = [address for address in threads if address not in self._gpus]
            if new and self._job.backend in ("auto", "cuda"):
                answers = self._client.run(
                    os.getenv, "CUDA_VISIBLE_DEVICES", workers=new, on_error="return"
                )
                self._gpus |= {address: str(answer) for address, answer in answers.items()}
        except (OSError, RuntimeError) as error:
            raise _lost_scheduler(error) from error
        if not threads and self._ranks != {}:
            log.info("waiting for a worker to join the cluster")
        self._ranks = ranks_of({address: self._gpus.get(address) for address in threads})
        self.n_threads = sum(threads.values())


def ranks_of(gpus: dict[str, str | None]) -> dict[str, Rank]:
    """Group the workers by host and list of GPUs. Each of dask-cuda's has a list of its own."""
    groups = defaultdict(list)
    for address, visible in gpus.items():
        groups[address.rpartition(":")[0], visible].append(address)
    return {
        address: Rank(number, len(group))
        for group in groups.values()
        for number, address in enumerate(sorted(group))
    }


def run_task(task: Task, version: str, ranks: dict[str, Rank]) -> PartSummary:
    """What a worker runs."""
    job, worker = task.job, get_worker()
    weights = installed_weights(job.settings.method)
    if (gpu_delin.__version__, weights) != (version, job.settings.weights):
        raise DelinError(
            f"a worker has another gpu-delin ({gpu_delin.__version__}) than this command "
            f"({version}), or other weights: install the same on every machine"
        )
    if not job.transaction.out.is_dir():
        raise DelinError(f"a worker cannot see {job.transaction.out}: use a shared file system")
    _forget_earlier_runs(job.transaction.id)
    if worker.address not in ranks and job.backend == "auto":  # it has only just joined
        task = replace(task, wants_gpu=False)
    last_report = time.monotonic()

    def report(n_records: int) -> None:
        nonlocal last_report
        if time.monotonic() - last_report >= _REPORT_EVERY_S:
            worker.log_event(_topic(job), (task.part, n_records))
            last_report = time.monotonic()

    return task.run(ranks.get(worker.address, Rank()), report)


@functools.lru_cache(maxsize=1)  # so once for each run
def _forget_earlier_runs(run_id: str) -> None:
    """A worker outlives a run, and what it fetched may have changed on its server since."""
    remote_file.cache_clear()


def connect(scheduler: str) -> Client:
    """Join a cluster by its scheduler's address, or by the file that the scheduler writes."""
    is_address = re.search(r"://|:\d+$", scheduler) and not Path(scheduler).is_file()
    address = scheduler if is_address else _address_in(Path(scheduler))
    try:
        return _ClosingClient(address, set_as_default=False)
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


class _ClosingClient(Client):
    """Closes if it cannot connect. Left to the garbage collector, it can deadlock the next one."""

    def start(self, **options: Any) -> None:
        try:
            super().start(**options)
        except Exception:
            self.close()
            raise


class _Call:
    """Unpickling this makes a call, so a task can be `pickle.loads` and some bytes.

    The scheduler, which unpickles every task, then needs no gpu-delin, and a worker without it
    raises an error where it would otherwise drop out of the cluster.
    """

    def __init__(self, function: Callable[..., Any], *arguments: Any) -> None:
        self._call = function, arguments

    def __reduce__(self) -> tuple[Any, ...]:
        return self._call


def _outcome(future: "Future[PartSummary]") -> PartSummary | HandedBack:
    try:
        return future.result()
    except KilledWorker as error:  # Dask also gives up on a task that only waited on dying workers
        return HandedBack(deaths=error.allowed_failures + 1)
    except NoWorkerError as error:
        raise DelinError(
            f"the cluster has had no worker for {error.timeout:g} s: see that workers can "
            "start, then run the same command again to go on"
        ) from error
    except (CancelledError, CommClosedError) as error:
        raise _lost_scheduler(error) from error
    except ImportError as error:
        raise DelinError(
            f"a worker cannot run gpu-delin ({error}): install the same on every machine"
        ) from error
    finally:
        future.release()


def _topic(job: Job) -> str:
    return f"gpu-delin-{job.transaction.id}"


def _lost_scheduler(error: Exception) -> DelinError:
    reason = " ".join(str(error).split())
    return DelinError(f"lost the Dask scheduler ({reason}): run the same command again to go on")
