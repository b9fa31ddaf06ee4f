"""The cuda backend's device and queue, on a real GPU if there is one."""

import gc

import numpy as np
import pytest

from gpu_delin.devices import cuda, open_device, share_gpu
from tests.support import emulator
from tests.support.emulator.kernels import KernelFault

pytestmark = pytest.mark.usefixtures("probes")

X = np.random.default_rng(0).normal(size=1000).astype(np.float32)


def launch_affine(queue, x, y=None, slope=1.1, offset=-3):
    y = y or queue.empty(x.shape, np.float32)
    line = {"offset": offset, "x": x, "slopes": (0.0, slope)}
    queue.launch("probes.affine", 1, which=1, line=line, n=x.shape[0], y=y)
    return y


def affine(x):
    return np.float32(1.1) * x + np.float32(-3)


def fetch(queue, buffer, count=None):
    array = queue.download(buffer, count)
    queue.wait()
    return array


def test_arguments_arrive_and_no_multiplication_is_fused(device):
    queue = device.queue()
    assert np.array_equal(fetch(queue, launch_affine(queue, queue.upload(X))), affine(X))


def test_denormals_are_kept(device):
    queue, tiny = device.queue(), np.float32([1e-40, -3e-44])
    result = fetch(queue, launch_affine(queue, queue.upload(tiny), slope=2.0, offset=0))
    assert np.array_equal(result, 2 * tiny)


@pytest.mark.parametrize("threads", [32, 96, 256])
@pytest.mark.parametrize("backwards", [False, True])
def test_collectives_at_any_block_size(device, threads, backwards):
    x = np.random.default_rng(1).integers(0, 10**6, 777, dtype=np.int32)
    queue = device.queue()
    kept, results = queue.empty(x.shape, np.int32), queue.empty((3,), np.int32)
    with emulator.thread_layout(threads, backwards=backwards):
        queue.launch("probes.collectives", 1, x=queue.upload(x), n=777, kept=kept, results=results)
    expected = np.flatnonzero(x % 3 == 0)
    assert fetch(queue, results).tolist() == [x.max(), x.sum(), len(expected)]
    assert np.array_equal(fetch(queue, kept, len(expected)), expected)


def test_empty_arrays_go_up_and_down(device):
    queue = device.queue()
    assert fetch(queue, queue.upload(np.empty((0, 3), np.int16))).shape == (0, 3)
    assert fetch(queue, queue.upload(X), 0).shape == (0,)


def test_a_full_device_raises_memory_error_and_works_on(device):
    queue = device.queue()
    with pytest.raises(MemoryError):
        queue.empty((2 * device.gpu.memory_bytes,), np.uint8)
    queue.reset()
    assert np.array_equal(fetch(queue, queue.upload(X)), X)


@pytest.fixture
def shared_device(gpu):
    def open_shared(n_workers):
        share_gpu(n_workers)
        return open_device("cuda")

    yield open_shared
    share_gpu(1)


@pytest.mark.parametrize("share_mib", [256, 1280])
def test_workers_that_share_a_card_keep_to_their_shares(shared_device, share_mib):
    n_workers = cuda.usable_gpu().memory_bytes // (cuda.CONTEXT_BYTES + share_mib * 2**20)
    if n_workers < 2:
        pytest.skip("this card is too small to share so")
    device = shared_device(n_workers)
    share = device.gpu.memory_bytes // n_workers - cuda.CONTEXT_BYTES
    assert device.batch_samples * cuda.MEMORY_BYTES_PER_SAMPLE <= share
    queue = device.queue()
    queue.empty((share - 2**20,), np.uint8)
    with pytest.raises(MemoryError):
        queue.empty((2**21,), np.uint8)
    queue.reset()
    assert np.array_equal(fetch(queue, queue.upload(X)), X)


