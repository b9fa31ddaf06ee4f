"""Keeping a Dask cluster busy, with a bounded number of tasks in flight."""

import logging
import math
import pickle
import queue
import time
from collections.abc import Callable
from concurrent.futures import CancelledError
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

from distributed import Client, Future, KilledWorker, get_worker
from distributed.comm.core import CommClosedError
from distributed.scheduler import NoWorkerError

import gpu_delin
from gpu_delin.errors import DelinError
from gpu_delin.scheduling.crash_isolation import MAX_WORKER_CRASHES, too_many_deaths
from gpu_delin.scheduling.state import LISTING_SLICE_S, RunState
from gpu_delin.scheduling.task import Job, PartSummary, write_part
from gpu_delin.scheduling.work_queue import PackedSources, sources_in
from gpu_delin.store.settings import installed_weights

log = logging.getLogger(__name__)

RETRIES = 2  # by Dask, of a task that raised
MIN_RECORDS, MAX_RECORDS = 512, 32_768  # of a task, until the end is near
MIN_TASK_S = 1.0
_POLL_S = 0.5
_COUNT_EVERY_S = 3.0
_REPORT_EVERY_S = 1.0


@dataclass(frozen=True)
class _Task:
    part: str
    blocks: list[PackedSources]
    deaths: int = 0


class _Call:
    """Unpickling this makes a call, so a task can be `pickle.loads` and some bytes.

    The scheduler, which unpickles every task, then needs no gpu-delin, and a worker without it
    raises an error where it would otherwise drop out of the cluster.
    """

    def __init__(self, function: Callable[..., Any], *arguments: Any) -> None:
        self._call = function, arguments

    def __reduce__(self) -> tuple[Any, ...]:
        return self._call


def delineate_part(
    job: Job, version: str, part: str, blocks: list[PackedSources], seconds: float
) -> PartSummary:
    """What a worker runs."""
    weights = installed_weights(job.settings.method)
    if (gpu_delin.__version__, weights) != (version, job.settings.weights):
        raise DelinError(
            f"a worker has another gpu-delin ({gpu_delin.__version__}) than this command "
            f"({version}), or other weights: install the same on every machine"
        )
    if not job.transaction.out.is_dir():
        raise DelinError(f"a worker cannot see {job.transaction.out}: use a shared file system")
    last_report = time.monotonic()

    def report(n_records: int) -> None:
        nonlocal last_report
        if time.monotonic() - last_report >= _REPORT_EVERY_S:
            get_worker().log_event(_topic(job), (part, n_records))
            last_report = time.monotonic()

    return write_part(job, part, sources_in(blocks), seconds, report)


def dispatch(state: RunState, client: Client) -> None:
    """Have the cluster work off the queue."""
    dispatcher = _Dispatcher(state, client)
    client.subscribe_topic(_topic(state.job), dispatcher.on_report)
    try:
        dispatcher.run()
    except (KeyboardInterrupt, DelinError):
        with suppress(DelinError):  # on Windows, while a worker has a file open
            state.job.transaction.close()  # Dask cannot stop a running task, but this does
        raise
    finally:
        with suppress(Exception):  # the scheduler may be what went wrong
            client.unsubscribe_topic(_topic(state.job))
        for future in dispatcher.in_flight:
            future.release()


class _Dispatcher:
    def __init__(self, state: RunState, client: Client) -> None:
        self.in_flight: dict[Future[PartSummary], _Task] = {}
        self._campaign = state
        self._backlog = state.queue
        self._client = client
        self._finished: queue.SimpleQueue[Future[PartSummary]] = queue.SimpleQueue()
        self._rate = 0.0  # records a second on one thread, lately
        self._threads = -1
        self._count_at = 0.0
        self._reported: dict[str, int] = {}

    def run(self) -> None:
        while self._backlog or self.in_flight:
            self._count_threads()
            # One task more than threads is ready for whichever thread ends first.
            while self._backlog and len(self.in_flight) <= self._threads:
                self._submit(self._next_task())
            self._wait()
            parts = (task.part for task in self.in_flight.values())
            self._campaign.unsaved = {part: self._reported.get(part, 0) for part in parts}
            self._campaign.show_progress()

    def on_report(self, event: tuple[float, tuple[str, int]]) -> None:
        """Dask calls this, on a thread of its own."""
        _, (part, n_records) = event
        self._reported[part] = n_records

    def _count_threads(self) -> None:
        if self._threads > 0 and time.monotonic() < self._count_at:
            return
        self._count_at = time.monotonic() + _COUNT_EVERY_S
        try:
            workers = self._client.nthreads()
        except (OSError, RuntimeError) as error:
            raise _lost_scheduler(error) from error
        if not workers and self._threads != 0:
            log.info("waiting for a worker to join the cluster")
        self._threads = sum(workers.values())
        self._campaign.workers = max(self._campaign.workers, self._threads)

    def _next_task(self) -> _Task:
        """Cut a task that should fill a part. A worker that runs out of time leaves the rest."""
        size = min(max(self._campaign.part_s * self._rate, MIN_RECORDS), MAX_RECORDS)
        self._backlog.list_ahead(records=size, seconds=1.0)
        if self._backlog.listed_all:
            # Tasks shrink towards the end, so that all workers finish together.
            share = self._backlog.n_waiting / (2 * max(self._threads, 1))
            size = min(size, max(share, MIN_TASK_S * self._rate))
        return _Task(self._campaign.next_part(), self._backlog.take(math.ceil(size)))

    def _submit(self, task: _Task) -> None:
        job, seconds = self._campaign.job, self._campaign.part_s
        call = _Call(delineate_part, job, gpu_delin.__version__, task.part, task.blocks, seconds)
        future = self._client.submit(
            pickle.loads,
            pickle.dumps(call),
            key=("gpu-delin", task.part, task.deaths),
            retries=RETRIES,
        )
        self.in_flight[future] = task
        future.add_done_callback(self._finished.put)

    def _wait(self) -> None:
        """List ahead or sleep until a task ends, for a moment at most."""
        for _ in range(round(_POLL_S / LISTING_SLICE_S)):
            if self._backlog.listed_all or not self._finished.empty():
                break
            self._backlog.list_ahead(seconds=LISTING_SLICE_S)
        with suppress(queue.Empty):
            self._settle(self._finished.get(self._backlog.listed_all, _POLL_S))

    def _settle(self, future: "Future[PartSummary]") -> None:
        task = self.in_flight.pop(future)
        try:
            summary = future.result()
        except KilledWorker as error:
            self._submit_again(task, error)
            return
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
        self._campaign.add(task.part, summary)
        self._reported.pop(task.part, None)
        self._rate = summary.n_records / max(summary.seconds, 1e-3)
        self._backlog.put_back(task.blocks, summary.n_records)

    def _submit_again(self, task: _Task, error: KilledWorker) -> None:
        """Dask also gives up on a task that only waited on dying workers, so hand it back."""
        deaths = task.deaths + error.allowed_failures + 1
        if deaths >= MAX_WORKER_CRASHES:
            raise too_many_deaths(deaths) from error
        self._submit(replace(task, deaths=deaths))


def _topic(job: Job) -> str:
    return f"gpu-delin-{job.transaction.id}"


def _lost_scheduler(error: Exception) -> DelinError:
    reason = " ".join(str(error).split())
    return DelinError(f"lost the Dask scheduler ({reason}): run the same command again to go on")
