import csv
import itertools
import shutil

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import wfdb

from gpu_delin.cli import main
from gpu_delin.export import export_annotations, export_csv
from gpu_delin.io import find_sources
from gpu_delin.store import layout
from gpu_delin.store.parquet import TableFile
from gpu_delin.synthetic import generate_ecg, write_record
from gpu_delin.tables.spec import FORMAT_VERSION, SCHEMAS
from tests.io.recordings import write_edf, write_wfdb
from tests.support import runs


def write_result(out, group_rows=None, **tables):
    out.mkdir()
    (out / layout.MANIFEST).write_text(f'{{"format_version": {FORMAT_VERSION}}}')
    for name, rows in tables.items():
        (out / name).mkdir()
        table = pa.Table.from_pylist(rows, SCHEMAS[name])
        pq.write_table(table, out / name / "part-0.parquet", row_group_size=group_rows)
    return out


def record_row(name="r", fs=500.0, status="ok"):
    return {"record": name, "fs": fs, "status": status}


def wave_row(wave, points, morphology=None, channel=-1, record="r", beat=None):
    row = {"record": record, "channel": channel, "wave": wave, "morphology": morphology}
    return row | {"beat": beat} | dict(zip(("onset", "peak", "offset"), points, strict=True))


def marks(path, extension="delin"):
    found = wfdb.rdann(str(path), extension)
    return list(zip(found.sample.tolist(), found.symbol, found.num.tolist(), strict=True))


def export(*arguments):
    return main(["export", *map(str, arguments)])


@pytest.mark.parametrize("group_rows", [1, 1000])
def test_conventions_and_long_gaps(tmp_path, group_rows):
    far = 5 * 10**9
    waves = [
        wave_row("P", (0, 0, 20), "-"),
        wave_row("QRS", (20, 30, 40), "qRs"),
        wave_row("QRS", (21, 31, 41), channel=3),
        wave_row("T", (None, 1063, None), "-"),
        wave_row("T", (2087, 70_000, 70_001), "+-"),
        wave_row("T", (far, far + 1, far + 2), "-+"),
    ]
    leads = [{"record": "r", "channel": 3}, {"record": "r", "channel": 4}]
    out = write_result(
        tmp_path / "out", group_rows, records=[record_row(fs=513.625)], waves=waves, leads=leads
    )
    assert export_annotations(out, tmp_path / "dest", per_lead=True) == (1, 3)
    path = tmp_path / "dest" / "r"
    assert marks(path) == [
        *((0, "(", 0), (0, "p", 0), (20, ")", 0), (20, "(", 1), (30, "N", 0), (40, ")", 1)),
        *((1063, "t", 1), (2087, "(", 2), (70_000, "t", 5), (70_001, ")", 2)),
        *((far, "(", 2), (far + 1, "t", 4), (far + 2, ")", 2)),
    ]
    lead = wfdb.rdann(str(path), "delin3")
    assert (lead.fs, lead.sample.tolist(), lead.chan.tolist()) == (513.625, [21, 31, 41], [3] * 3)
    assert marks(path, "delin4") == []


def test_beats_carry_their_labels_in_every_lead(tmp_path):
    labels = {"r": ["N", "V", "S", "/", "Q", None], "s": ["V", "N"]}
    beats, waves = [], []
    for record, own in labels.items():
        for beat, label in enumerate(own):
            beats.append({"record": record, "beat": beat, "label": label})
            for channel, wave in itertools.product((-1, 0), ("QRS", "T")):
                points = (None, 100 * beat + 50 * (wave == "T") + 1, None)
                waves.append(wave_row(wave, points, None, channel, record, beat))
    waves.append(wave_row("QRS", (None, 999, None), None, 0, "s"))  # which no other lead saw
    tables = {"records": map(record_row, labels), "beats": beats, "waves": waves}
    leads = [{"record": record, "channel": 0} for record in labels]
    out = write_result(tmp_path / "out", leads=leads, **{k: list(v) for k, v in tables.items()})
    export_annotations(out, tmp_path, per_lead=True)
    files = itertools.product("rs", ("delin", "delin0"))
    found = ["".join(wfdb.rdann(str(tmp_path / name), kind).symbol) for name, kind in files]
    assert found == ["NtVtSt/tQtNt", "NtVtSt/tQtNt", "VtNt", "VtNtN"]


