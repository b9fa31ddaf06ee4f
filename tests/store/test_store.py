"""The stored result: who can open it, and what a run may and may not do to a folder."""

import json
import shutil
from importlib import metadata

import duckdb
import fastparquet
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import gpu_delin
from gpu_delin.cli import main
from gpu_delin.engine import Engine
from gpu_delin.errors import DelinError, RecordError, UsageError
from gpu_delin.io import ReadOptions, find_sources, open_record
from gpu_delin.stages.methods import load_method
from gpu_delin.store import layout, parquet, reading
from gpu_delin.store.parquet import PartWriter
from gpu_delin.tables.spec import SCHEMAS
from tests.support import runs
from tests.support.runs import METHOD, assert_same_tables, read, run, snapshot, statuses


def assert_every_reader_opens(out, table):
    folder, schema = out / table, SCHEMAS[table]
    for path in folder.iterdir():
        assert pq.read_schema(path) == schema
    n_rows = reading.read_table(out, table).num_rows
    shapes = {
        pd.read_parquet(folder).shape,
        pl.read_parquet(folder).shape,
        pl.scan_parquet(folder / "*.parquet").collect().shape,
        duckdb.sql(f"FROM '{folder}/*.parquet'").to_arrow_table().shape,
        duckdb.read_parquet(str(folder)).to_arrow_table().shape,
    }
    assert shapes == {(n_rows, len(schema))}
    return n_rows


@pytest.mark.parametrize("table", SCHEMAS)
def test_pandas_polars_and_duckdb_open_each_table(mixed_result, table):
    assert assert_every_reader_opens(mixed_result, table) > 0
    assert pl.read_parquet(mixed_result / table).schema["record"] == pl.String


@pytest.mark.parametrize("table", SCHEMAS)
def test_fastparquet_reads_the_same_numbers(large_result, mixed_result, table):
    out = large_result if table == "waves" else mixed_result  # a row group of several pages
    for path in layout.parts(out, table):
        expected = pd.read_parquet(path).select_dtypes("number")
        with path.open("rb") as file:
            got = fastparquet.ParquetFile(file).to_pandas(list(expected))
        pd.testing.assert_frame_equal(got.astype(float), expected.astype(float), check_exact=True)


@pytest.mark.parametrize("table", SCHEMAS)
def test_they_open_a_table_without_rows(tmp_path, out, table):
    runs.write_broken(tmp_path / "in" / "broken")
    run(tmp_path / "in", out, points=True, medians=True)
    assert assert_every_reader_opens(out, table) == (table == "records")


@pytest.mark.usefixtures("in_this_process")
def test_stored_rows_are_the_engines(mixed, out, monkeypatch):
    monkeypatch.setattr(parquet, "ROW_GROUP_ROWS", 1)
    run(mixed, out, points=True, medians=True)
    source = next(source for source in find_sources([mixed]) if source.name.endswith("r4"))
    [chunk] = Engine(METHOD, backend="cpu", points=True, medians=True).run(
        [open_record(source, ReadOptions())]
    )
    for table in SCHEMAS:
        rows = [row for row in read(out, table).to_pylist() if row["record"] == source.name]
        assert rows == chunk.plain(table).to_pylist() != []


def test_small_chunks_do_not_wait_for_a_full_row_group(tmp_path):
    file = parquet.TableFile(tmp_path / "rows")
    for number in range(2 * parquet.ROW_GROUP_CHUNKS + 1):
        file.add(pa.table({"record": [str(number)]}))
    file.finish()
    assert pq.read_metadata(tmp_path / "rows").num_row_groups == 3


