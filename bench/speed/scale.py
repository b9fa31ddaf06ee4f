"""Does a run stay as quick and as small when the archive grows, and do workers add up?

    python -m bench.speed.scale --write

Needs Linux or macOS, two idle cores, and about 2.5 GB in the scratch folder.
"""

import argparse
import itertools
import os
import select
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from statistics import mean
from typing import Self

from bench.machine import processor
from bench.pages import DOCS, markdown_table, replace_block
from gpu_delin.stages.methods import METHOD_NAMES
from gpu_delin.synthetic import generate_ecg, write_archive, write_record

DISTINCT_RECORDS = 100
RECORDS_A_FOLDER = 1000
POLL_S = 0.01


@dataclass(frozen=True)
class Cost:
    seconds: float
    cpu_s: float  # of all its processes
    peak_mb: float  # of the largest
    parts: int


class Run:
    """The command, in a process group of its own. It is timed while it is not paused."""

    def __init__(self, inputs: Path, method: str, scratch: Path, workers: int) -> None:
        self._out = Path(tempfile.mkdtemp(dir=scratch))
        command = [sys.executable, "-m", "gpu_delin", "run", str(inputs), "-o", str(self._out)]
        command += ["--method", method, "--backend", "cpu", "--workers", str(workers)]
        # Keep bytecode, as pip does, or each process might spend seconds compiling its imports.
        env = os.environ | {"PYTHONDONTWRITEBYTECODE": "", "PYTHONPYCACHEPREFIX": f"{scratch}/pyc"}
        self._started = time.perf_counter()
        self._paused_at: float | None = None
        self._ended_at: float | None = None
        # Nothing is written to the pipe. It closes when the last of the processes has ended.
        self._process = subprocess.Popen(
            command, env=env, stdout=subprocess.PIPE, start_new_session=True
        )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.send(signal.SIGKILL)
        self._process.communicate()
        shutil.rmtree(self._out)

    @property
    def n_parts(self) -> int:
        return len(list(self._out.glob("waves/part-*")))

    def send(self, number: int) -> None:
        if self._ended_at is None:
            with suppress(ProcessLookupError):
                os.killpg(self._process.pid, number)

    def ends_within(self, seconds: float | None) -> bool:
        assert self._process.stdout is not None
        if self._ended_at is None and select.select([self._process.stdout], [], [], seconds)[0]:
            self._ended_at = time.perf_counter()
        return self._ended_at is not None

    def pause_after(self, seconds: float) -> None:
        if not self.ends_within(seconds):
            self.send(signal.SIGSTOP)
            self._paused_at = time.perf_counter()

    def finish(self, expected_status: int = 0) -> Cost:
        if self._paused_at is not None:
            self._started += time.perf_counter() - self._paused_at
            self.send(signal.SIGCONT)
        self.ends_within(None)
        assert self._ended_at is not None
        _, status, usage = os.wait4(self._process.pid, 0)
        self._process.returncode = os.waitstatus_to_exitcode(status)
        if self._process.returncode != expected_status:
            sys.exit(f"a run ended with status {self._process.returncode}")
        peak_mb = usage.ru_maxrss / 2 ** (20 if sys.platform == "darwin" else 10)
        cpu_s = usage.ru_utime + usage.ru_stime
        return Cost(self._ended_at - self._started, cpu_s, peak_mb, self.n_parts)


@dataclass(frozen=True)
class Bench:
    scratch: Path
    method: str

    def start(self, inputs: Path, workers: int = 1) -> Run:
        return Run(inputs, self.method, self.scratch, workers)

    def measure(self, inputs: Path, workers: int = 1) -> Cost:
        with self.start(inputs, workers) as run:
            return run.finish()

    def seconds_side_by_side(self, inputs: Path) -> float:
        """Time two unrelated runs at once, which lose only what the machine takes from them."""
        with self.start(inputs) as one, self.start(inputs) as other:
            while not all([one.ends_within(POLL_S), other.ends_within(POLL_S)]):
                pass
            return mean([one.finish().seconds, other.finish().seconds])

    def seconds_to_stop(self, inputs: Path, workers: int, number: int) -> float:
        with self.start(inputs, workers) as run:
            while not (run.ends_within(POLL_S) or run.n_parts):
                pass
            sent = time.perf_counter()
            run.send(number)
            run.finish(expected_status=128 + number)
            return time.perf_counter() - sent


def link_records(originals: list[Path], archive: Path, numbers: range) -> None:
    """Lay records out as MIMIC-IV-ECG does, a folder each."""
    files = [[path.with_suffix(suffix) for suffix in (".hea", ".dat")] for path in originals]
    for number, pair in zip(numbers, itertools.cycle(files)):
        folder = archive / f"p{number // RECORDS_A_FOLDER:04d}" / f"s{number:08d}"
        folder.mkdir(parents=True)
        for file in pair:
            (folder / file.name).hardlink_to(file)


