"""A run notices recordings that have changed, and parts that are lost or damaged."""

import os
import shutil
import zipfile

import numpy as np
import pytest

import gpu_delin
from gpu_delin.cli import main
from gpu_delin.errors import DelinError
from gpu_delin.io import ReadOptions, Source, find_sources, fingerprint, open_record
from gpu_delin.store import done_index, layout, reading
from gpu_delin.store.repair import LOST_MESSAGE
from tests.support import runs
from tests.support.runs import assert_same_tables, read, run, snapshot, statuses


@pytest.fixture
def archive(sound, tmp_path):
    return shutil.copytree(sound, tmp_path / "in")


def assert_as_if_fresh(inputs, out):
    run(inputs, out.with_name("fresh"), overwrite=True)
    assert_same_tables(out, out.with_name("fresh"))
    assert reading.read_table(out, "waves").num_rows == read(out, "waves").num_rows


def zipped(folder, path):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as file:
        for member in sorted(folder.rglob("*.*")):
            file.write(member, member.relative_to(folder))
    return path


def overwrite_in_place(path, offset, content):
    """Leave the size, the inode and the time of modification as they are."""
    before = path.stat()
    with path.open("r+b") as file:
        file.seek(offset)
        file.write(content)
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))


@pytest.mark.parametrize("most", [1, 100])
def test_changed_records_are_done_again(archive, out, caplog, monkeypatch, most):
    monkeypatch.setattr(done_index, "MAX_AMENDMENTS", most)
    run(archive, out)
    overwrite_in_place(archive / "ward1" / "r4.dat", 4000, bytes(2000))
    header = archive / "ward2" / "r5.hea"
    header.write_text(header.read_text().replace(" 250 ", " 260 ", 1))
    summary = run(archive, out)
    assert (summary.ok, summary.already_done) == (2, 8)
    assert "done again, beginning with ward1/r4" in caplog.text
    assert_as_if_fresh(archive, out)
    assert run(archive, out).already_done == 10


@pytest.mark.parametrize("packed", [False, True])
def test_another_archive_in_the_same_place_replaces_every_row(archive, out, tmp_path, packed):
    def given():
        return zipped(archive, tmp_path / "in.zip") if packed else archive

    run(given(), out)
    for seed, header in enumerate(sorted(archive.rglob("*.hea")), start=10):
        runs.write_record(header.with_suffix(""), seed)
    assert run(given(), out).ok == 10
    assert_as_if_fresh(archive, out)


def test_a_download_that_has_since_finished(tmp_path, out):
    runs.write_record(tmp_path / "in" / "r", repeats=3)
    header, signals = tmp_path / "in" / "r.hea", tmp_path / "in" / "r.dat"
    header.write_text(header.read_text().replace(" 7500", "", 1))  # so the file gives the length
    whole = signals.read_bytes()
    for so_far in (whole[:10_000], whole[:10_000] + bytes(10_000) + whole[20_000:], whole):
        signals.write_bytes(so_far)
        assert run(tmp_path / "in", out).ok == 1
    assert_as_if_fresh(tmp_path / "in", out)


def test_a_change_in_a_segment_counts(tmp_path, out):
    for seed in (0, 1):
        runs.write_record(tmp_path / "in" / f"s{seed}", seed)
    (tmp_path / "in" / "all.hea").write_text("all/2 2 250 5000\ns0 2500\ns1 2500\n")
    assert run(tmp_path / "in", out).ok == 1
    overwrite_in_place(tmp_path / "in" / "s1.dat", 4000, bytes(2000))
    assert run(tmp_path / "in", out).ok == 1


def test_given_beats_are_part_of_a_record(archive):
    source, contents = Source("r0", "wfdb", str(archive / "ward0" / "r0.hea")), set()
    for beats in (b"some", b"more"):
        (archive / "ward0" / "r0.atr").write_bytes(beats)
        for options in (ReadOptions(), ReadOptions(beats="atr")):
            contents.add(fingerprint.fingerprint_of(source, options)[1])
    assert len(contents) == 3


def test_a_change_to_one_record_of_a_large_file_is_noticed(tmp_path, out):
    runs.write_record(tmp_path / "r", n_leads=1)
    samples = open_record(*find_sources([tmp_path / "r"])).raw()
    np.save(path := tmp_path / "many.npy", np.tile(samples.astype(float), (9, 100, 1)))
    assert path.stat().st_size > fingerprint.BY_ROW_ABOVE_BYTES
    run(path, out, fs=250)
    overwrite_in_place(path, 270_000, np.float64(1234).tobytes())
    assert run(path, out, fs=250).ok == 1
    (tmp_path / "copy").mkdir()
    assert run(shutil.copy(path, tmp_path / "copy"), out, fs=250).already_done == 9


