"""Every kernel under the address and thread sanitizers, with buffers of exactly their size."""

import contextlib
import functools

import numpy as np
import pytest

from gpu_delin.devices import host_libraries
from gpu_delin.devices.signatures import joined_source
from tests.gpu.workloads import JOBS, NotingDevice, as_cuda, difference_from_reference, run_job
from tests.support.emulator.sanitized import SanitizedDevice, SanitizerReport
from tests.support.kernels import all_kernels

pytestmark = pytest.mark.usefixtures("host_compiler")

# The widest vectors reach the furthest beyond the end of a row.
VECTOR_FLAGS = {
    "baseline": (),
    "avx2": ("-mavx2",),
    "avx512": ("-mavx512f", "-mavx512bw", "-mavx512dq", "-mavx512vl"),
}
VECTOR_FLAGS["vnni"] = (*VECTOR_FLAGS["avx512"], "-mavx512vnni")


@contextlib.contextmanager
def sanitized(build, **options):
    if build == "host":
        device = SanitizedDevice("address", VECTOR_FLAGS[host_libraries.chosen_instruction_set()])
    else:
        device = SanitizedDevice(build, **options)
    with contextlib.closing(device), as_cuda(device):
        yield device


@pytest.mark.parametrize("build", ["address", "thread", "host"])
@pytest.mark.parametrize("job", JOBS)
def test_kernels_are_clean(job, build):
    with sanitized(build):
        result = run_job(job, "cuda")
    assert difference_from_reference(job, result) is None


def test_the_jobs_launch_every_kernel():
    with as_cuda(NotingDevice()) as device:
        for job in JOBS:
            run_job(job, "cuda")
    declared = {f"{kernel.file}.{kernel.name}" for kernel in all_kernels()}
    assert declared == {name for name, _ in device.launches}


def test_a_kernel_without_its_barrier_is_a_race():
    @functools.cache
    def without_last_barrier(file):
        head, barrier, tail = joined_source(file).rpartition("block::sync();")
        assert barrier
        return head + tail

    with (
        sanitized("thread", source_of=without_last_barrier),
        pytest.raises(SanitizerReport, match="data race"),
    ):
        run_job("atrous", "cuda")


@pytest.mark.usefixtures("probes")
@pytest.mark.parametrize(
    ("kernel", "build", "report"),
    [
        ("overruns_a_buffer", "address", "heap-buffer-overflow"),
        ("overruns_a_buffer", "host", "heap-buffer-overflow"),
        ("overruns_shared_memory", "address", "global-buffer-overflow"),
        ("casts_a_huge_float", "address", "outside the range"),
        ("blocks_share_an_output", "thread", "data race"),
    ],
)
def test_a_faulty_kernel_is_caught(kernel, build, report):
    with sanitized(build) as device, pytest.raises(SanitizerReport, match=report):
        device.queue().launch(f"probes.{kernel}", 2, out=device.queue().empty((8,), np.int32), n=8)
