"""Does a run stay as quick and as small when the archive grows, and what does resuming cost?

    python -m bench.speed.scale --write

Needs Linux or macOS, and about 1 GB in the scratch folder.
"""

import argparse
import itertools
import os
import shutil
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

from bench.machine import processor
from bench.pages import DOCS, markdown_table, replace_block
from gpu_delin.stages.methods import METHOD_NAMES
from gpu_delin.synthetic import generate_ecg, write_archive, write_record

DISTINCT_RECORDS = 100
RECORDS_A_FOLDER = 1000


@dataclass(frozen=True)
class Bench:
    scratch: Path
    method: str

    def run(self, inputs: Path, *options: str) -> tuple[float, float]:
        """Return the CPU seconds of all the command's processes, and the largest one's MB."""
        command = [sys.executable, "-m", "gpu_delin", "run", str(inputs), *options]
        command += ["-o", str(self.scratch / "out"), "--method", self.method, "--backend", "cpu"]
        # Keep bytecode, as pip does, or each process might spend seconds compiling its imports.
        keeping = {"PYTHONDONTWRITEBYTECODE": "", "PYTHONPYCACHEPREFIX": f"{self.scratch}/pyc"}
        process = subprocess.Popen(command, env=os.environ | keeping)
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = os.waitstatus_to_exitcode(status)
        if process.returncode:
            sys.exit(f"a run ended with status {process.returncode}")
        peak_mb = usage.ru_maxrss / 2 ** (20 if sys.platform == "darwin" else 10)
        return usage.ru_utime + usage.ru_stime, peak_mb


def link_records(originals: list[Path], archive: Path, numbers: range) -> None:
    """Lay records out as MIMIC-IV-ECG does, a folder each."""
    files = [[path.with_suffix(suffix) for suffix in (".hea", ".dat")] for path in originals]
    for number, pair in zip(numbers, itertools.cycle(files)):
        folder = archive / f"p{number // RECORDS_A_FOLDER:04d}" / f"s{number:08d}"
        folder.mkdir(parents=True)
        for file in pair:
            (folder / file.name).hardlink_to(file)


def many_records(bench: Bench, originals: list[Path], few: int, many: int) -> str:
    archive, moved = bench.scratch / "archive", bench.scratch / "moved"
    link_records(originals, archive / "few", range(few))
    link_records(originals, archive / "rest", range(few, many))
    costs = [
        ("one worker", few, bench.run(archive / "few", "--overwrite", "--workers=1")),
        ("one worker", many, bench.run(archive, "--overwrite", "--workers=1")),
        ("two workers", many, bench.run(archive, "--overwrite", "--workers=2")),
        ("resumed, all done", many, bench.run(archive)),
        ("resumed after a move", many, bench.run(archive.rename(moved))),
    ]
    rows = [(run, f"{n:,}", f"{1000 * s / n:.3f}", f"{mb:.0f}") for run, n, (s, mb) in costs]
    return markdown_table(("run", "12-lead 10 s records", "CPU ms a record", "peak MB"), rows)


def long_records(bench: Bench, lengths_days: list[int]) -> str:
    ecg, folder, rows = generate_ecg(duration_s=10, fs=250, seed=15), bench.scratch / "holter", []
    for days in lengths_days:
        write_record(folder / "ecg", ecg.mv[:, :2], ecg.fs, ecg.leads[:2], repeats=8640 * days)
        cpu_s, peak_mb = bench.run(folder, "--overwrite")
        rows.append((str(days), f"{cpu_s:.1f}", f"{peak_mb:.0f}"))
    shutil.rmtree(folder)
    return markdown_table(("days of two leads at 250 Hz", "CPU s", "peak MB"), rows, n_text=0)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--method", default="zhao", choices=METHOD_NAMES)
    parser.add_argument("--records", type=int, nargs=2, default=[10_000, 50_000], metavar="N")
    parser.add_argument("--days", type=int, nargs="+", default=[1, 4, 16])
    parser.add_argument("--scratch", type=Path, help="where to build the archives")
    parser.add_argument("--write", action="store_true", help="put the tables in docs/speed.md")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory(dir=args.scratch) as scratch:
        bench = Bench(Path(scratch), args.method)
        originals = write_archive(bench.scratch / "originals", DISTINCT_RECORDS)
        bench.run(bench.scratch / "originals")  # leaves the bytecode
        method = (
            f"Measured by `python -m bench.speed.scale` on {processor()}: method `{args.method}`, "
            "backend `cpu`. CPU time is of all the command's processes, and memory is of the "
            f"largest.\nThe records are hard links to {DISTINCT_RECORDS} generated ones, a folder "
            "each, so the samples come from the page cache."
        )
        tables = many_records(bench, originals, *args.records), long_records(bench, args.days)
    print(text := "\n\n".join([method, *tables]))
    if args.write:
        replace_block(DOCS / "speed.md", "scale", text)


if __name__ == "__main__":
    main()