def test_workers_share_what_the_user_allows(shared_device, monkeypatch):
    monkeypatch.setenv("CUPY_GPU_MEMORY_LIMIT", str(3 * 2**27))
    assert shared_device(3).batch_samples == 2**27 // cuda.MEMORY_BYTES_PER_SAMPLE


def test_too_many_workers_still_have_a_limit(shared_device):
    with pytest.raises(MemoryError):
        shared_device(10_000).queue().empty((2 * cuda.MIN_SHARE_BYTES,), np.uint8)


def test_a_host_that_can_pin_no_more_raises_memory_error(device, emulated, monkeypatch):
    monkeypatch.setattr(emulated, "most_pinned_bytes", 2**30)
    with pytest.raises(MemoryError):
        device.queue().staging((2**31,), np.uint8)


def test_cupy_arrays_are_used_in_place_on_the_current_stream(device):
    cupy = device.cupy
    with cupy.cuda.Stream(non_blocking=True):
        x, y = cupy.asarray(X), cupy.empty(X.shape, np.float32)
        queue = device.current_queue()
        launch_affine(queue, device.borrow(x), device.borrow(y))
        assert np.array_equal(y.get(), affine(X))
    with pytest.raises(ValueError, match="contiguous"):
        device.borrow(x[::2])


def test_a_constant_is_ready_for_every_queue_and_goes_with_its_array(device):
    table = X.copy()
    first, second = device.queue(), device.queue()
    buffer = first.constant(table)
    assert second.constant(table) is buffer
    assert np.array_equal(fetch(second, launch_affine(second, buffer)), affine(X))
    del table
    gc.collect()
    assert not device.constants


def test_only_wait_blocks_the_host(device, emulated):
    queue = device.queue()
    staged = queue.staging(X.shape, X.dtype)
    staged[:] = X
    emulated.calls.clear()
    results = [queue.download(launch_affine(queue, queue.upload(x))) for x in (X, staged)]
    assert emulated.calls["wait"] == 0
    queue.wait()
    assert all(np.array_equal(result, affine(X)) for result in results)


def test_queues_do_not_wait_for_each_other(device, emulated):
    first, second = device.queue(), device.queue()
    late = first.download(launch_affine(first, first.upload(X), slope=7.0))
    fetch(second, second.upload(X))
    assert not np.array_equal(late, np.float32(7) * X - 3)
    first.wait()
    assert np.array_equal(late, np.float32(7) * X - 3)


def test_reset_lets_copies_end_before_their_memory_is_used_again(device):
    queue, y = device.queue(), device.cupy.empty(X.shape, np.float32)
    device.cupy.cuda.get_current_stream().synchronize()
    launch_affine(queue, queue.upload(X), device.borrow(y))
    queue.reset()
    queue.staging(X.shape, X.dtype)[:] = 0
    queue.wait()
    assert np.array_equal(y.get(), affine(X))


def test_a_later_queue_allocates_nothing_anew(device, emulated):
    for _ in range(2):
        emulated.calls.clear()
        queue = device.queue()
        fetch(queue, launch_affine(queue, queue.upload(X)))
        del queue
    assert emulated.calls["malloc"] == 0


def test_the_emulator_poisons_new_memory(device, emulated):
    queue = device.queue()
    fetch(queue, queue.upload(X))
    queue.reset()
    out = queue.empty((1,), np.int32)
    assert np.isnan(fetch(queue, queue.empty(X.shape, np.float32))).all()
    with emulator.thread_layout(32, backwards=True):
        queue.launch("probes.reads_unwritten_shared_memory", 1, out=out, n=5)
    assert fetch(queue, out)[0] == 0x7F7F7F7F


@pytest.mark.parametrize("kernel", ["barrier_in_a_branch", "collective_in_a_branch"])
def test_the_emulator_refuses_divergence(device, emulated, kernel):
    queue = device.queue()
    queue.launch(f"probes.{kernel}", 1, out=queue.empty((8,), np.int32), n=8)
    with pytest.raises(KernelFault, match="only some"):
        queue.wait()
