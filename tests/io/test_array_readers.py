"""EDF, NumPy, MATLAB and HDF5 files, and arrays in memory."""

import edfio
import h5py
import numpy as np
import pytest
import scipy.io

from gpu_delin.errors import NoEcgError, RecordError
from gpu_delin.io import find_sources, open_record
from gpu_delin.io.readers.in_memory import array_record
from tests.io.recordings import (
    as_floats,
    assert_windows_match_whole,
    names,
    read,
    samples,
    write_edf,
)

X = samples()


def patch(path, offset, text):
    with path.open("r+b") as file:
        file.seek(offset)
        file.write(text)


@pytest.mark.parametrize("extension", ["edf", "bdf"])
def test_edf_takes_the_ecg_of_a_sleep_study(tmp_path, extension):
    x = samples(leads=4)
    path = write_edf(tmp_path / f"r.{extension}", x, ("C3-M2", "EKG", "Aux", "Thorax"))
    record = read(path)
    assert (record.leads, record.channels, record.fs) == (("EKG",), (1,), 100)
    np.testing.assert_allclose(record.raw() * record.mv_per_unit, x[:, 1:2] * 0.002)
    assert_windows_match_whole(record)


def test_the_electrodes_of_a_biosemi_cap_are_no_limb_leads(tmp_path):
    cap = tuple(f"D{number}" for number in range(1, 7))
    assert read(write_edf(tmp_path / "r.bdf", leads=cap[:3])).leads == cap[:3]
    with pytest.raises(NoEcgError):
        read(write_edf(tmp_path / "r.bdf", leads=(*cap, "EXG1")))


def test_edf_with_a_broken_unused_channel_an_odd_date_and_no_length(tmp_path):
    path = write_edf(tmp_path / "r.edf", leads=("Pleth", "ECG"))
    patch(path, 168, b"yy.mm.dd")
    patch(path, 236, b"-1      ")
    patch(path, 256 + 2 * 96 + 8, b"\xb5V")
    patch(path, 256 + 2 * 104, b"broken  ")
    record = read(path)
    assert record.mv_per_unit == (0.002,)
    np.testing.assert_array_equal(record.raw(), X[:, 1:])


def test_edf_with_zeros_for_blanks_and_decimal_commas(tmp_path):
    path = write_edf(tmp_path / "r.edf", X[:, :1], ("ECG",))
    patch(path, 244, b"1,0")
    patch(path, 256 + 104, b"-2000,0 2000,0  ")
    patch(path, 0, path.read_bytes()[:512].replace(b" ", b"\0"))
    record = read(path)
    assert (record.leads, record.fs, record.mv_per_unit) == (("ECG",), 100, (0.001,))
    np.testing.assert_array_equal(record.raw(), X[:, :1])


def test_edf_with_a_reversed_range_is_turned_over(tmp_path):
    path = write_edf(tmp_path / "r.edf", X[:, :1], ("ECG",))
    patch(path, 256 + 104, b"4000    -4000   ")
    np.testing.assert_allclose(read(path).raw() * read(path).mv_per_unit, X[:, :1] * -0.002)


def test_edf_leads_of_two_rates(tmp_path):
    ranges = {"physical_range": (-2000, 2000), "digital_range": (-2000, 2000)}
    fast = edfio.EdfSignal(1.0 * X[:, 0], 200, label="I", **ranges)
    slow = edfio.EdfSignal(1.0 * X[:300, 1], 100, label="II", **ranges)
    edfio.Edf([fast, slow]).write(tmp_path / "r.edf")
    record = read(tmp_path)
    assert record.fs == 200
    np.testing.assert_array_equal(record.raw(), np.c_[X[:, 0], X[:300, 1].repeat(2)])


def test_pauses_in_edf_are_gaps(tmp_path):
    path = write_edf(tmp_path / "r.edf", annotations=[])
    content = path.read_bytes().replace(b"EDF+C", b"EDF+D")
    path.write_bytes(content.replace(b"+5\x14\x14", b"+8\x14\x14"))
    record = read(path)
    expected = np.r_[X[:500], np.full((300, 2), np.nan), X[500:]]
    np.testing.assert_array_equal(as_floats(record), expected)
    assert_windows_match_whole(record)


def test_truncated_edf_gives_both_sizes(tmp_path):
    path = write_edf(tmp_path / "r.edf")
    path.write_bytes(path.read_bytes()[:2000])
    with pytest.raises(RecordError, match=r"2000 bytes.*3168"):
        read(path)


