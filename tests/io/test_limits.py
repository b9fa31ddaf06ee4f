"""Hostile and huge files, in a process with a cap on its memory and CPU time."""

import itertools
import json
import subprocess
import sys
import tracemalloc
import zipfile

import h5py
import numpy as np
import pytest
import scipy.io

from gpu_delin.errors import RecordError
from gpu_delin.io import ReadOptions, find_sources, open_record
from tests.io.recordings import read, samples, write_edf, write_wfdb, zip_folder

resource = pytest.importorskip("resource")

CAPPED = """
import json, resource, sys
import edfio, h5py, scipy.io
from gpu_delin.errors import RecordError
from gpu_delin.io import ReadOptions, find_sources, open_record

if sys.platform == "linux":
    pages = int(open("/proc/self/statm").read().split()[0])
    resource.setrlimit(resource.RLIMIT_AS, (pages * resource.getpagesize() + (100 << 20),) * 2)
resource.setrlimit(resource.RLIMIT_CPU, (30, 30))
outcomes = {}
for source in find_sources([sys.argv[1]]):
    try:
        record = open_record(source, ReadOptions(fs=500))
        record.raw(record.n_samples - 1000)
        outcomes[source.name] = f"read {record.n_samples}"
    except RecordError as error:
        outcomes[source.name] = str(error)
print(json.dumps(outcomes))
"""


def grow(path, size):
    with path.open("ab") as file:
        file.truncate(size)  # sparse, so it takes no space


def write_npy_header(path, shape):
    with path.open("wb") as file:
        fields = {"descr": "<i2", "fortran_order": False, "shape": shape}
        np.lib.format.write_array_header_1_0(file, fields)


def test_hostile_files_fail_and_huge_ones_are_read_by_window(tmp_path):
    long = 10**8
    grow(tmp_path / "fat.hea", 10**9)
    write_wfdb(tmp_path, "claims").write_text("claims 1 500 1000000000000\nclaims.dat 16")
    (tmp_path / "gap.hea").write_text("gap/2 2 500\npart 600\n~ 1000000000000")
    write_wfdb(tmp_path, "part")
    (tmp_path / "frame.hea").write_text("frame 1 500 1\npart.dat 16x999999999")
    with zipfile.ZipFile(tmp_path / "bomb.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("r.hea", "r 1 500\nr.dat 16")
        archive.writestr("r.dat", bytes(40 << 20))
    scipy.io.savemat(tmp_path / "zeros.mat", {"ecg": np.zeros(5 << 20)}, do_compression=True)
    nest = {"ecg": samples()}
    for _ in range(40):
        nest = {"inner": nest}
    scipy.io.savemat(tmp_path / "nest.mat", nest)
    with h5py.File(tmp_path / "hollow.h5", "w") as file:
        file.create_dataset("tracings", (10**12, 4096, 12), "f4", chunks=(1, 4096, 12))
    write_npy_header(tmp_path / "shape.npy", (10**12, 12))
    (tmp_path / "line.csv").write_text("I\n" + "1\n" * 500)
    grow(tmp_path / "line.csv", 10**9)

    (tmp_path / "wfdb.hea").write_text("wfdb 2 500\nwfdb.dat 212\nwfdb.dat 212")
    grow(tmp_path / "wfdb.dat", 3 * long)
    write_npy_header(tmp_path / "npy.npy", (2, long))
    grow(tmp_path / "npy.npy", 128 + 4 * long)
    bdf = write_edf(tmp_path / "bdf.bdf").read_bytes()
    (tmp_path / "bdf.bdf").write_bytes(bdf[:236] + b"-1      " + bdf[244:])
    grow(tmp_path / "bdf.bdf", 768 + 6 * long)
    with h5py.File(tmp_path / "hdf5.h5", "w") as file:
        file.create_dataset("ecg", (long, 2), "i2", fill_time="never")[-1] = 1

    child = subprocess.run([sys.executable, "-c", CAPPED, tmp_path], capture_output=True, text=True)
    assert child.returncode == 0, child.stderr
    outcomes = json.loads(child.stdout)
    expected = {
        "fat": "more than the limit of 4,194,304",
        "claims": "it has 2400 bytes, but its header calls for 2000000000000",
        "gap": "limit of 100 days",
        "frame": "samples a frame exceed",
        "bomb/r": "inflates",
        "zeros": "inflates",
        "nest": "nested deeper",
        "hollow": "inflates",
        "shape": "truncated",
        "line": "has a line of more than",
        **dict.fromkeys(("wfdb", "npy", "bdf", "hdf5"), f"read {long}"),
    }
    assert outcomes.keys() == expected.keys()
    for name, cause in expected.items():
        assert cause in outcomes[name]


def test_open_records_hold_no_file_handles(tmp_path):
    for number in range(25):
        write_wfdb(tmp_path / "in", f"w{number}")
        write_edf(tmp_path / "in" / f"e{number}.edf")
        np.save(tmp_path / "in" / f"n{number}.npy", samples())
        with h5py.File(tmp_path / "in" / f"h{number}.h5", "w") as file:
            file["ecg"] = samples()
    zip_folder(tmp_path / "in", tmp_path / "packed.zip")
    with (tmp_path / "packed.zip").open() as probe:
        lowest_free = probe.fileno()
    limits = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (lowest_free + 10, limits[1]))
    try:
        records = [open_record(source, ReadOptions(fs=500)) for source in find_sources([tmp_path])]
        signals = [record.raw() for record in records]
    finally:
        resource.setrlimit(resource.RLIMIT_NOFILE, limits)
    np.testing.assert_array_equal(signals, [samples()] * 200)


def test_a_zip_archives_index_is_small(tmp_path):
    with zipfile.ZipFile(tmp_path / "many.zip", "w") as archive:
        for number, extension in itertools.product(range(2500), ("hea", "dat")):
            archive.writestr(f"files/p{number // 100}/s{number}/{number}.{extension}", "")
    tracemalloc.start()
    try:
        count = sum(1 for _ in find_sources([tmp_path / "many.zip"]))
        held, _ = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert count == 2500
    assert held < 64 * 5000


def test_a_matlab_file_that_crashes_scipy(tmp_path):
    scipy.io.savemat(tmp_path / "r.mat", {"ecg": samples()})
    content = bytearray((tmp_path / "r.mat").read_bytes())
    content[content.index(b"ecg\0") + 4] = 200  # the type of the samples
    (tmp_path / "r.mat").write_bytes(content)
    with pytest.raises(RecordError, match="not a valid MATLAB file"):
        read(tmp_path, fs=500)


def test_the_fuzzers_first_files(tmp_path):
    from tests.io import fuzz

    seeds = fuzz.write_seeds(tmp_path / "seeds")
    for seed in seeds:
        for source in find_sources([seed]):
            assert open_record(source, ReadOptions(fs=500)).raw().size
    trials = itertools.islice(fuzz.trials(seeds, tmp_path / "current", seed=0), 200)
    assert [fault for _, fault in trials if fault] == []


def test_a_broken_edf_header_does_not_name_its_patient(tmp_path):
    (tmp_path / "r.edf").write_bytes(b"0       Zwicky_Fritz M")
    with pytest.raises(RecordError, match="not a valid EDF") as failure:
        read(tmp_path / "r.edf")
    assert "Zwicky" not in str(failure.value)
