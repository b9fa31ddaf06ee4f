"""Every kernel compiles for every GPU, and no spill, idle card, launch, copy or wait creeps in."""

import dataclasses
import re
from collections import Counter

import pytest

from gpu_delin.engine import Engine
from gpu_delin.stages.methods import METHOD_NAMES
from tests.gpu.resources import blocks_in_full_batch, compiled, spilled_bytes
from tests.gpu.workloads import as_cuda, resting_records
from tests.support.kernels import all_kernels

FILES = sorted({kernel.file for kernel in all_kernels()})
MIN_BLOCKS = 8 * 132  # eight for each multiprocessor of an H100

# For each batch
MAX_LAUNCHES = {
    "atrousnet": 15,
    "kalyakulina": 17,
    "vitek": 16,
    "yochum": 39,
    "zhao": 12,
    "costa": 12,
}
# Up go the samples, and their counts at two rates. Down come the stages' six outputs and, after
# the first wait, as many rows as one of them says.
MAX_TRAFFIC = {"upload": 3, "download": 7, "wait": 2}


def generations(architectures):
    """Return sm_75, the first architecture of each later generation, and the newest."""
    firsts = {each // 10: each for each in sorted(architectures, reverse=True) if each >= 75}
    return sorted((firsts | {max(architectures) // 10: max(architectures)}).values())


@pytest.mark.parametrize("file", FILES)
def test_compiles_without_spills_from_sm_75_to_the_newest(compiler, file):
    declared = {kernel.name for kernel in all_kernels() if kernel.file == file}
    for architecture in generations(compiler.architectures()):
        spilled = spilled_bytes(file, architecture)
        assert spilled == dict.fromkeys(declared, 0), f"on sm_{architecture}"


@pytest.mark.parametrize("file", FILES)
def test_no_instruction_could_differ_from_the_host(compiler, file):
    """Fused, approximate, flushing or double arithmetic; loads that miss other threads' stores."""
    instructions = compiled(file, 80)["instructions"]
    assert any(each.startswith("st.global") for each in instructions)
    unsafe = re.compile(r"^fma|^(mad|atom|red)\..*f32|\.(approx|full|ftz|f64|nc)\b")
    assert list(filter(unsafe.search, instructions)) == []


@pytest.mark.parametrize("method", METHOD_NAMES)
def test_a_full_batch_fills_a_large_card(method):
    launches = blocks_in_full_batch(method)
    assert launches
    assert [launch for launch in launches if launch[1] < MIN_BLOCKS] == []


@pytest.mark.parametrize("method", METHOD_NAMES)
def test_launches_copies_and_waits_per_batch(device, emulated, method):
    records = resting_records(2, 2, slice(2))
    with as_cuda(device):
        engine = Engine(method, backend="cuda")
    list(engine.run(records))  # sends the constants, and fills the pool
    emulated.calls.clear()
    emulated.launches.clear()
    list(engine.run(records))
    assert 0 < len(emulated.launches) <= MAX_LAUNCHES[method], emulated.launches
    assert emulated.calls <= Counter(MAX_TRAFFIC)


def test_the_next_batch_is_read_while_one_is_in_flight(device, emulated):
    in_flight_at_read = []

    def noting(record):
        def read(start, out):
            in_flight_at_read.append(emulated.busy_streams)
            record.read(start, out)

        return dataclasses.replace(record, read=read)

    records = resting_records(4, 2, slice(1))
    device.batch_samples = records[0].n_samples
    with as_cuda(device):
        engine = Engine("zhao", backend="cuda")
    list(engine.run(records))
    emulated.deviceSynchronize()
    list(engine.run(map(noting, records)))
    assert in_flight_at_read == [0, 1, 1, 1]
