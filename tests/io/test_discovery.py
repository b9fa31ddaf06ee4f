import os
import pickle
import zipfile
from collections import Counter

import numpy as np
import pytest

from gpu_delin.errors import DelinError, NoEcgError, RecordError
from gpu_delin.io import ReadOptions, find_candidates, find_sources, open_record, open_records
from gpu_delin.io.channels import choose_channels
from tests.io.recordings import (
    assert_windows_match_whole,
    csv_text,
    names,
    read,
    samples,
    write_edf,
    write_wfdb,
    zip_folder,
)


@pytest.fixture
def mixed(tmp_path):
    folder = tmp_path / "mixed"
    write_wfdb(folder / "b" / "c", "deep")
    write_wfdb(folder, "a")
    write_edf(folder / "a.edf")
    np.save(folder / "n.npy", samples())
    (folder / "t.CSV").write_text(csv_text(samples()))
    samples().tofile(folder / "m.mat")
    (folder / "m.hea").write_text("m 2 500 600\nm.mat 16\nm.mat 16")
    rng = np.random.default_rng(0)
    rows = rng.integers(20, 90, (200, 2)).tolist()
    clutter = {
        "._a.hea": "\0\5\x16\7",
        "a.atr": "\0\0",
        "RECORDS.txt": "".join(f"{100 + i}\n" for i in range(200)),
        "SHA256SUMS.txt": "".join(f"{rng.bytes(32).hex()} {i}.dat\n" for i in range(200)),
        "LICENSE.txt": "Permission is granted, 2024.\n" * 80,
        "REFERENCE.csv": "".join(f"A{i:04},{a},{b}\n" for i, (a, b) in enumerate(rows)),
        "database.csv": "ecg_id,age,weight\n"
        + "".join(f"{i},{a},{b}\n" for i, (a, b) in enumerate(rows)),
        "features.csv": "qrs_width,qt_length\n" + "".join(f"{a},{b}\n" for a, b in rows),
        "beats.txt": "".join(f"0:{i % 60:02}.100 {300 * i} N 0 0 0\n" for i in range(200)),
        "empty.csv": "",
    }
    for name, text in clutter.items():
        (folder / name).write_text(text)
    write_wfdb(folder / "__MACOSX", "a")
    write_wfdb(folder / ".git", "a")
    return folder


MIXED = ["a", "a.edf", "m", "n", "t", "b/c/deep"]


def test_only_recordings_are_records(mixed):
    assert names(mixed) == MIXED


def test_every_file_is_accounted_for(mixed):
    (mixed / "orphan.dat").touch()
    (mixed / "RECORDS").touch()
    (mixed / "tape.rec").write_text("no EDF")
    (mixed / "t.txt").write_text(csv_text(samples()))
    (mixed / "t.CSV").write_text("Notes on t.txt, which keeps the plain name")
    other_files = Counter()
    records = open_records(find_candidates([mixed], other_files), ReadOptions(fs=500))
    statuses = {record.name: getattr(record, "status", "ok") for record in records}
    skipped = "RECORDS SHA256SUMS LICENSE REFERENCE database features beats empty tape t.CSV"
    assert statuses == dict.fromkeys(MIXED, "ok") | dict.fromkeys(skipped.split(), "skipped")
    assert other_files == {".atr": 1, ".dat": 1, "hidden": 1, "with no extension": 1}


@pytest.mark.parametrize("method", [zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED])
def test_a_zip_archive_reads_as_its_folder(mixed, tmp_path, method):
    path = zip_folder(mixed, tmp_path / "mixed.zip", method)
    assert sorted(names(path)) == sorted(MIXED)
    for source in find_sources([path]):
        record = open_record(pickle.loads(pickle.dumps(source)), ReadOptions(fs=500))
        np.testing.assert_array_equal(record.raw(), samples())
    assert {"mixed.zip/a", "mixed/a"} < set(names(tmp_path))


@pytest.mark.parametrize("method", [zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED])
def test_a_long_zip_member_by_window(tmp_path, method):
    x = samples(900_000)
    write_wfdb(tmp_path / "in", x=x)
    record = read(zip_folder(tmp_path / "in", tmp_path / "r.zip", method))
    np.testing.assert_array_equal(record.raw(800_000, 800_010), x[800_000:800_010])
    np.testing.assert_array_equal(record.raw(), x)
    assert_windows_match_whole(record, 5)


