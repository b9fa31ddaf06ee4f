"""What each kernel asks of a GPU: registers by NVRTC's account, and blocks."""

import hashlib
import json
import os
import re

from gpu_delin.devices import cuda, nvrtc
from gpu_delin.devices.signatures import joined_source
from gpu_delin.engine import Engine
from tests.gpu.workloads import NotingDevice, as_cuda, resting_records
from tests.support.emulator.build import CACHE

RECORD_SAMPLES = 12 * 5000
RECORDS_IN_BATCH = cuda.LARGEST_BATCH_SAMPLES // RECORD_SAMPLES


def spilled_bytes(file, architecture):
    """Compile a file, and return the bytes of registers that each kernel spills, by its name."""
    _, *sections = compiled(file, architecture)["log"].split("Compiling entry function '")
    return {
        section.partition("'")[0]: int(re.search(r"(\d+) bytes spill stores", section)[1])
        for section in sections
    }


def _launches(method, n_records):
    with as_cuda(NotingDevice(cuda.LARGEST_BATCH_SAMPLES)) as device:
        list(Engine(method, backend="cuda").run(resting_records(n_records)))
    return device.launches


def blocks_in_full_batch(method):
    """List each launch's kernel and blocks. A grid grows in step with the records."""
    return [
        (name, first + (second - first) * (RECORDS_IN_BATCH - 1))
        for (name, first), (_, second) in zip(
            _launches(method, 1), _launches(method, 2), strict=True
        )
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
        draft = path.with_suffix(f".{os.getpid()}")  # another worker may be reading
        draft.write_text(json.dumps({"log": result.log, "instructions": sorted(used)}))
        draft.replace(path)
    return json.loads(path.read_text())
