"""`gpu_delin.run`: from the arguments to where the work is done."""

import itertools
import os
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from gpu_delin.devices import BACKENDS
from gpu_delin.devices.cuda import usable_gpu
from gpu_delin.errors import DelinError, UsageError
from gpu_delin.io import ReadOptions, absolute, find_candidates, without_credentials
from gpu_delin.scheduling.dispatch import Dispatcher, Pool
from gpu_delin.scheduling.local_worker import local_pool
from gpu_delin.scheduling.processes import start_method
from gpu_delin.scheduling.resources import allowed_cpus, visible_gpus, workers_for
from gpu_delin.scheduling.state import RunState
from gpu_delin.scheduling.task import Job, explaining_write_errors
from gpu_delin.scheduling.work_queue import WorkQueue
from gpu_delin.store import layout
from gpu_delin.store.done_index import DoneIndex
from gpu_delin.store.parquet import TableFile
from gpu_delin.store.prepare import in_first_order, working_in
from gpu_delin.store.settings import Settings
from gpu_delin.store.shard import Shard
from gpu_delin.wording import by_extension

if TYPE_CHECKING:
    from distributed import Client

PathLike = str | os.PathLike[str]


@dataclass(frozen=True, kw_only=True)
class Summary:
    """How many records a run left in each state, and how long it took.

    Attributes:
        ok: Records that were delineated.
        failed: Records that could not be read or delineated.
        skipped: Records that hold no ECG.
        already_done: Records that an earlier run saved. They are not counted above.
        seconds: The time that the run took.
        other_files: How many files of each extension are no recordings.
    """

    ok: int
    failed: int
    skipped: int
    already_done: int
    seconds: float
    other_files: dict[str, int] = field(default_factory=dict)


def run(
    inputs: PathLike | Iterable[PathLike],
    out: PathLike,
    *,
    method: str = "atrousnet",
    backend: str = "auto",
    params: Mapping[str, Any] | None = None,
    leads: Sequence[str] | None = None,
    fs: float | None = None,
    units: str | None = None,
    beats: str | None = None,
    points: bool = False,
    medians: bool = False,
    species: str = "human",
    workers: int | None = None,
    client: "Client | None" = None,
    shard: tuple[int, int] = (0, 1),
    overwrite: bool = False,
) -> Summary:
    """Delineate the records in `inputs` that the folder `out` does not hold yet.

    The arguments are those of `gpu-delin run`, with the method's parameters as a mapping, and
    `shard` as (I, N). Pass a Dask `client` to use a cluster whose workers see the same paths.

    A record that fails is counted and described in the table `records`; it raises nothing.
    DelinError means that the job could not be done, and leaves what was saved intact.
    """
    given = [inputs] if isinstance(inputs, str | os.PathLike) else inputs
    places = list(map(absolute, given))
    folder, share = layout.for_arrow(Path(out).resolve()), Shard.checked(*shard)
    _check_options(backend, workers, client, share, overwrite)
    names = [leads] if isinstance(leads, str) else leads
    options = ReadOptions(None if names is None else tuple(names), fs, units, beats)
    settings = Settings.of(method, params, options, points, medians, species)
    n_workers = _default_workers(backend) if client is None else 0  # before the folder is touched

    places = places if overwrite else in_first_order(places, folder)
    paths = list(map(without_credentials, places))
    other_files: Counter[str] = Counter()
    sources = find_candidates(places, other_files)
    if (first := next(sources, None)) is None:
        only = f", only {by_extension(other_files)}" if other_files else ""
        raise DelinError(f"no records found in {', '.join(paths) or 'no input'}{only}")
    try:
        with working_in(folder, settings, paths, share, overwrite) as transaction:
            done = DoneIndex(transaction, share, options)
            queue = WorkQueue(done.still_to_do(itertools.chain([first], sources)))
            description = {"inputs": paths, "shard": str(share)}
            state = RunState(Job(transaction, settings, backend), queue, description)
            with explaining_write_errors(transaction), closing(state.progress):
                if queue:
                    pool = _pool(state.job, client, workers or n_workers, at_once=bool(workers))
                    with closing(pool):
                        Dispatcher(state, pool).run()
                _restore_failures(state, done)
    except OSError as error:
        raise DelinError(f"cannot write to {folder}: {error.strerror or error}") from error
    return Summary(
        **{status: state.statuses[status] for status in ("ok", "failed", "skipped")},
        already_done=done.n_already_done,
        seconds=state.elapsed_s,
        other_files=dict(other_files),
    )


def _check_options(
    backend: str, workers: int | None, client: "Client | None", shard: Shard, overwrite: bool
) -> None:
    if backend not in BACKENDS:
        raise UsageError(f"unknown backend {backend!r}: choose from {', '.join(BACKENDS)}")
    if workers is not None and workers < 1:
        raise UsageError(f"--workers must be 1 or more, not {workers}")
    if workers is not None and client is not None:
        raise UsageError("an existing cluster brings its own workers: leave out --workers")
    if workers not in (None, 1) and start_method() is None:
        raise UsageError("a worker of a pool or a cluster cannot start workers: pass workers=1")
    if client is not None and client.status in ("closing", "closed"):
        raise UsageError("the Client is closed: call `run` while it is open")
    if client is not None and client.asynchronous:
        raise UsageError("`run` blocks, and needs a Client that was made without asynchronous=True")
    if overwrite and shard.total > 1:
        raise UsageError(
            "--overwrite with --shard would delete the other shards' work: use a new folder"
        )


def _default_workers(backend: str) -> int:
    """Raise BackendError if "cuda" cannot run. No context is made: it might be a GPU's only one."""
    if backend != "cuda":
        return allowed_cpus()
    return min(workers_for(usable_gpu()) * len(visible_gpus()), allowed_cpus())


def _pool(job: Job, client: "Client | None", n_workers: int, at_once: bool) -> Pool:
    if client is None:
        return local_pool(job, n_workers, at_once)
    from gpu_delin.scheduling.dask_cluster import Cluster  # Dask is slow to import

    return Cluster(job, client)


def _restore_failures(state: RunState, done: DoneIndex) -> None:
    if tables := list(done.unclaimed_failures()):
        transaction = state.job.transaction
        attempt = transaction.begin(state.next_part())
        file = TableFile(attempt / layout.FAILED)
        for table in tables:
            file.add(table)
        file.finish()
        transaction.commit(attempt, {})
