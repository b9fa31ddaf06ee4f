"""Which worker computes where, on the emulated GPU. Forked workers each inherit one."""

import os
from dataclasses import replace

import pytest

from gpu_delin.devices.driver import Gpu
from gpu_delin.errors import BackendError
from gpu_delin.io import ReadOptions, find_sources
from gpu_delin.scheduling import engines, task
from gpu_delin.scheduling.engines import Engines, Rank
from gpu_delin.scheduling.resources import workers_for
from gpu_delin.scheduling.work_queue import PackedSources
from gpu_delin.store import layout
from gpu_delin.store.prepare import working_in
from gpu_delin.store.settings import Settings
from gpu_delin.store.shard import Shard
from tests.support import emulator, runs
from tests.support.runs import assert_same_tables, finish, run, start, wait_until

pytestmark = [
    pytest.mark.usefixtures("gpu"),
    pytest.mark.skipif(emulator.REAL_GPU, reason="these tests break the GPU"),
]
H100 = Gpu(0, "H100", 90, 132, 80 * 2**30, (13, 0))
SETTINGS = Settings.of(runs.METHOD, None, ReadOptions(), points=False)
EMULATED = "from tests.support import emulator; emulator.activate()\n"
ONLY_ONE_CONTEXT = """
import os
from gpu_delin.devices.cuda import CudaDevice
from gpu_delin.errors import BackendError
opening = CudaDevice.__init__
def exclusive(*given, **options):
    try:
        os.mkdir("context")
    except FileExistsError:
        raise BackendError("the GPU is busy") from None
    opening(*given, **options)
CudaDevice.__init__ = exclusive
"""


@pytest.fixture
def job(out, sound):
    with working_in(out, SETTINGS, [str(sound)], Shard(), overwrite=False) as transaction:
        yield task.Job(transaction, SETTINGS, "auto")
    task.release_engines()


def on_gpu(job):
    job.engines().ask_for_gpu(Rank())
    wait_until((job.transaction.folder / "compiled").exists)
    assert job.engines().current.backend == "cuda"
    return job.engines()


def do(job, folder, part="0"):
    blocks = [PackedSources(list(find_sources([folder])))]
    return task.Task(job, part, blocks, 60, wants_gpu=True).run(Rank(), lambda n_records: None)


def test_a_smaller_gpu_has_fewer_workers():
    t4 = replace(H100, multiprocessors=40, memory_bytes=15 * 2**30)
    laptops = replace(H100, multiprocessors=20, memory_bytes=2**30)
    assert [workers_for(gpu) for gpu in (H100, t4, laptops)] == [8, 3, 1]


@pytest.mark.parametrize(
    ("backend", "n_workers", "expected"),
    [
        ("auto", 3, [("a", 2), ("b", 1), ("a", 2)]),
        ("auto", 20, [("a", 3), ("b", 3)] * 3),
        ("cuda", 9, [("a", 5), ("b", 4)] * 4 + [("a", 5)]),
    ],
)
def test_gpus_are_dealt_out_and_shared(job, monkeypatch, backend, n_workers, expected):
    seen, shares = [], []

    def t4():
        seen.append(os.environ["CUDA_VISIBLE_DEVICES"].removeprefix("GPU-"))
        return replace(H100, multiprocessors=40)

    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "GPU-a,GPU-b")
    monkeypatch.setattr(engines, "usable_gpu", t4)
    monkeypatch.setattr(engines, "share_gpu", lambda n: shares.append((seen[-1], n)))
    worker = Engines(SETTINGS, backend, job.transaction)
    opened = [bool(worker._open_gpu(Rank(number, n_workers))) for number in range(n_workers)]
    assert shares == expected
    assert opened == [number < len(expected) for number in range(n_workers)]
    assert os.environ["CUDA_VISIBLE_DEVICES"] == "GPU-a,GPU-b"


@pytest.mark.usefixtures("in_this_process")
def test_a_short_job_leaves_the_gpu_alone(sound, out):
    before = emulator.prepare().calls.copy()
    assert run(sound, out, backend="auto", workers=None).ok == 10
    assert layout.read_history(out)[0]["backends"] == ["cpu"]
    assert emulator.prepare().calls == before


def test_no_task_waits_for_a_gpu(job, sound):
    job.engines().ask_for_gpu(Rank(1, 2))  # which waits for a first worker that never comes
    assert do(job, sound).backend == "cpu"


def test_a_gpu_is_left_if_the_cpu_is_quicker(job):
    worker = job.engines()
    worker.note_speed(worker.current, 1000, 1)
    gpu = on_gpu(job).current
    assert worker.should_change(gpu, after_s=2 * engines.TRIAL_S)
    for n_samples in (500, 5000, 500, 5000):
        worker.note_speed(gpu, n_samples, 1)
    assert not worker.should_change(gpu, after_s=2 * engines.TRIAL_S)
    for _ in range(2):
        worker.note_speed(gpu, 500, 1)
    assert worker.current.backend == "cpu"


@pytest.mark.parametrize("error", [MemoryError(), RuntimeError("an uncorrectable ECC error")])
def test_under_auto_a_gpu_that_fails_costs_no_record(job, sound, monkeypatch, error):
    def failing(records):
        next(iter(records))
        raise error

    monkeypatch.setattr(on_gpu(job).current, "run", failing)
    summary = do(job, sound)
    assert (summary.statuses["ok"], summary.backend) == (10, "cpu")
    assert str(error) in summary.why_not_gpu


@pytest.mark.usefixtures("in_this_process")
def test_under_cuda_a_full_gpu_stops_the_run(sound, out, monkeypatch):
    def full(engine, records):
        next(iter(records))
        raise MemoryError

    monkeypatch.setattr("gpu_delin.engine.Engine.run", full)
    with pytest.raises(BackendError, match="out of memory on the GPU"):
        run(sound, out, backend="cuda")
    assert not layout.parts(out, "records")


def test_workers_on_the_gpu_and_the_cpu_give_one_result(large, large_result, out, tmp_path):
    # One record to a task, until the GPU has had one.
    slowly = """
from gpu_delin.scheduling import state
part_s = property(lambda self: 0.1 if "cuda" in self.backends else -1)
state.RunState.part_s = part_s
"""
    script = EMULATED + ONLY_ONE_CONTEXT + slowly + runs.ANY_JOB_WANTS_A_GPU
    options = ("--backend", "auto", "--workers", 3)
    _, printed = finish(start(large, "-o", out, *options, script=script, cwd=tmp_path))
    assert "3,000 ok, 900 failed" in printed
    assert printed.count("using the CPU: the GPU is busy") == 1
    assert layout.read_history(out)[0]["backends"] == ["cpu", "cuda"]
    assert_same_tables(out, large_result)


def test_under_cuda_the_workers_that_can_open_a_gpu_do_the_work(mixed, mixed_result, out, tmp_path):
    script = EMULATED + ONLY_ONE_CONTEXT + runs.IN_SHORT_PARTS
    options = ("--backend", "cuda", "--workers", 3)
    assert finish(start(mixed, "-o", out, *options, script=script, cwd=tmp_path))[0] == 3
    assert layout.read_history(out)[0]["backends"] == ["cuda"]
    assert_same_tables(out, mixed_result)
    status, printed = finish(start(mixed, "-o", out, *options, script=script, cwd=tmp_path))
    assert (status, "the GPU is busy" in printed) == (1, True)  # now that none can
