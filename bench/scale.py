"""Does a run stay as quick and as small when the archive grows, and do workers add up?

    python -m bench.scale --write

Needs Linux or macOS, two idle cores, and about 2.5 GB in the scratch folder.
"""

import argparse
import os
import platform
import re
import shutil
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from bench.pages import DOCS, replace_block
from gpu_delin.methods import METHOD_NAMES
from gpu_delin.synthetic import generate_ecg

COMMAND = [sys.executable, "-c", "import sys, gpu_delin.cli as cli; sys.exit(cli.main())", "run"]
DISTINCT_RECORDS = 100
RECORDS_A_FOLDER = 1000


@dataclass(frozen=True)
class Cost:
    seconds: float
    peak_mb: float  # of the largest process
    parts: int


def write_record(folder: Path, seed: int, fs: int, n_leads: int, repeats: int = 1) -> None:
    ecg = generate_ecg(duration_s=10, fs=fs, heart_rate_bpm=55 + seed % 40, seed=seed)
    samples = np.round(ecg.mv[:, :n_leads] * 1000).astype("<i2")
    folder.mkdir(parents=True)
    with (folder / "ecg.dat").open("wb") as file:
        for _ in range(repeats):
            file.write(samples.tobytes())
    lines = [f"ecg {n_leads} {fs} {len(samples) * repeats}"]
    lines += [f"ecg.dat 16 1000/mV 16 0 0 0 0 {lead}" for lead in ecg.leads[:n_leads]]
    (folder / "ecg.hea").write_text("\n".join(lines) + "\n")


def link_records(originals: Path, archive: Path, numbers: range) -> None:
    """Lay records out as MIMIC-IV-ECG does, a folder each."""
    for number in numbers:
        folder = archive / f"p{number // RECORDS_A_FOLDER:04d}" / f"s{number:08d}"
        folder.mkdir(parents=True)
        for name in ("ecg.hea", "ecg.dat"):
            (folder / name).hardlink_to(originals / str(number % DISTINCT_RECORDS) / name)


def measure(archive: Path, method: str, workers: int = 1, copies: int = 1) -> Cost:
    """Time the command from start to exit; `copies` of it at once, into separate folders."""
    options = ["--method", method, "--backend", "cpu", "--workers", str(workers)]
    with tempfile.TemporaryDirectory(dir=archive.parent) as outs:
        started = time.perf_counter()
        runs = [
            subprocess.Popen([*COMMAND, archive, "-o", Path(outs, str(copy)), *options])
            for copy in range(copies)
        ]
        for run in runs:
            _, status, usage = os.wait4(run.pid, 0)
            run.returncode = os.waitstatus_to_exitcode(status)
        seconds = time.perf_counter() - started
        if any(run.returncode for run in runs):
            sys.exit("a run failed")
        parts = len(list(Path(outs, "0", "waves").glob("part-*")))
    return Cost(seconds, usage.ru_maxrss / 2 ** (20 if sys.platform == "darwin" else 10), parts)


def many_records(scratch: Path, method: str, few: int, many: int) -> list[str]:
    originals, archive = scratch / "originals", scratch / "archive"
    for seed in range(DISTINCT_RECORDS):
        write_record(originals / str(seed), seed, fs=500, n_leads=12)
    link_records(originals, archive, range(few))
    small, pair = measure(archive, method), measure(archive, method, copies=2)
    link_records(originals, archive, range(few, many))
    large, shared = measure(archive, method), measure(archive, method, workers=2)
    shutil.rmtree(archive)
    return [
        "| 12-lead 10 s records | workers | ms a record | peak MB of a process | parts |",
        "| ---: | ---: | ---: | ---: | ---: |",
        *(
            f"| {n:,} | {workers} | {1000 * c.seconds / n:.2f} | {c.peak_mb:.0f} | {c.parts} |"
            for n, workers, c in [(few, 1, small), (many, 1, large), (many, 2, shared)]
        ),
        "",
        f"The larger archive takes {large.seconds / many / (small.seconds / few):.2f} times the "
        f"time a record and {large.peak_mb / small.peak_mb:.2f} times the memory.",
        f"Two workers are {large.seconds / shared.seconds:.2f} times as fast as one; two unrelated "
        f"runs side by side get {2 * small.seconds / pair.seconds:.2f} from this machine.",
    ]


def long_records(scratch: Path, method: str, lengths_days: list[int]) -> list[str]:
    lines = ["| days of two leads at 250 Hz | seconds | peak MB |", "| ---: | ---: | ---: |"]
    for days in lengths_days:
        write_record(scratch / "holter", seed=15, fs=250, n_leads=2, repeats=8640 * days)
        cost = measure(scratch / "holter", method)
        shutil.rmtree(scratch / "holter")
        lines.append(f"| {days} | {cost.seconds:.1f} | {cost.peak_mb:.0f} |")
    return lines


def processor() -> str:
    info = Path("/proc/cpuinfo")
    named = info.exists() and re.search(r"model name\s*: (.*)", info.read_text())
    return f"{named[1] if named else platform.machine()}, {os.cpu_count()} CPUs"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--method", default="zhao", choices=METHOD_NAMES)
    parser.add_argument("--records", type=int, nargs=2, default=[20_000, 200_000], metavar="N")
    parser.add_argument("--days", type=int, nargs="+", default=[1, 10])
    parser.add_argument("--scratch", type=Path, help="where to build the archives")
    parser.add_argument("--write", action="store_true", help="put the tables in docs/clusters.md")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory(dir=args.scratch) as scratch:
        lines = [
            f"Measured by `python -m bench.scale` on {processor()}: method `{args.method}`, "
            "backend `cpu`, wall time of the whole command.",
            f"The records are hard links to {DISTINCT_RECORDS} generated ones, a folder each, so "
            "the samples come from the page cache.",
            "",
            *many_records(Path(scratch), args.method, *args.records),
            "",
            *long_records(Path(scratch), args.method, args.days),
        ]
    text = "\n".join(lines)
    print(text)
    if args.write:
        replace_block(DOCS / "clusters.md", "scale", text)


if __name__ == "__main__":
    main()