def test_a_long_record_that_fails_late_leaves_no_rows(tmp_path):
    runs.write_record(tmp_path / "in" / "long", repeats=4000)
    [source] = find_sources([tmp_path / "in"])
    sound, failing = (open_record(source, ReadOptions()) for _ in range(2))

    def read_until_near_the_end(start, samples):
        if start + len(samples) == sound.n_samples:
            raise RecordError("the disk went away")
        sound.read(start, samples)

    failing.name, failing.read = "failing", read_until_near_the_end
    chunks = list(Engine(METHOD, backend="cpu").run([failing, sound]))
    assert chunks[0].plain("waves")["record"][0].as_py() == "failing"
    writer = PartWriter(tmp_path)
    for chunk in chunks:
        writer.add(chunk)
    writer.finish()
    beats = pq.read_table(tmp_path / "beats")
    assert beats["record"].unique().to_pylist() == ["long"]
    assert beats["beat"].to_pylist() == list(
        range(chunks[-1].plain("records")["n_beats"][0].as_py())
    )
    assert pq.read_table(tmp_path / "waves")["record"].unique().to_pylist() == ["long"]
    assert writer.failures == [("failing", "the disk went away")]


def test_manifest_and_history_say_how_the_result_was_made(mixed, mixed_result):
    manifest, [entry] = layout.read_manifest(mixed_result), layout.read_history(mixed_result)
    assert manifest["format_version"] == 2
    assert manifest["method"] == METHOD
    assert manifest["parameters"] == vars(load_method(METHOD).parameters())
    assert manifest["versions"]["gpu-delin"] == gpu_delin.__version__
    assert manifest["versions"]["pywavelets"] == metadata.version("PyWavelets")
    assert manifest["versions"] == entry["versions"]
    assert manifest["inputs"] == entry["inputs"] == [str(mixed)]
    assert (entry["ok"], entry["failed"], entry["skipped"]) == (10, 3, 1)
    assert entry["backends"] == ["cpu"]
    assert not (mixed_result / layout.PENDING).exists()


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"method": "costa"}, r"method zhao \(now costa\)"),
        ({"points": True}, r"--points off \(now on\)"),
        ({"leads": ["I", "II"]}, r"--leads unset \(now I,II\)"),
        ({"fs": 250}, r"--fs unset \(now 250.0\)"),
    ],
)
def test_other_options_are_refused_by_name(sound, out, change, named):
    run(sound, out)
    before = snapshot(out)
    with pytest.raises(DelinError, match=named):
        run(sound, out, **change)
    assert snapshot(out) == before


def test_another_parameter_is_refused_by_name_but_a_spelt_out_default_is_not(sound, out):
    defaults = vars(load_method(METHOD).parameters())
    name = next(name for name, value in defaults.items() if isinstance(value, float))
    run(sound, out)
    assert run(sound, out, params=defaults).already_done == 10
    with pytest.raises(DelinError, match=f"parameter {name} {defaults[name]} "):
        run(sound, out, params={name: defaults[name] * 1.01})


def test_other_weights_are_refused(sound, out, monkeypatch):
    run(sound, out, method="atrousnet")
    stored = layout.read_manifest(out)["weights"]
    assert len(stored) == 64
    monkeypatch.setattr(load_method("atrousnet").kernels, "weights_digest", lambda: "f00d")
    with pytest.raises(DelinError, match=rf"weights {stored} \(now f00d\)"):
        run(sound, out, method="atrousnet")


@pytest.mark.parametrize("overwrite", [False, True])
def test_a_newer_format_is_refused(sound, out, overwrite):
    run(sound, out)
    (out / "run.json").write_text(json.dumps(layout.read_manifest(out) | {"format_version": 99}))
    before = snapshot(out)
    with pytest.raises(DelinError, match=r"format version 99.*upgrade"):
        run(sound, out, overwrite=overwrite)
    with pytest.raises(DelinError, match="format version 99"):
        reading.read_table(out, "waves")
    assert snapshot(out) == before


def test_a_version_whose_rows_differ_adds_nothing(sound, mixed, out):
    run(sound, out)
    (out / "run.json").write_text(json.dumps(layout.read_manifest(out) | {"rows_version": "9.0"}))
    before = snapshot(out)
    with pytest.raises(DelinError, match=r"rows differ.*--overwrite"):
        run(mixed, out)
    assert snapshot(out) == before
    assert len(gpu_delin.open(out).records) == 10


