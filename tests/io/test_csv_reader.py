import json

import numpy as np
import pytest

from gpu_delin.cli.params import read_params
from gpu_delin.errors import RecordError, UsageError
from tests.io.recordings import csv_text, names, read, samples

X = samples() / 8


def table(tmp_path, text, encoding="utf-8", **options):
    (tmp_path / "r.csv").write_bytes(text.encode(encoding))
    assert names(tmp_path) == ["r"]
    return read(tmp_path / "r.csv", **options)


def timed(heading, stamp, x=X):
    return csv_text(x, f"{heading},I,II", lambda i, values: ",".join([stamp(i), *values]))


PLAIN = csv_text(X)
FORMS = {
    "plain": PLAIN,
    "tabs": PLAIN.replace(",", "\t"),
    "bars": PLAIN.replace(",", "|"),
    "blanks": PLAIN.replace(",", "   ").replace("\n", "\n  "),
    "comma and blank": PLAIN.replace(",", ", "),
    "decimal commas": PLAIN.replace(",", ";").replace(".", ","),
    "blanks and decimal commas": PLAIN.replace(",", " ").replace(".", ","),
    "quoted decimal commas": csv_text(
        X, row=lambda i, values: ",".join(f'"{v.replace(".", ",")}"' for v in values)
    ),
    "title": "Resting ECG, ward 3\n\nPatient,17\n" + PLAIN,
    "commented heading": "# " + PLAIN,
    "empty rows": PLAIN.replace("\n", "\n\n,\n", 20) + ",\n,\n",
    "spare separators": PLAIN.replace("\n", ",,\n"),
    "footer": PLAIN + "End of recording\n",
    "carriage returns": PLAIN.replace("\n", "\r"),
    "minus signs": PLAIN.replace("-", "−"),
    "minus signs below a long title": "Ward\n" * 9
    + PLAIN.replace("-", "−").replace("I,II", "I (µV),II"),
    "index": timed("", str),
    "index from 1": timed("sample", lambda i: str(i + 1)),
    "subject": timed("subject_id", lambda i: "7"),
    "notes": timed("note", lambda i: "lying"),
    "other signal": timed("Resp", lambda i: str(i % 7)),
}


@pytest.mark.parametrize("form", FORMS)
def test_forms_read_alike(tmp_path, form):
    record = table(tmp_path, FORMS[form], fs=500)
    assert (record.leads, record.fs) == (("I", "II"), 500)
    np.testing.assert_array_equal(record.raw(), X)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252", "mac-roman"])
@pytest.mark.parametrize("heading", ["I (µV),II [µV]", "I,II\nµV,µV", "Unit: µV\nI,II"])
def test_units_in_any_encoding(tmp_path, heading, encoding):
    record = table(tmp_path, csv_text(X, heading).replace("\n", "\r\n"), encoding, fs=500)
    assert (record.leads, record.mv_per_unit) == (("I", "II"), (0.001, 0.001))
    np.testing.assert_array_equal(record.raw(), X)


@pytest.mark.parametrize(
    ("text", "fs"),
    [
        (timed("time", lambda i: f"{i / 360:.3f}"), 360),
        (timed("time", lambda i: f"{i / 800:.3f}"), 800),
        (timed("t", lambda i: repr(i / 513.625)), 513.625),
        (timed("time_ms", lambda i: str(i)), 1000),
        (timed("Time (ms)", lambda i: str(4 * i)), 250),
        (timed("timestamp", lambda i: str(1_700_000_000_000 + i)), 1000),
        (timed("timestamp", lambda i: f"{1_700_000_000 + i / 500:.3f}"), 500),
        (timed("Elapsed time", lambda i: f"'0:{i / 250:06.3f}'"), 250),
        (timed("date", lambda i: f"2024-02-01 10:00:{i / 250:06.3f}"), 250),
        (timed("date", lambda i: f"2024/02/01 10:00:{i / 250:06.3f}"), 250),
        (timed("date", lambda i: f"01-Feb-2024 10:00:{i / 250:06.3f}"), 250),
        ("Sampling rate: 0,5 kHz\n" + PLAIN, 500),
        ("# fs=128\n" + PLAIN, 128),
        ("Low-pass filter,150 Hz\nSample Rate,256\n" + PLAIN, 256),
    ],
    ids=lambda value: str(value)[:24],
)
def test_the_option_overrides_stamps_but_no_stated_rate(tmp_path, text, fs):
    assert table(tmp_path, text, fs=77).fs == (fs if text.endswith(PLAIN) else 77)
    record = table(tmp_path, text)
    assert (record.fs, record.channels) == (fs, (0, 1))
    np.testing.assert_array_equal(record.raw(), X)


