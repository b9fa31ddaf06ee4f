"""How many CPUs, and which GPUs, this job may use."""

import math
import os
import re
import subprocess
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath

from gpu_delin.devices import cuda
from gpu_delin.devices.driver import Gpu

# A worker spends several times as long reading and writing a record as a large GPU takes over it.
MAX_WORKERS_PER_GPU = 8
MULTIPROCESSORS_PER_WORKER = 16
MIN_BYTES_PER_WORKER = 2**31  # its CUDA context included


def workers_for(gpu: Gpu) -> int:
    """Return how many workers should feed a GPU."""
    useful = math.ceil(gpu.multiprocessors / MULTIPROCESSORS_PER_WORKER)
    return max(1, min(useful, gpu.memory_bytes // MIN_BYTES_PER_WORKER, MAX_WORKERS_PER_GPU))


def allowed_cpus() -> int:
    """Return the tightest of the limits set by affinity, cgroups and SLURM.

    `dask.system.cpu_count` knows neither SLURM nor the quota of a cgroup above our own.
    """
    affinity = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else ()
    limits = [len(affinity) or os.cpu_count() or 1, *cgroup_limits(Path("/"))]
    slurm = os.environ.get("SLURM_CPUS_PER_TASK") or os.environ.get("SLURM_CPUS_ON_NODE", "")
    if slurm.isdecimal():
        limits.append(int(slurm))
    return max(1, min(limits))


def cgroup_limits(root: Path) -> Iterator[int]:
    """Give the CPU quota of each cgroup that we are in, of version 1 or 2, up to the top."""
    try:
        memberships = (root / "proc/self/cgroup").read_text().splitlines()
    except OSError:
        return
    for membership in memberships:
        _, controllers, path = membership.split(":", 2)
        if controllers and "cpu" not in controllers.split(","):
            continue
        files = ("cpu.cfs_quota_us", "cpu.cfs_period_us") if controllers else ("cpu.max",)
        group = PurePosixPath(path.lstrip("/"))
        for level in (group, *group.parents):
            folder = root / "sys/fs/cgroup" / controllers / level
            with suppress(OSError, ValueError):  # no such file, or a quota of "max"
                quota, period = map(int, " ".join((folder / f).read_text() for f in files).split())
                if quota > 0:
                    yield math.ceil(quota / period)


def visible_gpus() -> list[str]:
    """Return a value of CUDA_VISIBLE_DEVICES for each GPU or MIG instance."""
    chosen = os.environ.get("CUDA_VISIBLE_DEVICES")
    if chosen is not None:
        # CUDA ignores all from the first invalid entry on.
        names = []
        for name in map(str.strip, chosen.split(",")):
            if not re.fullmatch(r"\d+|(GPU|MIG)-\S+", name):
                break
            names.append(name)
        return names
    try:  # CUDA itself does not list every MIG instance
        listing = subprocess.run(
            ["nvidia-smi", "-L"], capture_output=True, text=True, check=True, timeout=30
        )
    except (OSError, subprocess.SubprocessError):
        return [str(gpu.index) for gpu in cuda.visible_gpus()]
    cards = re.split(r"^GPU ", listing.stdout, flags=re.MULTILINE)[1:]
    uuids = [re.findall(r"UUID: ([^)\s]+)", card) for card in cards]
    return [name for names in uuids for name in names[1:] or names]  # a card's instances, or itself
