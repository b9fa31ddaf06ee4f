"""Devices' exports, columns of times, long form, and what is no recording."""

import datetime as dt
import gzip
from collections import Counter

import numpy as np
import pytest

from gpu_delin.errors import NoEcgError, RecordError
from gpu_delin.io import ReadOptions, find_candidates, open_records
from tests.io.recordings import csv_text, names, read, samples
from tests.io.test_csv_reader import table

N = 4000
X = samples(N, 3) / 8
ECG = X[:, 1:2]
ROWS = np.arange(N)


def rows(pattern, x=X):
    return "".join(pattern.format(*v, i=i, t=i / 250, n=i % 256) + "\n" for i, v in enumerate(x))


LABCHART = (
    "Interval=\t0.004 s\nExcelDateTime=\t4.4e+004\t14/03/2021 09:26:53.000\nDateFormat=\t\n"
    "ChannelTitle=\tChannel 1\tECG\tResp\nRange=\t10.000 V\t2.000 mV\t10.000 V\n"
)
LABCHART_ROWS = rows("{t}\t{0}\t{1}\t{2}")
ACQ = "a.acq\n4 msec/sample\n3 channels\nPPG100C\nVolts\nECG100C\nmV\nAnalog input\n\n"
WATCH = '{},\n{},"Watch6,2"\n{},{}\n\n\n{},{}\n{},{}\n\n'
EXPORTS = {
    "labchart": (LABCHART + LABCHART_ROWS, "ECG", 1),
    "labchart, German": ((LABCHART + LABCHART_ROWS).replace(".", ","), "ECG", 1),
    "labchart, no times": (LABCHART + rows("{0}\t{1}\t{2}"), "ECG", 1),
    "labchart, own units": (LABCHART + "UnitName=\tV\tµV\t*\n" + LABCHART_ROWS, "ECG", 0.001),
    "labchart, comments": (LABCHART + LABCHART_ROWS.replace("\n", "\t#* on\n", 3), "ECG", 1),
    "acqknowledge": (
        ACQ + f"sec\tCH1\tCH2\tCH3\t\n\t{N}\t{N}\t{N}\t\n" + rows("{t}\t{0}\t{1}\t{2}\t"),
        "ECG100C",
        1,
    ),
    "acqknowledge, no times": (
        ACQ + f"CH1,CH2,CH3,\n{N},{N},{N},\n" + rows("{0},{1},{2},"),
        "ECG100C",
        1,
    ),
    "shimmer": (
        '"sep=\t"\nS_Timestamp_Unix_CAL\tS_Accel_X_CAL\tS_ECG_EMG_Status1_CAL\tS_ECG_LA-RA_CAL\t\n'
        "ms\tm/(s^2)\tno_units\tmV\t\n"
        + "".join(f"{1.6e12 + 4 * i}\t{x[0]}\t128\t{x[1]}\t\n" for i, x in enumerate(X)),
        "S_ECG_LA-RA_CAL",
        1,
    ),
    "openbci": (
        "%OpenBCI Raw EXG Data\n%Sample Rate = 250 Hz\n"
        "Sample Index, EXG Channel 0, EXG Channel 1, Other, Analog Channel 0, Timestamp\n"
        + rows("{n}.0, {1}, -187500.0, {0}, {2}, 1615713000.0"),
        "EXG Channel 0",
        None,
    ),
    "openbci, old": (
        "%OpenBCI Raw EEG Data\n%Sample Rate = 250.0 Hz\n"
        + rows("{n}, {1}, 0.0, 0.0, 0.0, {0}, {2}, {0}, 09:26:53.000, 1615713000000"),
        "ch0",
        None,
    ),
    "bard": (
        "[Header]\nSample Rate: 250Hz\nLabel: HIS\nLabel: II\nLabel: CS 1-2\n\n[Data]\n"
        + rows("{0},{1},{2}"),
        "II",
        None,
    ),
    "watch, Japanese": (
        WATCH.format("名前", "デバイス", "レート", "250ヘルツ", "リード", "リードI", "単位", "µV")
        + rows("{1}"),
        "リードI",
        0.001,
    ),
    "watch, Russian": (
        WATCH.format("Имя", "Прибор", "Частота", "250,0 Гц", "Канал", "I", "Единица", "мкВ")
        + rows("{1}").replace(".", ","),
        "I",
        0.001,
    ),
    "watch, Chinese": (
        WATCH.format("姓名", "设备", "速率", "250赫兹", "导联", "导联I", "单位", "微伏")
        + rows("{1}"),
        "导联I",
        0.001,
    ),
    "rdsamp": (
        "   Elapsed time\t   ABP\t   MLII\n      (seconds)\t (mmHg)\t   (mV)\n"
        + rows("  {t}\t {0}\t {1}"),
        "MLII",
        1,
    ),
    "rdsamp, dated": (
        "'Time and date','MLII'\n'hh:mm:ss.mmm dd/mm/yyyy','mV'\n"
        + rows("'[10:00:{t:06.3f} 01/02/2020]',{1}"),
        "MLII",
        1,
    ),
    "a unit as the name": ("time,mV\n" + rows("{t},{1}"), "mV", 1),
    "long heading": (
        "".join(f"gain {i},{i % 7}\n" for i in range(40_000)) + "time,ECG (mV)\n" + rows("{t},{1}"),
        "ECG",
        1,
    ),
    "an interval": ("Sampling interval: 4 ms\nECG\n" + rows("{1}"), "ECG", None),
    "remarks": (
        "time,ECG\n" + rows("{t},{1}").replace("\n1.0,", "\nstood up\nEvent,cuff on\n# a, b\n1.0,"),
        "ECG",
        None,
    ),
    "flags, counters and constants": (
        "# fs=250\nunused,a,b,c,d\n"
        + "".join(f"{x[0]},5,{x[1]},{i % 16},{i // 99 % 2}\n" for i, x in enumerate(X)),
        "b",
        None,
    ),
}


