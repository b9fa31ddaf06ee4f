"""What each kernel asks of a GPU: registers and memory by NVRTC's account, and blocks."""

import functools
import hashlib
import json
import re
from dataclasses import dataclass

from gpu_delin import transforms
from gpu_delin.devices import cuda, nvrtc
from gpu_delin.devices.signatures import joined_source
from gpu_delin.engine import Engine
from tests.gpu.workloads import NotingDevice, as_cuda, resting_records
from tests.support.emulator.build import CACHE

RECORD_SAMPLES = 12 * 5000
RECORDS_IN_BATCH = cuda.LARGEST_BATCH_SAMPLES // RECORD_SAMPLES


@dataclass(frozen=True)
class Resources:
    registers: int
    spilled_bytes: int
    stack_bytes: int
    shared_bytes: int


@functools.cache
def kernel_resources(file, architecture):
    """Compile a file, and return the Resources of each of its kernels by name."""
    _, *sections = compiled(file, architecture)["log"].split("Compiling entry function '")
    return {
        section.partition("'")[0]: Resources(
            registers=int(re.search(r"Used (\d+) registers", section)[1]),
            spilled_bytes=int(re.search(r"(\d+) bytes spill stores", section)[1]),
            stack_bytes=int(re.search(r"(\d+) bytes stack frame", section)[1]),
            shared_bytes=sum(map(int, re.findall(r"(\d+) bytes smem", section))),
        )
        for section in sections
    }


def run_typical(job, device, n_records):
    """Run a method or a transform on records of 12 leads and 10 s at 500 Hz."""
    records = resting_records(n_records)
    with as_cuda(device):
        if job == "atrous":
            transforms.atrous([record.raw().T for record in records], 6, backend="cuda")
        elif job == "cwt":
            transforms.cwt([record.raw().T for record in records], range(1, 101), "gaus1", "cuda")
        else:
            list(Engine(job, backend="cuda").run(records))
    return device


def blocks_in_full_batch(job):
    """List each launch's kernel and blocks. A grid grows in step with the records."""
    one, two = (run_typical(job, NotingDevice(cuda.LARGEST_BATCH_SAMPLES), n) for n in (1, 2))
    return [
        (name, first + (second - first) * (RECORDS_IN_BATCH - 1))
        for (name, first), (_, second) in zip(one.launches, two.launches, strict=True)
    ]


def compiled(file, architecture):
    """Return NVRTC's log, and the kinds of instruction in its PTX. Both are kept on disk."""
    source = joined_source(file)
    key = repr((source, architecture, nvrtc.OPTIONS, nvrtc.version()))
    path = CACHE / f"nvrtc-{hashlib.sha256(key.encode()).hexdigest()[:20]}.json"
    if not path.exists():
        result = nvrtc.compile_source(source, architecture)
        assert result.image.startswith(b"\x7fELF")
        used = set(re.findall(r"^\s+(?:@\S+ )?([a-z][\w.]+)", result.ptx.decode(), re.MULTILINE))
        CACHE.mkdir(parents=True, exist_ok=True)
        path.write_text(json.dumps({"log": result.log, "instructions": sorted(used)}))
    return json.loads(path.read_text())
