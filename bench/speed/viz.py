"""CPU time of the report on a million records, and of the viewer's answers on a day-long one."""

import argparse
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

import gpu_delin
from gpu_delin.engine import Engine
from gpu_delin.io import ReadOptions, find_sources
from gpu_delin.stages.methods import DEFAULT_METHOD
from gpu_delin.store import layout, reading
from gpu_delin.synthetic import generate_ecg, write_archive
from gpu_delin.viz.report.page import make_page
from gpu_delin.viz.view.catalogue import Catalogue
from gpu_delin.viz.view.server import make_app
from gpu_delin.viz.view.viewer import Viewer

N_DRAWN = 6
RECORDS_IN_PART = 2000
FAILING = 0.01
FS = 250
DAY_S = 86_400
PIXELS = 2400  # a view of 1200, and half as much on each side


def cpu_s(action: Callable[[], object]) -> float:
    start = time.process_time()
    action()
    return time.process_time() - start


def fabricate(out: Path, n_records: int) -> None:
    """Add rows to `records`, all of better quality than the real ones, which alone can be drawn."""
    real = reading.read_table(out, "records")
    rng = np.random.default_rng(0)
    for first in range(0, n_records, RECORDS_IN_PART):
        part = real.take(rng.integers(len(real), size=RECORDS_IN_PART))
        numbers = range(first, first + RECORDS_IN_PART)
        failed = pa.array(rng.random(RECORDS_IN_PART) < FAILING)
        messages = [f"{i}.dat is truncated: it has {i} bytes" for i in numbers]
        columns = {
            "record": pa.array(f"files/p{i // 1000}/p{i}/s{i}/{i}" for i in numbers),
            "status": pc.if_else(failed, "failed", "ok"),
            "message": pc.if_else(failed, pa.array(messages), None),
            "quality": pa.array(np.ones(RECORDS_IN_PART, np.float32)),
            "heart_rate_bpm": pa.array(rng.uniform(40, 150, RECORDS_IN_PART)),
        }
        table = pa.table({name: columns.get(name, part[name]) for name in part.column_names})
        pq.write_table(table, out / "records" / f"{layout.PART_PREFIX}made-{first}.parquet")


def time_report(folder: Path, n_records: int) -> None:
    archive, out = folder / "archive", folder / "out"
    write_archive(archive, N_DRAWN)
    gpu_delin.run(archive, out, backend="cpu", workers=1)
    make_page(out, None, 1)  # loads fonts
    few_s = cpu_s(lambda: make_page(out, None, N_DRAWN))
    fabricate(out, n_records)
    many_s = cpu_s(lambda: make_page(out, None, N_DRAWN))
    print(f"report of {N_DRAWN} records: {few_s:.1f} s")
    print(f"report of {n_records:,} more: {many_s:.1f} s, {many_s / few_s:.1f} times as long")


def time_viewer(folder: Path) -> None:
    ten_minutes = (generate_ecg(600, FS).mv[:, [1, 6, 10]] * 1000).astype(np.int16)
    np.save(folder / "day.npy", np.tile(ten_minutes, (DAY_S // 600, 1)))
    catalogue = Catalogue(find_sources([folder / "day.npy"]))
    client = make_app(Viewer(catalogue, ReadOptions(fs=FS), Engine(backend="cpu"))).test_client()

    def show(start_s: int, width_s: int, answers: list[str]) -> None:
        start, stop = start_s * FS, (start_s + width_s) * FS
        query = {"start": start, "stop": stop, "around": (stop - start) // 2, "pixels": PIXELS}
        for answer in answers:
            path = f"/api/records/0/{answer}"
            response = client.get(path, query_string=query | {"method": DEFAULT_METHOD})
            assert response.status_code == 200, response.text

    near = ["signal", "waves"]
    show(0, 10, near)
    views: dict[str, Callable[[], None]] = {
        "10 s with its waves": lambda: show(40_020, 10, near),
        "an hour": lambda: show(40_000, 3600, ["signal"]),
        "the whole day, the first time": lambda: show(0, DAY_S, ["signal"]),
        "the whole day again": lambda: show(0, DAY_S, ["signal"]),
    }
    for name, view in views.items():
        print(f"viewer, {name}: {1000 * cpu_s(view):.0f} ms")


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m bench.speed.viz", description=__doc__)
    parser.add_argument("--records", type=int, default=1_000_000)
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        time_report(Path(scratch), args.records)
        time_viewer(Path(scratch))


if __name__ == "__main__":
    main()