@pytest.mark.parametrize("export", EXPORTS)
def test_exports(tmp_path, export):
    text, lead, mv = EXPORTS[export]
    record = table(tmp_path, text)
    assert (record.fs, record.leads) == (250, (lead,))
    np.testing.assert_array_equal(record.mv_per_unit, [mv or np.nan])
    np.testing.assert_array_equal(record.raw(), ECG)
    assert table(tmp_path, text, units="V").mv_per_unit == (mv or 1000,)


def test_labcharts_blocks_are_not_joined(tmp_path):
    with pytest.raises(RecordError, match=f"line {N + 6}: the heading comes again"):
        table(tmp_path, 2 * (LABCHART + LABCHART_ROWS))


@pytest.mark.parametrize("mark", ["!", "Leads off", "LO-"])
@pytest.mark.parametrize("pattern", ["{1}", "{t},{1}"])
def test_a_lead_off_mark_is_an_invalid_sample(tmp_path, mark, pattern):
    lines = rows(pattern).splitlines()
    lines[100:130] = [mark] * 30
    lines[-200:-20] = [mark] * 180
    expected = ECG.copy()
    expected[100:130] = expected[-200:-20] = np.nan
    np.testing.assert_array_equal(table(tmp_path, "\n".join(lines), fs=250).raw(), expected)


def clock(start, form):
    moments = (dt.datetime.fromisoformat(start) + dt.timedelta(seconds=i / 250) for i in range(N))
    return [moment.strftime(form) for moment in moments]


def arrivals(sizes, latency_ms=8):
    """Stamp rows as a computer does that gets them in packets of these sizes."""
    rng = np.random.default_rng(0)
    ends = np.cumsum(sizes)
    packet = np.searchsorted(ends, ROWS, "right")
    return 1.6e12 + 4.0 * ends[packet] + rng.uniform(0, latency_ms, len(ends))[packet]


def changed(values, at, by):
    values = np.array(values, float)
    values[at] += by
    return values