@pytest.mark.parametrize(
    "text",
    [
        PLAIN,
        timed("time", str),
        timed("time", lambda i: str(i or "inf")),
        timed("time", lambda i: f"{i**2 / 1e5:.5f}"),
    ],
    ids=["no times", "milliseconds or samples", "no first time", "uneven"],
)
def test_an_unknown_rate_asks_for_the_option(tmp_path, text):
    with pytest.raises(RecordError, match="--fs"):
        table(tmp_path, text)


def test_dropped_rows_and_empty_cells_are_gaps(tmp_path):
    lines = timed("time", lambda i: f"{i / 500:.3f}").splitlines()
    lines[11] = "0.020,,NaN"
    del lines[101:151]
    expected = X.copy()
    expected[10] = expected[100:150] = np.nan
    record = table(tmp_path, "\n".join(lines))
    assert record.fs == 500
    np.testing.assert_array_equal(record.raw(), expected)


@pytest.mark.parametrize("leads", [1, 2, 12])
@pytest.mark.parametrize("index", [False, True])
def test_what_pandas_writes(tmp_path, index, leads):
    import pandas as pd

    x = samples(leads=leads) / 8
    x[:250] = x[400:450] = np.nan
    record = table(tmp_path, pd.DataFrame(x).to_csv(index=index), fs=500)
    np.testing.assert_array_equal(record.raw(), x)


def test_a_file_of_several_blocks(tmp_path):
    x = samples(150_000) / 8
    text = csv_text(x).replace("\n", "\n,\n", 2)
    np.testing.assert_array_equal(table(tmp_path, text, fs=500).raw(), x)


@pytest.mark.parametrize("comma", [False, True])
def test_apple_watch(tmp_path, comma):
    heading = 'Name,\nDevice,"Watch5,1"\nSample Rate,"513.625 hertz"\n\n\nLead,Lead I\nUnit,µV\n'
    text = csv_text(X[:, :1], heading)
    record = table(tmp_path, text.replace(".", ",") if comma else text)
    assert (record.fs, record.leads, record.mv_per_unit) == (513.625, ("Lead I",), (0.001,))
    np.testing.assert_array_equal(record.raw(), X[:, :1])


@pytest.mark.parametrize("added", ["checked", "0.5"])
@pytest.mark.parametrize("keys", [("Lead", "Unit"), ("Dérivation", "Unité")])
def test_apple_watch_with_a_column_added(tmp_path, keys, added):
    lead, unit = keys
    heading = f"Name,,Remarks\nSample Rate,512 hertz,\n\n{lead},{lead} I,\n{unit},µV,\n"
    record = table(tmp_path, csv_text(X[:, :1], heading, lambda i, x: f"{x[0]},,{added}"))
    assert (record.fs, record.leads, record.mv_per_unit) == (512, (f"{lead} I",), (0.001,))
    np.testing.assert_array_equal(record.raw(), X[:, :1])


@pytest.mark.parametrize("marks", [",.", ".,"])
@pytest.mark.parametrize("large", ["1,026", "1,026.5"])
def test_the_decimal_mark_tells_which_mark_groups_thousands(tmp_path, marks, large):
    text = (PLAIN.replace(",", ";") + f"-{large};1.250\n").translate(str.maketrans(",.", marks))
    last = [-float(large.replace(",", "")), 1.25]
    np.testing.assert_array_equal(table(tmp_path, text, fs=500).raw(), [*X, last])


@pytest.mark.parametrize("title", ["sep=,", "ECG report,"])
def test_a_title_above_two_columns_names_neither(tmp_path, title):
    record = table(tmp_path, csv_text(X / 4, title), fs=500)
    assert record.leads == ("ch0", "ch1")
    np.testing.assert_array_equal(record.raw(), X / 4)


def test_a_timed_recording_may_begin_with_a_gap(tmp_path):
    x = X.copy()
    x[:3] = np.nan
    text = timed("time", lambda i: f"10:00:{i / 250:06.3f}", x).replace("nan", "")
    record = table(tmp_path, text)
    assert record.leads == ("I", "II")
    np.testing.assert_array_equal(record.raw(), x)


