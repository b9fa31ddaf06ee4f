"""What lies beside the samples: metadata, units and given beats."""

import datetime as dt
import shutil

import edfio
import h5py
import numpy as np
import pytest
import scipy.io
import wfdb

from gpu_delin.errors import RecordError, UsageError
from gpu_delin.io import ReadOptions, find_sources, open_record
from gpu_delin.leads import STANDARD_LEADS
from gpu_delin.record import Metadata
from tests.io.recordings import read, samples, write_edf, write_wfdb


@pytest.mark.parametrize(
    ("start", "comments", "expected"),
    [
        ("", "", ()),
        (
            "",
            "#Age: 85\n#Sex: Female\n#Dx: 164889003,5911\n#Rx: No",
            (None, 85, "female", "164889003,5911"),
        ),
        ("", "# Age: NaN\n# Sex: Unknown\n# Dx: Unknown", ()),
        ("", "# Age: 300\n# Dx: Mr Smith has flutter", ()),
        ("", "#<age>: 51\n#<sex>: M\n#<diagnoses>:\n#Sinus rhythm.", (None, 51, "male")),
        ("", "# <age>: 25  <sex>: F  <diagnoses>: (none)", (None, 25, "female")),
        ("", "# age: 81\n# sex: female\n# Infarction stage: 2", (None, 81, "female")),
        ("", "# Age: 6 months\n# Gestational age: 38", ()),
        ("", "# 69 M 1085 1629 x1\n# Aldomet, Inderal", (None, 69, "male")),
        ("", "# -1 F 1085 1629 x1", (None, None, "female")),
        ("22:41:16 29/04/2023", "", ("2023-04-29T22:41:16",)),
        ("8:5:0.250 1/2/2180", "", ("2180-02-01T08:05:00.250",)),
        ("2014-05-08 05:05:15 ", "", ("2014-05-08T05:05:15",)),
        ("05-Feb-2020 11:39:16", "", ("2020-02-05T11:39:16",)),
        ("16:57:09", "", ("16:57:09",)),
        ("0:0:0 0/0/0", "", ()),
        ("25:00:00 31/02/2020", "", ()),
    ],
)
@pytest.mark.parametrize("lead", ["II", "Lead II"])
def test_wfdb_metadata(tmp_path, start, comments, expected, lead):
    header = write_wfdb(tmp_path, leads=("I", lead))
    header.write_text(header.read_text().replace("\n", f" {start}\n", 1) + f"\n{comments}\n")
    assert read(header).metadata == Metadata(*expected)


def test_edf_metadata(tmp_path):
    stated = {
        "patient": edfio.Patient(code="17", sex="F", birthdate=dt.date(1950, 1, 2), name="Doe"),
        "recording": edfio.Recording(startdate=dt.date(2021, 3, 14)),
        "starttime": dt.time(22, 5, 1),
    }
    path = write_edf(tmp_path / "r.edf", **stated)
    assert read(path).metadata == Metadata("2021-03-14T22:05:01", sex="female")
    assert read(write_edf(path, starttime=dt.time(22, 5, 1))).metadata == Metadata("22:05:01")
    assert read(write_edf(path)).metadata == Metadata()


def test_array_metadata(tmp_path):
    scipy.io.savemat(tmp_path / "r.mat", {"ECG": {"data": samples(), "age": 74, "sex": "Male"}})
    assert read(tmp_path / "r.mat", fs=500).metadata == Metadata(age=74, sex="male")


def test_units_are_only_for_files_that_state_none(tmp_path):
    np.save(tmp_path / "r.npy", samples())
    assert read(tmp_path / "r.npy", fs=500, units="uV").mv_per_unit == (0.001, 0.001)
    assert read(write_wfdb(tmp_path, gain="200"), units="uV").mv_per_unit == (0.005, 0.005)
    with pytest.raises(UsageError, match="choose from mV, uV, V"):
        ReadOptions(units="kV")


@pytest.mark.parametrize("augmented", [("aVR", "aVL", "aVF"), ("aVL", "aVF", "aVR")])
def test_the_order_of_codes_limb_leads_follows_from_the_samples(tmp_path, augmented):
    x = samples(4096, 12) / 400
    one, two = x[:, 0], x[:, 1]
    derived = {"aVR": -(one + two) / 2, "aVL": one - two / 2, "aVF": two - one / 2}
    x[:, 2:6] = np.column_stack([two - one, *map(derived.get, augmented)]) + np.arange(4)
    with h5py.File(tmp_path / "r.hdf5", "w") as file:
        file["tracings"] = np.stack([0 * x, x])
    leads = {open_record(source).leads for source in find_sources([tmp_path])}
    assert leads == {("I", "II", "III", *augmented, *STANDARD_LEADS[6:])}