def test_episodes_have_a_file_of_their_own(tmp_path):
    kinds = ["af", "pause", "ventricular_run", "unreadable", "ventricular_flutter"]
    spans = [(0, 9000), (100, 900), (2000, 3000), (9500, 70_000), (70_001, 80_000)]
    episodes = [
        {"record": "r", "kind": kind, "onset": onset, "offset": offset}
        for kind, (onset, offset) in zip(kinds, spans, strict=True)
    ]
    out = write_result(tmp_path / "out", records=[record_row(), record_row("s")], episodes=episodes)
    assert export_annotations(out, tmp_path) == (2, 3)
    found = wfdb.rdann(str(tmp_path / "r"), "delin_episodes")
    assert list(zip(found.sample, found.symbol, found.subtype, found.aux_note, strict=True)) == [
        *((0, "+", 0, "(AFIB"), (100, '"', 0, "PSE"), (9000, "+", 0, "(N")),
        *((9500, "~", -1, ""), (70_000, "~", 0, ""), (70_001, "[", 0, ""), (80_000, "]", 0, "")),
    ]


def test_a_pause_at_the_very_start_is_read_back(tmp_path):
    episodes = [{"record": "r", "kind": "pause", "onset": 0, "offset": 2000}]
    out = write_result(tmp_path / "out", records=[record_row()], episodes=episodes)
    export_annotations(out, tmp_path)
    assert marks(tmp_path / "r", "delin_episodes") == [(1, '"', 0)]


@pytest.mark.parametrize("name", ["r", "r" * 300])
def test_no_episodes_of_an_earlier_export_stay(tmp_path, name):
    episodes = [{"record": name, "kind": "af", "onset": 0, "offset": 2000}]
    earlier = write_result(tmp_path / "earlier", records=[record_row(name)], episodes=episodes)
    export_annotations(earlier, tmp_path)
    assert list(tmp_path.glob("*.delin_episodes"))
    export_annotations(write_result(tmp_path / "out", records=[record_row(name)]), tmp_path)
    assert not list(tmp_path.glob("*.delin_episodes"))


def test_no_beats_give_an_empty_file_and_a_failure_gives_none(tmp_path):
    records = [record_row("a/flat"), record_row("broken", None, "failed")]
    export_annotations(write_result(tmp_path / "out", records=records), tmp_path / "dest")
    assert sorted(path.name for path in (tmp_path / "dest").rglob("*")) == ["a", "flat.delin"]
    assert marks(tmp_path / "dest/a/flat") == []


def test_no_name_leads_out_of_the_destination(tmp_path):
    names = ["../up", "a/../../up", str(tmp_path / "absolute"), "..", "", "a//b", "a/b", "nul\0"]
    out = write_result(tmp_path / "out", records=[record_row(name) for name in names])
    export_annotations(out, tmp_path / "dest")
    written = list(tmp_path.rglob("*.delin"))
    assert len(written) == len(names)
    assert all(path.is_relative_to(tmp_path / "dest") for path in written)


def test_names_too_long_for_a_file_are_shortened_and_stay_apart(tmp_path, caplog):
    names = ["a" * 252, "a" * 253, "é" * 200 + "/b", "/".join(["c" * 99] * 50), "short"]
    out = write_result(tmp_path / "out", records=[record_row(name) for name in names])
    assert export_annotations(out, tmp_path / "dest") == (5, 5)
    written = [path.name for path in (tmp_path / "dest").glob("*.delin")]
    assert len(written) == 5
    assert all(name in caplog.text for name in written if name != "short.delin")


def test_an_edf_files_annotations_are_where_the_wfdb_tools_look(tmp_path):
    (tmp_path / "in").mkdir()
    for name in ("night.edf", "DAY.EDF", "twin.edf"):
        write_edf(tmp_path / "in" / name)
    runs.write_record(tmp_path / "in" / "twin")
    runs.run(tmp_path / "in", tmp_path / "out")
    export_annotations(tmp_path / "out", tmp_path / "dest")
    written = {path.name for path in (tmp_path / "dest").glob("*.delin")}
    assert written == {"night.edf.delin", "DAY.EDF.delin", "twin.edf.delin", "twin.delin"}


def test_text_stays_text_in_a_spreadsheet(tmp_path):
    names = ["=1+1", "+1", "-1", "@A1", "\t=1", 'a,"b"\nc', "Müller"]
    leads = [{"record": "r", "channel": -1, "lead": "-aVR", "q_mv": -0.25}]
    out = write_result(tmp_path / "out", records=[record_row(name) for name in names], leads=leads)
    export_csv(out, tmp_path)
    assert (tmp_path / "records.csv").read_bytes().startswith(b"\xef\xbb\xbfrecord,")
    assert list(pd.read_csv(tmp_path / "records.csv").record) == [
        *(f"'{name}" for name in names[:5]),
        *names[5:],
    ]
    with (tmp_path / "leads.csv").open(encoding="utf-8-sig") as file:
        (row,) = csv.DictReader(file)
    assert (row["lead"], row["channel"], row["q_mv"], row["r_mv"]) == ("'-aVR", "-1", "-0.25", "")


