"""tar archives, folders inside archives, and members that many workers read."""

import os
import pickle
import shutil
import subprocess
import sys
import tarfile
import zipfile

import h5py
import numpy as np
import pytest

from gpu_delin.errors import DelinError, RecordError
from gpu_delin.io import find_sources, open_record
from tests.io.recordings import names, read, samples, write_wfdb, zip_folder

KINDS = ("zip", "tar", "gztar")


@pytest.mark.parametrize("kind", KINDS)
def test_a_folder_or_record_inside_an_archive_is_an_input(tmp_path, kind):
    for folder in ("xl/records100/0", "xl/records500/0", "xl/records500/1", "xl/records5000"):
        write_wfdb(tmp_path / "in" / folder)
    archive = shutil.make_archive(tmp_path / "all", kind, tmp_path / "in")
    assert sorted(names(archive)) == names(tmp_path / "in")
    assert sorted(names(f"{archive}/xl/records500")) == ["0/r", "1/r"]
    np.testing.assert_array_equal(read(f"{archive}/xl/records500/1/r").raw(), samples())
    assert "all/xl/records5000/r" in names(tmp_path)
    with pytest.raises(DelinError, match="has no records500: at its top are xl"):
        find_sources([f"{archive}/records500"])


@pytest.mark.parametrize("zip64", [False, True])
def test_a_zip_archive_with_bytes_in_front(tmp_path, monkeypatch, zip64):
    if zip64:
        monkeypatch.setattr(zipfile, "ZIP64_LIMIT", 10)
    write_wfdb(tmp_path / "in")
    path = zip_folder(tmp_path / "in", tmp_path / "r.zip")
    path.write_bytes(b"#!/bin/sh\n" * 99 + path.read_bytes())
    np.testing.assert_array_equal(read(path).raw(), samples())


@pytest.mark.parametrize("kind", ["tar", "gztar"])
@pytest.mark.parametrize("kept", [0.3, 0.5, 0.9])
def test_a_cut_tar_archive_fails(tmp_path, kind, kept):
    for name in "abcd":
        write_wfdb(tmp_path / "in", name, samples(5000))
    path = shutil.make_archive(tmp_path / "r", kind, tmp_path / "in")
    os.truncate(path, int(os.stat(path).st_size * kept) // 512 * 512)  # noqa: PTH116
    with pytest.raises(RecordError, match="truncated"):
        read(path)


def test_damage_inside_a_gzipped_tar_archive_is_noticed(tmp_path):
    write_wfdb(tmp_path / "in", x=samples(50_000))
    shutil.make_archive(tmp_path / "r", "gztar", tmp_path / "in")
    content = bytearray((tmp_path / "r.tar.gz").read_bytes())
    content[len(content) // 2] ^= 1
    (tmp_path / "r.tar.gz").write_bytes(content)
    with pytest.raises(RecordError, match="damaged"):
        read(tmp_path / "r.tar.gz")


def test_links_in_a_tar_archive_stay_inside_it(tmp_path):
    write_wfdb(tmp_path / "in", "a")
    for name in "bcd":
        write_wfdb(tmp_path / "in", name).with_suffix(".dat").unlink()
    (tmp_path / "in/b.dat").hardlink_to(tmp_path / "in/a.dat")
    (tmp_path / "in/c.dat").symlink_to("a.dat")
    (tmp_path / "in/d.dat").symlink_to(tmp_path / "in/a.dat")
    *inside, outside = sorted(
        find_sources([shutil.make_archive(tmp_path / "r", "tar", tmp_path / "in")])
    )
    np.testing.assert_array_equal([open_record(s).raw() for s in inside], [samples()] * 3)
    with pytest.raises(RecordError, match=r"d\.dat.* is missing"):
        open_record(outside)


def test_gzipped_records_are_listed_as_their_samples_lie(tmp_path):
    for name in "abc":
        write_wfdb(tmp_path / "in", name, samples(300_000, seed=ord(name)))
    with tarfile.open(tmp_path / "r.tgz", "w:gz", compresslevel=1) as archive:
        for name in ("a.hea", "c.dat", "b.hea", "a.dat", "c.hea", "b.dat"):
            archive.add(tmp_path / "in" / name, name)
    assert names(tmp_path / "r.tgz") == ["c", "a", "b"]
    for source in find_sources([tmp_path / "r.tgz"]):
        expected = samples(300_000, seed=ord(source.name))
        np.testing.assert_array_equal(open_record(source).raw(), expected)


WORKER = """
import pickle, sys
from gpu_delin.io import ReadOptions, open_record
from gpu_delin.io.fs.file import DiskFile
read_some, count = DiskFile.read_some, [0]
def counting(self, offset, out):
    count[0] += len(out)
    return read_some(self, offset, out)
DiskFile.read_some = counting
samples = open_record(pickle.load(sys.stdin.buffer), ReadOptions(fs=500)).raw()
pickle.dump((samples, count[0]), sys.stdout.buffer)
"""


@pytest.mark.parametrize("kind", ["zip", "gztar"])
def test_a_worker_inflates_only_around_its_record(tmp_path, kind):
    tracings = np.random.default_rng(0).integers(-2000, 2000, (2000, 2000, 2), np.int16)
    (tmp_path / "in").mkdir()
    with h5py.File(tmp_path / "in" / "part.hdf5", "w") as file:
        file["tracings"] = tracings
    archive = shutil.make_archive(tmp_path / "r", kind, tmp_path / "in")
    *_, last = find_sources([archive])

    def work(source):
        command = [sys.executable, "-c", WORKER]
        done = subprocess.run(command, input=pickle.dumps(source), capture_output=True, check=True)
        raw, n_bytes = pickle.loads(done.stdout)
        np.testing.assert_array_equal(raw, tracings[-1])
        return n_bytes / os.stat(archive).st_size  # noqa: PTH116

    assert work(last) < 0.4
    assert work(last._replace(scratch=str(tmp_path / "on another machine"))) >= 1
