"""A result of format version 1, as first released, must open, export and report for ever.

Never make the fixture again. It is a run of `zhao`, with points, on the records of `write_inputs`.
"""

import shutil
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pytest
import wfdb

import gpu_delin
from gpu_delin.cli import main
from gpu_delin.errors import DelinError
from gpu_delin.export import export_csv
from gpu_delin.store import layout, reading
from gpu_delin.tables.spec import SCHEMAS
from tests.support import runs


@pytest.fixture
def stored(out):
    return shutil.copytree(Path(__file__).with_name("format_1"), out)


def write_inputs(folder):
    runs.write_record(folder / "ward" / "whole", seed=1, n_leads=3)
    runs.write_without_ecg(folder / "pressure")
    runs.write_broken(folder / "broken")


def test_it_opens(stored):
    result = gpu_delin.open(stored)
    assert dict(result.records[["record", "status"]].to_numpy()) == {
        "ward/whole": "ok",
        "pressure": "skipped",
        "broken": "failed",
    }
    assert result.beats["beat"].tolist() == list(range(10))
    assert set(result.waves["lead"]) == {"fused", "I", "II", "III"}
    assert layout.read_history(stored)[0]["ok"] == 1
    for table, schema in SCHEMAS.items():
        rows = reading.read_table(stored, table).sort_by("record")
        assert rows.schema == schema
        old = runs.read(stored, table) if (stored / table).is_dir() else rows.slice(0, 0)
        assert rows.select(old.column_names).equals(old)
        assert all(new.null_count == len(rows) for new in rows.drop(old.column_names).columns)


def test_it_has_null_for_new_columns_and_no_rows_in_new_tables(stored, tmp_path, monkeypatch):
    monkeypatch.setitem(SCHEMAS, "beats", SCHEMAS["beats"].append(pa.field("new", pa.bool_())))
    monkeypatch.setitem(SCHEMAS, "new", SCHEMAS["beats"])
    assert reading.read_table(stored, "beats")["new"].to_pylist() == [None] * 10
    assert reading.read_table(stored, "new").num_rows == 0
    export_csv(stored, tmp_path, ["beats"])
    assert pd.read_csv(tmp_path / "beats.csv")["new"].isna().tolist() == [True] * 10


def test_a_lost_part_is_noticed(stored):
    layout.parts(stored, "waves")[0].unlink()
    with pytest.raises(DelinError, match="is missing"):
        gpu_delin.open(stored)


def test_a_run_adds_nothing_to_it_but_may_overwrite_it(stored, sound):
    before = runs.snapshot(stored)
    with pytest.raises(DelinError, match=r"gpu-delin 0\.1\.0, whose rows differ.*--overwrite"):
        runs.run(sound, stored, points=True)
    assert runs.snapshot(stored) == before
    assert runs.run(sound, stored, overwrite=True).ok == len(runs.statuses(stored)) == 10
    assert not before.keys() & set(stored.rglob("part-*"))
    assert runs.read(stored, "records").schema == SCHEMAS["records"]


def test_it_exports(stored, tmp_path):
    for kind in ("wfdb", "csv"):
        assert main(["export", str(stored), "--format", kind, "-o", str(tmp_path / kind)]) == 0
    samples = runs.read(stored, "beats")["sample"].to_pylist()
    marks = wfdb.rdann(str(tmp_path / "wfdb" / "ward" / "whole"), "delin")
    assert [s for s, mark in zip(marks.sample, marks.symbol, strict=True) if mark == "N"] == samples
    assert pd.read_csv(tmp_path / "csv" / "beats.csv")["sample"].tolist() == samples