STAMPS = {
    "minutes": ("Time (min)", (ROWS / 15_000).round(8)),
    "minutes by name": ("time_min", (ROWS / 15_000).round(6)),
    "hours": ("t [h]", ROWS / 900_000),
    "each second": ("timestamp", 1_600_000_000 + (ROWS + 77) // 250),
    "each second, as a clock": ("time", clock("2021-03-14 09:00:00.3", "%H:%M:%S")),
    "each packet": ("timestamp", arrivals([73] * 60).round()),
    "each packet, uneven": ("timestamp", arrivals([12, 30, 18, 9] * 60).round()),
    "first of a packet": ("time_ms", [4 * i if i % 73 == 0 else "" for i in range(N)]),
    "bursts": ("time_ms", (arrivals([20] * 200) + ROWS % 20 * 0.1).round(2)),
    "bursts, rounded": ("time_ms", (arrivals([30] * 200) + ROWS % 30 * 0.3).round()),
    "a stall": ("time_ms", np.where((ROWS >= 900) & (ROWS < 950), 3800 + ROWS / 1e3 - 1, 4 * ROWS)),
    "jitter": ("time_ms", 4 * ROWS + np.random.default_rng(0).normal(0, 0.7, N)),
    "coarse ticks": ("time_ms", (4 * ROWS // 15.625 * 15.625).round()),
    "12 hours": ("time", clock("2021-03-14 12:59:55", "%m/%d/%Y %I:%M:%S.%f %p")),
    "12 hours at midnight": ("time", clock("2021-03-14 23:59:55", "%I:%M:%S.%f %p")),
    "midnight": ("time", clock("2021-03-14 23:59:55", "%d.%m.%Y %H:%M:%S.%f")),
    "minutes and seconds": ("time", clock("2021-03-14 09:59:55", "%M:%S.%f")),
    "one early": ("time", changed(ROWS / 250, 1000, -0.4)),
    "one late": ("time", changed(ROWS / 250, 1000, 50)),
    "the first is wrong": ("time", changed(ROWS / 250, 0, 50)),
    "the last is wrong": ("time", changed(ROWS / 250, -1, -9)),
}


def stamped(name, stamps, order=ROWS):
    return f"{name},ECG\n" + "".join(f"{stamps[i]},{ECG[i, 0]}\n" for i in order)


@pytest.mark.parametrize("kind", STAMPS)
def test_stamps_give_the_rate_and_no_gap(tmp_path, kind):
    record = table(tmp_path, stamped(*STAMPS[kind]))
    assert record.fs == 250
    np.testing.assert_array_equal(record.raw(), ECG)


@pytest.mark.parametrize("kind", ["minutes", "each packet", "12 hours", "each second"])
def test_the_newest_row_may_come_first(tmp_path, kind):
    record = table(tmp_path, stamped(*STAMPS[kind], ROWS[::-1]))
    assert record.fs == 250
    np.testing.assert_array_equal(record.raw(), ECG)


def test_rows_out_of_order_are_put_in_their_places(tmp_path):
    order = np.r_[0:100, 110:120, 100:110, 120:N]
    np.testing.assert_array_equal(table(tmp_path, stamped("time", ROWS / 250, order)).raw(), ECG)


@pytest.mark.parametrize(
    ("name", "stamps", "packet", "every"),
    [
        ("time", ROWS / 250, 10, 4),
        ("time", ROWS / 250, 1, 10),
        ("time", ROWS / 250, 1200, 2),
        ("time_ms", 4 * (ROWS // 25 * 25), 25, 7),
        ("timestamp", arrivals([50] * 80, 1).round(), 50, 9),
        ("# fs=250\nindex", ROWS % 256, 3, 40),
    ],
)
def test_lost_packets_are_gaps(tmp_path, name, stamps, packet, every):
    is_lost = (ROWS // packet % every == every - 1) & (ROWS < N - 300)
    record = table(tmp_path, stamped(name, stamps, ROWS[~is_lost]))
    assert record.fs == 250
    np.testing.assert_array_equal(record.raw(), np.where(is_lost[:, None], np.nan, ECG))


def test_a_second_that_is_short_of_rows_is_a_gap(tmp_path):
    record = table(tmp_path, stamped("timestamp", 1.6e9 + ROWS // 250, np.r_[0:620, 650:N]))
    assert record.fs == 250
    np.testing.assert_array_equal(record.raw(), np.where(ROWS[:, None] // 250 == 2, np.nan, ECG))


def test_rows_lost_in_every_second_do_not_hasten_a_stated_rate(tmp_path):
    kept = ROWS[(ROWS % 250 >= 5 + ROWS // 250) | (ROWS < 250) | (ROWS >= N - 500)]
    record = table(tmp_path, stamped("# fs=250\ntimestamp", 1.6e9 + ROWS // 250, kept))
    assert record.n_samples == N
    assert np.isnan(record.raw()[250 : N - 500]).all()


@pytest.mark.parametrize("stamps", [(ROWS / 30_000).round(8), ROWS % 2000 / 250])
def test_unnamed_minutes_and_times_that_start_again_ask_for_the_rate(tmp_path, stamps):
    with pytest.raises(RecordError, match="--fs"):
        table(tmp_path, stamped("time", stamps))


@pytest.mark.parametrize("by_lead", [False, True])
@pytest.mark.parametrize(
    ("heading", "row", "leads"),
    [
        ("time,lead,value", "{t},{lead},{x}", ("II", "V1")),
        ("what,t,mv", "{lead},{t},{x}", ("II", "V1")),
        ("# fs=250\nlead,value", "{lead},{x}", ("II", "V1")),
        ("time,channel,value", "{t},{n},{x}", ("0", "1")),
    ],
)
def test_long_form(tmp_path, heading, row, leads, by_lead):
    cells = sorted(np.ndindex(N, 2), key=lambda cell: cell[by_lead])
    lines = [row.format(t=i / 250, lead=("II", "V1")[n], n=n, x=X[i, n]) for i, n in cells]
    record = table(tmp_path, "\n".join([heading, *lines]))
    assert (record.fs, record.leads) == (250, leads)
    np.testing.assert_array_equal(record.raw(), X[:, :2])


def test_long_form_with_another_signal_and_a_missing_row(tmp_path):
    text = "time,signal,value,unit\n" + rows("{t},I,{0},uV\n{t},Resp,{2},ohm\n{t},II,{1},uV")
    record = table(tmp_path, text.replace(f"0.4,II,{X[100, 1]},uV\n", "", 1))
    expected = X[:, :2].copy()
    expected[100, 1] = np.nan
    assert (record.leads, record.mv_per_unit) == (("I", "II"), (0.001, 0.001))
    np.testing.assert_array_equal(record.raw(), expected)


@pytest.mark.parametrize("heading", ["", ",".join(f"x{i}" for i in range(188))])
def test_a_recording_on_each_row_is_refused(tmp_path, heading):
    text = csv_text(samples(300, 188) / 8, heading)
    with pytest.raises(RecordError, match=r"each row may be a recording.*--leads all"):
        table(tmp_path, text, fs=125)
    assert table(tmp_path, text, fs=125, leads=("all",)).raw().shape == (300, 188)


def test_several_recordings_in_one_table_are_refused(tmp_path):
    text = "patient_id,ECG\n" + rows("7,{1}") + rows("8,{1}")
    with pytest.raises(RecordError, match="more than one patient_id"):
        table(tmp_path, text, fs=250)


def test_a_cut_gzip_file_gives_no_short_record(tmp_path):
    (tmp_path / "r.tsv.gz").write_bytes(gzip.compress(rows("{t}\t{1}").encode())[:-500])
    assert names(tmp_path) == ["r"]
    with pytest.raises(RecordError, match="truncated"):
        read(tmp_path)


def test_the_waveform_has_no_say_in_what_is_a_recording(tmp_path):
    noise = np.random.default_rng(0).normal(size=(N, 2)).round(3)
    for at, x in enumerate((X, noise, np.zeros((N, 2)))):
        for name in ("ecg_mv", "value", "left_wrist"):
            (tmp_path / f"{name}{at}.csv").write_text(f"time,{name}\n" + rows("{t},{1}", x))
        (tmp_path / f"people{at}.csv").write_text("id,age,weight\n" + rows("{i},{0},{1}", x))
    for record in open_records(find_candidates([tmp_path], Counter()), ReadOptions()):
        if record.name.startswith("people"):
            assert (record.status, "--leads" in record.message) == ("skipped", True)
        else:
            assert (record.fs, record.n_samples) == (250, N)
    assert len(names(tmp_path)) == 9
    assert read(tmp_path / "people0.csv", fs=250, leads=("weight",)).n_samples == N


def test_unknown_columns_with_no_rate_are_skipped_until_one_is_given(tmp_path):
    text = "alpha,beta\n" + rows("{0},{1}")
    with pytest.raises(NoEcgError, match="--fs"):
        table(tmp_path, text)
    assert table(tmp_path, text, fs=250).leads == ("alpha", "beta")


def test_the_reported_cases(data):
    import pandas as pd

    cases = pd.read_csv(data / "cases/expected.csv").dropna(subset="fs").set_index("file")
    for file, case in cases[~cases.index.str.startswith("row_")].iterrows():
        record = read(data / "cases" / file, fs=200 if "arduino" in file else None)
        assert (record.fs, len(record.leads)) == (case.fs, int(case.leads[0])), file
        if not file.endswith(".edf"):
            mv = {"mV": 1, "uV": 0.001, "V": 1000, "unknown": np.nan}[case.unit]
            np.testing.assert_array_equal(record.mv_per_unit, mv, file)