@pytest.mark.parametrize("name", ["run.json", "records/100.hea", "waves"])
def test_a_folder_with_others_files_in_our_places_is_left_alone(sound, out, name):
    (out / name).parent.mkdir(parents=True)
    (out / name).write_text('{"mine": 1}')
    with pytest.raises(DelinError, match="use another folder"):
        run(sound, out, overwrite=True)
    assert snapshot(out) == {out / name: b'{"mine": 1}'}


def test_overwrite_deletes_only_what_we_wrote(sound, mixed, out, tmp_path):
    run(mixed, out, points=True, medians=True)
    theirs = [out / "notes.txt", out / "points" / "part-0.parquet", out / "history" / "my.json"]
    for path in theirs:
        path.write_text("mine")
    run(sound, out, method="costa", overwrite=True)
    run(sound, tmp_path / "fresh", method="costa")
    assert_same_tables(out, tmp_path / "fresh")
    assert [path.read_text() for path in theirs] == ["mine"] * 3
    assert list((out / "points").iterdir()) == [theirs[1]]
    assert len(layout.read_history(out)) == 1


def test_overwrite_keeps_the_result_if_there_is_nothing_to_replace_it(sound, out, tmp_path):
    run(sound, out)
    before = snapshot(out)
    (tmp_path / "empty").mkdir()
    with pytest.raises(DelinError, match="no records"):
        run(tmp_path / "empty", out, overwrite=True)
    with pytest.raises(UsageError, match="other shards"):
        run(sound, out, overwrite=True, shard=(0, 2))
    assert snapshot(out) == before


def test_the_output_may_lie_inside_the_input(sound, tmp_path):
    archive = shutil.copytree(sound, tmp_path / "in")
    run(archive, archive / "out")
    assert run(archive, archive / "out").already_done == len(statuses(archive / "out")) == 10


def test_a_table_that_was_deleted_is_missed(sound, out):
    run(sound, out)
    shutil.rmtree(out / "beats")
    with pytest.raises(DelinError, match="beats is gone"):
        run(sound, out)
    result = gpu_delin.open(out)
    assert len(result.records) == 10
    with pytest.raises(DelinError, match="is missing"):
        len(result.beats)


@pytest.mark.parametrize("name", ["run-18:30", "~", "year=2020 #1 %20"])
def test_a_folders_name_means_nothing_to_arrow(sound, tmp_path, monkeypatch, name):
    monkeypatch.chdir(tmp_path)
    summary = run(sound, name)
    assert len(gpu_delin.open(name).records) == summary.ok > 0
    assert main(["export", name, "--format", "csv", "-o", "csv"]) == 0
    assert main(["report", name, "-o", "report.html", "--draw", "1"]) == 0
    assert "Not drawn" not in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_a_folder_that_arrow_cannot_name_is_refused_untouched(sound, tmp_path):
    with pytest.raises(DelinError, match="not UTF-8"):
        run(sound, tmp_path / "new" / "caf\udce9")
    assert not (tmp_path / "new").exists()


def test_fastparquet_reads_a_long_record_that_follows_short_ones(tmp_path):
    """Its positions outgrow the dictionary that was chosen for theirs."""
    short = pa.table({"record": list(map(str, range(64))), "peak": np.arange(64)})
    long = pa.table({"record": ["long"] * 400_000, "peak": 7 * np.arange(400_000)})
    file = parquet.TableFile(tmp_path / "rows")
    for rows in (short, long):
        file.add(rows)
    file.finish()
    with (tmp_path / "rows").open("rb") as stored:
        peaks = fastparquet.ParquetFile(stored).to_pandas()["peak"]
    assert peaks.tolist() == short["peak"].to_pylist() + long["peak"].to_pylist()
