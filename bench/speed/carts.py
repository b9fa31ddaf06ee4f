"""CPU time to read the files of ECG carts, beside that of `wfdb.rdrecord` for a 12-lead record."""

import argparse
import statistics
import tempfile
from collections import defaultdict
from functools import partial
from pathlib import Path

from bench.speed.reading import least_ms, read_with_wfdb
from gpu_delin.errors import RecordError
from gpu_delin.io import Source, find_sources, open_record
from gpu_delin.synthetic import generate_ecg, write_record

ROUNDS = 10


def read(source: Source) -> None:
    open_record(source).raw()


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m bench.speed.carts", description=__doc__)
    parser.add_argument("folder", type=Path, help="with a folder of files for each format")
    sources = []
    for source in find_sources([parser.parse_args().folder]):
        try:
            read(source)
            sources.append(source)
        except RecordError as error:
            print(f"{source.name} is left out: {error}")
    ecg = generate_ecg()
    with tempfile.TemporaryDirectory() as scratch:
        write_record(Path(scratch, "r"), ecg.mv, 500, ecg.leads)
        works = [partial(read_with_wfdb, [Path(scratch, "r.hea")])]
        works += [partial(read, source) for source in sources]
        # The files take turns, so that a slow spell of the machine hits them all.
        rounds = [[least_ms(work, 1) for work in works] for _ in range(ROUNDS)]
    baseline_ms, *least = map(min, zip(*rounds, strict=True))
    formats = defaultdict(list)
    for source, ms in zip(sources, least, strict=True):
        formats[source.name.partition("/")[0]].append(ms)
    print("| format | files | ms, median | ms, slowest | speed |\n| --- |" + " ---: |" * 4)
    for name, times in formats.items():
        median = statistics.median(times)
        cells = (name, len(times), f"{median:.1f}", f"{max(times):.1f}")
        print("|", " | ".join(map(str, cells)), f"| {baseline_ms / median:.1f}× |")
    print(f"| wfdb.rdrecord | 1 | {baseline_ms:.1f} | {baseline_ms:.1f} | 1× |")


if __name__ == "__main__":
    main()