@pytest.mark.parametrize("carry", [shutil.copytree, shutil.move, zipped])
def test_an_archive_elsewhere_resumes_and_is_read_once(archive, out, tmp_path, carry, monkeypatch):
    run(archive, out)
    tables = snapshot(out / "waves")
    elsewhere = carry(archive, tmp_path / "elsewhere.zip")
    assert run(elsewhere, out).already_done == 10
    monkeypatch.delattr(done_index, "fingerprint_of")
    assert run(elsewhere, out).already_done == 10
    assert snapshot(out / "waves") == tables


def test_another_recording_from_elsewhere_replaces_nothing(sound, archive, out):
    run(sound, out)
    before = snapshot(out)
    runs.write_record(archive / "ward1" / "r4", seed=20)
    with pytest.raises(DelinError, match=r"ward1/r4 already, made from another.*in/ward1/r4\.hea"):
        run(archive, out)
    assert snapshot(out) == before


def test_rows_stay_when_a_file_can_no_longer_be_read(archive, out):
    run(archive, out)
    (archive / "ward1" / "r4.dat").unlink()
    assert run(archive, out).already_done == 10


def test_a_patient_who_sorts_first_is_added(tmp_path, out):
    for seed in (5, 3, 1):
        runs.write_record(tmp_path / "patients" / f"p{seed}" / "ecg", seed)
        assert run(sorted((tmp_path / "patients").iterdir()), out).ok == 1
    by_rate = read(out, "records").sort_by("heart_rate_bpm")  # which rises with the seed
    assert by_rate["record"].to_pylist() == ["p1/ecg", "p3/ecg", "ecg"]


def test_a_shard_changes_only_parts_that_are_its_own(archive, out, tmp_path):
    shards = [(0, 2), (1, 2)]
    for shard in shards:
        run(archive, out, shard=shard)
    run(archive, tmp_path / "unsharded")
    runs.write_record(archive / "ward1" / "r4", seed=20)
    assert sum(run(archive, out, shard=shard).ok for shard in shards) == 1
    layout.parts(out, "waves")[0].unlink()
    assert sum(run(archive, out, shard=shard).ok for shard in shards) > 0
    assert_as_if_fresh(archive, out)
    with pytest.raises(DelinError, match=r"ward1/r4 has changed.*without --shard"):
        [run(archive, tmp_path / "unsharded", shard=shard) for shard in shards]
    layout.parts(tmp_path / "unsharded", "waves")[0].unlink()
    with pytest.raises(DelinError, match="damaged: run once without --shard"):
        run(archive, tmp_path / "unsharded", shard=(0, 2))


HARM = {
    "deleted": os.unlink,
    "cut short": lambda path: os.truncate(path, 100),
    "overwritten": lambda path: overwrite_in_place(path, 40, b"rot"),
}


@pytest.mark.parametrize("harm", HARM)
@pytest.mark.parametrize("folder", ["waves", "records", layout.INDEX])
def test_a_run_restores_a_part_and_leaves_the_users_files(sound, out, folder, harm):
    run(sound, out)
    (out / "review.json").write_text("mine")
    HARM[harm](next((out / folder).glob("part-*")))
    assert run(sound, out).ok == 10
    assert_as_if_fresh(sound, out)
    assert (out / "review.json").read_text() == "mine"


@pytest.mark.parametrize("harm", HARM)
def test_no_reader_goes_on_without_a_part(sound, out, tmp_path, capsys, harm):
    run(sound, out)
    [part] = layout.parts(out, "waves")
    HARM[harm](part)
    with pytest.raises(DelinError, match=part.name):
        len(gpu_delin.open(out).waves)
    commands = [
        ["export", out, "--format", "wfdb", "-o", tmp_path / "marks"],
        ["export", out, "--format", "csv", "-o", tmp_path / "csv"],
        ["plot", sound, "--record", "ward0/r0", "--result", out, "-o", tmp_path / "r.png"],
    ]
    if harm != "overwritten":  # which shows only to whoever reads that table
        commands.append(["report", out, "-o", tmp_path / "report.html"])
    for command in commands:
        assert main(list(map(str, command))) == 1
        assert part.name in capsys.readouterr().err


def test_lost_records_that_are_not_among_the_inputs_are_listed_as_failed(mixed, out):
    run(mixed, out)
    layout.parts(out, "waves")[0].unlink()
    assert run(mixed / "pressure.hea", out).skipped == 1
    assert len(statuses(out)) == 14
    assert read(out, "records")["message"].to_pylist().count(LOST_MESSAGE) == 10
    assert run(mixed, out).ok == 10


@pytest.mark.parametrize("repeats", [1, 40])
def test_a_fingerprint_is_of_what_was_read_or_of_nothing(tmp_path, repeats):
    """A short record's comes from its one read. A long one's is taken afterwards."""
    runs.write_record(tmp_path / "r", repeats=repeats)
    [found], options = find_sources([tmp_path]), ReadOptions()
    before = fingerprint.fingerprint_of(found, options)
    source, finish = fingerprint.begin_fingerprint(found, options)
    open_record(source).raw(0, 2500)
    assert finish() == before
    runs.write_record(tmp_path / "r", seed=1, repeats=repeats)
    assert finish() == (before if repeats == 1 else (fingerprint.UNREADABLE,) * 2)
