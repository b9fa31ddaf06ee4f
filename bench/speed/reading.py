"""CPU time to find and read a 12-lead, 10 s record, each in its own folder as in MIMIC-IV-ECG."""

import argparse
import shutil
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import wfdb

from gpu_delin.io import ReadOptions, find_sources, open_record
from gpu_delin.synthetic import generate_ecg, write_record


def read_directly(archive: Path) -> None:
    out, options = np.empty((5000, 12), np.int16), ReadOptions()
    for source in find_sources([archive]):
        open_record(source, options).read(0, out)


def read_with_wfdb(headers: list[Path]) -> None:
    for header in headers:
        wfdb.rdrecord(str(header.with_suffix("")), physical=False, return_res=16)


def least_ms(work: Callable[[], None], n_records: int) -> float:
    spent = []
    for _ in range(5):
        started = time.thread_time()
        work()
        spent.append(time.thread_time() - started)
    return 1000 * min(spent) / n_records


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m bench.speed.reading", description=__doc__)
    parser.add_argument("--records", type=int, default=500)
    n_records = parser.parse_args().records
    ecg = generate_ecg()
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch, "archive")
        for number in range(n_records):
            write_record(folder / f"s{number}" / str(number), ecg.mv, 500, ecg.leads)
        zipped = Path(shutil.make_archive(str(folder), "zip", folder))
        headers = sorted(folder.rglob("*.hea"))[:50]
        baseline_ms = least_ms(partial(read_with_wfdb, headers), len(headers))
        print(f"wfdb.rdrecord  {baseline_ms:.3f} ms")
        for label, archive in (("folders", folder), ("deflated ZIP", zipped)):
            ms = least_ms(partial(read_directly, archive), n_records)
            print(f"{label:14} {ms:.3f} ms, {baseline_ms / ms:.0f} times as fast")


if __name__ == "__main__":
    main()