def test_opensignals_names_the_sensor_of_each_socket(tmp_path):
    device = {"sensor": ["EDA", "ECG"], "column": ["nSeq", "I1", "A1", "A2"], "sampling rate": 1000}
    heading = f"# OpenSignals Text File Format\n# {json.dumps({'a': device})}\n# EndOfHeader"
    text = csv_text(
        samples(), heading, lambda i, values: "\t".join([str(i % 16), "1", *values, ""])
    )
    record = table(tmp_path, text)
    assert (record.fs, record.leads) == (1000, ("A2",))
    np.testing.assert_array_equal(record.raw(), samples()[:, 1:])


def test_whole_numbers_with_one_comma(tmp_path):
    two_leads = samples() + 1000
    np.testing.assert_array_equal(table(tmp_path, csv_text(two_leads, ""), fs=500).raw(), two_leads)
    one_lead = "".join(f"{value / 100:.2f}\n" for value in samples()[:, 0]).replace(".", ",")
    assert table(tmp_path, one_lead, fs=500).raw().shape == (600, 1)
    with pytest.raises(RecordError, match="two columns or one number with a decimal comma"):
        table(tmp_path, "12,5\n13,5\n12,0\n" * 50, fs=500)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (PLAIN + "1.5", "line 602: there are 1 values, not 2"),
        (PLAIN + "1,2,3\n", "line 602: there are 3 values, not 2"),
        (PLAIN + "1,high\n", "line 602: 'high' is not a number"),
        (PLAIN + PLAIN, "line 602: the heading comes again"),
        (PLAIN.replace("II\n", "II\nabout 1,2\n"), "line 2"),
        ("ecg\nabout 0.5\n" + "0.25\n0.5\n" * 50, "line 2"),
        ("I (mV),II (mV)\nabout 1,2\n" + "-1,2\n" * 60, "line 2"),
        ("about 0.5,0.25\n" + "0.25,0.5\n" * 60, "line 1"),
        ("time,ecg\n0:00.000,about 3\n" + "0:00.004,3\n" * 60, "line 2"),
        ("0:00.000,about 3\n" + "0:00.004,3\n" * 60, "line 1"),
        ("I,II\n" + "1,(2.5)\n" * 60, "line 2"),
        ("I;II\n" + "998;5\n1.002;6\n" * 50, "thousands"),
        (",".join(["1.5"] * 5000) + "\n", "samples go in rows"),
    ],
    ids=lambda value: value[-20:],
)
def test_faults_name_the_line(tmp_path, text, cause):
    with pytest.raises(RecordError, match=cause):
        table(tmp_path, text, fs=500)


@pytest.mark.parametrize(
    ("path", "fs", "shape"),
    [
        ("csv_applewatch/ecg_2020-01-01.csv", 513.625, (15409, 1)),
        ("csv_bitalino/SampleECG.txt", 1000, (22350, 1)),
        ("csv_bitalino/ecg.txt", 1000, (15000, 1)),
        ("csv_chapman", 500, (5000, 12)),
        ("csv_holter", 180, (10000, 3)),
    ],
)
def test_real_files(data, path, fs, shape):
    record = read(data / "zoo" / path, fs=500 if "chapman" in path else None)
    assert (record.fs, record.raw().shape) == (fs, shape)


def test_real_text_equals_its_wfdb_twin(data):
    text = read(data / "zoo/csv_cinc2011", fs=500)
    np.testing.assert_array_equal(text.raw(), read(data / "cinc2011/1002867").raw())


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_parameter_files(tmp_path, encoding, line_end):
    text = line_end.join(["# réglages", "share = 0.25", 'wavelet = "gaus1"'])
    (tmp_path / "p.toml").write_bytes(text.encode(encoding))
    assert read_params(tmp_path / "p.toml") == {"share": 0.25, "wavelet": "gaus1"}


@pytest.mark.parametrize(
    ("text", "cause"), [("a = 0,25", "line 1.*decimal point"), ("[zhao]\na = 1", "top level")]
)
def test_wrong_parameter_files(tmp_path, text, cause):
    (tmp_path / "p.toml").write_text(text)
    with pytest.raises(UsageError, match=cause):
        read_params(tmp_path / "p.toml")
    with pytest.raises(UsageError, match="cannot read"):
        read_params(tmp_path / "absent.toml")