def test_real_edf_and_matlab_files(data):
    record = read(data / "zoo/edf/supine_1min.edf")
    expected = edfio.read_edf(data / "zoo/edf/supine_1min.edf").signals[0].data
    assert np.ptp(record.raw()[:, 0] * record.mv_per_unit[0] - expected) < 1e-9
    with pytest.raises(NoEcgError):
        read(data / "zoo/edf/test_edfann.edf")
    assert read(data / "zoo/cpsc2018_mat", fs=500).raw().shape == (5000, 12)


@pytest.mark.parametrize("dtype", ["<i2", ">i4", "<i8", "<f4", ">f8"])
@pytest.mark.parametrize("order", ["C", "F"])
@pytest.mark.parametrize("leads_first", [False, True])
def test_npy(tmp_path, leads_first, order, dtype):
    np.save(tmp_path / "r.npy", np.array(X.T if leads_first else X, dtype, order=order))
    record = read(tmp_path, fs=500)
    np.testing.assert_array_equal(record.raw(), X)
    assert_windows_match_whole(record)


def test_npy_of_many_records(tmp_path):
    np.save(tmp_path / "all.npy", np.stack([X, -X]))
    first, second = find_sources([tmp_path])
    assert (first.name, second.name) == ("all/0", "all/1")
    with pytest.raises(RecordError, match="--fs"):
        open_record(second)


@pytest.mark.filterwarnings("error")
def test_npy_from_python_2(tmp_path):
    np.save(tmp_path / "r.npy", X)
    content = (tmp_path / "r.npy").read_bytes()
    (tmp_path / "r.npy").write_bytes(content.replace(b"(600, 2)", b"(600L,2)"))
    np.testing.assert_array_equal(read(tmp_path, fs=500).raw(), X)


class Trap:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return self.path.touch, ()


def test_nothing_is_unpickled(tmp_path):
    trap = np.array([Trap(tmp_path / "sprung")] * 100)
    np.save(tmp_path / "a.npy", trap)
    np.savez(tmp_path / "b.npz", ecg=X, fs=500, notes=trap)
    with pytest.raises(RecordError, match="pickled"):
        read(tmp_path / "a.npy", fs=500)
    np.testing.assert_array_equal(read(tmp_path / "b.npz").raw(), X)
    assert not (tmp_path / "sprung").exists()


def save(path, variables):
    if path.suffix == ".mat":
        scipy.io.savemat(path, variables, do_compression=True)
    elif path.suffix == ".npz":
        np.savez_compressed(path, **variables)
    else:
        with h5py.File(path, "w") as file:
            file.update(variables)
    return path


@pytest.mark.parametrize("extension", ["mat", "npz", "h5"])
class TestVariables:
    def test_rate_names_and_unit_come_from_the_file(self, tmp_path, extension):
        x = samples(leads=3)
        variables = {"val": x.T, "tm": np.arange(600.0), "Fs": 360, "units": "uV"}
        path = save(tmp_path / f"r.{extension}", variables | {"labels": ["II", "ABP", "V1"]})
        record = read(path, fs=500)
        assert (record.fs, record.leads, record.mv_per_unit) == (360, ("II", "V1"), (0.001, 0.001))
        np.testing.assert_array_equal(record.raw(), x[:, [0, 2]])

    def test_a_unit_for_each_signal(self, tmp_path, extension):
        variables = {"data": X, "labels": ["ABP", "II"], "units": ["mmHg", "uV"]}
        assert read(save(tmp_path / f"r.{extension}", variables), fs=500).mv_per_unit == (0.001,)

    def test_a_variable_for_each_lead(self, tmp_path, extension):
        path = save(tmp_path / f"r.{extension}", {"I": X[:, 0], "II": X[:, 1], "resp": X[:, 0]})
        np.testing.assert_array_equal(read(path, fs=500).raw(), X)
        np.testing.assert_array_equal(read(path, fs=500, leads=("ii",)).raw(), X[:, 1:])

    def test_two_candidates_need_a_choice(self, tmp_path, extension):
        path = save(tmp_path / f"r.{extension}", {"before": X, "after": -X})
        with pytest.raises(RecordError, match=r"several arrays.*--leads"):
            read(path, fs=500)
        np.testing.assert_array_equal(read(path, fs=500, leads=("after",)).raw(), -X)

    def test_no_signal_is_skipped(self, tmp_path, extension):
        with pytest.raises(NoEcgError):
            read(save(tmp_path / f"r.{extension}", {"age": 52}))

    def test_truncated(self, tmp_path, extension):
        path = save(tmp_path / f"r.{extension}", {"ecg": X})
        path.write_bytes(path.read_bytes()[:-300])
        with pytest.raises(RecordError, match="truncated"):
            read(path, fs=500)


