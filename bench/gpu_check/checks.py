"""The steps that look for faults. Each ends its output with a line that sums it up."""

import os
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

from bench.gpu_check.records import Job, sample
from gpu_delin import atrous, cwt
from gpu_delin.devices import nvrtc, open_device
from gpu_delin.devices.cuda import usable_gpu
from gpu_delin.devices.signatures import KERNEL_FOLDER, joined_source
from gpu_delin.engine import Engine
from gpu_delin.evaluation import verify
from gpu_delin.scheduling.resources import allowed_cpus

BACKENDS = ("cuda", "reference")


def compile_kernels(job: Job) -> None:
    """Fill the cache, so that no later step compiles."""
    files = [path.relative_to(KERNEL_FOLDER) for path in KERNEL_FOLDER.rglob("*.cu")]
    sources = [joined_source(file.with_suffix("").as_posix()) for file in files]
    architecture = usable_gpu().architecture
    with ThreadPoolExecutor(allowed_cpus()) as threads:
        list(threads.map(lambda source: nvrtc.cached_image(source, architecture), sources))
    open_device("cuda")
    major, minor = nvrtc.version()
    print(f"{len(files)} files for sm_{architecture}, by NVRTC {major}.{minor}")


def compare(job: Job) -> None:
    records = sample(job.data, job.size.sample_values)
    if job.subject == "transforms":
        outcomes = verify.compare_transforms(records, BACKENDS)
    else:
        outcomes = [verify.compare_method(job.subject, records, BACKENDS)]
    if differences := [f"{each.subject}: {each.detail}" for each in outcomes if not each.equal]:
        sys.exit("\n".join(differences))
    details = (each.subject for each in outcomes) if len(outcomes) > 1 else [outcomes[0].detail]
    print(f"equal to the reference: {', '.join(details)}")


def run_tests(job: Job) -> None:
    try:
        import hypothesis  # noqa: F401
        import pytest
    except ImportError as error:
        sys.exit(f"{error}: pip install pytest hypothesis")

    os.chdir(Path(__file__).parents[2])
    os.environ["PYTEST_DISABLE_PLUGIN_AUTOLOAD"] = "1"  # a node's Python may hold any
    options = ["-q", "--tb=short", "-rfE", "-p", "no:cacheprovider", "--disable-warnings"]
    sys.exit(pytest.main([job.size.tests, "-m", "gpu", *options]))


def launch_every_kernel(job: Job) -> None:
    """For compute-sanitizer to watch. In CuPy's pool, an overrun would land in the next buffer."""
    nvrtc.import_cupy().cuda.set_allocator(None)
    records = [*sample(job.data, job.size.sanitized_values), *verify.generated_records()]
    signals = np.random.default_rng(0).normal(size=(2, 7001))
    atrous(signals, 6, "db4", "cuda")
    cwt(signals, [1, 30, 400], "bior1.5", "cuda")
    for method in job.methods:
        rows = verify.collect_rows(Engine(method, backend="cuda", points=True), records)
        print(f"{method}: {rows['waves'].num_rows:,} waves")
