"""The cuda backend gives the reference's answer, whatever its blocks, order and memory."""

import pytest

from gpu_delin.devices import cuda
from gpu_delin.engine import Engine
from gpu_delin.evaluation import verify
from tests.gpu.workloads import JOBS, as_cuda, difference_from_reference, resting_records, run_job
from tests.support import emulator


@pytest.mark.parametrize(("threads", "backwards"), [(32, False), (256, True)])
@pytest.mark.parametrize("job", JOBS)
def test_equals_the_reference(gpu, job, threads, backwards):
    with emulator.thread_layout(threads, backwards=backwards):
        assert difference_from_reference(job, run_job(job, "cuda")) is None


def test_without_its_barrier_a_kernel_fails(emulated, monkeypatch):
    source = cuda.joined_source("dsp/atrous")
    head, barrier, tail = source.rpartition("block::sync();")
    assert barrier
    monkeypatch.setattr(cuda, "joined_source", lambda file: head + tail)
    with as_cuda(cuda.CudaDevice()):
        assert "values differ" in difference_from_reference("atrous", run_job("atrous", "cuda"))


def test_without_its_wait_a_transform_fails(emulated, monkeypatch):
    with as_cuda(cuda.CudaDevice()):
        assert difference_from_reference("atrous", run_job("atrous", "cuda")) is None
        emulated_wait = cuda.CudaQueue.wait
        with monkeypatch.context() as patch:
            # Only `reset` still waits, which is after the result has been read.
            patch.setattr(cuda.CudaQueue, "wait", lambda queue: None)
            patch.setattr(cuda.CudaQueue, "reset", emulated_wait)
            result = run_job("atrous", "cuda")
    assert "values differ" in difference_from_reference("atrous", result)


@pytest.fixture
def pool(gpu):
    pool = cuda.nvrtc.import_cupy().get_default_memory_pool()
    pool.free_all_blocks()
    yield pool
    pool.set_limit(size=0)


def test_a_full_device_shrinks_the_batch_and_gives_the_same_rows(pool, caplog):
    records, kept = resting_records(8, 3, slice(2)), pool.total_bytes()
    roomy = verify.collect_rows(Engine("zhao", backend="cuda"), records)
    needed = pool.total_bytes() - kept
    pool.free_all_blocks()
    pool.set_limit(size=pool.total_bytes() + needed // 3)
    with caplog.at_level("DEBUG", "gpu_delin"):
        tight = verify.collect_rows(Engine("zhao", backend="cuda"), records)
    assert "out of memory" in caplog.text
    assert tight["records"]["status"].to_pylist() == ["ok"] * 8
    assert verify.first_row_difference(tight, roomy, ("tight", "roomy")) is None