def test_a_slow_edf_channel_is_no_lead(tmp_path):
    signals = [
        edfio.EdfSignal(np.arange(6.0 * fs), fs, label=label, physical_dimension="mV")
        for label, fs in [("EKG", 256), ("EKG_Off", 1), ("EKG2", 1), ("M1", 256), ("Thor", 32)]
    ]
    edfio.Edf(signals).write(tmp_path / "r.edf")
    assert read(tmp_path / "r.edf").leads == ("EKG",)


def test_biopacs_and_labcharts_matlab_files(tmp_path):
    x, path = samples(leads=3) / 8, tmp_path / "r.mat"
    biopac = {"labels": ["RSP", "ECG", "AUX"], "units": ["V", "mV", "V"], "isi_units": "ms"}
    scipy.io.savemat(path, {"data": x, "isi": 2.0, **biopac})
    record = read(path)
    assert (record.fs, record.leads, record.mv_per_unit) == (500, ("ECG",), (1,))
    labchart = {"data": x.T.ravel(), "titles": ["Pulse", "ECG", "Off"], "unittext": ["mV", "V"]}
    blocks = {
        "datastart": [[1], [601], [-1]],
        "dataend": [[300], [1200], [-1]],
        "samplerate": [[250], [500], [0]],
        "unittextmap": [[1], [2], [-1]],
    }
    scipy.io.savemat(path, labchart | blocks)
    record = read(path)
    assert (record.fs, record.leads, record.mv_per_unit) == (500, ("ECG",), (1000,))
    np.testing.assert_array_equal(record.raw(), x[:, 1:2])
    scipy.io.savemat(path, labchart | {k: np.tile(v, 2) for k, v in blocks.items()})
    with pytest.raises(RecordError, match="several of LabChart's blocks"):
        read(path)


def annotate(folder, name="r", **options):
    marks = {10: "+", 20: "N", 30: "p", 1500: "V", 1600: "~", 90_000: "/", 200_000: "N"}
    notes = ["(AFIB", "", "odd", "", "", "", ""]
    options |= {"aux_note": notes, "chan": np.arange(7) % 2, "write_dir": str(folder)}
    wfdb.wrann(name, "atr", np.array(list(marks)), list(marks.values()), **options)


@pytest.mark.parametrize("kind", [None, "zip", "gztar"])
def test_given_beats(tmp_path, kind):
    write_wfdb(tmp_path / "in", x=samples(100_000))
    annotate(tmp_path / "in")
    path = shutil.make_archive(tmp_path / "r", kind, tmp_path / "in") if kind else tmp_path / "in"
    assert read(path).beats is None
    assert read(path, beats="atr").beats.tolist() == [20, 1500, 90_000]
    with pytest.raises(RecordError, match=r"needs the annotation file r\.qrs"):
        read(path, beats="qrs")


def test_beats_are_brought_to_the_records_rate(tmp_path):
    write_wfdb(tmp_path, x=samples(100_000))
    annotate(tmp_path, fs=1000)
    assert read(tmp_path, beats="atr").beats.tolist() == [10, 750, 45_000]
    (tmp_path / "r.hea").write_text("r 1 250 100000\nr.dat 16x2 200 16 0 0 0 0 II\n")
    annotate(tmp_path)
    assert read(tmp_path, beats="atr").beats.tolist() == [40, 3000, 180_000]


def test_beats_beside_an_edf_file(tmp_path):
    write_edf(tmp_path / "r.edf")
    annotate(tmp_path)
    (tmp_path / "r.atr").rename(tmp_path / "r.edf.atr")
    assert read(tmp_path, beats="atr").beats.tolist() == [20]


def test_a_cut_annotation_file_fails(tmp_path):
    write_wfdb(tmp_path)
    annotate(tmp_path)
    (tmp_path / "r.atr").write_bytes((tmp_path / "r.atr").read_bytes()[:-6])
    with pytest.raises(RecordError, match="truncated"):
        read(tmp_path, beats="atr")


def test_real_beats_equal_the_wfdb_packages(data):
    for header in [*(data / "mitdb").glob("2*.hea"), *(data / "icu").glob("1*.hea")]:
        annotations = wfdb.rdann(str(header.with_suffix("")), "atr")
        record = read(header, beats="atr")
        beats = annotations.sample[np.isin(annotations.symbol, list("NLRBAaJSVrFejnE/fQ?"))]
        np.testing.assert_array_equal(record.beats, np.unique(beats[beats < record.n_samples]))