def test_matlab_structs_and_version_7_3(tmp_path):
    scipy.io.savemat(tmp_path / "old.mat", {"ECG": {"sex": "Male", "data": X.T, "fs": 250}})
    with h5py.File(tmp_path / "new.mat", "w", userblock_size=512) as file:
        file.update({"ECG/data": X, "ECG/fs": [[250.0]]})
    patch(tmp_path / "new.mat", 0, b"MATLAB 7.3 MAT-file")
    for name in ("old.mat", "new.mat"):
        assert read(tmp_path / name).fs == 250
        np.testing.assert_array_equal(read(tmp_path / name).raw(), X)


def test_matlab_7_3_has_its_own_way_with_text_and_empty_arrays(tmp_path):
    with h5py.File(tmp_path / "r.mat", "w", userblock_size=512) as file:

        def put(path, values, matlab_class):
            file[path] = values
            file[path].attrs["MATLAB_class"] = np.bytes_(matlab_class)
            return file[path].ref

        def put_text(path, *lines):
            return put(path, np.array([list(map(ord, line)) for line in lines], "u2").T, "char")

        put("recording", X, "int16")
        labels = [[put_text("#refs#/b", "ABP")], [put_text("#refs#/c", "II")]]
        put("labels", np.array(labels, h5py.ref_dtype), "cell")
        put_text("units", "mmHg", "µV  ")
        put_text("comment", "as long as a signal " * 9)
        put("fs", np.zeros(2, "u8"), "double")
        file["fs"].attrs["MATLAB_empty"] = 1
    patch(tmp_path / "r.mat", 0, b"MATLAB 7.3 MAT-file")
    record = read(tmp_path, fs=500)
    assert (record.fs, record.leads, record.mv_per_unit) == (500, ("II",), (0.001,))


@pytest.mark.parametrize("other", ["aux", "resp/data"])
def test_a_signal_takes_its_own_rate_and_unit_and_never_anothers(tmp_path, other):
    path = save(tmp_path / "r.h5", {other: X[:, 0], "session/ecg": X[:, 1]})

    def describe(item, **attributes):
        with h5py.File(path, "r+") as file:
            file[item].attrs.update(attributes)
        record = read(path, fs=500)
        return record.fs, *record.mv_per_unit

    np.testing.assert_equal(describe(other.partition("/")[0], fs=100, units="V"), (500, np.nan))
    assert describe("/", fs=200, units="mV") == (200, 1)
    assert describe("session", fs=300) == (300, 1)
    assert describe("session/ecg", fs=400, units="uV") == (400, 0.001)


def test_code_15(tmp_path):
    tracings = np.stack(
        [samples(4096, 12, seed) / 256 for seed in range(3)] + [np.zeros((4096, 12))]
    )
    save(tmp_path / "part0.hdf5", {"tracings": tracings, "exam_id": [17, 5, 17, 0]})
    assert names(tmp_path) == ["part0/17", "part0/5", "part0/17~2"]
    for source, expected in zip(find_sources([tmp_path / "part0.hdf5"]), tracings, strict=False):
        record = open_record(source)
        assert (record.fs, record.leads[3], record.mv_per_unit[0]) == (400, "aVR", 1)
        np.testing.assert_array_equal(record.raw(), expected)


def test_hdf5_cannot_draw_on_other_files(tmp_path):
    X.tofile(tmp_path / "other.bin")
    with h5py.File(tmp_path / "r.h5", "w") as file:
        file.create_dataset("ecg", X.shape, X.dtype, external=str(tmp_path / "other.bin"))
    with pytest.raises(RecordError, match="leads out"):
        read(tmp_path, fs=500)


def test_arrays_in_memory():
    assert array_record(X, 500).dtype == np.int16
    assert array_record(X[:, 0].tolist(), 500).raw().shape == (600, 1)
    masked = np.ma.masked_greater(X, 300)
    np.testing.assert_array_equal(array_record(masked, 500).raw(), np.where(X > 300, np.nan, X))


@pytest.mark.parametrize(
    ("signal", "leads", "cause"),
    [
        (X.T, None, "samples go in rows"),
        (X, ["I"], "1 lead names"),
        (X[None], None, "shape"),
        (X * 1j, None, "not real numbers"),
        ([[1, 2], [3]], None, "not an array"),
        ([], None, "no samples"),
    ],
)
def test_wrong_arrays(signal, leads, cause):
    with pytest.raises(RecordError, match=cause):
        array_record(signal, 500, leads=leads)