def test_truths_and_lists_are_stored_and_exported(tmp_path, monkeypatch):
    schema = pa.schema({"record": pa.string(), "whole": pa.bool_(), "mv": pa.list_(pa.float32())})
    monkeypatch.setitem(SCHEMAS, "leads", schema)
    out = write_result(tmp_path / "out", records=[record_row()], leads=[])
    file = TableFile(out / "leads" / "part-0.parquet")
    file.add(pa.table([["r"] * 3, [True, False, None], [[-0.1, np.nan, None], [], None]], schema))
    file.finish()
    export_csv(out, tmp_path, ["leads"])
    assert (tmp_path / "leads.csv").read_text().splitlines()[1:] == [
        '"r",true,"[-0.1,null,null]"',
        '"r",false,"[]"',
        '"r",,',
    ]


def test_only_an_earlier_export_is_replaced(tmp_path, capsys):
    out = write_result(tmp_path / "out", records=[record_row()])
    for _ in range(2):
        assert export(out, "--format", "csv", "-o", tmp_path, "--tables", "records") == 0
    (tmp_path / "records.csv").write_text("record,status,message,fs\n")  # of an older version
    assert export(out, "--format", "csv", "-o", tmp_path, "--tables", "records") == 0
    (tmp_path / "waves.csv").write_text("my,own\n")
    assert export(out, "--format", "csv", "-o", tmp_path) == 1
    assert "waves.csv is not an earlier export" in capsys.readouterr().err
    assert (tmp_path / "waves.csv").read_text() == "my,own\n"


def test_points_that_were_never_found_are_warned_of(tmp_path, caplog):
    out = write_result(tmp_path / "out", records=[record_row()])
    assert export_csv(out, tmp_path / "dest", ["points"]) == {"points": 0}
    assert "without --points" in caplog.text


def test_wrong_use(tmp_path):
    out = write_result(tmp_path / "out", records=[record_row()])
    assert export(tmp_path, "--format", "csv", "-o", tmp_path / "dest") == 1
    assert export(out, "--format", "csv", "-o", out / "run.json") == 1
    assert export(out, "--format", "csv", "-o", out / "records") == 2
    assert export(out, "--format", "csv", "-o", tmp_path / "dest", "--tables", "wave") == 2
    assert export(out, "--format", "csv", "-o", tmp_path / "dest", "--per-lead") == 2
    assert not (tmp_path / "dest").exists()


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    """A short record, and one of several windows with a long gap."""
    folder = tmp_path_factory.mktemp("export")
    (folder / "in").mkdir()
    short, long = generate_ecg(), 200 * generate_ecg(duration_s=400, fs=250).mv[:, :2]
    long[20_000:60_000] = -32768
    write_record(folder / "in" / "short", short.mv, 500, short.leads)
    write_wfdb(folder / "in", "long", long, fs=250)
    run = ["run", str(folder / "in"), "-o", str(folder / "out"), "--method", "kalyakulina"]
    assert main([*run, "--workers", "1"]) == 0
    return folder / "out"


def test_annotations_read_back_as_what_was_found(result, tmp_path):
    assert export(result, "--format", "wfdb", "-o", tmp_path, "--per-lead") == 0
    groups = pd.read_parquet(result / "waves").groupby(["record", "channel"])
    assert len(groups) == 13 + 3
    for (record, channel), waves in groups:
        expected = [
            (int(sample), symbol)
            for wave in waves.sort_values("peak").itertuples()
            for sample, symbol in zip(
                (wave.onset, wave.peak, wave.offset),
                ("(", {"P": "p", "QRS": "N", "T": "t"}[wave.wave], ")"),
                strict=True,
            )
            if not np.isnan(sample)
        ]
        found = marks(tmp_path / record, "delin" if channel < 0 else f"delin{channel}")
        assert [(at, "N" if symbol in "VS/Q" else symbol) for at, symbol, _ in found] == expected


def test_csv_holds_the_tables_and_no_output_is_taken_for_a_record(result, tmp_path):
    assert export(result, "--format", "csv", "-o", tmp_path) == 0
    for table in ("waves", "beats", "leads", "records"):
        stored = pd.read_parquet(result / table).select_dtypes("number")
        exported = pd.read_csv(tmp_path / f"{table}.csv")
        np.testing.assert_allclose(exported[stored.columns], stored, rtol=1e-6)
    assert (tmp_path / "waves.csv").read_bytes().startswith(b"record,")
    shutil.copytree(result, tmp_path / "out")
    assert list(find_sources([tmp_path])) == []