@pytest.mark.parametrize("n_samples", [600, 400_000])
def test_damage_to_a_deflated_member_is_noticed(tmp_path, n_samples):
    write_wfdb(tmp_path / "in", x=samples(n_samples))
    content = bytearray(zip_folder(tmp_path / "in", tmp_path / "r.zip").read_bytes())
    content[len(content) // 2] ^= 1
    (tmp_path / "r.zip").write_bytes(content)
    with pytest.raises(RecordError, match=r"r\.dat is damaged"):
        read(tmp_path / "r.zip").raw()


def test_zip64(tmp_path, monkeypatch):
    monkeypatch.setattr(zipfile, "ZIP64_LIMIT", 10)
    write_wfdb(tmp_path / "in")
    path = zip_folder(tmp_path / "in", tmp_path / "r.zip")
    assert b"PK\6\6" in path.read_bytes()
    np.testing.assert_array_equal(read(path).raw(), samples())


def test_broken_zip_archives(tmp_path):
    write_wfdb(tmp_path / "in")
    with pytest.raises(RecordError, match=r"method 12: unpack r\.zip"):
        read(zip_folder(tmp_path / "in", tmp_path / "r.zip", zipfile.ZIP_BZIP2))
    sound = zip_folder(tmp_path / "in", tmp_path / "r.zip", zipfile.ZIP_STORED).read_bytes()
    (tmp_path / "cut.zip").write_bytes(sound[:1000])
    with pytest.raises(RecordError, match="truncated"):
        read(tmp_path / "cut.zip")
    (tmp_path / "flipped.zip").write_bytes(sound[:500] + bytes([sound[500] ^ 1]) + sound[501:])
    with pytest.raises(RecordError, match=r"r\.dat is damaged"):
        read(tmp_path / "flipped.zip").raw()


@pytest.mark.parametrize("member", ["../r.hea", "/r.hea", "a/../../r.hea", "..\\r.hea"])
def test_a_member_that_leads_out_of_the_archive_fails(tmp_path, member):
    with zipfile.ZipFile(tmp_path / "r.zip", "w") as archive:
        archive.writestr(zipfile.ZipInfo(member), "r 0")
    assert "/" not in names(tmp_path / "r.zip")[0]
    with pytest.raises(RecordError, match="leads out of the archive"):
        read(tmp_path / "r.zip")


def test_ways_to_name_one_record(mixed):
    spellings = [mixed / name for name in ("a", "a.hea", "a.dat", "a.atr")]
    for path in spellings:
        assert names(path) == ["a"]
    assert names(*spellings, mixed / "m.mat", mixed / "LICENSE.txt") == ["a", "m"]


def test_wrong_inputs_fail_before_anything_is_listed(mixed):
    with pytest.raises(DelinError, match="absent: no such file"):
        find_sources([mixed, mixed / "absent"])
    (mixed / "photo.jpg").touch()
    with pytest.raises(DelinError, match=r"\.hea, \.edf"):
        find_sources([mixed / "photo.jpg"])


def test_namesakes_are_told_apart_and_the_first_keeps_its_name(tmp_path):
    inputs = [tmp_path / "x" / "data", tmp_path / "y" / "data", tmp_path / "z" / "data"]
    for folder in inputs:
        write_wfdb(folder)
    assert names(*inputs) == ["r", "data/r", "z/data/r"]
    assert names(*inputs[:2]) == ["r", "data/r"]


def test_headers_that_name_each_other_are_both_reported(tmp_path):
    (tmp_path / "a.hea").write_text("a/1 1 500 10\nb 10")
    (tmp_path / "b.hea").write_text("b/1 1 500 10\na 10")
    assert names(tmp_path) == ["a", "b"]


def test_links_are_followed_once(tmp_path):
    write_wfdb(tmp_path / "in" / "sub")
    write_wfdb(tmp_path / "elsewhere")
    (tmp_path / "in" / "sub" / "up").symlink_to(tmp_path)
    (tmp_path / "in" / "again").symlink_to(tmp_path / "in" / "sub")
    (tmp_path / "in" / "loop").symlink_to(tmp_path / "in" / "loop")
    (tmp_path / "in" / "out").symlink_to(tmp_path / "elsewhere")
    (tmp_path / "elsewhere" / "back").symlink_to(tmp_path / "in")
    (tmp_path / "in" / "lost.hea").symlink_to(tmp_path / "nowhere")
    os.mkfifo(tmp_path / "in" / "pipe.csv")
    assert names(tmp_path / "in") == ["lost", "out/r", "sub/r"]


def test_a_folder_that_cannot_be_listed_fails_alone(tmp_path):
    for name in "abc":
        write_wfdb(tmp_path / name)
    sources = find_sources([tmp_path])
    assert next(sources).name == "a/r"
    (tmp_path / "b").rename(tmp_path / "gone")  # which also shows that listing is lazy
    with pytest.raises(RecordError, match="cannot list the folder b"):
        open_record(next(sources))
    assert next(sources).name == "c/r"


def test_names_that_are_not_utf_8(tmp_path):
    try:
        write_wfdb(tmp_path / os.fsdecode(b"caf\xe9"), os.fsdecode(b"\xfcber"))
    except OSError:
        pytest.skip("this file system takes only UTF-8")
    record = read(tmp_path)
    assert record.name == "caf%E9/%FCber"
    np.testing.assert_array_equal(record.raw(), samples())


@pytest.mark.parametrize(
    ("signals", "expected"),
    [
        ("avf:mV,ABP:mmHg,v1:mV,PLETH:mV,Resp:mV", (0, 2)),
        ("MLII:mV,CS12:mV,mod.V1:", (0, 1, 2)),
        ("EEG Fpz-Cz:uV,EMG chin:mV,ECG:uV,LOC:uV", (2,)),
        ("ECG_Raw:,ECG_Rate:,ECG_R_Peaks:", (0,)),
        ("signal:,SpO2:", (0,)),
        ("C3:mV,M1:mV,SUM:mV,Thorax ECG:uV,Thorax:mV,EKG_Off:", (3,)),
        ("No signal:mV,noise1:mV,ABP:mmHg", (1,)),
        ("II:NU,HR ECG:bpm", (0,)),
    ],
)
def test_choice_of_channels(signals, expected):
    labels, units = zip(*(signal.split(":") for signal in signals.split(",")), strict=True)
    assert choose_channels(labels, units, None) == expected


def test_leads_override_the_choice(tmp_path, caplog):
    path = write_wfdb(tmp_path, leads=("PLETH", "RESP", "ABP"))
    with pytest.raises(NoEcgError, match=r"PLETH, RESP, ABP.*--leads"):
        read(path)
    record = read(path, leads=("2", "pleth", "V9"))
    assert (record.leads, record.channels) == (("PLETH", "ABP"), (0, 2))
    assert "V9" in caplog.text
    np.testing.assert_array_equal(record.raw(), samples(leads=3)[:, [0, 2]])
    with pytest.raises(RecordError, match="--leads names II, but the signals are PLETH"):
        read(path, leads=("II",))