def many_records(bench: Bench, archive: Path, few: int, many: int) -> list[str]:
    """The order reads the same backwards, so a machine that drifts treats all alike."""
    small = [bench.measure(archive / "few")]
    pairs_s = [bench.seconds_side_by_side(archive / "few")]
    with bench.start(archive) as run:
        run.pause_after(small[0].seconds * many / few / 2)
        shared = bench.measure(archive, workers=2)
        large = run.finish()
    pairs_s.append(bench.seconds_side_by_side(archive / "few"))
    small.append(bench.measure(archive / "few"))

    runs = [(few, 1, small[0]), (few, 1, small[1]), (many, 1, large), (many, 2, shared)]
    rows = [
        (
            f"{n:,}",
            str(workers),
            f"{1000 * cost.seconds / n:.3f}",
            f"{1000 * cost.cpu_s / n:.3f}",
            f"{cost.peak_mb:.0f}",
            str(cost.parts),
        )
        for n, workers, cost in runs
    ]
    heading = ("12-lead 10 s records", "workers", "ms a record", "CPU ms", "peak MB", "parts")
    growth = large.seconds / many / (mean(cost.seconds for cost in small) / few)
    speed_up = large.seconds / shared.seconds
    ceilings = [2 * alone.seconds / pair_s for alone, pair_s in zip(small, pairs_s, strict=True)]
    return [
        markdown_table(heading, rows, n_text=0),
        "",
        f"The larger archive takes {growth:.2f} times the time a record and "
        f"{large.peak_mb / min(cost.peak_mb for cost in small):.2f} times the memory.",
        f"Two workers are {speed_up:.2f} times as fast as one. The machine's ceiling, from two "
        f"unrelated runs side by side, is {mean(ceilings):.2f} ({ceilings[0]:.2f} before and "
        f"{ceilings[1]:.2f} after): they reach {100 * speed_up / mean(ceilings):.0f} % of it.",
        "The small run was made first and last, and the run on two workers in a pause halfway "
        "through the large one.",
    ]


def stopping(bench: Bench, archive: Path) -> str:
    rows = [
        (name, *(f"{bench.seconds_to_stop(archive, n, number):.2f}" for n in (1, 2)))
        for name, number in [("Ctrl-C", signal.SIGINT), ("SIGTERM", signal.SIGTERM)]
    ]
    return markdown_table(("seconds until every process has ended", "1 worker", "2 workers"), rows)


def long_records(bench: Bench, lengths_days: list[int]) -> str:
    ecg, folder, rows = generate_ecg(duration_s=10, fs=250, seed=15), bench.scratch / "holter", []
    for days in lengths_days:
        write_record(folder / "ecg", ecg.mv[:, :2], ecg.fs, ecg.leads[:2], repeats=8640 * days)
        cost = bench.measure(folder)
        rows.append((str(days), f"{cost.seconds:.1f}", f"{cost.peak_mb:.0f}"))
    shutil.rmtree(folder)
    return markdown_table(("days of two leads at 250 Hz", "seconds", "peak MB"), rows, n_text=0)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--method", default="zhao", choices=METHOD_NAMES)
    parser.add_argument("--records", type=int, nargs=2, default=[20_000, 200_000], metavar="N")
    parser.add_argument("--days", type=int, nargs="+", default=[1, 10])
    parser.add_argument("--scratch", type=Path, help="where to build the archives")
    parser.add_argument("--write", action="store_true", help="put the tables in docs/clusters.md")
    args = parser.parse_args()
    few, many = args.records
    with tempfile.TemporaryDirectory(dir=args.scratch) as scratch:
        bench, archive = Bench(Path(scratch), args.method), Path(scratch, "archive")
        originals = write_archive(bench.scratch / "originals", DISTINCT_RECORDS)
        bench.measure(bench.scratch / "originals", workers=2)  # leaves the bytecode
        holters = long_records(bench, args.days)
        link_records(originals, archive / "few", range(few))
        link_records(originals, archive / "rest", range(few, many))
        os.sync()  # or the first runs would share the machine with that
        lines = [
            f"Measured by `python -m bench.speed.scale` on {processor()}, "
            f"{os.cpu_count()} CPUs: method "
            f"`{args.method}`, backend `cpu`. Times are of the whole command, CPU time is of all "
            "its processes, and memory is of the largest.",
            f"The records are hard links to {DISTINCT_RECORDS} generated ones, a folder each, so "
            "the samples come from the page cache.",
            "",
            *many_records(bench, archive, few, many),
            "",
            holters,
            "",
            stopping(bench, archive),
        ]
        text = "\n".join(lines)
        print(text)
        if args.write:
            replace_block(DOCS / "clusters.md", "scale", text)


if __name__ == "__main__":
    main()
