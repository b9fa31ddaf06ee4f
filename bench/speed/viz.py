"""CPU time of the report and the viewer on a large result, and of the viewer on a day of ECG."""

import argparse
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from flask.testing import FlaskClient

import gpu_delin
from gpu_delin.engine import Engine
from gpu_delin.io import ReadOptions, find_sources
from gpu_delin.store import layout, part_index, reading
from gpu_delin.store.parquet import ROW_GROUP_ROWS, TableFile
from gpu_delin.synthetic import generate_ecg, write_archive
from gpu_delin.viz.report.page import make_page
from gpu_delin.viz.view.browsing import Browser
from gpu_delin.viz.view.catalogue import Catalogue
from gpu_delin.viz.view.reviewing import Reviewer
from gpu_delin.viz.view.server import make_app

N_DRAWN = 6
RECORDS_IN_PART = 25_000
FS = 250
DAY_S = 86_400
PIXELS = 2400  # a view of 1200, and half as much on each side


def cpu_s(action: Callable[[], object]) -> float:
    start = time.process_time()
    action()
    return time.process_time() - start


def fabricate(out: Path, n_records: int) -> None:
    """Add copies of a record. Only those of the first part have more than a row of `records`."""
    (real,) = reading.whole_parts(out)
    name, origin = next(iter((part_index.read_origins(out, real) or {}).items()))
    rng = np.random.default_rng(0)
    for first in range(0, n_records, RECORDS_IN_PART):
        names = [
            f"files/p{i // 1000:04}/p{i:07}/{i}" for i in range(first, first + RECORDS_IN_PART)
        ]
        part, draft = f"{0:012}-{first}", out / f"draft{first}"
        draft.mkdir()
        for table in ("records",) if first else ("records", "waves", "beats", "leads"):
            rows = reading.read_table(out, table, where=pc.field("record") == name, parts=[real])
            file, step = TableFile(draft / table), ROW_GROUP_ROWS // len(rows) + 1
            for some in (names[at : at + step] for at in range(0, len(names), step)):
                owners, own = np.divmod(np.arange(len(some) * len(rows)), len(rows))
                copies = rows.take(own).set_column(0, "record", pa.array(some).take(owners))
                if table == "records":
                    rates = pa.array(rng.uniform(40, 150, len(some)))
                    at = copies.column_names.index("heart_rate_bpm")
                    copies = copies.set_column(at, "heart_rate_bpm", rates)
                file.add(copies)
            file.finish()
        index = layout.part_path(out, layout.INDEX, part)
        part_index.write(index, part_index.files_in(draft), dict.fromkeys(names, origin))
        for path in draft.iterdir():
            path.replace(layout.part_path(out, path.name, part))


def ask(client: FlaskClient, path: str, **query: Any) -> Any:
    response = client.get(f"/api/{path}", query_string=query)
    assert response.status_code == 200, response.text
    return response.json


def show(client: FlaskClient, place: int, start: int, n_samples: int, *answers: str) -> None:
    view = {"start": start, "stop": start + n_samples, "around": n_samples // 2, "pixels": PIXELS}
    for answer in answers:
        ask(client, f"records/{place}{answer}", **view)


def print_ms(title: str, jobs: dict[str, Callable[[], object]]) -> None:
    for name, job in jobs.items():
        print(f"{title}, {name}: {1000 * cpu_s(job):.0f} ms")


def time_large_result(folder: Path, n_records: int) -> None:
    archive, out = folder / "archive", folder / "out"
    write_archive(archive, N_DRAWN)
    gpu_delin.run(archive, out, backend="cpu", workers=1)
    make_page(out, None, 1)  # loads fonts
    print_ms("report", {f"{N_DRAWN} records, all drawn": lambda: make_page(out, None, N_DRAWN)})
    fabricate(out, n_records)
    print_ms("report", {f"{n_records:,} more": lambda: make_page(out, None, N_DRAWN)})

    start = time.process_time()
    client = make_app(Reviewer(out, None, "cpu")).test_client()
    ask(client, "setup")
    print(f"review, start: {1000 * (time.process_time() - start):.0f} ms")

    def decide(place: int) -> None:
        wish = ask(client, f"records/{place}") | {"review": "accepted", "note": ""}
        assert client.post(f"/api/records/{place}/decision", json=wish).status_code == 200

    def step_to(place: int) -> None:
        ask(client, "step", place=place, sort="heart_rate_bpm")
        ask(client, "records", place=place, sort="heart_rate_bpm")
        show(client, place, 0, 5000, "", "/summary", "/signal", "/waves", "/reference", "/medians")

    print_ms(
        "review",
        {
            "sorting by a column": partial(ask, client, "records", sort="heart_rate_bpm"),
            "finding by name": partial(ask, client, "records", text="12345"),
            "the first record of a part": partial(step_to, 100),
            "a decision": partial(decide, 100),
            "another record": partial(step_to, 20_000),
        },
    )


def time_day(folder: Path) -> None:
    ten_minutes = (generate_ecg(600, FS).mv[:, [1, 6, 10]] * 1000).astype(np.int16)
    np.save(day := folder / "day.npy", np.tile(ten_minutes, (DAY_S // 600, 1)))
    gpu_delin.run(day, folder / "day-out", fs=FS, backend="cpu", workers=1)
    viewers = {
        "a day's recording": Browser(
            Catalogue(find_sources([day])), ReadOptions(fs=FS), Engine(backend="cpu")
        ),
        "a day's result": Reviewer(folder / "day-out", None, "cpu"),
    }
    for title, viewer in viewers.items():
        at = partial(show, make_app(viewer).test_client(), 0)
        print_ms(
            title,
            {
                "opening it": partial(at, 0, 10 * FS, "", "/summary", "/signal", "/waves"),
                "10 s elsewhere": partial(at, 40_020 * FS, 10 * FS, "/signal", "/waves"),
                "the next 10 s": partial(at, 40_030 * FS, 10 * FS, "/signal", "/waves"),
                "all of it": partial(at, 0, DAY_S * FS, "/signal"),
            },
        )


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m bench.speed.viz", description=__doc__)
    parser.add_argument("--records", type=int, default=800_000)
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        time_large_result(Path(scratch), args.records)
        time_day(Path(scratch))


if __name__ == "__main__":
    main()
