"""A result of format version 2, as first released, must open, export and report for ever.

Never make the fixture again. It is a run of `atrousnet`, with points and medians, on the records of
`write_inputs`, and a review that rejected `ward/pause`.
"""

import shutil
from pathlib import Path

import pandas as pd
import pytest
import wfdb

import gpu_delin
from gpu_delin import synthetic
from gpu_delin.cli import main
from gpu_delin.errors import DelinError
from gpu_delin.store import layout, reading
from tests.support import runs

TABLES = ("records", "leads", "beats", "waves", "episodes", "medians", "points")


@pytest.fixture
def stored(out):
    return shutil.copytree(Path(__file__).with_name("format_2"), out)


def write_inputs(folder):
    for name, beats in (("ectopic", "NNNNVNNNNNNNN"), ("pause", "NNNN..NNNNNNN")):
        ecg = synthetic.generate_ecg(10, 250, beats=beats)
        synthetic.write_record(folder / "ward" / name, ecg.mv[:, :2], ecg.fs, ecg.leads[:2])
    runs.write_without_ecg(folder / "pressure")
    runs.write_broken(folder / "broken")


def test_it_opens_with_its_review(stored):
    result = gpu_delin.open(stored)
    records = result.records.set_index("record")
    assert records["flags"].fillna("").to_dict() == {
        "ward/ectopic": "",
        "ward/pause": "rejected",
        "pressure": "skipped",
        "broken": "failed",
    }
    assert records["review_note"]["ward/pause"] == "A pause"
    assert records["n_ventricular"]["ward/ectopic"] == 1
    assert result.episodes[["record", "kind"]].to_numpy().tolist() == [["ward/pause", "pause"]]
    assert result.medians["mv"].map(len).tolist() == [300] * 4


@pytest.mark.parametrize("table", TABLES)
def test_every_stored_value_is_read(stored, table):
    old = runs.read(stored, table)
    assert old.num_rows
    assert reading.read_table(stored, table).sort_by("record").select(old.column_names).equals(old)


def test_a_damaged_part_is_noticed(stored):
    part = layout.parts(stored, "beats")[0]
    part.write_bytes(part.read_bytes()[::-1])
    with pytest.raises(DelinError, match="is damaged"):
        reading.read_table(stored, "beats")


def test_it_exports(stored, tmp_path):
    for kind, name in (("wfdb", "wfdb"), ("csv", "csv"), ("features", "features.csv")):
        assert main(["export", str(stored), "--format", kind, "-o", str(tmp_path / name)]) == 0
    assert wfdb.rdann(str(tmp_path / "wfdb/ward/ectopic"), "delin").symbol.count("V") == 1
    samples = runs.read(stored, "beats")["sample"].to_pylist()
    assert sorted(pd.read_csv(tmp_path / "csv/beats.csv")["sample"]) == sorted(samples)
