"""A result of format version 1, as first released, must open, resume and export for ever.

Never make the fixture again. It is a run of `zhao`, with points, on the records of `write_inputs`.
"""

import shutil
from pathlib import Path

import pandas as pd
import pytest
import wfdb

import gpu_delin
from gpu_delin.cli import main
from gpu_delin.store import layout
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
        assert runs.read(stored, table).schema == schema


def test_it_resumes(stored, tmp_path):
    write_inputs(tmp_path / "in")
    runs.write_record(tmp_path / "in" / "broken")
    runs.write_record(tmp_path / "in" / "added")
    params = layout.read_manifest(stored)["parameters"]
    summary = runs.run(tmp_path / "in", stored, params=params, points=True)
    assert (summary.ok, summary.failed, summary.already_done) == (2, 0, 2)
    assert sorted(runs.statuses(stored).values()) == ["ok", "ok", "ok", "skipped"]
    beats = gpu_delin.open(stored).beats
    assert set(beats["record"]) == {"ward/whole", "broken", "added"}
    assert not beats.duplicated(["record", "beat"]).any()


def test_it_exports(stored, tmp_path):
    for kind in ("wfdb", "csv"):
        assert main(["export", str(stored), "--format", kind, "-o", str(tmp_path / kind)]) == 0
    samples = runs.read(stored, "beats")["sample"].to_pylist()
    marks = wfdb.rdann(str(tmp_path / "wfdb" / "ward" / "whole"), "delin")
    assert [s for s, mark in zip(marks.sample, marks.symbol, strict=True) if mark == "N"] == samples
    assert pd.read_csv(tmp_path / "csv" / "beats.csv")["sample"].tolist() == samples


def test_resuming_warns_that_another_version_began_it(stored, tmp_path, caplog):
    write_inputs(tmp_path / "in")
    params = layout.read_manifest(stored)["parameters"]
    runs.run(tmp_path / "in", stored, params=params, points=True)
    assert "was begun by gpu-delin 0.1.0, whose rows may differ" in caplog.text
